"""Feeds the rules: loud samples one by one, and the mean of all samples five times a second.

Both depend only on the samples and their times, never on how they were cut into blocks.
"""

import math
from bisect import bisect_right

from aedd.detect.accident import SAME_ACCIDENT_S, Accident
from aedd.detect.gravity import SETTLES_IN_S, Gravity
from aedd.detect.history import KEPT_S, History
from aedd.detect.impacts import LONG_WINDOW_S, LOUD_G, Impacts
from aedd.detect.model import Block, Blow, Event, Mounting, Vector
from aedd.detect.mounting import Learner
from aedd.detect.posture import Posture
from aedd.detect.travel import DRIVING_KMH, STOPS_WITHIN_S, TICK_S, Travel
from aedd.detect.vectors import ZERO, size

CORRUPT_RATIO = 4.0  # a sample this many times further out than both its neighbours
SEPARATE_BLOWS_S = 0.2
ASSESSED_WITHIN_S = 6.0
_FIRST_SAMPLES = 5
_TICKS_PER_S = round(1 / TICK_S)
_TICK_PHASE_S = 1.234e-4  # keeps round sample times off the ticks' edges
_GYRO_LEADS_S = 600.0
_NOT_KNOWN = Mounting()


class Detector:
    """`learnt` is the last MountingChanged's value; `installed` is what an installer has set."""

    def __init__(
        self,
        motorcycle: bool = False,
        learnt: Mounting = _NOT_KNOWN,
        installed: Mounting = _NOT_KNOWN,
    ) -> None:
        self._motorcycle = motorcycle
        self._travel = Travel()
        self._learner = Learner(learnt, installed, motorcycle)
        self._gyro = History()
        self._accident: Accident | None = None
        self._events: list[Event] = []
        self._restart()

    @property
    def mounting(self) -> Mounting:
        """As it is in use, whether set or learnt."""
        return self._learner.mounting

    @property
    def moved_at_s(self) -> float:
        """When the samples last showed the vehicle moving."""
        return self._travel.moved_at_s

    def feed(self, block: Block) -> list[Event]:
        """Accelerometer samples, in order of time."""
        if not block.x:
            return []
        if self._accel.t and not self._accel.continues_with(block):
            self._stop_measuring()
            self._restart()
        self._accel.extend(block)
        if self._next or self._start():
            self._work()
        return self._take_events() if self._events else []

    def feed_gyro(self, block: Block) -> None:
        """Gyro samples in the accelerometer's axes, at any rate. Feed them before its samples."""
        if not block.x:
            return
        if not self._gyro.continues_with(block):
            self._gyro = History()
        gyro = self._gyro
        gyro.extend(block)
        if gyro.t[-1] - gyro.t[0] > _GYRO_LEADS_S:  # the accelerometer is dead
            gyro.forget_before(gyro.t[-1] - KEPT_S)

    def note_speed(self, speed_kmh: float, at_s: float) -> None:
        """A fresh speed from OBD or GNSS; about once a second is enough."""
        self._travel.note_speed(speed_kmh, at_s)

    def trigger(self, at_s: float) -> None:
        """The caller has reported an accident on other evidence. An Assessment follows, no Blow."""
        self._open(at_s, at_s)
        self._measure(at_s, max(at_s, self._seen_s))

    def cancel(self) -> None:
        """The user cancelled: the next blow starts a new accident."""
        self._accident = self._measured = None

    def link_died(self) -> list[Event]:
        """A wireless sensor fell silent. A Blow if that was in a hard impact; then as `finish`."""
        at_s = self._seen_s
        at_speed = (self._travel.speed_at(at_s) or 0.0) >= DRIVING_KMH
        if self._next and self._impacts.cut_short(at_s, at_speed):
            self._struck("link_died", at_s)
            if self._accident:
                self._accident.note_change(self._impacts.velocity.change(LONG_WINDOW_S))
                self._accident.at_least = True
        return self.finish()

    def finish(self) -> list[Event]:
        """The samples have stopped: assess what there is. Feeding may go on later."""
        self._stop_measuring()
        if self._posture.ends_tipped():
            self._went_over(self._seen_s)
        if self._accident:
            settled = self._gravity.steady_s >= 2 * TICK_S
            quiet = self._seen_s - self._accident.last_blow_s >= 2 * TICK_S
            if not self._accident.told or not quiet or settled:
                self._assess(self._accident, at_rest=settled and quiet)
        return self._take_events()

    def _restart(self) -> None:
        self._accel = History()
        self._impacts = Impacts(self._accel)
        self._gravity = Gravity(ZERO)
        self._posture = Posture(ZERO, self._motorcycle, self._travel)
        self._next = 0  # the first sample that has not been looked at
        self._tick = 0
        self._ticks = 0
        self._force: Vector = ZERO
        self._seen_s = self._struck_s = -math.inf
        self._measured: tuple[float, float] | None = None  # the times of the blow under way

    def _start(self) -> bool:
        """Gravity is first the median of a few samples, so that the rules work at once."""
        accel = self._accel
        if len(accel.t) < _FIRST_SAMPLES:
            return False
        x, y, z = (sorted(c[:_FIRST_SAMPLES])[2] * accel.scale for c in (accel.x, accel.y, accel.z))
        learnt_up = self._learner.learnt.up
        in_a_blow = learnt_up and size((x, y, z)) > size(learnt_up) + 1
        self._force = learnt_up if learnt_up and in_a_blow else (x, y, z)
        self._gravity = Gravity(self._force)
        self._travel.note_range(accel.limit)
        self._set_upright()
        self._next, self._tick = 1, self._tick_of(accel.t[0]) + 1
        return True

    def _set_upright(self) -> None:
        self._learner.start(self._gravity.force)
        self._posture.remount(self._learner.home)

    @staticmethod
    def _tick_of(at_s: float) -> int:
        return math.ceil((at_s - _TICK_PHASE_S) / TICK_S)

    def _work(self) -> None:
        accel = self._accel
        while True:
            tick_s = self._tick * TICK_S + _TICK_PHASE_S
            end = bisect_right(accel.t, tick_s, self._next)
            if self._measured or accel.furthest(self._next, end, self._gravity.force) >= LOUD_G:
                if not self._look_closely(end):
                    return
            self._next, self._seen_s = end, accel.t[end - 1]
            if end == len(accel.t):
                return
            self._on_tick(tick_s)
            self._tick = max(self._tick + 1, self._tick_of(accel.t[self._next]))

    def _look_closely(self, end: int) -> bool:
        """False if it must wait for the next sample, to tell whether the last is corrupt."""
        accel, gravity, impacts = self._accel, self._gravity.force, self._impacts
        for index in range(self._next, end):
            at_s = known_s = accel.t[index]
            excess_g = math.dist(accel.at(index), gravity)
            if excess_g >= LOUD_G:
                lone = excess_g > CORRUPT_RATIO * math.dist(accel.at(index - 1), gravity)
                if lone and index + 1 == len(accel.t):
                    self._next = index
                    return False
                impacts.look_for_flight(index, gravity)
                known_s = accel.t[index + lone]
                if lone and excess_g > CORRUPT_RATIO * math.dist(accel.at(index + 1), gravity):
                    accel.repeat_previous(index)
                elif rule := impacts.judge(index, gravity, self._may_topple(at_s)):
                    self._struck(rule, known_s)
            self._seen_s = at_s
            if self._measured and self._accident:
                impacts.velocity.advance(index, gravity)
                self._accident.note_change(impacts.velocity.change(LONG_WINDOW_S))
                if at_s >= min(self._measured[1], self._measured[0] + 1):
                    self._stop_measuring()
        return True

    def _may_topple(self, at_s: float) -> bool:
        if not self._motorcycle:
            return False
        trip = self._posture.excursion
        return not (trip.under_way if trip else self._travel.was_under_way(at_s))

    def _struck(self, rule: str, at_s: float) -> None:
        separate = at_s - self._struck_s > SEPARATE_BLOWS_S
        self._struck_s = at_s
        onset_s = max(self._impacts.onset_s, at_s - LONG_WINDOW_S)
        if separate:
            self._blow(rule, onset_s, at_s)
        if self._accident:
            self._accident.last_blow_s = at_s
            self._measure(onset_s, at_s)

    def _measure(self, from_s: float, at_s: float) -> None:
        self._measured = (self._measured[0] if self._measured else from_s, at_s + LONG_WINDOW_S)

    def _stop_measuring(self) -> None:
        if self._measured and self._accident and self._seen_s > self._measured[0]:
            self._accident.note_samples(self._accel, self._measured[0], self._seen_s)
        self._measured = None

    def _blow(self, rule: str, began_s: float, at_s: float) -> Accident:
        before = self._accident
        accident = self._open(began_s, at_s)
        self._events.append(Blow(began_s, at_s, rule, first=accident is not before))
        return accident

    def _open(self, began_s: float, at_s: float) -> Accident:
        if self._accident is None or at_s - self._accident.last_blow_s > SAME_ACCIDENT_S:
            in_place = not self._posture.loose and self._next
            forward = self._learner.forward(self._gravity.force) if in_place else None
            speed_kmh = self._travel.speed_at(began_s)
            self._accident = Accident(began_s, at_s, self._gravity.up, forward, speed_kmh)
        self._accident.last_blow_s = at_s
        return self._accident

    def _on_tick(self, at_s: float) -> None:
        accel, impacts, posture, gravity = self._accel, self._impacts, self._posture, self._gravity
        force = accel.mean(at_s - TICK_S, at_s)
        if force is None:
            return
        self._ticks += 1
        self._travel.tick(at_s, math.dist(force, self._force) if self._ticks > 1 else 0.0)
        self._force = force
        first_ticks = gravity.ticks < 3
        gravity.tick(force, at_s - impacts.loud_s < TICK_S, posture.tipped)
        if first_ticks and not self._accident:
            self._set_upright()
        if posture.follow(force, self._learner.home, self._dropped_s(at_s)):
            self._watch_tilt(at_s)
        doubted = at_s - impacts.doubted_s < STOPS_WITHIN_S + 1
        if doubted and self._travel.stopped_dead(impacts.landed_s):
            impacts.doubted_s = -math.inf
            self._blow("landing", impacts.landed_s, at_s).note_samples(
                accel, impacts.landed_s, at_s
            )
        if self._accident:
            self._follow_accident(self._accident, at_s)
        if self._ticks % _TICKS_PER_S == 0:
            self._on_second(at_s)

    def _dropped_s(self, at_s: float) -> float:
        """A landing is given time to prove heavy."""
        dropped_s = self._impacts.dropped_s
        return dropped_s if at_s - dropped_s > LONG_WINDOW_S else -math.inf

    def _watch_tilt(self, at_s: float) -> None:
        posture, accel = self._posture, self._accel
        over = posture.judge(at_s, self._gyro, self._impacts.heavy_s, self._accident is not None)
        if trip := posture.excursion:
            trip.peak_g = max(trip.peak_g, accel.furthest(*accel.span(at_s - TICK_S, at_s), ZERO))
        if over:
            self._went_over(at_s)

    def _went_over(self, at_s: float) -> None:
        if trip := self._posture.excursion:
            kind = "fall" if self._motorcycle else "rollover"
            accident = self._blow(kind, trip.began_s, at_s)
            accident.went_over = kind
            accident.note_peak(trip.peak_g)

    def _follow_accident(self, accident: Accident, at_s: float) -> None:
        posture = self._posture
        quiet_s = at_s - accident.last_blow_s
        undecided = posture.tipped and not posture.down and not posture.loose
        still = self._gravity.steady_s >= SETTLES_IN_S and at_s - self._struck_s >= SETTLES_IN_S
        if (still and not undecided) or (quiet_s >= ASSESSED_WITHIN_S and not posture.excursion):
            self._assess(accident, at_rest=True)
        elif quiet_s >= ASSESSED_WITHIN_S and not accident.told:
            self._assess(accident, at_rest=posture.down)
        if quiet_s > SAME_ACCIDENT_S:
            self._stop_measuring()
            self._accident = None

    def _assess(self, accident: Accident, at_rest: bool) -> None:
        assessment = accident.assessment(self._posture.rest if at_rest else None)
        if assessment != accident.told:
            accident.told = assessment
            self._events.append(assessment)

    def _on_second(self, at_s: float) -> None:
        learner = self._learner
        if not self._accident:
            if news := learner.second(
                at_s, self._accel, self._gyro, self._travel, self._gravity.force
            ):
                self._events.append(news)
            if learner.relearnt:
                learner.relearnt = False
                self._posture.remount(learner.home)
        self._next -= self._accel.forget_before(min(at_s - KEPT_S, self._seen_s))
        self._gyro.forget_before(at_s - 1)

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events
