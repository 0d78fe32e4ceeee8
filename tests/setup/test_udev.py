from types import SimpleNamespace

import pytest

from aedd.setup.udev import rule_for


def port(serial_number, location="1-1.2:1.0", vid=0x1A86):
    return SimpleNamespace(vid=vid, pid=0x7523, serial_number=serial_number, location=location)


def test_a_chip_with_its_own_serial_number_is_known_in_any_socket():
    ours = port("A1")
    rule = rule_for("gnss", ours, [ours, port("A2")])
    assert 'ATTRS{idVendor}=="1a86", ATTRS{idProduct}=="7523", ATTRS{serial}=="A1"' in rule
    assert 'SYMLINK+="aedd-gnss"' in rule


@pytest.mark.parametrize("serial_number", [None, "0001", 'x", RUN+="/bin/true', "A*"])
def test_any_other_is_known_by_its_socket(serial_number):
    ours = port(serial_number)
    rule = rule_for("obd", ours, [ours, port("0001", "1-1.3:1.0")])
    assert 'KERNELS=="1-1.2"' in rule
    assert "serial}" not in rule


def test_no_rule_claims_a_chip_by_its_ids_alone():
    assert rule_for("obd", port(None, location=None), []) is None


def test_no_rule_takes_the_modem_from_modem_manager():
    assert rule_for("gnss", port("A1", vid=0x2C7C), []) is None
