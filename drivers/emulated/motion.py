"""What an emulated sensor feels.

A motion gives the mean of (ax, ay, az in g; gx, gy, gz in °/s) between two instants. The mean
stands for the chip's low-pass filter, so a pulse faster than the chip keeps its delta-V.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence

Motion = Callable[[float, float], Sequence[float]]

AT_REST = (0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def _six(row: Sequence[float]) -> tuple[float, ...]:
    return (*row, 0.0, 0.0, 0.0)[:6]


def steady(row: Sequence[float] = AT_REST) -> Motion:
    felt = _six(row)
    return lambda _start_s, _end_s: felt


class Recording:
    """Rows of three values or six, at any rate. The first is felt at `start_s`, which may change.

    Each row holds until the next. `before` and `after` are felt around them.
    """

    def __init__(
        self,
        times_s: Sequence[float],
        rows: Sequence[Sequence[float]],
        start_s: float,
        before: Sequence[float] = AT_REST,
        after: Sequence[float] = AT_REST,
    ) -> None:
        self.start_s = start_s
        self._times_s = [time_s - times_s[0] for time_s in times_s]
        self._before = _six(before)
        self._rows = [*map(_six, rows[:-1]), _six(after)]
        self._areas = [[0.0] * 6]
        for index, time_s in enumerate(self._times_s[1:]):
            self._areas.append(self._area_from(index, time_s))

    def __call__(self, start_s: float, end_s: float) -> Sequence[float]:
        start_s, end_s = start_s - self.start_s, end_s - self.start_s
        if not end_s > 0:
            return self._before
        if start_s >= self._times_s[-1]:
            return self._rows[-1]
        areas = zip(self._area(start_s), self._area(end_s), strict=True)
        return [(later - earlier) / (end_s - start_s) for earlier, later in areas]

    def _area(self, time_s: float) -> list[float]:
        if time_s < 0:
            return [value * time_s for value in self._before]
        return self._area_from(bisect_right(self._times_s, time_s) - 1, time_s)

    def _area_from(self, index: int, time_s: float) -> list[float]:
        held_s = time_s - self._times_s[index]
        pairs = zip(self._areas[index], self._rows[index], strict=True)
        return [area + value * held_s for area, value in pairs]
