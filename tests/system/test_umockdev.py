"""`aedd run` with unmodified smbus2, on a /dev/i2c-1 that umockdev emulates."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import smbus2

from tests.support.sensing import CAMRY, read_rows

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
VIN = "WVWZZZ1JZXW000340"
CONFIG = """
centre.urls = "coap://127.0.0.1:{port}/msd"
vehicle.vin = "{vin}"
imu = {{ up = "z", forward = "x" }}
gnss.enabled = false
obd.enabled = false
modem.enabled = false
panel.enabled = false
unit = {{ state_dir = "{folder}/state", socket = "{folder}/control.sock" }}
"""


def free_port(kind):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=30).stdout


def wait_for(read, condition):
    deadline_s = time.monotonic() + 45
    while not condition(found := read()):
        assert time.monotonic() < deadline_s, found
        time.sleep(0.3)
    return found


@contextlib.contextmanager
def centre(data):
    port, http_port = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_STREAM)
    addresses = ["--coap", f"127.0.0.1:{port}", "--http", f"127.0.0.1:{http_port}"]
    command = [BIN / "aerc", "serve", "--data", data, *addresses, "--allow-plain"]
    with subprocess.Popen(command) as process:
        try:
            yield port
        finally:
            process.terminate()


def emulated_bus(folder, crash_path, *command):
    motion = folder / "motion.json"
    motion.write_text(json.dumps(read_rows(crash_path)))
    harness = ["/usr/bin/python3", "-B", Path(__file__).with_name("umockdev_i2c.py"), motion]
    # Debian's Python needs the emulator, which imports smbus2.
    (folder / "path").mkdir()
    (folder / "path/drivers").symlink_to(ROOT / "drivers")
    (folder / "path/smbus2").symlink_to(Path(smbus2.__file__).parent)
    return subprocess.Popen(
        ["umockdev-wrapper", *harness, "env", "-u", "PYTHONPATH", *command],
        stdin=subprocess.PIPE,
        bufsize=0,
        env=os.environ | {"PYTHONPATH": str(folder / "path")},
    )


@pytest.mark.timeout(180)
def test_a_recorded_crash_is_read_through_smbus2_and_acknowledged(tmp_path, recordings):
    config, data = tmp_path / "aedd.toml", tmp_path / "centre"

    def status():
        return json.loads(output(BIN / "aedd", "status", "--json", "--config", config) or "{}")

    def self_tested(status):
        return status.get("checks", {}).get("self_test", {}).get("level") == "ok"

    with centre(data) as port:
        config.write_text(CONFIG.format(port=port, vin=VIN, folder=tmp_path))
        service = [BIN / "aedd", "run", "--config", config]
        with emulated_bus(tmp_path, recordings / CAMRY, *service) as bus:
            ready = wait_for(status, self_tested)
            assert ready["checks"]["imu"]["summary"] == "MPU-6050 at 0x68"
            assert ready["incident"] == "ready"
            bus.stdin.write(b"crash\n")
            wait_for(status, lambda status: status["incident"] == "acknowledged")

    (line,) = output(BIN / "aerc", "incidents", "--data", data, "--json").splitlines()
    incident = json.loads(line)
    assert (incident["vin"], incident["test"]) == (VIN, False)
