"""One accident, and how severe it has been so far."""

import math
from dataclasses import dataclass

from aedd.detect.history import History
from aedd.detect.impacts import LONG_WINDOW_S, OWN_SHARE_KMH
from aedd.detect.model import Assessment, Vector
from aedd.detect.vectors import ZERO, cross, dot, level, size, unit

SAME_ACCIDENT_S = 10.0
_KINDS = ("frontal", "side_right", "rear", "side_left")  # clockwise


@dataclass(slots=True)
class Accident:
    began_s: float
    last_blow_s: float
    up: Vector
    forward: Vector | None
    prior_speed_kmh: float | None
    went_over: str | None = None  # rollover or fall
    peak_g: float | None = None
    at_least: bool = False
    told: Assessment | None = None
    _change: Vector | None = None

    def note_change(self, change_kmh: Vector) -> None:
        """Of velocity, over 300 ms."""
        change = level(change_kmh, self.up)
        if self._change is None or size(change) > size(self._change):
            self._change = change

    def note_peak(self, peak_g: float) -> None:
        self.peak_g = max(self.peak_g or 0.0, peak_g)

    def note_samples(self, history: History, after_s: float, until_s: float) -> None:
        after_s -= LONG_WINDOW_S
        self.note_peak(history.furthest(*history.span(after_s, until_s), ZERO))
        lost = any(
            after_s + LONG_WINDOW_S / 2 < t < until_s - LONG_WINDOW_S for t in history.gaps_s
        )
        self.at_least |= lost or history.clipped(after_s, until_s)

    def assessment(self, rest: str | None) -> Assessment:
        from_deg = self._force_from_deg()
        struck = "unknown" if from_deg is None else _KINDS[int((from_deg + 45) % 360 // 90)]
        return Assessment(
            kind=self.went_over or struck,
            delta_v_kmh=self._change and round(size(self._change), 1),
            peak_g=self.peak_g and round(self.peak_g, 1),
            clipped=self.at_least,
            force_from_deg=None if from_deg is None else float(round(from_deg) % 360),
            rest=rest,
            began_s=self.began_s,
            prior_speed_kmh=self.prior_speed_kmh,
        )

    def _force_from_deg(self) -> float | None:
        if not self.forward or not self._change or size(self._change) < OWN_SHARE_KMH:
            return None
        forward = unit(level(self.forward, self.up))
        left = cross(self.up, forward)
        return math.degrees(math.atan2(dot(self._change, left), -dot(self._change, forward))) % 360
