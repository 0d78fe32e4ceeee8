"""gpiozero's real lgpio back end, over a stand-in for lgpio, on a Pi 5."""

import os
import sys
from types import SimpleNamespace

import pytest
from gpiozero.pins import local

from drivers import gpio

BEFORE_6_6_45 = {0: "gpio-brcmstb@107d508500", 1: "gpio-brcmstb@107d508520", 4: "pinctrl-rp1"}
SINCE_6_6_45 = {0: "pinctrl-rp1", 10: "gpio-brcmstb@107d508500"}


class LgpioError(Exception):
    pass


@pytest.fixture
def pi(tmp_path, monkeypatch):
    def fit(labels):
        opened = []

        def gpiochip_open(chip):
            if not labels.get(chip):
                raise LgpioError("'can not open gpiochip'")
            opened.append(chip)
            return chip

        constants = ("SET_PULL_NONE", "BOTH_EDGES", "RISING_EDGE", "FALLING_EDGE")
        lgpio = SimpleNamespace(
            error=LgpioError,
            gpiochip_open=gpiochip_open,
            gpiochip_close=opened.remove,
            gpio_get_chip_info=lambda chip: [0, 54, f"gpiochip{chip}", labels[chip]],
            **{name: number for number, name in enumerate(constants)},
        )
        monkeypatch.setitem(sys.modules, "lgpio", lgpio)
        sys.modules.pop("gpiozero.pins.lgpio", None)
        for chip in labels:
            (tmp_path / f"gpiochip{chip}").touch()
        return opened

    monkeypatch.setattr(gpio, "_DEVICES", tmp_path)
    monkeypatch.setattr(gpio, "_factory", None)
    monkeypatch.setattr(local, "get_pi_revision", lambda: 0xC04170)
    monkeypatch.delenv("LG_WD", raising=False)
    monkeypatch.chdir(tmp_path)
    yield fit
    sys.modules.pop("gpiozero.pins.lgpio", None)


@pytest.mark.parametrize(
    ("labels", "header"),
    [
        (BEFORE_6_6_45, 4),
        (SINCE_6_6_45, 0),
        ({**SINCE_6_6_45, 4: "ftdi-cbus"}, 0),
        ({0: None, 15: "pinctrl-rp1"}, 15),
        ({0: "gpio-mockup-A"}, 0),
    ],
)
def test_it_finds_the_header_whatever_its_number(pi, labels, header):
    opened = pi(labels)
    assert gpio.pin_factory() is gpio.pin_factory()
    assert opened == [header]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({}, "there is no .*/gpiochip"),
        ({0: None, 10: "gpio-brcmstb@107d508500"}, "gpiochip0; it needs the group gpio"),
        ({0: "INT34C5:00", 1: "ftdi-cbus"}, "is a Raspberry Pi's header"),
    ],
)
def test_it_names_the_problem_and_recovers(pi, labels, cause):
    pi(labels)
    with pytest.raises(OSError, match=cause):
        gpio.pin_factory()
    pi(SINCE_6_6_45)
    assert gpio.pin_factory().chip == 0


def test_a_gpiozero_that_insists_on_chip_4_is_refused(pi, monkeypatch):
    opened = pi({**SINCE_6_6_45, 4: "ftdi-cbus"})
    from gpiozero.pins.lgpio import LGPIOFactory

    modern = LGPIOFactory.__init__
    monkeypatch.setattr(LGPIOFactory, "__init__", lambda self, chip: modern(self, 4))
    with pytest.raises(OSError, match="cannot choose gpiochip0"):
        gpio.pin_factory()
    assert opened == []


def test_a_working_directory_that_is_not_writable_is_named(pi, monkeypatch):
    pi(SINCE_6_6_45)
    monkeypatch.chdir("/")
    monkeypatch.setattr(os, "access", lambda path, mode: str(path) != "/")  # root may write there
    with pytest.raises(OSError, match="writable working directory, and / is not"):
        gpio.pin_factory()


def test_a_missing_lgpio_is_named(pi, monkeypatch):
    pi(SINCE_6_6_45)
    monkeypatch.setitem(sys.modules, "lgpio", None)
    with pytest.raises(OSError, match="python3-lgpio"):
        gpio.pin_factory()


def test_any_other_failure_is_an_os_error_too(pi, monkeypatch):
    pi(SINCE_6_6_45)
    sys.modules["lgpio"].gpio_get_chip_info = lambda chip: 1 / 0
    with pytest.raises(OSError, match="division by zero"):
        gpio.pin_factory()
