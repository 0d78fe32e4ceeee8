"""Crash data as OID 8.1 (Euro NCAP TB 040). The layout is inferred from one vendor's sample."""

import math
from typing import NamedTuple, Self

from aedd.msd.bits import Reader, Writer
from aedd.msd.model import CrashData, MsdError

OID = bytes((8, 1))
LOCATIONS = ("unknown", "none", "front", "rear", "driver_side", "other_side", "other")
_MAX_KMH = 255
_LOWEST_RANGE_KMH = 100
# The unit does not know where the driver sits, so the sides are those of left-hand drive.
_KIND_AT = {
    "front": "frontal",
    "rear": "rear",
    "driver_side": "side_left",
    "other_side": "side_right",
}
_LOCATION_OF = {kind: location for location, kind in _KIND_AT.items()} | {"fall": "other"}
_FORCE_FROM_DEG = {"frontal": 0, "side_right": 90, "rear": 180, "side_left": 270}


class Impact(NamedTuple):
    location: str
    rollover: bool | None
    range_limit_kmh: int
    delta_vx_kmh: int  # forward
    delta_vy_kmh: int  # to the left

    @classmethod
    def from_crash(cls, crash: CrashData) -> Self:
        """The layout has no mark for an unknown delta-V; 0 on both axes stands for it."""
        angle_deg = crash.force_from_deg
        if angle_deg is None:
            angle_deg = _FORCE_FROM_DEG.get(crash.kind)
        x_kmh = y_kmh = 0
        if (
            angle_deg is not None
            and crash.delta_v_kmh
            and math.isfinite(crash.delta_v_kmh + angle_deg)
        ):
            size_kmh = min(abs(crash.delta_v_kmh), _MAX_KMH)
            x_kmh = round(-size_kmh * math.cos(math.radians(angle_deg)))
            y_kmh = round(size_kmh * math.sin(math.radians(angle_deg)))
        rollover = crash.kind == "rollover" or crash.rest == "roof"
        return cls(_LOCATION_OF.get(crash.kind, "unknown"), rollover, _MAX_KMH, x_kmh, y_kmh)

    def to_crash(self) -> CrashData:
        """Without a direction of force, since the sign that others give Y is unverified."""
        return CrashData(
            kind="rollover" if self.rollover else _KIND_AT.get(self.location, "unknown"),
            delta_v_kmh=round(math.hypot(self.delta_vx_kmh, self.delta_vy_kmh), 1) or None,
            clipped=max(abs(self.delta_vx_kmh), abs(self.delta_vy_kmh)) >= self.range_limit_kmh,
        )


def pack(impact: Impact) -> bytes:
    bits = Writer()
    bits.put(0)
    bits.put(impact.rollover is not None)
    bits.put(0)
    bits.put(LOCATIONS.index(impact.location), 3)
    if impact.rollover is not None:
        bits.put(impact.rollover)
    bits.put(0)
    bits.put(impact.range_limit_kmh - _LOWEST_RANGE_KMH, 8)
    bits.put(impact.delta_vx_kmh + _MAX_KMH, 9)
    bits.put(impact.delta_vy_kmh + _MAX_KMH, 9)
    return bits.finish()


def unpack(data: bytes) -> Impact:
    bits, name = Reader(data), "OID 8.1"
    bits.take(name)  # extensions would follow all that we read
    has_rollover = bits.take(name)
    if bits.take(name):
        bits.small_number(name)
        location = 0
    else:
        location = bits.take(name, 3)
    rollover = bool(bits.take(name)) if has_rollover else None
    bits.take(name)
    range_kmh = bits.take(name, 8) + _LOWEST_RANGE_KMH
    x_kmh, y_kmh = bits.take(name, 9) - _MAX_KMH, bits.take(name, 9) - _MAX_KMH
    if location >= len(LOCATIONS) or max(range_kmh, x_kmh, y_kmh) > _MAX_KMH:
        raise MsdError(f"{name}: a value is out of range")
    return Impact(LOCATIONS[location], rollover, range_kmh, x_kmh, y_kmh)
