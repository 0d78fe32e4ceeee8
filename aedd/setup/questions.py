"""What cannot be found, and so must be asked."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from aedd.config.load import settings_of
from aedd.config.schema import Config
from aedd.protection.keys import Key
from aedd.setup.survey import Survey
from aedd.transfer import keyring


class Question(NamedTuple):
    setting: str
    words: str


_BANK = (
    Question("power.full_v", "The backup bank's volts when full (Enter leaves backup off)"),
    Question("power.floor_v", "Its volts when the Pi loses power"),
    Question("power.hold_up_s", "The seconds between the two"),
)


def typed_value(setting: str, typed: str) -> object:
    """What goes into the file. Raises ValueError with the cause."""
    table, _, key = setting.partition(".")
    declared = settings_of(table)[key]
    value: object = _unquoted(typed)
    if isinstance(declared.default, tuple):
        value = [_unquoted(entry) for entry in typed.split(",") if entry.strip()]
    elif typed.count(",") == 2 and key in ("up", "forward"):
        value = typed.split(",")
    parsed = declared.metadata["parse"](value)
    return parsed if type(parsed) in (bool, int, float) and key != "address" else value


def ask_settings(config: Config, survey: Survey, given: dict[str, object]) -> dict[str, object]:
    answers: dict[str, object] = {}
    for question in _open_questions(config, survey):
        if question.setting not in given:
            answers |= _ask_setting(question)
    if "power" in survey.found and not config.power.enabled and "power.enabled" not in given:
        for question in _BANK:
            if not (answer := _ask_setting(question)):
                return answers
            answers |= answer
        answers["power.enabled"] = True
    return answers


def ask_key() -> Key | None:
    words = "The key file from the centre (Enter for none: reports then travel unprotected)"
    key = _ask(words, _read_key)
    return key if isinstance(key, Key) else None


def _read_key(typed: str) -> Key:
    # Path.expanduser raises for "~van.json", where a shell leaves the word as it is.
    return keyring.read_key(Path(os.path.expanduser(_unquoted(typed))))  # noqa: PTH111


def _unquoted(typed: str) -> str:
    """The parsers' advice shows values in quotes, as the file has them, so people type those."""
    return re.sub(r"""^(["'])(.*)\1$""", r"\2", typed.strip())


def _open_questions(config: Config, survey: Survey) -> Iterator[Question]:
    centre, vehicle = config.centre, config.vehicle
    if not centre.urls:
        yield Question("centre.urls", "The centre's URL, as coap://centre.example/msd")
    if "modem" in survey.found and not centre.sms_number:
        yield Question("centre.sms_number", "The centre's SMS number, as +44 7700 900123")
    if "modem" in survey.found and not centre.voice_number:
        yield Question("centre.voice_number", "The centre's voice number")
    if not (vehicle.callback_number or survey.knows_own_number):
        yield Question("vehicle.callback_number", "The number to call back, with its country code")
    if not vehicle.type:
        yield Question("vehicle.type", "The vehicle: car, bus, truck or motorcycle")
    if "obd" not in survey.found and not vehicle.vin:
        yield Question("vehicle.vin", "Its VIN")
    if "obd" not in survey.found and not vehicle.fuels:
        yield Question("vehicle.fuels", "Its fuels: gasoline, diesel, electric, lpg, cng, hydrogen")


def _ask_setting(question: Question) -> dict[str, object]:
    value = _ask(question.words, lambda typed: typed_value(question.setting, typed))
    return {} if value is None else {question.setting: value}


def _ask(words: str, parse: Callable[[str], object]) -> object:
    """None for no answer."""
    while True:
        try:
            typed = input(f"{words}: ").strip()
            return parse(typed) if typed else None
        except EOFError:
            return None
        except ValueError as error:
            print(f"  {error}")
