"""Reads a trace's header: which column is which, and in what unit. No unit is ever guessed."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass

from aedd.text import printable

DELIMITERS = ",;\t|"
_G = 9.80665
_UNITS = {
    "time": {
        **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
        **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
        **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
        **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    },
    "acceleration": {"g": 1.0, "mg": 1e-3, **dict.fromkeys(("ms2", "mps2", "mss"), 1 / _G)},
    "rotation": {
        **dict.fromkeys(("dps", "degs", "degps", "degsec"), 1.0),
        **dict.fromkeys(("rads", "radps", "radsec"), 180 / math.pi),
    },
    "speed": {
        **dict.fromkeys(("kmh", "kph", "kmph"), 1.0),
        **dict.fromkeys(("ms", "mps"), 3.6),
        "mph": 1.609344,
    },
}
_EXAMPLES = {
    "time": "t_s or t_ms",
    "acceleration": "ax_g or ax (m/s^2)",
    "rotation": "gx_dps or gx (rad/s)",
    "speed": "speed_kmh or speed (m/s)",
}
# Matched against a name's letters and digits alone. What follows the name is its unit.
_NAMES = {
    "time": r"timestamp|time|elapsed|t(?=$|[mμun]?s(ec)?$)",
    "acceleration": r"(?:acceleration|accelerometer|accel|acc|a)(?P<axis>[xyz])",
    "rotation": r"(?:gyroscope|gyro|gyr|g)(?P<axis>[xyz])",
    "speed": r"speed|velocity",
}
_BARE_AXIS = r"(?P<axis>[xyz])"  # phyphox on iOS: "X (m/s^2)"


class HeaderError(ValueError):
    pass


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    name: str  # for messages
    scale: float  # to s, g, degrees a second or km/h


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    width: int
    time: Column
    accel: list[Column]
    gyro: list[Column]  # three or none
    speed: Column | None


def parse_header(line: str) -> Layout | None:
    """None if the line is no header at all. HeaderError if it is one that cannot be used."""
    delimiter = max(DELIMITERS, key=line.count)
    names = [name.strip() for name in split(line.lstrip("# "), delimiter)]
    meanings = [_meaning(name) for name in names]
    if any(_plain(name).startswith("linearacc") for name in names) and not any(
        meaning and meaning[0] == "acceleration" for meaning in meanings
    ):
        raise HeaderError("gravity has been removed; record 'Acceleration with g' instead")
    if sum(meaning is not None for meaning in meanings) < 2:
        return None
    found: dict[str, Column] = {}
    for index, (name, meaning) in enumerate(zip(names, meanings, strict=True)):
        if meaning is None:
            continue
        quantity, axis, unit = meaning
        if unit not in _UNITS[quantity]:
            if any(m and m[:2] == meaning[:2] and m[2] in _UNITS[quantity] for m in meanings):
                continue
            raise HeaderError(
                f"column {name[:40]!r} names no unit that is known; "
                f"write it like {_EXAMPLES[quantity]}"
            )
        role = f"{quantity} {axis}".strip()
        if role in found:
            raise HeaderError(f"{found[role].name!r} and {name[:40]!r} are both {role}; remove one")
        found[role] = Column(index, printable(name)[:40], _UNITS[quantity][unit])
    accel, gyro = ([f"{quantity} {a}" for a in "xyz"] for quantity in ("acceleration", "rotation"))
    gyro = gyro if any(role in found for role in gyro) else []
    if missing := [role for role in ("time", *accel, *gyro) if role not in found]:
        raise HeaderError(f"no column for {', '.join(missing)}; expected t_s,ax_g,ay_g,az_g")
    return Layout(
        delimiter,
        len(names),
        found["time"],
        [found[role] for role in accel],
        [found[role] for role in gyro],
        found.get("speed"),
    )


def split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _plain(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold().replace("°", "deg")
    return re.sub(r"[\W_]", "", text)


def _meaning(name: str) -> tuple[str, str, str] | None:
    """The quantity, the axis if it has one, and the unit as written."""
    text = _plain(name)
    for quantity, pattern in _NAMES.items():
        if match := re.match(pattern, text):
            unit = text[match.end() :]
            if unit in _UNITS[quantity] or len(unit) <= 6:  # else some other word
                return quantity, match.groupdict().get("axis", ""), unit
    if match := re.match(_BARE_AXIS, text):
        for quantity in ("acceleration", "rotation"):
            if text[1:] in _UNITS[quantity]:
                return quantity, match["axis"], text[1:]
    return None
