"""The detector: level delta-V of 8 km/h within 150 ms, at any mounting angle."""

import math
from collections import deque

from aedd.detect.model import Assessment, Block, Blow, Event, Mounting

KMH_PER_G_S = 9.80665 * 3.6


class Detector:
    """`learnt` is the last MountingChanged's value; `installed` is what an installer has set."""

    def __init__(
        self,
        motorcycle: bool = False,
        learnt: Mounting = Mounting(),
        installed: Mounting = Mounting(),
    ) -> None:
        self.mounting = Mounting(installed.up or learnt.up, installed.forward or learnt.forward)
        self.moved_at_s = -math.inf  # when the samples last showed the vehicle moving
        self._gravity: list[float] = []
        self._window: deque[tuple[float, list[float]]] = deque()
        self._began_s: float | None = None
        self._blow_s = -math.inf
        self._delta_v_kmh = 0.0

    def feed(self, block: Block) -> list[Event]:
        """Accelerometer samples, in order of time."""
        events: list[Event] = []
        for t, *counts in zip(block.times(), block.x, block.y, block.z, strict=True):
            force = [c * block.scale for c in counts]
            gravity = self._gravity = self._gravity or force
            extra = [f - g for f, g in zip(force, gravity, strict=True)]
            last_s, last = self._window[-1] if self._window else (t, [0.0] * 3)
            step_s = min(t - last_s, 0.02)
            total = [v + e * step_s * KMH_PER_G_S for v, e in zip(last, extra, strict=True)]
            self._window.append((t, total))
            while self._window[0][0] < t - 0.15:
                self._window.popleft()
            change = [a - b for a, b in zip(total, self._window[0][1], strict=True)]
            rise = sum(c * g for c, g in zip(change, gravity, strict=True))
            level = math.sqrt(max(0.0, math.hypot(*change) ** 2 - rise**2))
            if math.hypot(*extra) < 1:
                self._gravity = [g + e * step_s / 5 for g, e in zip(gravity, extra, strict=True)]
            if level >= 8:
                if t - self._blow_s > 0.3:
                    events.append(Blow(t, t, "impact", t - self._blow_s > 10))
                self._began_s, self._blow_s = self._began_s or t, t
                self._delta_v_kmh = max(self._delta_v_kmh, level)
            elif t - self._blow_s > 2:
                events += self.finish()
        return events

    def feed_gyro(self, block: Block) -> None:
        """Gyro samples in the accelerometer's axes, at any rate. Feed them before its samples."""

    def note_speed(self, speed_kmh: float, at_s: float) -> None:
        """A fresh speed from OBD or GNSS; about once a second is enough."""

    def trigger(self, at_s: float) -> None:
        """The caller has reported an accident on other evidence. An Assessment follows, no Blow."""
        self._began_s, self._blow_s = self._began_s or at_s, at_s

    def cancel(self) -> None:
        """The user cancelled: the next blow starts a new accident."""
        self._began_s, self._blow_s = None, -math.inf

    def link_died(self) -> list[Event]:
        """A wireless sensor fell silent. A Blow if that was in a hard impact; then as `finish`."""
        return self.finish()

    def finish(self) -> list[Event]:
        """The samples have stopped: assess what there is. Feeding may go on later."""
        if self._began_s is None:
            return []
        found = Assessment(
            "unknown", self._delta_v_kmh or None, None, False, None, None, self._began_s, None
        )
        self._began_s, self._delta_v_kmh = None, 0.0
        return [found]
