"""Whether a blow went beyond the sensor's range, so that its figures are lower bounds."""

from itertools import pairwise

AT_LIMIT = 0.95
NEAR_LIMIT = 0.8
_COMMONEST_RANGE_G = 16
_USUAL_RANGES_G = (4, 5, 6, 8, 16, 24, 32, 200)
_RINGS_BY = 0.1  # of the range
_RINGS_TIMES = 4


def is_clipped(axes_g: list[list[float]], limit_g: float | None) -> bool:
    """Without a stated limit, judge by whether the largest readings stop at a usual range."""
    second_g, first_g = sorted(abs(reading) for axis in axes_g for reading in axis)[-2:]
    if limit_g is None:
        if any(0.97 * g <= second_g and first_g <= 1.02 * g for g in _USUAL_RANGES_G):
            return True
        if first_g > 1.002 * _COMMONEST_RANGE_G:
            return False
        limit_g = _COMMONEST_RANGE_G
    # A sensor clips before it filters, so ringing that was clipped comes out below the limit.
    return first_g >= AT_LIMIT * limit_g or (
        first_g >= NEAR_LIMIT * limit_g
        and any(_rings(axis, _RINGS_BY * limit_g) for axis in axes_g)
    )


def _rings(axis_g: list[float], by_g: float) -> bool:
    steps_g = [later - earlier for earlier, later in pairwise(axis_g)]
    turns = sum(a * b < 0 and min(abs(a), abs(b)) >= by_g for a, b in pairwise(steps_g))
    return turns >= _RINGS_TIMES
