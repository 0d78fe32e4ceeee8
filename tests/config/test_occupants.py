import pytest

from aedd.config.load import parse
from aedd.msd.model import MedicalNote

DRIVER = 'name = "driver"\nalways_aboard = true\n'


def load(*people):
    tables = "".join(f"[[occupants.people]]\n{person}\n" for person in people)
    return parse(f"[occupants]\nenabled = true\n{tables}", "aedd.toml")


def notes(loaded, *aboard):
    assert not loaded.problems
    return loaded.config.occupants.medical_notes(frozenset(aboard))


def test_it_is_off_by_default():
    assert not parse("", "aedd.toml").config.occupants.enabled


def test_notes_need_both_consent_and_presence():
    typed = 'blood_group = "A+"\nallergies = ["penicillin", "latex"]\nage = 54\nconsent = '
    agreed = load(f"{DRIVER}{typed}true")
    assert notes(agreed, "driver") == (MedicalNote("A+", "penicillin, latex", 54),)
    assert notes(agreed, "passenger") == ()
    assert notes(load(f"{DRIVER}{typed}false"), "driver") == ()


@pytest.mark.parametrize(
    ("typed", "group"),
    [("ab+", "AB+"), ("0 Rh-", "O-"), ("B negative", "B-"), ("A RhD pos", "A+"), ("O", "O")],
)
def test_blood_groups_as_people_write_them(typed, group):
    loaded = load(f'{DRIVER}consent = true\nblood_group = "{typed}"')
    assert notes(loaded, "driver") == (MedicalNote(group),)


@pytest.mark.parametrize("typed", ["00:00:5e:00:53:01", "00-00-5E-00-53-01", " 00005E005301 "])
def test_addresses_as_people_write_them(typed):
    loaded = load(f'name = "driver"\ndevices = "{typed}"')
    assert loaded.config.occupants.owners == {"00005E005301": "driver"}


@pytest.mark.parametrize(
    ("people", "cause", "private"),
    [
        ([DRIVER + 'allergies = "latex"'], "need consent", "latex"),
        ([DRIVER + 'blood_group = "C+"'], "blood_group: must be", "C+"),
        ([DRIVER + f'allergies = "{"latex " * 11}"'], "limit of 60 bytes", "latex"),
        ([DRIVER + "age = 1971-02-03"], "whole number", "1971"),
        (['name = "driver"\ndevices = "00:00:5E:00:53"'], "give an address", "5E"),
        (['name = "driver"\ndevices = 112233445566'], "in quotes", "1122"),
        (['name = "driver"\ndevice = "00:00:5E:00:53:01"'], "unknown key 'device'", "5E"),
        (['name = "driver"'], "either devices or always_aboard", "driver"),
        ([DRIVER, DRIVER], "same name", "driver"),
        ([f'name = "{n}"\ndevices = "00005E005301"' for n in "ab"], "same device", "5E"),
        ([DRIVER] * 10, "the limit is 9", "driver"),
    ],
)
def test_a_mistake_switches_it_off_and_quotes_nothing_private(people, cause, private):
    loaded = load(*people)
    [problem] = loaded.problems
    assert cause in problem and private not in problem
    assert not loaded.config.occupants.enabled and not loaded.config.occupants.people
