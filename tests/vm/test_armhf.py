"""The package's programs on 32-bit trixie, under user-mode emulation: no systemd, no devices."""

import contextlib
import shutil
import subprocess

import pytest

from tests.support.appliance import (
    CALLBACK_NUMBER,
    ENVIRONMENT,
    VIN,
    Machine,
    RealCentre,
    build_package,
)
from tests.support.debian_roots import able_to_run, run, unpacked_root

PACKAGES = ("base-files", "dash", "coreutils", "python3", "python3-cbor2", "python3-cryptography")


class Chroot(Machine):
    def __init__(self, root, network_pid):
        self.root, self.network_pid = root, network_pid

    def command(self, script):
        inside = ("chroot", self.root, "env", "-i", *ENVIRONMENT, "sh", "-ec", script)
        return self.beside(*able_to_run("armhf", *inside))

    def execute(self, script, stdin):
        done = subprocess.run(self.command(script), input=stdin, capture_output=True)
        return done.returncode, done.stdout.decode(), done.stderr.decode()


@contextlib.contextmanager
def started(command):
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def unit(tmp_path):
    root = tmp_path / "root"
    run("cp", "-a", unpacked_root("trixie", "armhf", PACKAGES), root)
    run("dpkg-deb", "--extract", build_package(tmp_path), tmp_path / "files")
    run("cp", "-a", tmp_path / "files/usr", tmp_path / "files/etc", root)
    network = ["unshare", "--net", "sh", "-ec", "ip link set lo up; echo; exec sleep infinity"]
    # It also keeps the emulator registered, or commands that start together would race to do so.
    with started(able_to_run("armhf", *network)) as holder:
        holder.stdout.readline()
        yield Chroot(root, holder.pid)
    shutil.rmtree(root)


@pytest.mark.timeout(1200)
def test_a_protected_test_call_is_acknowledged(unit, tmp_path):
    centre = RealCentre(unit, tmp_path / "centre")
    assert unit.sh("python3 -c 'import sys; print(sys.maxsize.bit_length())'") == "31"
    unit.put("/unit.key", centre.enrol("van"))
    vehicle = f"--vin {VIN} --callback-number {CALLBACK_NUMBER}"
    unit.sh(f"aedd setup --yes --centre {centre.url} --key /unit.key {vehicle}")
    with centre.running(), started(unit.command("exec aedd run")):
        unit.until(lambda: unit.attempt("aedd status")[0] == 0)
        assert "acknowledged" in unit.sh("aedd test")
    [incident] = centre.incidents()
    assert (incident["test"], incident["unit"], incident["vin"]) == (True, "van", VIN)
