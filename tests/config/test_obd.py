import pytest

from aedd.config.load import parse
from aedd.config.obd import Wheel
from drivers.obd.request import Request


def load(wheel):
    return parse(f"[obd]\nenabled = true\n[[obd.wheels]]\n{wheel}", "aedd.toml")


def test_a_wheel_as_people_type_it():
    loaded = load('request = "22 2b 06"\nHeader = "0x713"\nreply-header = "77d"\nscale = "0.5"')
    assert loaded.config.obd.wheels == (Wheel(Request("222B06", "713", "77D"), scale=0.5),)


@pytest.mark.parametrize(
    ("wheel", "cause"),
    [
        ('request = "04"', "is not a read"),
        ('request = "2E2B0600"', "is not a read"),
        ('request = "1101"', "is not a read"),
        ('request = "ATZ"', "is not a read"),
        ('request = "2103\\r04"', "control character"),
        ("request = 2103", "in quotes"),
        ('request = "2103"\nheader = "0A0"', "not a diagnostic address"),
        ('request = "2103"\nreply_header = "7B8"', "needs a header"),
        ('request = "2103"\nheader = "7B0"\nreply_header = "18DAF128"', "like the header"),
        ('request = "2103"\nlenght = 2', "unknown key 'lenght'"),
        ("start = 1", "request is missing"),
    ],
)
def test_a_wrong_request_is_refused_and_nothing_is_sent(wheel, cause):
    loaded = load(wheel)
    [problem] = loaded.problems
    assert problem.startswith("aedd.toml: line 3: obd.wheels: entry 1: ") and cause in problem
    assert not loaded.config.obd.enabled
