import pytest

from drivers.emulated.elm327 import EmulatedElm327
from drivers.emulated.pty import EmulatedPort
from drivers.obd import adapter
from drivers.obd.adapter import find_elm327_baud, parse_voltage


@pytest.mark.parametrize(
    ("reply", "volts"),
    [("ATRV\r12.3V\r\r>", 12.3), ("27.95 v", 27.95), ("0.0V", None), ("?", None), ("112.3V", None)],
)
def test_voltage(reply, volts):
    assert parse_voltage(reply) == volts


def test_an_elm327_is_recognised_without_a_word_to_the_car(tmp_path, monkeypatch):
    monkeypatch.setattr(adapter, "_REPLY_S", 20.0)
    elm = EmulatedElm327(tmp_path / "obd")
    assert find_elm327_baud(elm.port.path) == 38400
    assert elm.bus_request_count == 0
    elm.close()


@pytest.mark.parametrize("reply", [b"", b"\r\nQuectel\r\nEC25\r\n\r\nOK\r\n", b"\xfe>"])
def test_another_part_is_not_an_elm327(tmp_path, monkeypatch, reply):
    monkeypatch.setattr(adapter, "_REPLY_S", 0.02)
    port = EmulatedPort(tmp_path / "port", lambda _: port.write(reply))
    assert find_elm327_baud(port.path) is None
    port.unplug()
