"""The rules that judge a blow, sample by sample. docs/detection.md gives their reasons."""

import math
from bisect import bisect_left, bisect_right
from collections import deque

from aedd.detect.history import History
from aedd.detect.model import Vector
from aedd.detect.vectors import ZERO, between, dot, level, minus, plus, scaled, size, unit

KMH_PER_G_S = 9.80665 * 3.6
LOUD_G = 1.4  # no rule can fire on samples that are closer to gravity than this

WINDOW_S = 0.15
LONG_WINDOW_S = 0.3
IMPACT_KMH = 7.0
IMPACT_PEAK_G = 2.5
IMPACT_LASTS_S = 0.009
OWN_SHARE_KMH = 3.5  # of a blow that comes on top of braking or cornering
OWN_SHARE_OF_VERTICAL = 2 / 3
SOFT_IMPACT_KMH = 16.0
ANY_DIRECTION_KMH = 20.0

WEIGHTLESS_G = 0.45
FLIGHT_S = 0.2
SHARP_G = 3.0
BOUNCES_FOR_S = 1.5
HEAVY_G = 2.0
HEAVY_S = 0.08
LANDING_FLIGHT_S = 0.35
LANDING_KMH = 15.0
BEYOND_A_DROP_KMH = 40.0

JOLT_G = 4.0
JOLT_ANY_DIRECTION_G = 10.0
DYING_S = 0.06
TOPPLING_G = 0.25

_SLICE_S = 0.05
_LOOK_BACK_S = 0.6


class Velocity:
    """The running integral of force less gravity, in km/h, worked out only around loud samples."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._t: list[float] = [-math.inf]
        self._v: list[Vector] = [ZERO]

    def advance(self, index: int, gravity: Vector) -> None:
        history = self._history
        oldest_s = history.t[index] - _LOOK_BACK_S
        if self._t[-1] < oldest_s:
            self._t, self._v = [oldest_s], [ZERO]
        elif self._t[0] < oldest_s - 1:
            stale = bisect_left(self._t, oldest_s) - 1
            del self._t[:stale], self._v[:stale]
        for n in range(bisect_right(history.t, self._t[-1]), index + 1):
            excess = minus(history.at(n), gravity)
            self._v.append(plus(self._v[-1], excess, history.step_s(n) * KMH_PER_G_S))
            self._t.append(history.t[n])

    def change(self, window_s: float) -> Vector:
        """Over the window that ends at the latest sample."""
        t, v = self._t, self._v
        start_s = t[-1] - window_s
        n = bisect_right(t, start_s)
        if not 0 < n < len(t):
            return ZERO if n else minus(v[-1], v[0])
        return minus(v[-1], between(v[n - 1], v[n], (start_s - t[n - 1]) / (t[n] - t[n - 1])))

    def swing_kmh(self, window_s: float, along: Vector) -> float:
        speeds = [dot(v, along) for v in self._v[bisect_left(self._t, self._t[-1] - window_s) :]]
        return max(speeds) - min(speeds)


class _Lately:
    """For how much of the last 150 ms something has been true."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, float]] = deque()
        self._total_s = 0.0

    def add(self, at_s: float, step_s: float) -> float:
        self._steps.append((at_s, step_s))
        self._total_s += step_s
        while self._steps[0][0] <= at_s - WINDOW_S:
            self._total_s -= self._steps.popleft()[1]
        return self._total_s


class Impacts:
    def __init__(self, history: History) -> None:
        self.velocity = Velocity(history)
        self.onset_s = -math.inf  # of the latest run of loud samples
        self.loud_s = -math.inf
        self.heavy_s = -math.inf  # a contact too long for anything as light as the unit
        self.landed_s = -math.inf  # the end of the latest free fall
        self.doubted_s = -math.inf  # a blow that was put down to a dropped unit
        self._history = history
        self._flight_s = 0.0
        self._sharp_s = self._peak_s = self._toppled_s = -math.inf
        self._jolts_s: deque[float] = deque([-math.inf] * 2, maxlen=2)
        self._loud = _Lately()
        self._heavy = _Lately()

    @property
    def dropped_s(self) -> float:
        """When the unit last fell by itself, as far as the samples show."""
        return self.landed_s if self.heavy_s < self.landed_s else -math.inf

    def look_for_flight(self, index: int, gravity: Vector) -> None:
        """Call for each loud sample, even one that may be corrupt: a landing can be that short."""
        at_s = self._history.t[index]
        if size(self._history.at(index)) < SHARP_G:
            return
        if at_s - self._sharp_s > FLIGHT_S:
            flight_s = self._weightless_s(at_s, gravity)
            torn_off = at_s - self._jolts_s[0] < flight_s + FLIGHT_S
            if flight_s >= FLIGHT_S and (not torn_off or self._bouncing(at_s)):
                self.landed_s, self._flight_s = at_s, flight_s
        self._sharp_s = at_s

    def judge(self, index: int, gravity: Vector, may_topple: bool) -> str | None:
        """The rule, if any, by which this loud sample is part of an accident."""
        at_s, force = self._history.t[index], self._history.at(index)
        step_s, up, excess = self._history.step_s(index), unit(gravity), minus(force, gravity)
        self.velocity.advance(index, gravity)
        if at_s - self.loud_s > WINDOW_S:
            self.onset_s = at_s
        self.loud_s = at_s
        level_g = size(level(excess, up))
        if level_g >= IMPACT_PEAK_G:
            self._peak_s = at_s
        if level_g >= max(JOLT_G, abs(dot(excess, up))) or size(excess) >= JOLT_ANY_DIRECTION_G:
            self._jolts_s.append(at_s)
        if size(force) >= HEAVY_G and self._heavy.add(at_s, step_s) >= HEAVY_S:
            self.heavy_s = at_s
        if self._loud.add(at_s, step_s) < IMPACT_LASTS_S:
            return None
        if may_topple and self._toppling(at_s, gravity):
            return "impact" if size(self.velocity.change(WINDOW_S)) >= ANY_DIRECTION_KMH else None
        rule = "impact" if self._impact(at_s, up) else None
        return self._after_flight(at_s, rule) if self._bouncing(at_s) else rule

    def cut_short(self, at_s: float, at_speed: bool) -> bool:
        """Whether samples that end at `at_s` end in the middle of a hard impact."""
        return at_s - self._jolts_s[0] <= DYING_S and (at_speed or not self._bouncing(at_s))

    def _impact(self, at_s: float, up: Vector) -> bool:
        change = self.velocity.change(WINDOW_S)
        if size(change) >= ANY_DIRECTION_KMH:
            return True
        if size(level(change, up)) < IMPACT_KMH:
            return False
        longer = self.velocity.change(LONG_WINDOW_S)
        if size(level(longer, up)) >= SOFT_IMPACT_KMH:
            return True
        if at_s - self._peak_s > WINDOW_S:
            return False
        # What the tyres were already doing is no part of the blow.
        before = minus(self.velocity.change(_LOOK_BACK_S), longer)
        own_kmh = size(level(plus(change, before, -WINDOW_S / (_LOOK_BACK_S - LONG_WINDOW_S)), up))
        return own_kmh >= IMPACT_KMH or own_kmh >= max(
            OWN_SHARE_KMH, OWN_SHARE_OF_VERTICAL * self.velocity.swing_kmh(WINDOW_S, up)
        )

    def _bouncing(self, at_s: float) -> bool:
        return at_s - self.landed_s < BOUNCES_FOR_S

    def _after_flight(self, at_s: float, rule: str | None) -> str | None:
        landing_kmh = size(
            self.velocity.change(min(at_s - self.landed_s + _SLICE_S, LONG_WINDOW_S))
        )
        if self._flight_s >= LANDING_FLIGHT_S and landing_kmh >= LANDING_KMH:
            rule = "landing"
        if self.heavy_s >= self.landed_s or landing_kmh >= BEYOND_A_DROP_KMH:
            return rule
        if rule:
            self.doubted_s = at_s
        return None

    def _toppling(self, at_s: float, gravity: Vector) -> bool:
        """A motorcycle that falls over loses its support well before it meets the ground."""
        if at_s == self.onset_s or at_s - self._peak_s < _SLICE_S:
            before = self._history.mean(at_s - LONG_WINDOW_S, at_s - _SLICE_S)
            if before and dot(minus(gravity, before), unit(gravity)) >= TOPPLING_G:
                self._toppled_s = at_s
        return at_s - self._toppled_s < BOUNCES_FOR_S

    def _weightless_s(self, until_s: float, gravity: Vector) -> float:
        """The length of a free fall that ended in the last 150 ms."""
        offset = scaled(gravity, 1 - 1 / (size(gravity) or 1.0))  # as much of it as rest shows
        slices = 0
        for back in range(30):
            end_s = until_s - back * _SLICE_S - 1e-4
            force = self._history.mean(end_s - _SLICE_S, end_s)
            if force and math.dist(force, offset) < WEIGHTLESS_G:
                slices += 1
            elif slices or back >= 3:
                break
        return slices * _SLICE_S + 1e-9
