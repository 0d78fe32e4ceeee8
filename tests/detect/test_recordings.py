"""The recorded crashes, drives and drops, and cases generated from them."""

from dataclasses import replace

import numpy as np
import pytest

from aedd.detect import Detector, Mounting
from aedd.traces import read_trace
from aedd.traces.replay import find_accidents
from tests.support.motion import (
    KMH_PER_G_S,
    Trace,
    Y,
    Z,
    any_mounting,
    detect,
    feed,
    manifest,
    recorded,
    rotation,
)

CLOCKWISE = ["frontal", "side_right", "rear", "side_left"]


@pytest.fixture(scope="module")
def crashes(recordings):
    """The fastest are brought down to 1 kHz, to save time; tests/system has them whole."""
    found = []
    for case in manifest(recordings):
        if case["expected"] == "crash":
            pulse = recorded(recordings, case["file"])
            found.append((case, pulse.resampled(1000) if int(case["rate_hz"]) > 1000 else pulse))
    assert len(found) == 24
    return found


@pytest.fixture(scope="module")
def severe(crashes):
    return [(case, pulse) for case, pulse in crashes if float(case["delta_v_kmh"]) >= 15]


def files(recordings, kind):
    return [case["file"] for case in manifest(recordings) if case["kind"] == kind]


def plain_rule_s(trace):
    """When 8 km/h in 150 ms is reached."""
    total = np.cumsum(trace.force[:, :2] * np.diff(trace.t, prepend=0)[:, None], axis=0)
    before = np.column_stack([np.interp(trace.t - 0.15, trace.t, axis) for axis in total.T])
    return trace.t[np.argmax(np.linalg.norm(total - before, axis=1) * KMH_PER_G_S >= 8)]


def test_each_crash_is_found_once_and_measured(crashes):
    for case, pulse in crashes:
        [(blow, found)] = detect(pulse.in_calm())
        assert blow.decided_s - 2 < 0.2, case["file"]
        assert found.kind == case["impact_type"], case["file"]
        assert found.delta_v_kmh == pytest.approx(float(case["delta_v_kmh"]), rel=0.1)
        assert (found.rest, found.clipped) == ("upright", False), case["file"]


def test_the_decision_needs_no_more_samples_than_the_plain_rule(crashes):
    ratios = []
    for _, pulse in crashes:
        trace = pulse.in_calm()
        [(blow, _)] = detect(trace)
        ratios.append((blow.decided_s - 1.99) / (plain_rule_s(trace) - 1.99))
    assert np.median(ratios) <= 1
    assert max(ratios) <= 2


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_pulses_turned_through_the_four_directions(severe, quarters):
    for case, pulse in severe:
        [(_, found)] = detect(pulse.turned(rotation(Z, -90 * quarters)).in_calm())
        assert found.kind == CLOCKWISE[(CLOCKWISE.index(case["impact_type"]) + quarters) % 4]


@pytest.mark.parametrize("limit_g", [4, 6])
def test_pulses_at_100_hz_and_clipped(severe, limit_g):
    for seed, (case, pulse) in enumerate(severe):
        slow = pulse.in_calm().resampled(100)
        [(_, found)] = detect(slow.clipped(limit_g), limit=limit_g)
        assert found.clipped or abs(slow.force).max() < limit_g, case["file"]
        assert (
            len(detect(slow.turned(any_mounting(seed)).clipped(limit_g), installed=Mounting())) == 1
        )


def test_pulses_laid_over_the_real_drives(recordings, severe):
    rng = np.random.default_rng(3)
    drives = [recorded(recordings, name) for name in files(recordings, "drive")]
    for n, (case, pulse) in enumerate(severe * 2):
        drive = drives[n % len(drives)]
        at_s = rng.uniform(drive.t[0] + 8, drive.t[-1] - 4)
        drive = drive.only((drive.t > at_s - 8) & (drive.t < at_s + 4))
        up = drive.force.mean(axis=0) / np.linalg.norm(drive.force.mean(axis=0))
        tilt = rotation(np.cross(Z, up), np.degrees(np.arccos(up[2])))
        pulse = pulse.turned(rotation(Z, rng.uniform(0, 360))).in_calm(at_s, 5)
        total = np.cumsum((pulse.force - Z) * np.diff(pulse.t, prepend=0)[:, None], axis=0)
        areas = np.column_stack([np.interp(drive.t, pulse.t, axis) for axis in total.T])
        added = np.diff(areas, axis=0, prepend=0) / np.diff(drive.t, prepend=0)[:, None]
        [(blow, _)] = detect(Trace(drive.t, drive.force + added @ tilt.T), installed=Mounting())
        assert 0 < blow.decided_s - at_s < 0.2, case["file"]


def test_pulses_that_end_a_flight(severe):
    for case, pulse in severe:
        trace = pulse.in_calm()
        trace.force[(trace.t > 1.4) & (trace.t < 2)] = 0
        assert len(detect(trace)) == 1, case["file"]


def test_no_alarm_in_a_drive(recordings):
    for name in files(recordings, "drive"):
        trace = read_trace(recordings / "traces" / name)
        assert list(find_accidents(trace, motorcycle="motorbike" in name)) == [], name


@pytest.mark.parametrize("motorcycle", [False, True])
def test_no_alarm_in_a_drop(recordings, motorcycle):
    for seed, name in enumerate(files(recordings, "dropped_device")):
        drop = recorded(recordings, name).turned(any_mounting(seed))
        for trace in (drop, drop.resampled(100).clipped(6)):
            assert detect(trace, motorcycle, Mounting()) == [], name


def test_no_alarm_in_a_drop_as_it_was_saved(recordings):
    for name in files(recordings, "dropped_device"):
        assert list(find_accidents(read_trace(recordings / "traces" / name))) == [], name


def test_no_alarm_in_a_drop_while_the_vehicle_drives_on(recordings):
    for name in files(recordings, "dropped_device"):
        drop = recorded(recordings, name).in_calm(5, 10)
        assert detect(replace(drop, speed=np.full(len(drop.t), 56.0))) == [], name


@pytest.mark.parametrize("source", ["speed", "gyro"])
def test_forward_is_learnt_from_a_real_drive(recordings, source):
    """This recorder's y points forward: along it, force and speed correlate."""
    detector = Detector()
    for chunk in read_trace(recordings / "traces/drive/roughroad_rsq_q1_00.csv.gz"):
        for at_s, speed_kmh in chunk.speeds if source == "speed" else ():
            detector.note_speed(speed_kmh, at_s)
        if source == "gyro":
            detector.feed_gyro(chunk.gyro)
        detector.feed(chunk.accel)
    assert np.dot(detector.mounting.up, Z) > 0.95
    assert np.dot(detector.mounting.forward, Y) > 0.9


def test_the_result_does_not_depend_on_the_blocks(crashes):
    for case, pulse in crashes[::3]:
        trace = pulse.in_calm()
        first, *others = (feed(Detector(), trace, size) for size in (1, 7, 10_000))
        assert first and others == [first, first], case["file"]
