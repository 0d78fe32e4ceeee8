"""Faults in the samples, severity, and the order of events. All motion is generated."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aedd.detect import Assessment, Block, Blow, Detector
from tests.support.motion import (
    VEHICLE_AXES,
    Motion,
    X,
    Y,
    Z,
    accidents_in,
    detect,
    feed,
    rotation,
)


def frontal(rate_hz=500, kmh=30):
    """It begins at 4 s."""
    return Motion(rate_hz).drive(4, 60).blow(-kmh * X).rest(3)


def test_the_blow_comes_at_once_and_the_assessment_at_rest():
    trace, detector = frontal().trace(), Detector(installed=VEHICLE_AXES)
    [blow] = feed(detector, trace.only(trace.t < 4.04), size=10)
    assert (blow.rule, blow.first) == ("impact", True)
    assert blow.at_s == pytest.approx(4, abs=0.01)
    [found] = feed(detector, trace.only(trace.t >= 4.04), size=10)
    assert (found.kind, found.rest, found.prior_speed_kmh) == ("frontal", "upright", 60)
    assert found.delta_v_kmh == pytest.approx(30, abs=0.5)
    assert found.peak_g == pytest.approx(13.4, abs=0.2)
    assert not found.clipped


@pytest.mark.parametrize("from_deg", [20, 70, 160, 250, 330])
def test_the_direction_of_force(from_deg):
    change = rotation(Z, -from_deg) @ (-20 * X)
    [(_, found)] = detect(Motion().rest(2).blow(change).rest(2).trace())
    assert found.force_from_deg == pytest.approx(from_deg, abs=2)


@pytest.mark.parametrize("stated", [True, False])
def test_clipping_makes_the_figures_lower_bounds(stated):
    [(_, found)] = detect(frontal(kmh=70).trace().clipped(16), limit=16 if stated else None)
    assert found.clipped
    assert found.delta_v_kmh < 55


def test_clipping_that_the_sensors_filter_hides_is_flagged():
    fast = Motion(4000).rest(1).blow(-32 * X).rest(1).trace()
    rattle = 9 * np.sin(2 * np.pi * 1100 * fast.t) + 3 * np.sin(2 * np.pi * 170 * fast.t)
    fast.force[:, 0] += rattle * (abs(fast.t - 1.05) < 0.05)
    filtered = fast.clipped(16).resampled(500)
    assert abs(filtered.force).max() < 15.5
    assert detect(filtered, limit=16)[0][1].clipped


def test_a_high_g_sensor_that_fills_in_for_a_few_blocks_is_not_clipping():
    trace, detector = frontal(kmh=70).trace(), Detector()
    events = feed(detector, trace.only(trace.t < 4), limit=16)
    events += feed(detector, trace.only((trace.t >= 4) & (trace.t < 4.1)), limit=200)
    events += feed(detector, trace.only(trace.t >= 4.1), limit=16)
    [(_, found)] = accidents_in(events)
    assert found.peak_g > 30 and not found.clipped


def test_a_speed_of_zero_hides_no_crash():
    for motion in (frontal(100), Motion().drive(8).turn(90, 1.5).slide().rest(5)):
        trace = motion.trace()
        assert len(detect(replace(trace, speed=0 * trace.speed))) == 1


def test_a_speed_of_zero_is_evidence_that_a_brisk_turn_was_a_hands():
    trace = Motion().rest(6).turn(90, 1.5).rest(6).trace()
    assert detect(trace) == []
    assert len(detect(replace(trace, speed=None))) == 1


def test_blows_within_ten_seconds_are_one_accident_and_later_ones_another():
    motion = frontal(100).rest(5).blow(10 * X).rest(11).blow(12 * Y).rest(2)
    events = feed(Detector(installed=VEHICLE_AXES), motion.trace())
    assert [event.first for event in events if isinstance(event, Blow)] == [True, False, True]
    assert [found.kind for _, found in accidents_in(events)] == ["frontal", "side_right"]


def test_a_blow_after_a_cancel_is_a_new_accident():
    trace, detector = frontal(100).blow(10 * X).rest(2).trace(), Detector()
    feed(detector, trace.only(trace.t < 6))
    detector.cancel()
    [(_, found)] = accidents_in(feed(detector, trace.only(trace.t >= 6)))
    assert found.delta_v_kmh == pytest.approx(10, abs=0.5)


def test_a_trigger_is_assessed_but_not_reported_again():
    trace, detector = frontal(kmh=5).trace(), Detector(installed=VEHICLE_AXES)
    assert feed(detector, trace.only(trace.t < 4.03), size=5) == []
    detector.trigger(4.02)
    [found] = feed(detector, trace.only(trace.t >= 4.03), size=5)
    assert found.kind == "frontal"
    assert found.delta_v_kmh == pytest.approx(5, abs=0.5)


def test_a_vehicle_that_never_rests_is_still_assessed():
    events = feed(Detector(), Motion().drive(3).blow(-20 * X).ring(X, 1, 7, dying=False).trace())
    assert isinstance(events[-1], Assessment)


def test_an_accident_is_assessed_though_the_samples_pause_until_the_next():
    trace = frontal(100).blow(10 * X).rest(2).trace()
    trace = replace(trace, t=trace.t + 60 * (trace.t > 5)).only((trace.t < 4.2) | (trace.t > 7.09))
    assert [round(found.delta_v_kmh) for _, found in detect(trace)] == [30, 10]


def test_a_crash_just_after_the_start_is_found():
    assert len(detect(Motion(500).rest(0.02).blow(-20 * X).rest(1).trace())) == 1


def test_a_sensor_that_starts_with_zeros_still_sees_a_rollover():
    trace = Motion().fall(1).drive(7).turn(90, 2).rest(5).trace()
    assert detect(trace)[0][1].kind == "rollover"


def test_an_engine_that_shakes_the_unit_hides_no_crash_and_makes_none():
    trace = frontal(kmh=12).trace()
    shake = 3 * np.sin(2 * np.pi * np.outer(trace.t, (83, 83, 41)))
    [(blow, _)] = detect(replace(trace, force=trace.force + shake), motorcycle=True)
    assert 4 < blow.decided_s < 4.1


def test_a_short_landing_counts_once_the_vehicle_stops_dead():
    flight = Motion().drive(6, 70).fall(0.4).blow(19 * Z, 0.04)
    [(blow, _)] = detect(flight.drive(1, 30).rest(4).trace())
    assert blow.rule == "landing"


def test_a_fall_from_higher_than_a_cabin_at_speed_is_the_vehicles():
    trace = Motion().drive(6, 70).fall(0.7).blow(25 * Z, 0.04).trace()
    assert len(detect(trace)) == 1
    assert detect(replace(trace, speed=None)) == []


@pytest.mark.parametrize(("later_kmh", "accidents"), [(70, 0), (60, 0), (40, 1), (None, 1)])
def test_such_a_fall_is_a_dropped_unit_only_if_the_vehicle_is_seen_to_drive_on(
    later_kmh, accidents
):
    motion = Motion().drive(6, 70).fall(0.7).blow(25 * Z, 0.04)
    trace = motion.drive(6, later_kmh or 70).trace()
    if later_kmh is None:
        trace.speed[trace.t > 7.2] = float("nan")
    assert len(detect(trace)) == accidents


@pytest.mark.parametrize("rate_hz", [50, 100, 500])
@pytest.mark.parametrize("wrong_g", [16, -32, 200])
def test_corrupt_samples_are_no_crash_even_under_full_braking(rate_hz, wrong_g):
    trace = Motion(rate_hz).drive(3, 130).drive(3, None, -X).trace()
    for at_s in (0, 1, 2, 2.1, 3.1, 4, 5):
        trace.force[round(at_s * rate_hz)] = wrong_g
    assert detect(trace) == []


def without(trace, from_s, until_s, flagged):
    detector = Detector()
    events = feed(detector, trace.only(trace.t < from_s))
    later = trace.only(trace.t >= until_s)
    block = Block(later.t[0], trace.t[1], *later.force.T.tolist(), gap=flagged)
    return accidents_in(events + detector.feed(block) + detector.finish())


@pytest.mark.parametrize("flagged", [True, False])
@pytest.mark.parametrize("gap_s", [0.1, 0.5, 30])
def test_a_gap_that_ends_in_a_jolt_is_no_crash(flagged, gap_s):
    trace = Motion(500).drive(2 + gap_s).blow(-4 * X, 0.03).drive(1).trace()
    assert without(trace, 2, 2.014 + gap_s, flagged) == []


def test_a_gap_in_a_crash_makes_the_figures_lower_bounds():
    [(_, found)] = without(frontal().trace(), 4.04, 4.06, flagged=True)
    assert found.clipped
    assert 18 < found.delta_v_kmh < 30


def test_samples_stamped_in_bursts_keep_their_delta_v():
    trace = frontal(100).trace()
    n = np.arange(len(trace.t))
    [(_, found)] = detect(replace(trace, t=n // 3 * 0.03 + n % 3 * 0.001))
    assert found.delta_v_kmh == pytest.approx(30, rel=0.1)


@pytest.mark.parametrize(("back_s", "scale"), [(0.01, 1.0), (100, 1.0), (0, 0.5)])
def test_it_carries_on_with_a_corrected_clock_or_another_sensor(back_s, scale):
    detector = Detector()
    feed(detector, Motion(500).drive(2).trace())
    block = Block(2 - back_s, 0.002, *(frontal().trace().force / scale).T.tolist(), scale)
    [(_, found)] = accidents_in(detector.feed(block))
    assert found.delta_v_kmh == pytest.approx(30, abs=0.5)


def dies(motion, lost_s=0.0):
    trace, detector = motion.trace(), Detector(motorcycle=True)
    assert feed(detector, trace.only(trace.t < motion.now_s - lost_s)) == []
    return accidents_in(detector.link_died() + detector.link_died())


@pytest.mark.parametrize("change", [-40 * X, 30 * Y, 45 * Z])
def test_a_link_that_dies_in_a_hard_impact_is_an_accident(change):
    [(blow, found)] = dies(Motion(500).drive(4).blow(change, 0.08), lost_s=0.065)
    assert blow.rule == "link_died"
    assert found.clipped


@pytest.mark.parametrize(
    ("scene", "lost_s"),
    [
        (lambda m: m.drive(4, 120), 0),
        (lambda m: m.drive(4).drive(1, None, -X), 0),
        (lambda m: m.drive(4).blow(10 * Z - 4 * X, 0.09), 0.04),
        (lambda m: m.drive(4).blow(-4 * X, 0.03).drive(0.3), 0),
        (lambda m: m.rest(4).ring(6 * Y, 50, 0.04, dying=False), 0),
        (lambda m: m.rest(4).fall(0.4).blow(18 * Z, 0.02), 0.006),
    ],
    ids=["at speed", "braking", "in a pothole", "after a jolt", "in a rattle", "a dropped helmet"],
)
def test_a_link_that_merely_drops_is_not(scene, lost_s):
    assert dies(scene(Motion(500)), lost_s) == []


def test_a_link_that_dies_as_the_motorcycle_slides_is_a_fall():
    [(_, found)] = dies(Motion().drive(6).turn(85, 0.5).push(-0.5 * X, 1))
    assert found.kind == "fall"


def test_a_link_that_dies_before_any_sample():
    assert Detector().link_died() == []


_forces = st.tuples(*[st.sampled_from([0, 0, 1, -1, 3, -16, 200])] * 3)
_steps = st.one_of(
    st.tuples(_forces, st.sampled_from([1, 2, 5, 30, 200]), st.sampled_from([0, 0, -0.1, -9, 20])),
    st.sampled_from(["cancel", "finish", "link_died", "trigger"]),
)


@settings(max_examples=60)
@given(st.booleans(), st.lists(_steps, max_size=12))
def test_no_history_stops_it_finding_a_crash(motorcycle, steps):
    detector, now_s = Detector(motorcycle), 0.0
    for step in steps:
        if isinstance(step, str):
            getattr(detector, step)(*[now_s] * (step == "trigger"))
        else:
            force, count, jump_s = step
            detector.feed(Block(now_s + jump_s, 0.01, *([value] * count for value in force)))
            now_s += jump_s + count * 0.01
    trace = Motion().rest(14).blow(-15 * X).trace()
    events = feed(detector, replace(trace, t=trace.t + now_s))
    assert any(isinstance(event, Blow) and event.at_s >= now_s + 13.9 for event in events)
