"""Learning how the unit sits, on generated motion."""

from dataclasses import replace

import numpy as np
import pytest

from aedd.detect import Detector, Mounting, MountingChanged
from aedd.detect.vectors import angle_deg
from tests.support.motion import (
    VEHICLE_AXES,
    Motion,
    X,
    Y,
    Z,
    accidents_in,
    any_mounting,
    feed,
    rotation,
)


def run(motion, motorcycle=False, **mountings):
    detector = Detector(motorcycle, **mountings)
    events = feed(detector, motion.trace())
    changes = [event for event in events if isinstance(event, MountingChanged)]
    return detector, changes, [found.kind for _, found in accidents_in(events)]


def assert_sits(mounting, turn):
    assert angle_deg(mounting.up, turn @ Z) < 5
    assert angle_deg(mounting.forward, turn @ X) < 15


def test_up_is_learnt_at_rest_and_the_kind_is_unknown_until_forward_is():
    turn = any_mounting(1)
    _, [change], kinds = run(Motion().remount(turn).rest(12).blow(-20 * X).rest(3))
    assert angle_deg(change.mounting.up, turn @ Z) < 1
    assert (change.mounting.forward, change.moved, kinds) == (None, False, ["unknown"])


@pytest.mark.parametrize("lacking", ["gyro", "speed"])
@pytest.mark.parametrize("seed", [2, 3])
def test_forward_is_learnt_from_speed_or_from_turns(seed, lacking):
    turn, detector = any_mounting(seed), Detector()
    trace = Motion(seed=seed).remount(turn).drive_about(160).trace()
    trace = replace(trace, gyro=trace.gyro + 15)  # the offset of a cheap gyro
    events = feed(detector, replace(trace, **{lacking: None}))
    assert_sits(detector.mounting, turn)
    assert len(events) <= 2  # each is a write to the SD card


def test_what_was_learnt_serves_the_next_start():
    turn = any_mounting(4)
    _, changes, _ = run(Motion().remount(turn).rest(12).drive_about(80))
    learnt = Mounting.from_record(changes[-1].mounting.to_record())
    assert run(Motion().remount(turn).rest(1).blow(12 * Y).rest(3), learnt=learnt)[2] == [
        "side_right"
    ]


def test_an_installer_can_set_both():
    turn = any_mounting(5)
    installed = Mounting(tuple(turn @ Z), tuple(turn @ X))
    assert run(Motion().remount(turn).rest(1).blow(12 * X).rest(3), installed=installed)[2] == [
        "rear"
    ]


def test_what_the_installer_set_stays_in_use_while_the_unit_learns():
    _, changes, _ = run(Motion().drive_about(80), installed=VEHICLE_AXES)
    assert {(change.in_use, change.moved) for change in changes} == {(VEHICLE_AXES, False)}


@pytest.mark.parametrize("known", ["learnt", "installed"])
def test_a_unit_that_was_moved_while_off_says_so_and_guesses_no_side(known):
    motion = Motion().remount(rotation(X, 90)).rest(15).blow(-20 * X).rest(3)
    _, changes, kinds = run(motion, **{known: VEHICLE_AXES})
    assert changes[-1].moved
    assert kinds == ["unknown"]


def test_a_moved_unit_relearns_only_from_driving():
    turn = rotation(X + Y, 100)
    detector, _, _ = run(Motion().remount(turn).rest(200), learnt=VEHICLE_AXES)
    assert detector.mounting == VEHICLE_AXES
    detector, changes, kinds = run(
        Motion().remount(turn).rest(15).drive_about(160), learnt=VEHICLE_AXES
    )
    assert_sits(detector.mounting, turn)
    assert (changes[0].moved, changes[-1].moved, kinds) == (True, False, [])


def test_a_unit_that_fell_off_sees_a_rollover_again_once_it_has_relearnt():
    motion = Motion().drive(8).turn(90, 0.2, Y).drive_about(100).turn(90, 2).rest(5)
    assert run(motion, learnt=VEHICLE_AXES)[2] == ["rollover"]


def test_a_unit_turned_about_the_vertical_is_noticed():
    turn = rotation(Z, 90)
    detector, _, _ = run(Motion().remount(turn).drive_about(80), learnt=VEHICLE_AXES)
    assert_sits(detector.mounting, turn)
    _, changes, _ = run(Motion().remount(turn).drive_about(80), installed=VEHICLE_AXES)
    assert changes[-1].moved


def test_a_steep_parking_place_is_no_move():
    _, changes, _ = run(Motion().remount(rotation(Y, 18)).rest(60), learnt=VEHICLE_AXES)
    assert changes == []


def test_a_slow_tip_over_is_never_learnt_away():
    trace = Motion().drive_about(20).rest(5).turn(90, 150).rest(100).trace()
    detector = Detector(learnt=VEHICLE_AXES)
    [(_, found)] = accidents_in(feed(detector, replace(trace, speed=None)))
    assert (found.kind, found.rest) == ("rollover", "side")
    assert detector.mounting == VEHICLE_AXES


def test_wheels_that_spin_on_a_vehicle_on_its_side_are_no_driving():
    detector, _, kinds = run(Motion().drive(6).turn(90, 2).rest(3).drive(100), learnt=VEHICLE_AXES)
    assert (detector.mounting, kinds) == (VEHICLE_AXES, ["rollover"])


@pytest.mark.parametrize("up", ["z", [1, 2], [0, 0, 0], [np.nan, 0, 1], 3])
def test_a_damaged_record_is_refused(up):
    with pytest.raises(ValueError, match="a direction"):
        Mounting.from_record({"up": up})
