"""Rollovers and falls, told apart from a unit that is dropped or handled."""

import math
from dataclasses import dataclass

from aedd.detect.gravity import NEAR_G
from aedd.detect.history import History
from aedd.detect.model import Vector
from aedd.detect.travel import DRIVING_KMH, TICK_S, WALKING_KMH, Travel
from aedd.detect.vectors import ZERO, angle_deg, cross, dot, level, minus, plus, scaled, size, unit

TIPPED_DEG = 50.0
ROOF_DEG = 135.0
FULL_TURN_DEG = 270.0
LIES_FOR_S = 1.5
UNWITNESSED_LIES_FOR_S = 3.0
DRIVES_ON_FOR_S = 8.0
SLIDES_FOR_S = 1.0
QUICKEST_TIP_S = 0.5
WANDER_DEG = 60.0
THUD_G = 0.15  # over a whole tick
REMOUNTED_AFTER_S = 5.0

# A tilt moves the reading along a chord and takes away support; cornering does only the first.
# Both are differences, so that a sensor's offset drops out.
_TIPPED_CHORD_G = 2 * math.sin(math.radians(TIPPED_DEG / 2))
_TIPPED_SINK_G = 1 - math.cos(math.radians(TIPPED_DEG))
_ROOF_CHORD_G = 2 * math.sin(math.radians(ROOF_DEG / 2))
_ROLLING_DPS = 20.0
_FRICTION_G = 0.06  # what sliding at 0.35 g adds to the size of the force


@dataclass(slots=True)
class Excursion:
    """A time away from upright."""

    began_s: float
    under_way: bool
    peak_g: float = 0.0
    path_deg: float = 0.0
    turning_s: float = 0.0
    rolled_deg: Vector = ZERO
    tipped_s: float = 0.0
    still_s: float = 0.0
    sliding_s: float = 0.0
    slid: bool = False
    thudded: bool = False


class Posture:
    def __init__(self, upright: Vector, motorcycle: bool, travel: Travel) -> None:
        self.upright = upright  # the reading that tilt is measured from
        self.tipped = False
        self.down = False  # it has gone over, and that has been reported
        self.loose = False  # the unit has left its mount, so its tilt says little of the vehicle
        self.excursion: Excursion | None = None
        self._motorcycle = motorcycle
        self._travel = travel
        self._force = self._previous = upright
        self._upright_s = 0.0
        self._dropped_s = -math.inf

    @property
    def rest(self) -> str | None:
        if self.loose and not self.down:
            return None
        if not self.tipped:
            return "upright"
        return "roof" if math.dist(self._force, self.upright) >= _ROOF_CHORD_G else "side"

    def remount(self, upright: Vector) -> None:
        self.upright, self.excursion = upright, None
        self.loose = self.down = self.tipped = False

    def follow(self, force: Vector, home: Vector, dropped_s: float) -> bool:
        """Take a tick's mean force. True while it is away from upright: then call `judge`."""
        self._previous, self._force = self._force, force
        if dropped_s > self._dropped_s:
            self._dropped_s, self.loose, self._upright_s = dropped_s, True, 0.0
        if self.upright is not home and math.dist(force, home) < NEAR_G:
            self.upright = home
        if math.dist(force, self.upright) >= NEAR_G:
            self._upright_s = 0.0
            return True
        self.tipped = False
        self._upright_s += TICK_S
        if self._upright_s >= 1:
            self.excursion, self.down = None, False
        elif self.excursion:
            self.excursion.tipped_s = 0.0
        if self.loose and self._upright_s >= REMOUNTED_AFTER_S and self.upright is home:
            self.loose = False
        return False

    def judge(self, at_s: float, gyro: History, heavy_s: float, struck: bool) -> bool:
        """True once, when the vehicle has gone over. `struck` is an accident under way."""
        if self.excursion is None:
            self.excursion = Excursion(at_s - TICK_S, self._travel.was_under_way(at_s))
        trip = self.excursion
        self._measure(trip, gyro.mean(at_s - TICK_S, at_s))
        if self.down:
            return False
        full_turn = size(trip.rolled_deg) >= FULL_TURN_DEG and at_s - trip.began_s >= 1
        if trip.tipped_s < LIES_FOR_S and not full_turn:
            return False
        verdict = self._vehicle_went_over(trip, heavy_s, struck)
        if verdict is False and self.tipped and trip.tipped_s >= UNWITNESSED_LIES_FOR_S:
            self.remount(self._force)
            self.loose = True
        self.down = bool(verdict)
        return self.down

    def ends_tipped(self) -> bool:
        """When the samples stop there is no waiting for more."""
        trip = self.excursion
        if not trip or self.down or self.loose or not trip.under_way:
            return False
        self.down = trip.tipped_s >= LIES_FOR_S / 2 and (self._motorcycle or not self._drives_on())
        return self.down

    def _measure(self, trip: Excursion, rate_dps: Vector | None) -> None:
        force, up = self._force, unit(self.upright)
        moved = minus(self.upright, force)
        supported = size(force) > 0.3  # neither in free fall nor a dead sensor's zeros
        self.tipped = (
            supported and size(moved) >= _TIPPED_CHORD_G and dot(moved, up) >= _TIPPED_SINK_G
        )
        trip.tipped_s = trip.tipped_s + TICK_S if self.tipped else 0.0
        sway_g = math.dist(force, self._previous)
        trip.still_s = trip.still_s + TICK_S if sway_g < 2 * self._travel.still_g else 0.0
        turn_deg = angle_deg(force, self._previous) if supported else 0.0
        if sway_g > 3 * self._travel.still_g:
            trip.path_deg += turn_deg
        if not self.tipped or sway_g > 3 * self._travel.still_g:
            trip.turning_s += TICK_S
        added_g = size(force) - size(self.upright) if self.tipped else 0.0
        trip.thudded |= added_g > THUD_G
        if added_g > _FRICTION_G:
            trip.sliding_s += TICK_S
        else:  # only a force that ends was friction: a sensor's offset stays
            trip.slid |= self.tipped and trip.sliding_s >= SLIDES_FOR_S - TICK_S / 2
            trip.sliding_s = 0.0
        if rate_dps is None:
            rate_dps = scaled(unit(cross(force, self._previous)), turn_deg / TICK_S)
        elif self._motorcycle:
            return  # leaning round a bend, it also turns about its own level axes
        if size(roll_dps := level(rate_dps, up)) >= _ROLLING_DPS:
            trip.rolled_deg = plus(trip.rolled_deg, roll_dps, TICK_S)

    def _drives_on(self) -> bool:
        return self._travel.swaying and (self._travel.speed_kmh or 0.0) >= DRIVING_KMH

    def _vehicle_went_over(self, trip: Excursion, heavy_s: float, struck: bool) -> bool | None:
        """None while it is too early to say."""
        travel = self._travel
        heavy = heavy_s >= max(trip.began_s, self._dropped_s if self.loose else -math.inf)
        if self._motorcycle:
            at_speed = (travel.top_speed_kmh(trip.began_s - 3) or 0.0) >= DRIVING_KMH
            if self.loose:
                return at_speed or trip.slid or (heavy and trip.under_way)
            return at_speed or trip.slid or struck or trip.under_way or None
        if self._drives_on() and not (heavy or struck):
            return None if trip.tipped_s < DRIVES_ON_FOR_S else False
        if self.loose:
            return heavy or trip.slid or travel.stopped_dead(max(trip.began_s, self._dropped_s))
        if heavy or struck or trip.slid or trip.under_way or not self.tipped:
            return True
        if trip.still_s < UNWITNESSED_LIES_FOR_S:
            return None
        return self._tipped_like_a_lorry(trip)

    def _tipped_like_a_lorry(self, trip: Excursion) -> bool:
        """From a stand a vehicle goes over in one slow sweep. A hand is quicker, or wanders."""
        top_kmh = self._travel.top_speed_kmh(trip.began_s - 6)
        if top_kmh is not None and top_kmh < WALKING_KMH and not trip.thudded:
            return False
        sweep_deg = angle_deg(self._force, self.upright)
        return trip.turning_s >= QUICKEST_TIP_S and trip.path_deg <= sweep_deg + WANDER_DEG
