"""Generated scenes, each as four different units would feel it."""

from dataclasses import replace

import numpy as np
import pytest

from aedd.detect import Mounting
from tests.support.motion import Motion, X, Y, Z, any_mounting, detect


def pothole(m, extra_g=0 * X):
    """As hard as any that fleets record: 11 km/h in three dimensions, 5 of them level."""
    m.drive(2, None, extra_g).push(extra_g - 0.8 * Z, 0.05)
    return m.blow(10 * Z - 4.7 * X + Y, 0.09, 1.5, extra_g).drive(0.3, None, extra_g)


def dropped(m, seconds=0.4):
    m.turn(100, seconds, Y, support_g=0).blow(seconds * 45 * Z, 0.03)
    return m.turn(-15, 0.2, X, support_g=0).blow(7 * Z, 0.02)


def in_a_hand(m):
    m.turn(70, 0.8).turn(-110, 1, Y).push(0.2 * Y, 0.6).turn(-90, 0.7).turn(60, 0.9, Y)
    return m.turn(100, 1.1, X + Y)


def toppled(m):
    return m.turn(30, 0.8).turn(55, 0.35, support_g=0.5).blow(10 * Z, 0.08).rest(8)


# Each ends as (kind, rest).
CRASHES = {
    "a mild frontal": (lambda m: m.drive(6).blow(-8 * X, 0.1, 2).rest(3), "frontal", "upright"),
    "a lorry's soft frontal": (
        lambda m: m.drive(6).blow(-24 * X, 0.45).rest(3),
        "frontal",
        "upright",
    ),
    "a frontal under full braking": (
        lambda m: m.drive(6).drive(1, None, -0.9 * X).blow(-8 * X, 0.08).rest(3),
        "frontal",
        "upright",
    ),
    "struck from behind while standing": (
        lambda m: m.rest(6).blow(9 * X, 0.1).rest(3),
        "rear",
        "upright",
    ),
    "struck on the left": (lambda m: m.rest(6).blow(-12 * Y).rest(3), "side_left", "upright"),
    "struck on the right": (lambda m: m.drive(6).blow(12 * Y).rest(3), "side_right", "upright"),
    "several blows, the second the worst": (
        lambda m: (
            m.drive(6).blow(9 * Y).drive(2).blow(-30 * X, 0.1, 5).drive(1).blow(9 * X).rest(3)
        ),
        "frontal",
        "upright",
    ),
    "into a ditch, mostly downwards": (
        lambda m: m.drive(6).blow(28 * Z - 6 * X, 0.15).rest(3),
        "frontal",
        "upright",
    ),
    "flies and lands on its wheels": (
        lambda m: m.drive(6, 90).fall(0.6).blow(22 * Z, 0.2).drive(2).rest(3),
        "unknown",
        "upright",
    ),
    "flies and lands on its nose": (
        lambda m: m.drive(6, 90).fall(0.5).blow(15 * Z - 30 * X, 0.11).rest(3),
        "frontal",
        "upright",
    ),
    "leaps a kerb into a wall": (
        lambda m: m.drive(6).fall(0.25).blow(-15 * X, 0.12).rest(3),
        "frontal",
        "upright",
    ),
    "a blow that tears the unit off": (
        lambda m: dropped(m.drive(6).blow(-25 * X, 0.06)).rest(8),
        "frontal",
        None,
    ),
    "a blow that tears the unit off at once": (
        lambda m: dropped(m.drive(6).blow(-5 * X, 0.02)).rest(8),
        "frontal",
        None,
    ),
    "a blow that swings the unit round on its mount": (
        lambda m: m.drive(6).blow(-25 * X).turn(90, 0.15, Y).rest(8),
        "frontal",
        None,
    ),
    "rolls onto its side under 2 g": (
        lambda m: m.drive(6, 60).drive(1, None, 0.7 * Y).turn(90, 1.5).slide().rest(4),
        "rollover",
        "side",
    ),
    "rolls onto its side and slides far": (
        lambda m: m.drive(6, 130).turn(90, 1.5).slide(0.38).rest(4),
        "rollover",
        "side",
    ),
    "is tripped onto its side in a second": (
        lambda m: m.drive(6, 80).turn(90, 0.9).slide().rest(4),
        "rollover",
        "side",
    ),
    "rolls onto its roof": (lambda m: m.drive(6).turn(-180, 3).rest(5), "rollover", "roof"),
    "rolls right round": (lambda m: m.drive(6).turn(360, 3).rest(4), "rollover", "upright"),
    "goes end over end": (lambda m: m.drive(6).turn(180, 2, Y).rest(5), "rollover", "roof"),
    "is struck and rolls": (
        lambda m: m.drive(6).blow(15 * Y).turn(-450, 2.5, support_g=0.7).blow(9 * Z, 0.2).rest(5),
        "rollover",
        "side",
    ),
    "a lorry tips at walking pace": (
        lambda m: m.drive(6, 4).turn(25, 6).turn(65, 2.5).rest(6),
        "rollover",
        "side",
    ),
    "a lorry sinks over with no thud, its speed reading zero": (
        lambda m: m.rest(6).turn(90, 4).rest(6),
        "rollover",
        "side",
    ),
    "a standing tipper goes over": (
        lambda m: m.rest(6).turn(25, 8).turn(65, 1.5, support_g=0.8).blow(9 * Z, 0.3).rest(6),
        "rollover",
        "side",
    ),
}

HARMLESS = {
    "a pothole": lambda m: pothole(m.drive(4)).drive(2),
    "a pothole under full braking": lambda m: pothole(m.drive(4, 100), -0.9 * X).rest(2),
    "a speed bump taken fast": lambda m: (
        m.drive(6).blow(8 * Z - 2 * X, 0.08).fall(0.25).blow(10 * Z - 2 * X, 0.12).drive(3)
    ),
    "a kerb in a bend": lambda m: m.drive(6, 30, 0.4 * Y).blow(3 * Y + 3 * Z, 0.03, 2).drive(3),
    "a slammed door": lambda m: m.rest(6).ring(6 * Y + 2 * Z, 35, 0.2).rest(3),
    "full braking": lambda m: m.drive(6, 130).drive(3.3, None, -1.1 * X).rest(3),
    "a long hard bend": lambda m: m.drive(6).drive(12, None, 0.9 * Y, 35).drive(3),
    "a steep ramp": lambda m: m.drive(6, 10).turn(-22, 1, Y).drive(6, 10).rest(12).turn(22, 1, Y),
    "full braking down a steep ramp": lambda m: (
        m.drive(6).turn(20, 1, Y).drive(2, None, -0.7 * X).rest(5)
    ),
    "a unit dropped at a stand": lambda m: dropped(m.rest(6)).rest(10),
    "a unit dropped from head height": lambda m: dropped(m.rest(6), 0.5).rest(10),
    "a unit that drops off while driving": lambda m: dropped(m.drive(8)).drive(12),
    "a unit that drops off, and the driver pulls over": lambda m: (
        dropped(m.drive(8)).drive(2).slide(0.45).rest(6)
    ),
    "a unit that swings round on its mount": lambda m: m.drive(8).turn(90, 0.25, Y).drive(14),
    "a unit that is handled and put back": lambda m: (
        in_a_hand(m.rest(6)).remount(np.eye(3)).rest(6)
    ),
    "a unit that is handled and left lying": lambda m: in_a_hand(m.rest(6)).rest(10),
    "a unit that is handled and banged down": lambda m: (
        in_a_hand(m.rest(6)).blow(8 * Z, 0.03).rest(10)
    ),
    "a unit that is flipped over": lambda m: m.rest(6).turn(180, 0.4).rest(10),
}

FALLS = {
    "a low side": lambda m: m.drive(6, 70).turn(80, 0.6, support_g=0.7).slide().rest(4),
    "a low side out of a bend": lambda m: (
        m.drive(4, 70)
        .drive(3, None, 0.4 * Z)
        .turn(-85, 0.4, support_g=0.5)
        .blow(4 * Z, 0.15)
        .slide()
        .rest(4)
    ),
    "a high side": lambda m: (
        m.drive(6, 70).turn(-100, 0.45, support_g=0.1).blow(14 * Z, 0.05).slide().rest(4)
    ),
    "a fall at a crawl": lambda m: m.drive(6, 8).turn(80, 1).rest(5),
    "a collision and a fall": lambda m: m.drive(6).blow(-25 * X).turn(90, 0.5).rest(5),
    "knocked over at the lights": lambda m: m.rest(8).blow(14 * X).turn(90, 0.8).rest(5),
}

NO_FALLS = {
    # In a balanced bend the force stays in the motorcycle's plane.
    "hard cornering": lambda m: m.drive(6, 90).drive(8, None, 0.55 * Z + 0.1 * Y, 30).drive(3),
    "a wheelie": lambda m: m.drive(6).turn(-35, 0.5, Y).drive(3).turn(35, 0.3, Y).drive(3),
    "the side stand": lambda m: m.drive(6).slide().turn(-14, 1).rest(10),
    "toppling while parked": lambda m: toppled(m.rest(8)),
    "toppling from the side stand, after a ride": lambda m: toppled(
        m.drive(6).slide().turn(12, 1).rest(12)
    ),
    "toppled, picked up and ridden off": lambda m: toppled(m.rest(8)).turn(-85, 3).rest(2).drive(8),
    "a unit mounted anew and ridden off": lambda m: in_a_hand(m.rest(8)).rest(5).drive(10),
    "sinking over on soft ground": lambda m: m.rest(8).turn(85, 5).rest(8),
    "a unit dropped beside it": lambda m: dropped(m.rest(8)).rest(8),
}

UNITS = ("500 Hz, gyro and speed", "100 Hz alone", "any angle, offset, speed", "200 Hz, 6 g, gyro")


def felt(scene, unit, motorcycle=False):
    seed = UNITS.index(unit)
    trace = scene(Motion((500, 100, 100, 200)[seed], seed)).trace()
    if seed == 0:
        return detect(trace, motorcycle)
    if seed == 1:
        return detect(replace(trace, gyro=None, speed=None), motorcycle)
    if seed == 3:
        return detect(replace(trace, speed=None).clipped(6), motorcycle)
    turn = any_mounting(seed)
    force = trace.turned(turn).force + np.array([0.05, -0.05, 0.08])
    installed = Mounting(tuple(turn @ Z), tuple(turn @ X))
    return detect(replace(trace, force=force, gyro=None), motorcycle, installed)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", CRASHES)
def test_a_crash_is_one_accident(name, unit):
    scene, kind, rest = CRASHES[name]
    [(_, found)] = felt(scene, unit)
    assert (found.kind, found.rest) == (kind, rest)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", HARMLESS)
def test_no_alarm(name, unit):
    assert felt(HARMLESS[name], unit) == []


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", FALLS)
def test_a_motorcycle_falls(name, unit):
    [(_, found)] = felt(FALLS[name], unit, motorcycle=True)
    assert (found.kind, found.rest) == ("fall", "side")


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("name", NO_FALLS)
def test_no_alarm_on_a_motorcycle(name, unit):
    assert felt(NO_FALLS[name], unit, motorcycle=True) == []
