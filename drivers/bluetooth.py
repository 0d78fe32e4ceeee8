"""Which Bluetooth LE devices are near, through bleak and BlueZ. It never connects or pairs.

bleak runs in a child process. In a city it parses hundreds of advertisements a second, and only a
new D-Bus connection clears a scan that BlueZ left half started.
"""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, NamedTuple

from drivers.child import open_child, serve

NO_BLEAK = "bleak is not installed"
MAX_SIGHTINGS = 128
_MAX_HEARD = 4096
_OVERHEAD_S = 20.0  # importing bleak on a Pi Zero
_ADDRESS_DIGITS, _KEY_DIGITS = 12, 32
_STATIC, _RESOLVABLE = 0b11, 0b01  # a random address's top bits


class Sighting(NamedTuple):
    address: str  # upper-case hex
    rssi_dbm: int
    rotating: bool  # as phones are, and tyre sensors, beacons and most car radios are not
    maker: str = ""  # what it advertises that outlasts an address
    known_as: str | None = None  # the known device that it is


Scan = Callable[[float], Awaitable[list[Sighting]]]  # listens for so many seconds


def device_identity(typed: str) -> str:
    """A fixed address or an identity resolving key, as upper-case hex. Errors do not quote it."""
    digits = re.sub(r"^0X|[\s:-]", "", typed.upper())
    if not re.fullmatch(r"[0-9A-F]+", digits) or len(digits) not in (_ADDRESS_DIGITS, _KEY_DIGITS):
        raise ValueError("give an address (12 hex digits) or an identity resolving key (32)")
    if len(set(digits)) == 1:
        raise ValueError("one repeated digit is no address or key")
    return digits


def identify(address: str, rotating: bool, known: Sequence[str]) -> str | None:
    """The known device that has this address, or whose key made it."""
    if address in known:
        return address
    raw = bytes.fromhex(address)
    if rotating and raw[0] >> 6 == _RESOLVABLE:
        for device in known:
            key = bytes.fromhex(device)
            # Systems disagree on the order in which they show a key's bytes.
            if len(device) == _KEY_DIGITS and (_made(raw, key) or _made(raw, key[::-1])):
                return device
    return None


@contextlib.asynccontextmanager
async def open_scanner(
    known: Sequence[str], waiting: Callable[[], None] = lambda: None
) -> AsyncIterator[Scan]:
    """A scan gives the known devices and then the strongest others, or raises ChildError."""
    async with open_child(__name__, part="Bluetooth", waiting=waiting) as child:

        async def scan(listen_s: float) -> list[Sighting]:
            rows = await child.ask([listen_s, known], listen_s + _OVERHEAD_S)
            return [Sighting(*row) for row in rows]

        yield scan


def main() -> None:
    runner = asyncio.Runner()  # bleak keeps a D-Bus connection for each loop
    serve(lambda request: runner.run(_listen(*request)), _explain)


async def _listen(listen_s: float, known: Sequence[str]) -> list[Sighting]:
    from bleak import BleakScanner

    heard: dict[str, Sighting] = {}

    def detected(device: Any, advertisement: Any) -> None:
        properties, address = device.details["props"], device.address.upper().replace(":", "")
        # BlueZ also tells of devices that it merely remembers. They have no signal strength.
        if "RSSI" not in properties or (address not in heard and len(heard) >= _MAX_HEARD):
            return
        rotating = properties.get("AddressType") == "random" and int(address[0], 16) >> 2 != _STATIC
        maker = min(map(str, advertisement.manufacturer_data or advertisement.service_data or [""]))
        rssi_dbm = advertisement.rssi
        if address not in heard or rssi_dbm > heard[address].rssi_dbm:
            heard[address] = Sighting(address, rssi_dbm, rotating, maker)

    async with BleakScanner(detected):
        await asyncio.sleep(listen_s)
    found = [
        one._replace(known_as=identify(one.address, one.rotating, known)) for one in heard.values()
    ]
    return sorted(found, key=lambda one: (not one.known_as, -one.rssi_dbm))[:MAX_SIGHTINGS]


def _made(address: bytes, key: bytes) -> bool:
    """The function ah of the Bluetooth Core Specification, volume 3, part H."""
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    encryptor = Cipher(algorithms.AES(key), modes.ECB()).encryptor()
    return encryptor.update(address[:3].rjust(16, b"\0"))[-3:] == address[3:]


def _explain(error: Exception) -> str:
    """In our own words, since bleak's may hold an address."""
    words = str(error)
    if isinstance(error, ImportError):
        return NO_BLEAK
    if "AccessDenied" in words:
        return "no permission to use Bluetooth"
    if "No powered" in words or "NotReady" in words:
        return "Bluetooth is switched off"
    if "No Bluetooth adapters" in words:
        return "there is no Bluetooth LE adapter"
    return "BlueZ does not answer"
