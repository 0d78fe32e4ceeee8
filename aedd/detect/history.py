"""The last seconds of one sensor's samples, as columns, so that built-ins do most of the work."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from itertools import repeat

from aedd.detect.model import Block, Vector
from aedd.detect.vectors import scaled

KEPT_S = 3.0
_CLOCK_SLIP_S = 0.5
_SHORTEST_STEP_S = 1e-6
_USUAL_RANGES_G = (4, 5, 6, 8, 16, 24, 32, 200)


class History:
    def __init__(self) -> None:
        self.t: list[float] = []
        self.x: list[float] = []
        self.y: list[float] = []
        self.z: list[float] = []
        self.scale = 1.0
        self.limit: float | None = None
        self.gaps_s: deque[float] = deque(maxlen=256)  # the first sample after each

    def continues_with(self, block: Block) -> bool:
        """False for another sensor's samples, or another clock's."""
        start_s = block.times_s[0] if block.times_s else block.start_s
        return bool(self.t) and block.scale == self.scale and start_s > self.t[-1] - _CLOCK_SLIP_S

    def extend(self, block: Block) -> None:
        times = block.times()
        if not len(times) == len(block.x) == len(block.y) == len(block.z):
            raise ValueError("a block's columns differ in length")
        if self.t and times[0] <= self.t[-1]:  # the driver has corrected its clock
            times = [max(t, self.t[-1] + n * _SHORTEST_STEP_S) for n, t in enumerate(times, 1)]
        if block.gap:
            self.gaps_s.append(times[0])
        self.scale, self.limit = block.scale, block.limit
        self.t += times
        self.x += block.x
        self.y += block.y
        self.z += block.z

    def forget_before(self, at_s: float) -> int:
        """Returns how far the indices have moved."""
        count = bisect_left(self.t, at_s)
        del self.t[:count], self.x[:count], self.y[:count], self.z[:count]
        return count

    def at(self, index: int) -> Vector:
        scale = self.scale
        return self.x[index] * scale, self.y[index] * scale, self.z[index] * scale

    def repeat_previous(self, index: int) -> None:
        for column in (self.x, self.y, self.z):
            column[index] = column[index - 1]

    def step_s(self, index: int) -> float:
        """How long a sample stands for. It never stands for the samples lost before it."""
        t = self.t
        if index < 2:
            return min(t[1] - t[0], 0.02) if index else 0.0
        usual_s = t[index - 1] - t[index - 2]
        longest_s = usual_s if t[index] in self.gaps_s else max(2 * usual_s, 0.0105)
        return min(t[index] - t[index - 1], longest_s, 0.05)

    def span(self, after_s: float, until_s: float) -> tuple[int, int]:
        return bisect_right(self.t, after_s), bisect_right(self.t, until_s)

    def mean(self, after_s: float, until_s: float) -> Vector | None:
        low, high = self.span(after_s, until_s)
        if low == high:
            return None
        each = self.scale / (high - low)
        return (
            sum(self.x[low:high]) * each,
            sum(self.y[low:high]) * each,
            sum(self.z[low:high]) * each,
        )

    def furthest(self, low: int, high: int, centre: Vector) -> float:
        """The largest distance of these samples from `centre`."""
        samples = zip(self.x[low:high], self.y[low:high], self.z[low:high], strict=False)
        counts = repeat(scaled(centre, 1 / self.scale))
        return max(map(math.dist, samples, counts), default=0.0) * self.scale

    def clipped(self, after_s: float, until_s: float) -> bool:
        """Without a stated limit: whether the largest readings stop at a usual range."""
        low, high = self.span(after_s, until_s)
        columns = (self.x, self.y, self.z)
        readings = sorted(abs(v) * self.scale for column in columns for v in column[low:high])
        if not readings:
            return False
        if self.limit is not None:
            return readings[-1] >= 0.98 * self.limit
        return any(
            readings[-1] <= 1.02 * range_g
            and readings[-2 if range_g < 16 else -1] >= 0.97 * range_g
            for range_g in _USUAL_RANGES_G
        )
