"""Which crash sensors are on a bus."""

import contextlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

from drivers.i2c import Bus
from drivers.imu import adxl375, lsm6dso, mpu6050
from drivers.imu.base import Clock, Imu

Driver = Callable[[Bus, int, Clock], Imu]

# By address, the best main sensor first.
_FAMILIES: dict[int, tuple[Callable[[Bus, int], str | None], Driver]] = {
    **dict.fromkeys(lsm6dso.ADDRESSES, (lsm6dso.identify, lsm6dso.Lsm6dso)),
    **dict.fromkeys(mpu6050.ADDRESSES, (mpu6050.identify, mpu6050.Mpu6050)),
    **dict.fromkeys(adxl375.ADDRESSES, (adxl375.identify, adxl375.Adxl375)),
}
ADDRESSES = tuple(_FAMILIES)


class Found(NamedTuple):
    address: int
    name: str  # "A or B" for twins that only a measurement tells apart
    driver: Driver

    @property
    def high_g(self) -> bool:
        return self.address in adxl375.ADDRESSES


def list_chips(bus: Bus, addresses: Iterable[int] = ()) -> list[Found]:
    """It writes to no register, so it is safe beside a clock chip and beside the running service.

    An address that is silent, or that a kernel driver holds, is passed over.
    """
    wanted, found = set(addresses or ADDRESSES), []
    for address, (identify, driver) in _FAMILIES.items():
        with contextlib.suppress(OSError):
            if address in wanted and (name := identify(bus, address)):
                found.append(Found(address, name, driver))
    return found
