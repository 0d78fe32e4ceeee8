"""The few rules of unaligned PER (ITU-T X.691) that EN 15722 needs."""

from aedd.msd.model import MsdError


class Writer:
    def __init__(self) -> None:
        self._value = self._bits = 0

    def put(self, value: int, bits: int = 1) -> None:
        self._value = self._value << bits | value
        self._bits += bits

    def octets(self, data: bytes) -> None:
        if len(data) < 0x80:
            self.put(len(data), 8)
        else:
            self.put(0x8000 | len(data) & 0x3FFF, 16)
        self.put(int.from_bytes(data), 8 * len(data))

    def finish(self) -> bytes:
        return (self._value << -self._bits % 8).to_bytes((self._bits + 7) // 8)


class Reader:
    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self.bits_left = 8 * len(data)

    def take(self, name: str, bits: int = 1) -> int:
        if bits > self.bits_left:
            raise MsdError(f"{name}: the message is cut short (truncated)")
        self.bits_left -= bits
        return self._value >> self.bits_left & (1 << bits) - 1

    def octets(self, name: str) -> bytes:
        length = self.take(name, 8)
        if length & 0x80:
            length = (length & 0x7F) << 8 | self.take(name, 8)
        return self.take(name, 8 * length).to_bytes(length)

    def small_number(self, name: str) -> int:
        return int.from_bytes(self.octets(name)) if self.take(name) else self.take(name, 6)

    def skip_extensions(self, name: str) -> None:
        """Passes over the fields that a later edition has added to a sequence."""
        for _ in range(self.take(name, self.small_number(name) + 1).bit_count()):
            self.octets(name)
