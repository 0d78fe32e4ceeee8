import pytest

from aedd.config.last_good import choose, remember
from aedd.text import BadInput

CENTRE = '[centre]\nurls = ["coap://192.0.2.1/msd"]\n'


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)

    def write(text):
        path = tmp_path / "aedd.toml"
        path.write_text(f'[unit]\nstate_dir = "{tmp_path}"\n{text}')
        return path

    return write


@pytest.fixture
def good(write, tmp_path):
    chosen = choose(write(CENTRE + "[gnss]\nbaud = 4800\n"))
    remember(tmp_path, chosen.good_text)
    return chosen.config


def test_a_file_that_is_no_longer_toml_gives_way_to_the_last_good_one(write, good):
    chosen = choose(write("[centre\nurls = "))
    assert (chosen.config, chosen.good_text) == (good, None)
    assert "line 3" in chosen.problems[0]


def test_a_slip_in_an_essential_table_restores_that_table_alone(write, good):
    chosen = choose(write(CENTRE + "[gnss]\nbaud = 1\n[vehicle]\noccupants = 2"))
    assert (chosen.config.gnss.baud, chosen.config.vehicle.occupants) == (4800, 2)
    assert chosen.consequence == "running on the last good [gnss]"


def test_a_deleted_file_gives_way_under_systemd(good, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert choose(tmp_path / "gone.toml").config == good


def test_with_no_earlier_file_a_wrong_option_still_leaves_a_centre(write):
    chosen = choose(write(CENTRE + '[vehicle]\nvin = "short"'))
    assert chosen.problems
    assert chosen.config.centre.urls


def test_with_no_centre_anywhere_the_cause_is_given(write):
    with pytest.raises(BadInput, match=r"line 4: centre\.url: unknown setting; did you mean urls"):
        choose(write(CENTRE.replace("urls", "url")))


def test_a_file_without_a_centre_is_not_worth_remembering(write):
    assert choose(write("")).good_text is None


def test_an_unchanged_text_is_not_written_again(write, good, tmp_path):
    stored = tmp_path / "last-good-config.json"
    inode = stored.stat().st_ino
    remember(tmp_path, (tmp_path / "aedd.toml").read_text())
    assert stored.stat().st_ino == inode


def test_sos_moved_onto_a_lights_pin_stays_where_it_was_moved(write, good):
    chosen = choose(write(CENTRE + "[panel]\nsos_pin = 5"))
    assert (chosen.config.panel.sos_pin, chosen.config.panel.ready_pin) == (5, None)
    assert "panel.ready_pin: GPIO 5 is already panel.sos_pin" in chosen.problems[0]
