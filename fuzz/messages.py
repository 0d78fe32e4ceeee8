"""Generated messages: the barest, a full one, and one for each kind of optional information."""

from dataclasses import replace

from aedd.msd.model import CrashData, Details, Fuel, MedicalNote, Msd, Position, ServingCell

FULL = Msd(
    message_id=7,
    timestamp=1_790_000_000,
    automatic=True,
    position_trusted=True,
    vehicle_type=3,
    vin="1M8GDM9AXKP042788",
    position=Position.from_degrees(48.1, 11.4),
    n1=Position.from_degrees(48.101, 11.401),
    n1_timestamp=1_789_999_995,
    n2=Position.from_degrees(48.102, 11.402),
    n2_timestamp=1_789_999_990,
    heading_deg=70.0,
    heading_timestamp=1_790_000_000,
    callback_number="447700900123",
    occupants=2,
    fuels=frozenset((Fuel.DIESEL, Fuel.ELECTRIC)),
)
_DETAILS = (
    Details(accident_id=bytes(range(8)), on_backup=True),
    Details(crash=CrashData("frontal", 41.5, 15.9, True, 350.0, "upright")),
    Details(serving_cell=ServingCell("234", "15", 4660, 19088743)),
    Details(freight_un_numbers=(1203, 1017), prior_speed_kmh=56.0),
    Details(medical=(MedicalNote("A+", "penicillin", 54),)),
    Details(wheel_speeds_kmh=(55.0, None, 56.5), other=((b"\x01\x81\x02", b"other"),)),
)
MESSAGES = (
    Msd(),
    FULL,
    replace(FULL, cancel=True, position=Position.from_degrees(-90, 180)),
    *(replace(FULL, details=details) for details in _DETAILS),
)
