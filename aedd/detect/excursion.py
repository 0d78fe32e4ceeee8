"""A time away from upright, and how the unit moved in it."""

import math
from dataclasses import dataclass

from aedd.detect.model import Vector
from aedd.detect.travel import TICK_S
from aedd.detect.vectors import ZERO, angle_deg, cross, dot, level, minus, plus, scaled, size, unit

TIPPED_DEG = 50.0
LEANING_DEG = 20.0
FULL_TURN_DEG = 270.0
SWIVEL_SHARE = 0.82
WANDER_DEG = 60.0
THUD_G = 0.15  # over a whole tick
FRICTION_G = 0.06  # what sliding at 0.35 g adds to the size of the force
SLIDES_FOR_S = 1.0
SUPPORTED_G = 0.3  # less is free fall, or a dead sensor's zeros
_MOSTLY_GRAVITY_G = 0.3
_TURNING_DEG = 5.0  # in a tick
_ROLLING_DPS = 20.0


def chord_g(tilt_deg: float) -> float:
    """How far a tilt moves the reading. Braking and cornering move it too."""
    return 2 * math.sin(math.radians(tilt_deg / 2))


def _sink_g(tilt_deg: float) -> float:
    """How much support a tilt takes away. Braking and cornering take none."""
    return 1 - math.cos(math.radians(tilt_deg))


def sunk(force: Vector, upright: Vector, tilt_deg: float) -> bool:
    return dot(minus(upright, force), unit(upright)) >= _sink_g(tilt_deg)


@dataclass(slots=True)
class Excursion:
    began_s: float
    upright: Vector
    under_way: bool
    on_a_journey: bool
    peak_g: float = 0.0
    has_tipped: bool = False
    tipped_s: float = 0.0  # without a break, until now
    turning_s: float = 0.0
    still_s: float = 0.0
    sliding_s: float = 0.0
    slid: bool = False
    thudded: bool = False
    _sweep_deg: float = 0.0
    _leap_deg: float = 0.0  # the largest turn in two ticks
    _earlier: Vector | None = None
    _path_deg: float = 0.0
    _rolled_deg: Vector = ZERO

    @property
    def full_turn(self) -> bool:
        return self.has_tipped and size(self._rolled_deg) >= FULL_TURN_DEG

    @property
    def swivelled(self) -> bool:
        """It turned over and stopped within two ticks, as no vehicle can."""
        return self._leap_deg >= SWIVEL_SHARE * self._turned_deg

    @property
    def wandered(self) -> bool:
        """To and fro, as in a hand. From a stand a vehicle goes over in one sweep."""
        return self._path_deg > self._turned_deg + WANDER_DEG

    @property
    def _turned_deg(self) -> float:
        return max(self._sweep_deg, size(self._rolled_deg))

    def take(self, force: Vector, previous: Vector, still_g: float) -> None:
        """A tick's mean force. Tilt is judged by differences, so a sensor's offset drops out."""
        supported = size(force) > SUPPORTED_G
        far = math.dist(force, self.upright) >= chord_g(TIPPED_DEG)
        tipped = supported and far and sunk(force, self.upright, TIPPED_DEG)
        self.has_tipped |= tipped
        self.tipped_s = self.tipped_s + TICK_S if tipped else 0.0
        self._sweep_deg = angle_deg(force, self.upright)
        earlier, self._earlier = self._earlier or self.upright, previous
        if all(abs(size(end) - size(self.upright)) < _MOSTLY_GRAVITY_G for end in (earlier, force)):
            self._leap_deg = max(self._leap_deg, angle_deg(force, earlier))
        moved_g = math.dist(force, previous)
        self.still_s = self.still_s + TICK_S if moved_g < 2 * still_g else 0.0
        turn_deg = angle_deg(force, previous) if supported and moved_g > 3 * still_g else 0.0
        self._path_deg += turn_deg
        if turn_deg > _TURNING_DEG or not tipped:
            self.turning_s += TICK_S
        added_g = size(force) - size(self.upright) if tipped else 0.0
        self.thudded |= added_g > THUD_G
        if added_g > FRICTION_G:
            self.sliding_s += TICK_S
        else:  # only a force that ends was friction: a sensor's offset stays
            self.slid |= tipped and self.sliding_s >= SLIDES_FOR_S - TICK_S / 2
            self.sliding_s = 0.0

    def roll(self, force: Vector, previous: Vector, rate_dps: Vector | None) -> None:
        """Add a tick's turn about the level axes: the gyro's, or else that of the force."""
        if self.still_s:  # then a gyro shows only its offset
            return
        if rate_dps is None:
            if min(size(force), size(previous)) <= SUPPORTED_G:
                return
            rate_dps = scaled(unit(cross(force, previous)), angle_deg(force, previous) / TICK_S)
        if size(roll_dps := level(rate_dps, unit(self.upright))) >= _ROLLING_DPS:
            self._rolled_deg = plus(self._rolled_deg, roll_dps, TICK_S)
