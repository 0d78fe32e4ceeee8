"""Finds forward from ordinary driving: speeding up pushes forward, and a left turn to the left."""

from collections import deque

from aedd.detect.gyro import Gyro
from aedd.detect.model import Vector
from aedd.detect.vectors import ZERO, cross, dot, mean, scaled, size, unit
from aedd.detect.velocity import KMH_PER_G_S

MANOEUVRE_G = 0.06
TURNING_DPS = 8.0
VOTES = 30
VOTES_AGREE = 0.7
MOST_VOTES = 120
MOST_VOTES_AGREE = 0.5
_SPAN_S = 3  # a speed comes up to two seconds late, so it is compared over longer
_BIAS_EVERY_S = 10


class Heading:
    """Each second of a manoeuvre casts a vote."""

    def __init__(self, motorcycle: bool) -> None:
        self._motorcycle = motorcycle  # which leans, and so feels no push in a turn
        self._votes: list[Vector] = []
        self._seconds: deque[tuple[Vector, float]] = deque(maxlen=_SPAN_S + 1)  # (push, km/h)
        self._bias_dps: Vector | None = None
        self._bias_due_s = 0.0

    def coast(self, at_s: float, gyro: Gyro) -> None:
        """A second without a push, in which a gyro shows its own offset."""
        if at_s >= self._bias_due_s:
            self._bias_dps, self._bias_due_s = gyro.mean_dps(at_s - 1, at_s), at_s + _BIAS_EVERY_S

    def pause(self) -> None:
        """A second without driving."""
        self._seconds.clear()

    def second(
        self, at_s: float, push: Vector, up: Vector, gyro: Gyro, speed_kmh: float | None
    ) -> Vector | None:
        """A second of driving with this level force. Forward, when enough votes agree."""
        if speed_kmh is None:
            self.pause()
        else:
            self._seconds.append((push, speed_kmh))
        vote = self._by_turn(at_s, push, up, gyro) or self._by_speed()
        if vote is None:
            return None
        self._votes.append(unit(vote))
        if len(self._votes) % VOTES:
            return None
        forward, full = mean(self._votes), len(self._votes) >= MOST_VOTES
        agreed = size(forward) >= (MOST_VOTES_AGREE if full else VOTES_AGREE)
        if agreed or full:
            self._votes = []
        return unit(forward) if agreed else None

    def _by_turn(self, at_s: float, push: Vector, up: Vector, gyro: Gyro) -> Vector | None:
        if self._motorcycle or self._bias_dps is None or size(push) < MANOEUVRE_G:
            return None
        yaw_dps = dot(gyro.mean_dps(at_s - 1, at_s) or ZERO, up) - dot(self._bias_dps, up)
        return scaled(cross(push, up), yaw_dps) if abs(yaw_dps) >= TURNING_DPS else None

    def _by_speed(self) -> Vector | None:
        seconds = self._seconds
        if len(seconds) <= _SPAN_S:
            return None
        gain_g = (seconds[-1][1] - seconds[0][1]) / _SPAN_S / KMH_PER_G_S
        if abs(gain_g) < MANOEUVRE_G:
            return None
        return scaled(mean([push for push, _ in seconds]), gain_g)
