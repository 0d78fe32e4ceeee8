"""Checks, unknown values and conversions that both formats share."""

import reprlib
from typing import Any

from aedd.msd.model import MsdError, Position

MAX_BYTES = 1024
MAX_TIMESTAMP = 2**32 - 1
MAX_LATITUDE_MAS = 324_000_000
MAX_LONGITUDE_MAS = 648_000_000
UNKNOWN_COORDINATE = 2**31 - 1
UNKNOWN_VIN = "0" * 17

# Y.4467 Appendix II gives sizes and EN 15722 legal classes, so each is the other's nearest match.
_CATEGORY_OF_TYPE = dict(
    enumerate(("M1", "M1", "M1", "M2", "M3", "M3", "N1", "N2", "N3", "L3e", "L3e", "L3e"), 1)
)
_TYPE_OF_CATEGORY = {
    **{"M1": 2, "M2": 4, "M3": 6, "N1": 7, "N2": 8, "N3": 9},
    **{"L1e": 10, "L2e": 10, "L3e": 11, "L4e": 11, "L5e": 11, "L6e": 1, "L7e": 1},
}


def category_of(vehicle_type: int | None) -> str | None:
    return _CATEGORY_OF_TYPE.get(vehicle_type or 0)


def type_of(category: str | None) -> int | None:
    return _TYPE_OF_CATEGORY.get(category or "")


def wrong(name: str, expected: str, value: object) -> MsdError:
    return MsdError(f"{name}: expected {expected}, not {reprlib.repr(value)}")


def integer(name: str, value: object, lowest: int, highest: int) -> int:
    if type(value) is not int or not lowest <= value <= highest:
        raise wrong(name, f"a whole number from {lowest} to {highest}", value)
    return value


def boolean(name: str, value: object) -> bool:
    if type(value) is not bool:
        raise wrong(name, "true or false", value)
    return value


def coordinate(name: str, value: object, limit_mas: int) -> int:
    if type(value) is not int or (abs(value) > limit_mas and value != UNKNOWN_COORDINATE):
        raise wrong(name, f"whole milliarcseconds within ±{limit_mas}", value)
    return value


def pair(name: str, value: object) -> list[Any]:
    if type(value) is not list or len(value) != 2:
        raise wrong(name, "[latitude, longitude]", value)
    return value


def position(latitude_mas: int, longitude_mas: int) -> Position | None:
    if abs(latitude_mas) > MAX_LATITUDE_MAS or abs(longitude_mas) > MAX_LONGITUDE_MAS:
        return None
    return Position(latitude_mas, longitude_mas)


def coordinates(place: Position | None) -> list[int]:
    if place is None or position(place.latitude_mas, place.longitude_mas) is None:
        return [UNKNOWN_COORDINATE, UNKNOWN_COORDINATE]
    return [place.latitude_mas, place.longitude_mas]


def within(value: int | None, highest: int) -> int:
    """The value, or 0 for unknown: a reading that cannot be sent must not stop the report."""
    return value if value is not None and 0 <= value <= highest else 0
