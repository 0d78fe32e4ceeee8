"""Generated motion, and recordings bent into shape, as the detector and `aedd replay` take them.

Axes are the vehicle's: x forward, y left, z up.
"""

import csv
import gzip
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from aedd.detect import Assessment, Block, Blow, Detector, Mounting

KMH_PER_G_S = 9.80665 * 3.6
X, Y, Z = np.eye(3)
VEHICLE_AXES = Mounting((0.0, 0.0, 1.0), (1.0, 0.0, 0.0))


def rotation(axis, angle_deg):
    """Turns a vector about `axis`, right-handed."""
    skew, angle = np.cross(np.eye(3), axis / np.linalg.norm(axis)), np.radians(angle_deg)
    return np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew


def any_mounting(seed):
    rng = np.random.default_rng(seed)
    return rotation(rng.normal(size=3), rng.uniform(40, 180))


@dataclass(frozen=True)
class Trace:
    t: np.ndarray
    force: np.ndarray
    gyro: np.ndarray | None = None
    speed: np.ndarray | None = None

    def turned(self, matrix):
        gyro = None if self.gyro is None else self.gyro @ matrix.T
        return replace(self, force=self.force @ matrix.T, gyro=gyro)

    def clipped(self, limit_g):
        return replace(self, force=self.force.clip(-limit_g, limit_g))

    def only(self, keep):
        return Trace(*(None if part is None else part[keep] for part in vars(self).values()))

    def resampled(self, rate_hz):
        """Each new sample is the mean since the last, as after a sensor's filter."""
        t = np.arange(self.t[0], self.t[-1], 1 / rate_hz)
        total = np.cumsum(self.force * np.diff(self.t, prepend=self.t[0])[:, None], axis=0)
        areas = np.column_stack([np.interp(t, self.t, axis) for axis in total.T])
        return Trace(t[1:], np.diff(areas, axis=0) * rate_hz)

    def in_calm(self, before_s=2.0, after_s=3.0):
        """A bare pulse that begins at `before_s`."""
        before = np.arange(0, before_s - 0.005, 0.01)
        pulse = self.t - self.t[0] + before_s
        after = pulse[-1] + np.arange(0.01, after_s, 0.01)
        force = np.vstack([np.tile(Z, (len(before), 1)), self.force, np.tile(Z, (len(after), 1))])
        return Trace(np.concatenate([before, pulse, after]), force)

    def as_csv(self):
        header = "t_s,ax_g,ay_g,az_g" + ",gx_dps,gy_dps,gz_dps" * (self.gyro is not None)
        header += ",speed_kmh" * (self.speed is not None)
        rows = np.column_stack([part for part in vars(self).values() if part is not None])
        lines = (",".join(f"{value:.4f}" for value in row) for row in rows.tolist())
        return "\n".join([header, *lines, ""])


class Motion:
    """Builds a trace, one stretch after another."""

    def __init__(self, rate_hz=100, seed=0):
        self.rate_hz = rate_hz
        self._rng = np.random.default_rng(seed)
        self._attitude = np.eye(3)  # from the road's axes to the unit's
        self._speed_kmh = 0.0
        self._parts = []

    @property
    def now_s(self):
        return sum(len(force) for force, _, _ in self._parts) / self.rate_hz

    def trace(self):
        force, gyro, speed = map(np.concatenate, zip(*self._parts, strict=True))
        force = force + self._rng.normal(0, 0.008, force.shape)
        return Trace(np.arange(len(force)) / self.rate_hz, force, gyro, speed)

    def rest(self, seconds):
        self._speed_kmh = 0.0
        return self.push(0 * X, seconds)

    def drive(self, seconds, kmh=50.0, extra_g=0 * X, yaw_dps=0.0):
        """On an ordinary road. `kmh` is the speed at the start; `extra_g` changes it."""
        t = self._times(seconds)[:, None]
        hz, phase = self._rng.uniform(0.7, 2.5, (3, 3)), self._rng.uniform(0, 7, (3, 3))
        sway = sum(np.sin(2 * np.pi * hz[n] * t + phase[n]) for n in range(3)) * (
            0.015,
            0.015,
            0.03,
        )
        road = sway + self._rng.normal(0, 0.05, sway.shape)
        self._speed_kmh = self._speed_kmh if kmh is None else kmh
        return self._add(Z + extra_g + road, yaw_dps * Z, extra_g[0])

    def drive_about(self, seconds):
        """Speeding up, turning both ways and braking, in rounds of 20 s."""
        for _ in range(round(seconds / 20)):
            self.drive(4, 25, 0.15 * X).drive(2, None)
            for side in (1, -1):
                yaw_dps = np.degrees(side * 0.25 * KMH_PER_G_S / self._speed_kmh)
                self.drive(3, None, side * 0.25 * Y, yaw_dps).drive(1, None)
            self.drive(3, None, -0.2 * X).drive(3, None)
        return self

    def push(self, extra_g, seconds):
        return self._add(np.tile(Z + extra_g, (len(self._times(seconds)), 1)), 0 * X, extra_g[0])

    def blow(self, change_kmh, seconds=0.1, ring_g=0.0, extra_g=0 * X):
        """Half a sine that changes the velocity by the vector `change_kmh`."""
        t = self._times(seconds)[:, None]
        shape = np.sin(np.pi * t / seconds)
        ringing = ring_g * shape * np.sin(2 * np.pi * np.array([31, 37, 43]) * t)
        pulse = shape / shape.sum() * self.rate_hz * change_kmh / KMH_PER_G_S
        return self._add(Z + extra_g + pulse + ringing, 0 * X, extra_g[0])

    def ring(self, peak_g, hz, seconds, dying=True):
        t = self._times(seconds)[:, None]
        fading = np.exp(-4 * t / seconds) if dying else 1
        return self._add(Z + peak_g * fading * np.sin(2 * np.pi * hz * t))

    def fall(self, seconds):
        return self.push(-Z, seconds)

    def slide(self, friction_g=0.5):
        """To a halt."""
        return self.push(-friction_g * X, self._speed_kmh / KMH_PER_G_S / friction_g)

    def turn(self, angle_deg, seconds, axis=X, support_g=1.0, extra_g=0 * X):
        """The unit turns smoothly, with or without the vehicle."""
        share = self._times(seconds) / seconds
        angles = angle_deg * share**2 * (3 - 2 * share)
        felt = support_g * Z + extra_g
        self._add(
            np.array([rotation(axis, -angle) @ felt for angle in angles]),
            np.outer(angle_deg / seconds * 6 * share * (1 - share), axis),
            extra_g[0],
        )
        self._attitude = self._attitude @ rotation(axis, -angle_deg)
        return self

    def remount(self, matrix):
        self._attitude = matrix
        return self

    def _times(self, seconds):
        return (np.arange(max(1, round(seconds * self.rate_hz))) + 0.5) / self.rate_hz

    def _add(self, force, gyro=0 * X, gain_g=0.0):
        gained = np.arange(1, len(force) + 1) / self.rate_hz * gain_g * KMH_PER_G_S
        speed = (self._speed_kmh + gained).clip(0)
        self._speed_kmh = speed[-1]
        gyro = np.broadcast_to(gyro, force.shape)
        self._parts.append((force @ self._attitude.T, gyro @ self._attitude.T, speed))
        return self


def feed(detector, trace, size=100, limit=None):
    """The events of a trace that comes in blocks of `size`, with a speed twice a second."""
    t, force, events = trace.t.tolist(), trace.force.T.tolist(), []
    gyro = None if trace.gyro is None else trace.gyro.T.tolist()
    if trace.speed is not None:
        for index in np.unique(trace.t // 0.5, return_index=True)[1]:
            detector.note_speed(float(trace.speed[index]), t[index])
    for first in range(0, len(t), size):
        part = slice(first, first + size)
        if gyro:
            detector.feed_gyro(Block(t[first], 0, *(a[part] for a in gyro), times_s=t[part]))
        columns = (axis[part] for axis in force)
        events += detector.feed(Block(t[first], 0, *columns, limit=limit, times_s=t[part]))
    return events


def accidents_in(events):
    """Each accident's first Blow and last Assessment."""
    found = []
    for event in events:
        if isinstance(event, Blow) and event.first:
            found.append([event, None])
        elif isinstance(event, Assessment):
            found[-1][1] = event
    return found


def detect(trace, motorcycle=False, installed=VEHICLE_AXES, limit=None):
    detector = Detector(motorcycle, installed=installed)
    return accidents_in(feed(detector, trace, limit=limit) + detector.finish())


def manifest(recordings):
    with (recordings / "traces" / "manifest.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@cache
def recorded(recordings, name):
    """A file of the manifest, without its gyro and speed."""
    with gzip.open(recordings / "traces" / name, "rt") as file:
        rows = np.loadtxt(file, delimiter=",", skiprows=1, usecols=range(4))
    return Trace(rows[:, 0], rows[:, 1:])
