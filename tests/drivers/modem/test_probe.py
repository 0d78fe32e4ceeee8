import pytest

from drivers.emulated.modem import EmulatedModem
from drivers.emulated.pty import EmulatedPort
from drivers.modem.probe import probe
from drivers.serial_port import SerialPort


@pytest.fixture
def plug_in(tmp_path, request):
    def plug_in(*arguments):
        modem = EmulatedModem(tmp_path / "port", *arguments)
        request.addfinalizer(modem.port.unplug)
        return modem

    return plug_in


@pytest.mark.parametrize(("model", "number"), [("SIM7600", "447700900456"), ("EG25", None)])
def test_a_modem_is_found_and_left_as_it_was(plug_in, model, number):
    modem = plug_in(model, number)
    assert probe(modem.path) == (model, number)
    assert list(modem.commands) == ["AT+CMEE?", "AT+CGMM", "AT+CNUM"]


def test_a_modem_without_a_sim_is_found(plug_in):
    modem = plug_in()
    modem.refusals["AT+CNUM"] = "+CME ERROR: 10"
    assert probe(modem.path) == ("SIM7600", None)


def test_another_makers_modem_is_not(plug_in):
    assert probe(plug_in("E3372").path) is None


@pytest.mark.parametrize("says", [b"$GPRMC,,V,,,,,,,,,,N*53\r\n", b"?\r\r>"])
def test_a_receiver_or_an_obd_adapter_is_not(tmp_path, monkeypatch, says):
    monkeypatch.setattr("drivers.modem.probe._ANSWER_S", 0.2)
    port = EmulatedPort(tmp_path / "port", lambda _: port.write(says))
    try:
        assert probe(port.path) is None
    finally:
        port.unplug()


def test_a_port_that_the_service_holds_is_left_alone(plug_in):
    modem = plug_in()
    with SerialPort(modem.path, 115200), pytest.raises(OSError, match="lock"):
        probe(modem.path)
    assert not modem.commands
