"""Keeps samples flowing from the chips on I2C: finds, starts, reads, checks and restarts them."""

import contextlib
import math
from collections.abc import Callable

from aedd.config.sensing import ImuSettings
from aedd.service.health import Check, Finding, Level
from aedd.service.sensing.high_g import HighG
from aedd.service.sensing.self_test import SelfTest
from aedd.service.sensing.vitals import Vitals
from drivers.i2c import Bus
from drivers.imu.base import Clock, Imu, Samples, SensorFault
from drivers.imu.probe import Found, list_chips

POLL_S = 0.02
ALERT_POLL_S = 0.005  # in a blow, and after a bus error
LONGEST_WAIT_S = 0.25
_PARKED_FIFO_SHARE = 0.6
_ALERT_G = 0.6
_ERRORS_BEFORE_RESTART = 5
_STALLED_S = 0.5
_BACK_OFF_S = (0.0, 0.25, 0.5, 1.0, 2.0, 5.0)
_PROBATION_S = 15.0  # longer than any fault takes to show, so that one that lasts does not flicker
_LOOK_AGAIN_S = 30.0

WIRING = "Check the sensor's 3.3 V, ground, SDA and SCL wires, and keep them short."
_BUS_OFF = (
    "Put dtparam=i2c_arm=on,i2c_arm_baudrate=400000 in /boot/firmware/config.txt, load the "
    "i2c-dev module, and reboot. The service's user must be in the group i2c."
)


class Poller:
    """Call `step` again after the seconds that it returns. It blocks while the bus does."""

    def __init__(
        self,
        settings: ImuSettings,
        open_bus: Callable[[int], Bus],
        clock: Clock,
        deliver: Callable[[Samples], None],
        report: Callable[[Check, Finding], None],
    ) -> None:
        self.parked = False
        self.standing = True  # as far as any speed says
        self.findings: dict[Check, Finding] = {}
        self._settings, self._open_bus, self._clock = settings, open_bus, clock
        self._deliver, self._report = deliver, report
        self._bus: Bus | None = None
        self._chip: Imu | None = None
        self._high_g: HighG | None = None
        self._expected = set(settings.address)  # and every chip that has worked since the start
        self._refused = ""
        self._with_gyro = True
        self._restarts = 0
        self._connect_at_s = -math.inf

    def step(self) -> float:
        if self._chip is None:
            if (wait_s := self._connect_at_s - self._clock.now_s()) > 0:
                return min(wait_s, LONGEST_WAIT_S)
            self._connect()
            return ALERT_POLL_S
        try:
            return self._poll(self._chip)
        except OSError as error:
            self._errors += 1
            lasting = isinstance(error, SensorFault) or self._errors >= _ERRORS_BEFORE_RESTART
            if lasting or self._self_test.running:
                self._fail(_describe(self._chip.name, error))
            return ALERT_POLL_S

    def close(self) -> None:
        bus, self._bus, self._chip, self._high_g = self._bus, None, None, None
        if bus:
            with contextlib.suppress(OSError):
                bus.close()

    def _poll(self, chip: Imu) -> float:
        began_s = self._clock.now_s()
        samples = chip.read()
        now_s = self._clock.now_s()
        if samples is None or _is_blank(samples):
            self._blank = self._blank or samples is not None
            if chip.overruns != self._overruns:  # we stalled, not the chip
                self._overruns, self._flowed_s = chip.overruns, now_s
            elif began_s - self._flowed_s > 2 * POLL_S:
                chip.verify()
                if began_s - self._flowed_s > _STALLED_S:
                    raise SensorFault(f"the {chip.name} gives no samples")
            if now_s >= self._vitals.window_ends_s:
                self._end_window(now_s)
            return POLL_S
        if self._blank:
            self._blank, samples = False, samples._replace(gap=True)
        self._errors, self._flowed_s = 0, now_s
        self._vitals.count(samples, now_s - began_s)
        test = self._self_test
        sifted = samples if test.passed is not None else test.sift(samples, self.standing, now_s)
        if sifted:
            self._deliver(self._extend(self._high_g, sifted, now_s) if self._high_g else sifted)
        x, y, z = samples.accel
        felt_g = math.hypot(x[-1], y[-1], z[-1]) * samples.g_per_count
        if abs(felt_g - self._vitals.gravity_g) > _ALERT_G + chip.noise_g and sifted:
            self._alert_polls += 1
            if self._alert_polls < 200:  # no blow lasts a second: a bad chip must not evade checks
                return ALERT_POLL_S
        else:
            self._alert_polls = 0
        if now_s >= self._check_at_s:
            self._check(chip, samples, now_s)
        if self.parked and not test.running:
            return min(_PARKED_FIFO_SHARE * chip.fifo_lasts_s, LONGEST_WAIT_S)
        return POLL_S

    def _extend(self, high_g: HighG, samples: Samples, now_s: float) -> Samples:
        try:
            return high_g.extend(samples, self.standing, now_s)
        except OSError:
            self._high_g = None
            return samples

    def _check(self, chip: Imu, samples: Samples, now_s: float) -> None:
        self._check_at_s = now_s + (5.0 if self.parked else 1.0)
        chip.verify()
        if not self._self_test.running:
            self._vitals.inspect(samples)
        if self._high_g:
            try:
                self._high_g.chip.verify()
            except OSError:
                self._high_g = None
        running_s = now_s - self._started_s
        if running_s > _PROBATION_S:
            self._restarts = 0
        if self._restarts <= 1:
            self._say(Check.IMU, self._chips_finding(chip))
        if finding := self._self_test_finding(chip, overdue=running_s > 2.5):
            self._say(Check.SELF_TEST, finding)
        if now_s >= self._vitals.window_ends_s:
            self._end_window(now_s)
        if now_s >= self._look_at_s and self._bus and (missing := self._missing()):
            self._look_at_s = now_s + _LOOK_AGAIN_S
            if not self._refused and list_chips(self._bus, missing):
                self.close()

    def _end_window(self, now_s: float) -> None:
        saturated = self._vitals.bus_saturated
        if self._with_gyro:  # without it the bus only seems fast enough
            self._say(Check.I2C_BUS, self._vitals.bus())
        rate = self._vitals.end_window(now_s)
        self._say(Check.SAMPLE_RATE, rate)
        if saturated and rate.level is not Level.OK and self._chip and self._chip.has_gyro:
            # Half the bytes: an unbroken accelerometer is worth more than a gyro.
            self._with_gyro = False
            self.close()

    def _connect(self) -> None:
        path = f"/dev/i2c-{self._settings.bus}"
        try:
            bus = self._bus = self._open_bus(self._settings.bus)
        except OSError as error:
            cause = f"cannot open {path}: {error.strerror or error}"
            self._say(Check.I2C_BUS, Finding(Level.FAULT, cause, _BUS_OFF))
            self._fail("no I2C bus", _BUS_OFF)
            return
        known = self.findings.get(Check.I2C_BUS)
        if known is None or known.advice == _BUS_OFF:
            self._say(Check.I2C_BUS, Finding(Level.OK, "on"))
        self._refused = ""
        for found in list_chips(bus, self._settings.address):
            if self._chip is None or (found.high_g and self._may_add_high_g(self._chip)):
                self._start(bus, found)
        if self._chip is None:
            self._fail(self._refused or f"no crash sensor answers on {path}")
            return
        now_s = self._started_s = self._flowed_s = self._check_at_s = self._clock.now_s()
        self._look_at_s = now_s + _LOOK_AGAIN_S
        self._vitals = Vitals(self._chip, now_s)
        self._errors = self._overruns = self._alert_polls = 0
        self._blank = False

    def _may_add_high_g(self, main: Imu) -> bool:
        return self._high_g is None and main.noise_g < 0.1

    def _start(self, bus: Bus, found: Found) -> None:
        try:
            chip = found.driver(bus, found.address, self._clock)
            chip.start(reset=self._restarts > 0, gyro=self._with_gyro)
            if self._chip is None:
                self._self_test, self._chip = SelfTest(chip), chip
            else:
                self._high_g = HighG(chip)
            self._expected.add(found.address)
        except OSError as error:
            self._refused = _describe(found.name, error)

    def _fail(self, cause: str, advice: str = f"{WIRING} If they are sound, replace it.") -> None:
        self.close()
        back_off_s = _BACK_OFF_S[min(self._restarts, len(_BACK_OFF_S) - 1)]
        self._connect_at_s = self._clock.now_s() + back_off_s
        self._restarts += 1
        self._say(Check.IMU, Finding(Level.FAULT, cause, advice))
        for check in (Check.SELF_TEST, Check.SAMPLE_RATE):
            self._say(check, Finding(Level.WARNING, "no working sensor", "Mend the sensor first."))

    def _missing(self) -> set[int]:
        working = (self._chip, self._high_g and self._high_g.chip)
        return self._expected - {chip.address for chip in working if chip}

    def _chips_finding(self, chip: Imu) -> Finding:
        chips = [chip, self._high_g.chip] if self._high_g else [chip]
        names = " and ".join(f"{each.name} at 0x{each.address:02x}" for each in chips)
        if missing := self._missing():
            lost = self._refused or f"the sensor at 0x{min(missing):02x} does not work"
            return Finding(Level.FAULT, f"{lost}; running on the {names}", WIRING)
        if self._refused:
            advice = "Remove that chip, or set imu.address to leave it out."
            return Finding(Level.WARNING, f"{self._refused}; running on the {names}", advice)
        return Finding(Level.OK, names)

    def _self_test_finding(self, chip: Imu, overdue: bool) -> Finding | None:
        results = {chip.name: self._self_test.passed}
        if self._high_g:
            results[self._high_g.chip.name] = self._high_g.self_test.passed
        if failed := [name for name, passed in results.items() if passed is False]:
            return Finding(Level.FAULT, f"the {failed[0]} fails it", "Replace the sensor.")
        if all(results.values()):
            return Finding(Level.OK, "passed")
        waiting = "waits until the vehicle stands still"
        return (
            Finding(Level.WARNING, waiting, "Stop, and leave the unit alone.") if overdue else None
        )

    def _say(self, check: Check, finding: Finding) -> None:
        if self.findings.get(check) != finding:
            self.findings[check] = finding
            self._report(check, finding)


def _is_blank(samples: Samples) -> bool:
    """All bits alike is a sleeping chip or a stuck wire. Even free fall has noise."""
    x, y, z = samples.accel
    if z[0] not in (0, -1) or x[0] != z[0] or y[0] != z[0]:
        return False
    return samples.size > 1 and not samples.spread_g()


def _describe(name: str, error: OSError) -> str:
    if isinstance(error, SensorFault):
        return str(error)
    return f"the {name} does not answer: {error.strerror or error}"
