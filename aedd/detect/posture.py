"""Rollovers and falls, told apart from a unit that is dropped or handled."""

import math

from aedd.detect.excursion import LEANING_DEG, Excursion, chord_g, sunk
from aedd.detect.flight import SLICE_S, Flight
from aedd.detect.gravity import NEAR_G
from aedd.detect.gyro import Gyro
from aedd.detect.history import KEPT_S, History
from aedd.detect.impacts import LANDING_FLIGHT_S
from aedd.detect.model import Vector
from aedd.detect.travel import DRIVING_KMH, TICK_S, WALKING_KMH, Travel
from aedd.detect.vectors import ZERO
from aedd.detect.velocity import LONG_WINDOW_S

ROOF_DEG = 135.0
TOPPLING_DEG = 40.0
LIES_FOR_S = 1.5
UNWITNESSED_LIES_FOR_S = 3.0
QUICKEST_TIP_S = 0.7
SILENT_TIP_S = 1.5
DRIVES_ON_FOR_S = 8.0
LONGEST_SLIDE_S = 20.0
RIDDEN_G = 0.07  # the shake of a running motorcycle
RIGHTED_AFTER_S = 1.0
REMOUNTED_AFTER_S = 5.0


class Posture:
    def __init__(
        self, motorcycle: bool, accel: History, gyro: Gyro, travel: Travel, flight: Flight
    ) -> None:
        self.down = False  # it has gone over, and that has been reported
        self.loose = False  # the unit has left its mount, so its tilt says little of the vehicle
        self.excursion: Excursion | None = None
        self._motorcycle = motorcycle
        self._accel, self._gyro, self._travel, self._flight = accel, gyro, travel, flight
        self._upright = self._force = ZERO  # tilt is measured from the first
        self._upright_s = 0.0
        self._loosened_s = -math.inf

    @property
    def tipped(self) -> bool:
        return self.excursion is not None and self.excursion.tipped_s > 0

    @property
    def rest(self) -> str | None:
        if self.loose and not self.down:
            return None
        if not self.tipped:
            return "upright"
        return "roof" if math.dist(self._force, self._upright) >= chord_g(ROOF_DEG) else "side"

    def expects_knock(self, at_s: float) -> bool:
        """Whether, at a stand, the unit is being turned over or the motorcycle is toppling."""
        if self._upset_at_a_stand():
            return True
        # A motorcycle that topples loses its support well before it meets the ground.
        before = self._motorcycle and self._accel.mean(at_s - LONG_WINDOW_S, at_s - SLICE_S)
        if self.down or not before or not sunk(before, self._upright, TOPPLING_DEG):
            return False
        return not (self.excursion.under_way if self.excursion else self._under_way(at_s))

    def remount(self, upright: Vector) -> None:
        self._upright, self._force, self.excursion = upright, upright, None
        self.loose = self.down = False

    def goes_over(self, at_s: float, force: Vector, home: Vector, struck: bool) -> bool:
        """Take a tick's mean force. True once for a rollover or fall. `struck` in an accident."""
        previous, self._force = self._force, force
        if self._flight.landed_s > self._loosened_s:
            self._note_drop(at_s)
        if self._upright is not home and math.dist(force, home) < NEAR_G:
            self._upright = home
        if math.dist(force, self._upright) < NEAR_G:
            self._stay_upright(home)
            return False
        self._upright_s = 0.0
        trip = self._follow(at_s, previous)
        if self.down or (trip.tipped_s < LIES_FOR_S and not trip.full_turn):
            return False
        verdict = self._fell(trip, struck) if self._motorcycle else self._rolled(trip, at_s, struck)
        if verdict is False and trip.tipped_s >= UNWITNESSED_LIES_FOR_S and not self._slides(trip):
            self.remount(force)
            self.loose = True
        self.down = bool(verdict)
        return self.down

    def ends_tipped(self) -> bool:
        """When the samples stop there is no waiting for more."""
        trip = self.excursion
        if not trip or self.down or self.loose or not trip.under_way:
            return False
        credible = self._motorcycle or not (trip.swivelled or trip.wandered)
        self.down = credible and trip.tipped_s >= LIES_FOR_S / 2
        return self.down

    def _upset_at_a_stand(self) -> bool:
        trip = self.excursion
        return trip is not None and trip.has_tipped and not trip.under_way and not self.down

    def _note_drop(self, at_s: float) -> None:
        """A landing is given time to prove heavy. A motorcycle itself falls a short way."""
        flight = self._flight
        own_fall = self._motorcycle and flight.length_s < LANDING_FLIGHT_S
        if at_s - flight.landed_s > LONG_WINDOW_S and not flight.heavy and not own_fall:
            self._loosened_s, self.loose, self._upright_s = flight.landed_s, True, 0.0

    def _stay_upright(self, home: Vector) -> None:
        self._upright_s += TICK_S
        if trip := self.excursion:
            trip.tipped_s = 0.0
            # A hand may turn the unit again, and its sway must not pass for a road's.
            handled = self._upset_at_a_stand()
            if self._upright_s >= (REMOUNTED_AFTER_S if handled else RIGHTED_AFTER_S):
                self.excursion, self.down = None, False
        if self.loose and self._upright_s >= REMOUNTED_AFTER_S and self._upright is home:
            self.loose = False

    def _follow(self, at_s: float, previous: Vector) -> Excursion:
        trip, force = self.excursion, self._force
        # Braking, a skid or a bump is not yet the start of going over.
        if not trip or not (trip.has_tipped or sunk(previous, self._upright, LEANING_DEG)):
            journey = self._travel.was_on_a_journey(at_s)
            trip = Excursion(at_s - TICK_S, self._upright, self._under_way(at_s), journey)
            self.excursion = trip
        trip.take(force, previous, self._travel.still_g)
        trip.peak_g = max(trip.peak_g, self._accel.peak_g(at_s - TICK_S, at_s))
        if not self._motorcycle:  # which, leaning round a bend, also turns about its level axes
            trip.roll(force, previous, self._gyro.mean_dps(at_s - TICK_S, at_s))
        return trip

    def _under_way(self, at_s: float) -> bool:
        if self._travel.was_under_way(at_s):
            return True
        if not self._motorcycle or self._travel.top_speed_kmh(at_s) is not None:
            return False
        shake_g = self._accel.shake_g(at_s - KEPT_S, at_s - KEPT_S + 1)
        return shake_g >= RIDDEN_G * self._travel.noise

    def _slides(self, trip: Excursion) -> bool:
        return 0 < trip.sliding_s < LONGEST_SLIDE_S

    def _heavy(self, trip: Excursion) -> bool:
        since_s = max(trip.began_s, self._loosened_s) if self.loose else trip.began_s
        return self._flight.heavy_s >= since_s

    def _fell(self, trip: Excursion, struck: bool) -> bool | None:
        """Whether a motorcycle that lies on its side was being ridden. None to go on watching."""
        at_speed = (self._travel.top_speed_kmh(trip.began_s) or 0.0) >= DRIVING_KMH
        if self.loose:
            return at_speed or (trip.under_way and (trip.slid or self._heavy(trip)))
        if at_speed or struck or trip.under_way or (trip.slid and not trip.wandered):
            return True
        return False if trip.still_s >= UNWITNESSED_LIES_FOR_S else None

    def _rolled(self, trip: Excursion, at_s: float, struck: bool) -> bool | None:
        """Whether the vehicle went over with the unit. None while it is too early to say."""
        travel = self._travel
        if trip.swivelled and not self.loose:
            self._loosened_s, self.loose = at_s - trip.tipped_s + TICK_S, True
        if self.loose:
            stopped = not struck and travel.stopped_dead(max(trip.began_s, self._loosened_s))
            return stopped or (self._heavy(trip) and (struck or trip.on_a_journey))
        if struck:
            return True
        if trip.wandered and not trip.on_a_journey:
            return False if trip.still_s >= UNWITNESSED_LIES_FOR_S else None
        if self._heavy(trip) or (trip.full_turn and not trip.wandered):
            return True
        if self._drives_on(trip):
            return None if trip.tipped_s < DRIVES_ON_FOR_S else False
        if trip.under_way or trip.slid:
            return True
        return self._tipped_from_a_stand(trip) if trip.still_s >= UNWITNESSED_LIES_FOR_S else None

    def _drives_on(self, trip: Excursion) -> bool:
        travel = self._travel
        doubtful = trip.wandered or travel.speed_kmh is not None
        return travel.swaying and travel.driving and doubtful

    def _tipped_from_a_stand(self, trip: Excursion) -> bool:
        """A hand is quicker than a lorry. A speed of zero, with no thud, raises the bar."""
        top_kmh = self._travel.top_speed_kmh(trip.began_s)
        standing = top_kmh is not None and top_kmh < WALKING_KMH / 3
        return trip.turning_s >= (SILENT_TIP_S if standing and not trip.thudded else QUICKEST_TIP_S)
