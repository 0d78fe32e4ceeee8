"""The package on arm64 under a real kernel: udev, the device policy, USB and GPIO.

The steps share one machine, and each leaves it as the next expects it.
"""

import contextlib
from pathlib import Path

import pytest

from aedd.config.schema import Config
from drivers.emulated.elm327 import EmulatedElm327
from drivers.emulated.gnss import EmulatedReceiver, Route, epoch
from tests.support.appliance import CALLBACK_NUMBER, VIN, RealCentre, build_package, from_guide
from tests.vm.machine import VirtualMachine

pytestmark = pytest.mark.timeout(3600)

PINS = Config().panel.pins
POWER_FAIL_PIN = Config().power.fail_pin


@pytest.fixture(scope="module")
def unit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vm")
    package, machine = build_package(folder), VirtualMachine(folder)
    try:
        machine.boot()
        machine.put("/srv/usb-gadget", Path(__file__).with_name("usb-gadget").read_text())
        machine.install(package)
        yield machine
    finally:
        machine.cut_power()
        (folder / "disk").unlink()


@pytest.fixture(scope="module")
def centre(unit):
    return RealCentre(unit, unit.folder / "centre")


@pytest.fixture(scope="module")
def receiver(unit):
    with contextlib.closing(EmulatedReceiver(unit.folder / "gnss")) as part:
        part.play(Route())
        yield part.port.path


@pytest.fixture(scope="module")
def adapter(unit):
    with contextlib.closing(EmulatedElm327(unit.folder / "obd", speed_kmh=56.0)) as part:
        yield part.port.path


def serial_ports(unit):
    """What udev says of each USB serial port, in the order of their interfaces."""
    script = """udevadm settle; for port in /dev/ttyUSB* /dev/ttyACM*; do
        [ -e $port ] || continue
        udevadm info --query=property $port && stat -c 'ACCESS=%a %G' $port && echo
    done; true"""
    blocks = filter(None, unit.sh(script).split("\n\n"))
    ports = [dict(line.split("=", 1) for line in block.splitlines()) for block in blocks]
    return sorted(ports, key=lambda port: port.get("ID_USB_INTERFACE_NUM", ""))


def our_name(port):
    links = port.get("DEVLINKS", "").split()
    return " ".join(link.removeprefix("/dev/") for link in links if "aedd" in link)


@contextlib.contextmanager
def gadget(unit, vendor, product, name, functions):
    unit.sh(f"sh /srv/usb-gadget {vendor} {product} '{name}' {' '.join(functions)}")
    count = len(functions) - functions.count("hid")
    try:
        unit.until(lambda: len(serial_ports(unit)) == count)
        yield serial_ports(unit)
    finally:
        unit.sh("sh /srv/usb-gadget")
        unit.until(lambda: not serial_ports(unit))


def hold(unit, button, until_state):
    unit.pull(PINS[button], 0)
    unit.until(lambda: until_state in unit.service("StatusText").lower())
    unit.pull(PINS[button], 1)


def boot_again(unit):
    unit.cut_power()
    unit.boot()
    unit.until(lambda: unit.service("ActiveState") == "active")


def test_the_service_finds_the_header_which_is_not_chip_0(unit):
    assert unit.sh("dpkg --print-architecture") == "arm64"
    assert unit.sh("ls /sys/kernel/debug/gpio-mockup") == "gpiochip1"
    unit.until_check("panel", "ok")
    unit.until(lambda: [unit.level(PINS[n]) for n in ("ready", "call", "buzzer")] == [1, 0, 0])
    unit.until(lambda: unit.level(PINS["fault"]))  # there is no crash sensor, and no centre


@pytest.mark.parametrize(
    ("vendor", "product", "interfaces"),
    [
        ("1e0e", "9001", [None, "aedd-modem-gnss", "aedd-modem", None, "aedd-modem-audio"]),
        ("2c7c", "0125", ["", "aedd-modem-gnss", "aedd-modem", ""]),
    ],
    ids=["SIM7600", "EC25"],
)
def test_a_modem_is_shared_with_modemmanager(unit, vendor, product, interfaces):
    # The controller has too few endpoints for five ports, so None stands for another function.
    functions = ["hid" if name is None else "gser" for name in interfaces]
    names = [name for name in interfaces if name is not None]
    with gadget(unit, vendor, product, "Modem", functions) as ports:
        assert [our_name(port) for port in ports] == names
        assert ["ID_MM_PORT_IGNORE" in port for port in ports] == [bool(name) for name in names]
        assert not any("ID_MM_DEVICE_IGNORE" in port for port in ports)
        assert {port["ACCESS"] for port in ports} == {"660 dialout"}


@pytest.mark.parametrize(("name", "link"), [("OBDLink SX", "aedd-obd"), ("FT231X USB UART", "")])
def test_an_ftdi_chip_is_claimed_only_by_the_name_of_its_product(unit, name, link):
    with gadget(unit, "0403", "6015", name, ["gser"]) as [port]:
        assert our_name(port) == link
        assert ("ID_MM_DEVICE_IGNORE" in port) == bool(link)


def test_a_u_blox_works_as_soon_as_it_is_plugged_in(unit):
    unit.until_check("gnss", "fault")
    unit.put("/srv/fix", epoch(48.1, 11.4, 0, 0, 1_800_000_000))
    with gadget(unit, "1546", "01a8", "u-blox GNSS receiver", ["acm"]) as [port]:
        assert (our_name(port), port["ID_MM_DEVICE_IGNORE"]) == ("aedd-gnss", "1")
        unit.sh("systemd-run --unit=sky sh -c 'while sleep 1; do cat /srv/fix; done >/dev/ttyGS0'")
        unit.until_check("gnss", "ok")
        unit.sh("systemctl stop sky")


def test_the_device_policy_and_the_groups_both_bind(unit):
    probe = "for d in gpiochip1 i2c-0 ttyAMA0 vda tty1; do true </dev/$$d && echo $$d; done >opened"
    unit.put(
        "/run/systemd/system/aedd.service.d/probe.conf",
        f"[Service]\nExecReload=-/bin/bash -c '{probe}'\n",
    )
    # The disk's class is not allowed; a console's is, but not its group.
    unit.sh("chmod o+r /dev/vda; systemctl daemon-reload; systemctl reload aedd")
    assert unit.sh("cat /run/aedd/opened").split() == ["gpiochip1", "i2c-0", "ttyAMA0"]


def test_the_sandbox_lets_it_ask_whether_the_clock_is_synchronised(unit):
    ask = "import ctypes; assert ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) >= 0"
    in_the_sandbox = f"[Service]\nExecReload=/usr/bin/python3 -c '{ask}'\n"
    unit.put("/run/systemd/system/aedd.service.d/probe.conf", in_the_sandbox)
    unit.sh("systemctl daemon-reload; systemctl reload aedd")


def test_setup_finds_parts_behind_generic_chips_and_names_them(unit, centre, receiver, adapter):
    unit.plug("GNSS1", receiver)
    unit.plug("OBD1", adapter)
    assert [our_name(port) for port in serial_ports(unit)] == ["", ""]
    unit.put("/root/unit.key", centre.enrol("van"))
    said = unit.sh(
        f"aedd setup --yes --centre {centre.url} --key /root/unit.key --vehicle-type car "
        f"--callback-number {CALLBACK_NUMBER} --set imu.bus=0"
    )
    named = {port["ID_SERIAL_SHORT"]: our_name(port) for port in serial_ports(unit)}
    assert named == {"GNSS1": "aedd-gnss", "OBD1": "aedd-obd"}, said
    for check in ("config", "gnss", "i2c_bus"):
        unit.until_check(check, "ok")
    unit.until_check("obd", "ok: the car answers")
    with centre.running():
        assert "acknowledged" in unit.sh(from_guide("sudo aedd test"))
    [incident] = centre.incidents()
    assert (incident["test"], incident["unit"], incident["vin"]) == (True, "van", VIN)


def test_parts_that_are_replugged_come_back_under_other_numbers(unit, receiver, adapter):
    service, before = unit.service("MainPID"), unit.sh("readlink /dev/aedd-gnss")
    unit.unplug("GNSS1")
    unit.unplug("OBD1")
    unit.until_check("gnss", "fault")
    unit.until_check("obd", "fault")
    unit.plug("OBD1", adapter)
    unit.plug("GNSS1", receiver)
    assert unit.sh("readlink /dev/aedd-gnss") != before
    unit.until_check("gnss", "ok")
    unit.until_check("obd", "ok: the car answers")
    assert unit.service("MainPID") == service


def test_sos_on_a_real_line_outlives_a_power_cut(unit, centre):
    unit.sh("sync")  # the installation, which is not under test
    hold(unit, "sos", until_state="sending")
    unit.until(lambda: unit.attempt("ls /var/lib/aedd/outbox/*.json")[0] == 0)
    unit.sh("sleep 3")  # for the folder's fsync, which follows the file's name
    boot_again(unit)
    with centre.running():
        unit.until(lambda: unit.status()["incident"] == "acknowledged")
    [report] = [each for each in centre.incidents() if not each["test"]]
    assert report["lat"] == pytest.approx(48.1, abs=0.5)
    unit.until(lambda: [unit.level(PINS[name]) for name in ("ready", "call")] == [0, 1])


def test_a_port_is_allowed_though_its_driver_loads_after_the_service(unit, receiver):
    assert "ftdi_sio" not in unit.sh("lsmod")
    unit.plug("GNSS1", receiver)
    unit.until_check("gnss", "ok")


def test_a_failed_supply_ends_in_a_clean_reboot(unit):
    unit.sh("aedd setup --yes --set power.enabled=true --set power.monitor=none")
    unit.until_check("power", "ok")
    unit.pull(POWER_FAIL_PIN, 0)
    assert unit.shut_down_reason() == "guest-reset"
