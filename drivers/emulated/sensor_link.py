"""The radio link between a wireless crash sensor and the unit, as two serial ports."""

import random
from pathlib import Path

from drivers.emulated.pty import EmulatedPort

# Spelt out, not shared with the driver, so that a slip in one shows.
_START, _HEADER_BYTES, _CRC_BYTES = b"\xae\xd1", 13, 4


class EmulatedRadio:
    """Passes frames from `sensor_end` to `unit_end`, and loses a seeded share of them."""

    def __init__(self, folder: Path, loss: float = 0.0, seed: int = 0) -> None:
        self.loss = loss  # 1 is a sensor out of range
        self.passed = self.lost = 0
        self._random = random.Random(seed)
        self._pending = b""
        self.unit_end = EmulatedPort(folder / "radio-unit")
        self.sensor_end = EmulatedPort(folder / "radio-sensor", self._carry)

    def close(self) -> None:
        self.sensor_end.unplug()
        self.unit_end.unplug()

    def _carry(self, data: bytes) -> None:
        data = self._pending + data
        while len(data) >= _HEADER_BYTES:
            if not data.startswith(_START):
                data = data[1:]
                continue
            size = _HEADER_BYTES + data[3] * (12 if data[2] & 1 else 6) + _CRC_BYTES
            if len(data) < size:
                break
            frame, data = data[:size], data[size:]
            if self._random.random() < self.loss:
                self.lost += 1
            else:
                self.passed += 1
                self.unit_end.write(frame)
        self._pending = data
