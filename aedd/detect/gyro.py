"""The last seconds of the gyro's samples. They are seldom needed, so they are only put aside."""

from bisect import bisect_right
from collections import deque

from aedd.detect.model import Block, Vector
from aedd.detect.vectors import ZERO, plus, scaled

_MOST_BLOCKS = 1000


class Gyro:
    def __init__(self) -> None:
        self.blocks: deque[Block] = deque(maxlen=_MOST_BLOCKS)

    def forget_before(self, at_s: float) -> None:
        blocks = self.blocks
        while len(blocks) > 1 and blocks[1].start_s < at_s:
            blocks.popleft()

    def mean_dps(self, after_s: float, until_s: float) -> Vector | None:
        total, count = ZERO, 0
        for block in reversed(self.blocks):
            if block.start_s <= until_s:
                inside = _between(block, after_s, until_s)
                x = block.x[inside]
                sums = sum(x), sum(block.y[inside]), sum(block.z[inside])
                total, count = plus(total, sums, block.scale), count + len(x)
            if block.start_s <= after_s:
                break
        return scaled(total, 1 / count) if count else None


def _between(block: Block, after_s: float, until_s: float) -> slice:
    end_s = block.times_s[-1] if block.times_s else block.start_s + block.period_s * len(block.x)
    if after_s < block.start_s and end_s <= until_s:
        return slice(None)
    times = block.times()
    return slice(bisect_right(times, after_s), bisect_right(times, until_s))
