"""What is known of the vehicle's travel: its speed, and the sway that a road gives it."""

import math
from collections import deque

TICK_S = 0.2
SWAY_G = 0.015  # between the mean forces of two ticks; an idling engine averages out
WALKING_KMH = 3.0
DRIVING_KMH = 15.0
FAST_KMH = 25.0
STOPS_WITHIN_S = 3.0
_FRESH_S = 3.0
_NOISE_PER_RANGE = 1.7e-4  # a 200 g part sways 0.02 g on its own noise


class Travel:
    def __init__(self) -> None:
        self.speed_kmh: float | None = None
        self.swaying = False
        self.moved_at_s = -math.inf
        self.still_g = SWAY_G
        self._coming: deque[tuple[float, float]] = deque(maxlen=4096)
        self._speed_at_s = -math.inf
        self._sway_g = 0.0
        self._ticks: deque[tuple[float, float, float | None]] = deque(maxlen=round(20 / TICK_S))

    def note_speed(self, speed_kmh: float, at_s: float) -> None:
        if math.isfinite(speed_kmh) and speed_kmh >= 0:
            self._coming.append((at_s, speed_kmh))

    def note_range(self, limit_g: float | None) -> None:
        self.still_g = max(SWAY_G, (limit_g or 0.0) * _NOISE_PER_RANGE)

    def tick(self, at_s: float, sway_g: float) -> None:
        while self._coming and self._coming[0][0] <= at_s:
            self._speed_at_s, self.speed_kmh = self._coming.popleft()
        if at_s - self._speed_at_s > _FRESH_S:
            self.speed_kmh = None
        # Capped, so that a slammed door is not taken for a journey.
        self._sway_g += (min(sway_g, 2.5 * self.still_g) - self._sway_g) * 0.1
        self.swaying = self._sway_g > self.still_g
        if self.swaying:
            self.moved_at_s = at_s
        self._ticks.append((at_s, sway_g, self.speed_kmh))

    @property
    def driving(self) -> bool:
        return self.swaying if self.speed_kmh is None else self.speed_kmh >= DRIVING_KMH

    def speed_at(self, at_s: float) -> float | None:
        return next((speed for t, _, speed in reversed(self._ticks) if 0 <= at_s - t < 1), None)

    def top_speed_kmh(self, after_s: float) -> float | None:
        return max((v for t, _, v in self._ticks if t > after_s and v is not None), default=None)

    def was_under_way(self, before_s: float) -> bool:
        """In the seconds before; the last is left out, since tipping over also sways."""
        top_kmh = self.top_speed_kmh(before_s - 6)
        if top_kmh is not None and top_kmh >= WALKING_KMH:
            return True
        # A speed of zero may be wrong, so it only raises the bar.
        least_g = self.still_g if top_kmh is None else 3 * self.still_g
        swayed = sum(before_s - 6 < t < before_s - 1 and g > least_g for t, g, _ in self._ticks)
        return swayed * TICK_S >= 1.5

    def stopped_dead(self, since_s: float) -> bool:
        """From speed to a stand, sooner than a driver stops for a unit that has come loose."""
        return (self.speed_at(since_s - 1) or 0.0) >= FAST_KMH and any(
            0 <= t - since_s <= STOPS_WITHIN_S and v is not None and v <= 2 * WALKING_KMH
            for t, _, v in self._ticks
        )
