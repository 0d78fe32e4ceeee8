"""What the sensor would read if nothing were happening: gravity, and the sensor's own offset."""

import math

from aedd.detect.excursion import SUPPORTED_G
from aedd.detect.model import Vector
from aedd.detect.travel import TICK_S
from aedd.detect.vectors import between, size

NEAR_G = 0.35  # a tilt of 20 degrees
STEADY_G = 0.15
SETTLES_IN_S = 1.5
_AVERAGED_TICKS = 30 / TICK_S
_NO_MANOEUVRE_LASTS_S = 10.0
_SETTLING_TICKS = round(SETTLES_IN_S / TICK_S)
_SAME_SIZE_G = 0.04


def could_be_rest(force: Vector) -> bool:
    """Allowing for the large offset of a high-g sensor."""
    return SUPPORTED_G < size(force) < 2


class Gravity:
    def __init__(self, first: Vector) -> None:
        self.force = first
        self.ticks = 0  # that have gone into `force`
        self.steady_s = 0.0  # for how long the force has stayed where it is
        self._anchor = first

    def tick(self, force: Vector, loud: bool, tipped: bool, loose: bool) -> None:
        if math.dist(force, self._anchor) < STEADY_G:
            self.steady_s += TICK_S
        else:
            self._anchor, self.steady_s = force, 0.0
        if self.ticks:
            calm = math.dist(force, self.force) < NEAR_G
        else:
            calm = not loud and could_be_rest(force)
        if calm:
            self.ticks += 1
            self.force = between(self.force, force, 1 / min(self.ticks, _AVERAGED_TICKS))
        elif self._has_settled(force, tipped):
            self.force, self.ticks = force, _SETTLING_TICKS
        elif loose and could_be_rest(force):  # on a rough road it may never be steady
            self.force, self.ticks = between(self.force, force, 1 / 3), _SETTLING_TICKS

    def _has_settled(self, force: Vector, tipped: bool) -> bool:
        if self.steady_s < (SETTLES_IN_S if self.ticks else 2 * TICK_S):
            return False
        # Braking and cornering add to the size of the force. A new attitude does not.
        only_turned = abs(size(force) - 1) < abs(size(self.force) - 1) + _SAME_SIZE_G
        lasting = tipped or not self.ticks or self.steady_s >= _NO_MANOEUVRE_LASTS_S
        return size(force) > SUPPORTED_G and (only_turned or lasting)
