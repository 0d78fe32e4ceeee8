"""Learns how the unit sits: up at rest, forward from ordinary driving."""

import math

from aedd.detect.gravity import NEAR_G
from aedd.detect.gyro import Gyro
from aedd.detect.history import History
from aedd.detect.model import Mounting, MountingChanged, Vector
from aedd.detect.travel import Travel
from aedd.detect.vectors import ZERO, angle_deg, cross, dot, level, minus, plus, scaled, size, unit
from aedd.detect.velocity import KMH_PER_G_S

MOVED_G = 0.52  # a tilt of 30 degrees: steeper than any road
RESTS_FOR_S = 10
STRETCH_S = 30  # of ordinary driving; two stretches must agree
STRETCHES_AGREE_G = 0.1
MANOEUVRE_G = 0.06
WORTH_STORING_G = 0.14  # 8 degrees
VOTES = 30
VOTES_AGREE = 0.7
TURNING_DPS = 8.0
FORWARD_MOVED_DEG = 35.0


class Learner:
    """Call `second` once a second."""

    def __init__(self, learnt: Mounting, installed: Mounting, motorcycle: bool) -> None:
        self.learnt = learnt
        self.installed = Mounting(installed.up and unit(installed.up), installed.forward)
        self.home: Vector = ZERO  # the reading when upright: known, or else as found at the start
        self.displaced = False
        self.relearnt = False  # for the caller to clear
        self._motorcycle = motorcycle
        self._told = MountingChanged(learnt, False)
        self._forward_disputed = False
        self._age_s = self._rested_s = 0
        self._stretch: list[Vector] = []
        self._last_stretch: Vector | None = None
        self._votes: list[Vector] = []
        self._speed_kmh: float | None = None

    @property
    def mounting(self) -> Mounting:
        """What the installer set, unless driving has shown that the unit sits otherwise."""
        if self._up_disputed:
            return self.learnt
        installed, learnt = self.installed, self.learnt
        return Mounting(installed.up or learnt.up, installed.forward or learnt.forward)

    @property
    def _up_disputed(self) -> bool:
        set_up, learnt_up = self.installed.up, self.learnt.up
        return bool(set_up and learnt_up and math.dist(set_up, unit(learnt_up)) > MOVED_G)

    def start(self, force: Vector) -> None:
        known = [up for up in (self.learnt.up, self.installed.up) if up]
        self.home = next((up for up in known if math.dist(up, force) < MOVED_G), force)
        if self._up_disputed and self.home is self.installed.up:
            self.learnt = Mounting()  # it has been mounted and set anew

    def forward(self, force: Vector) -> Vector | None:
        """None unless the unit, reading `force` at rest, sits as it did when forward was found."""
        mounting = self.mounting
        ups = [up for up in (self.learnt.up, mounting.up) if up]
        in_place = not ups or any(math.dist(up, force) < MOVED_G for up in ups)
        return mounting.forward if in_place else None

    def second(
        self, at_s: float, accel: History, gyro: Gyro, travel: Travel, gravity: Vector
    ) -> MountingChanged | None:
        force = accel.mean(at_s - 1, at_s) or gravity
        self._age_s += 1
        self._rested_s = 0 if travel.swaying or travel.driving else self._rested_s + 1
        if travel.driving:
            self._drive(force)
            self._vote(level(minus(force, gravity), unit(gravity)), gravity, at_s, gyro, travel)
        self._speed_kmh = travel.speed_kmh
        if self.learnt.up is None:
            self._find_up(force)
        known = [up for up in (self.learnt.up, self.installed.up) if up]
        if self._rested_s >= RESTS_FOR_S:
            self.displaced = bool(known) and all(math.dist(up, force) > MOVED_G for up in known)
        moved = self.displaced or self._up_disputed or self._forward_disputed
        if self.learnt is self._told.mounting and moved == self._told.moved:
            return None
        self._told = MountingChanged(self.learnt, moved)
        return self._told

    def _find_up(self, force: Vector) -> None:
        apart_g = math.dist(force, self.home)
        # It may have started in a bend, which adds to the size of the force.
        plainer = abs(size(force) - 1) < abs(size(self.home) - 1) - 0.03
        if plainer and self._age_s <= STRETCH_S and apart_g < 2 * NEAR_G:
            self.home, self.relearnt = force, True
        if self._rested_s >= RESTS_FOR_S and apart_g < WORTH_STORING_G and not self.installed.up:
            self.learnt = Mounting(self.home, self.learnt.forward)

    def _drive(self, force: Vector) -> None:
        self._stretch.append(force)
        if len(self._stretch) < STRETCH_S:
            return
        stretch, self._stretch = self._stretch, []
        mean = _mean(stretch)
        # A vehicle on its side may shake and spin its wheels, but it neither brakes nor turns.
        if sum(math.dist(force, mean) > MANOEUVRE_G for force in stretch) < 2:
            return
        last, self._last_stretch = self._last_stretch, mean
        if last is None or math.dist(last, mean) > STRETCHES_AGREE_G:
            return
        self.home, self.relearnt, self.displaced = _mean([last, mean]), True, False
        apart_g = math.dist(self.home, self.learnt.up or self.home)
        if apart_g > NEAR_G:
            self.learnt, self._votes = Mounting(self.home), []
        elif apart_g > WORTH_STORING_G or self.learnt.up is None:
            self.learnt = Mounting(self.home, self.learnt.forward)

    def _vote(self, push: Vector, gravity: Vector, at_s: float, gyro: Gyro, travel: Travel) -> None:
        """Speeding up pushes forward, and a left turn pushes to the left."""
        if size(push) < MANOEUVRE_G or math.dist(gravity, self.learnt.up or self.home) > NEAR_G:
            return
        up = unit(gravity)
        yaw_dps = dot(gyro.mean_dps(at_s - 1, at_s) or ZERO, up)
        gain_g = 0.0
        if travel.speed_kmh is not None and self._speed_kmh is not None:
            gain_g = (travel.speed_kmh - self._speed_kmh) / KMH_PER_G_S
        if abs(yaw_dps) >= TURNING_DPS and not self._motorcycle:
            self._votes.append(unit(scaled(cross(push, up), yaw_dps)))
        elif abs(gain_g) >= MANOEUVRE_G:
            self._votes.append(unit(scaled(push, gain_g)))
        if len(self._votes) >= VOTES:
            mean, self._votes = _mean(self._votes), []
            if size(mean) >= VOTES_AGREE:
                self._found_forward(unit(mean))

    def _found_forward(self, forward: Vector) -> None:
        if self.installed.forward:
            self._forward_disputed = angle_deg(forward, self.installed.forward) > FORWARD_MOVED_DEG
        if not self.learnt.forward or angle_deg(forward, self.learnt.forward) > FORWARD_MOVED_DEG:
            self.learnt = Mounting(self.learnt.up or self.home, forward)


def _mean(vectors: list[Vector]) -> Vector:
    total = ZERO
    for vector in vectors:
        total = plus(total, vector)
    return scaled(total, 1 / len(vectors))
