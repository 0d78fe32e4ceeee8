"""Runs a command with a /dev/i2c-1 whose ioctls are answered by an emulated MPU-6050.

    umockdev-wrapper /usr/bin/python3 umockdev_i2c.py MOTION.json COMMAND...

A line on standard input plays the motion, and the end of the input stops the command.
It runs on Debian's Python, which has the bindings.
"""

import errno
import json
import math
import os
import struct
import subprocess
import sys
import time
from pathlib import Path

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import UMockdev  # noqa: E402

from drivers.emulated.motion import Recording  # noqa: E402
from drivers.emulated.mpu6050 import EmulatedMpu6050  # noqa: E402

I2C_SLAVE, I2C_FUNCS, I2C_RDWR, I2C_SMBUS = 0x703, 0x705, 0x707, 0x720
ADDRESS = 0x68
SMBUS_BYTES = {2: 1, 3: 2}  # by I2C_SMBUS_BYTE_DATA and I2C_SMBUS_WORD_DATA
DEVICE = "P: /devices/i2c-1\nN: i2c-1\nE: SUBSYSTEM=i2c-dev\nE: DEVNAME=/dev/i2c-1\nA: dev=89:1\n"


class Adapter(UMockdev.IoctlBase):
    def __init__(self, chip):
        super().__init__()
        self._chip, self._address = chip, None

    def do_handle_ioctl(self, client):
        handlers = {
            I2C_FUNCS: self._functions,
            I2C_SLAVE: self._select,
            I2C_SMBUS: self._smbus,
            I2C_RDWR: self._write_then_read,
        }
        if client.get_request() not in handlers:
            return False
        try:
            handlers[client.get_request()](client.get_arg())
        except OSError as error:
            client.complete(-1, error.errno)
        else:
            client.complete(0, 0)
        return True

    def _functions(self, argument):
        argument.resolve(0, 8).update(0, struct.pack("L", 0x0FFF0009))

    def _select(self, argument):
        self._address = bytes(argument.retrieve())[0]

    def _smbus(self, argument):
        request = argument.resolve(0, 16)
        reading, register, size, _ = struct.unpack("BBIP", bytes(request.retrieve()))
        data, chip = request.resolve(8, 34), self._chip_at(self._address)
        if reading:
            data.update(0, chip.read(register, SMBUS_BYTES[size]))
        else:
            chip.write(register, bytes(data.retrieve())[: SMBUS_BYTES[size]])

    def _write_then_read(self, argument):
        messages = argument.resolve(0, 16).resolve(0, 32)
        _, (address, _, length, _) = struct.iter_unpack("HHHP", bytes(messages.retrieve()))
        register = bytes(messages.resolve(8, 1).retrieve())[0]
        messages.resolve(24, length).update(0, self._chip_at(address).read(register, length))

    def _chip_at(self, address):
        if address != ADDRESS:
            raise OSError(errno.EREMOTEIO, "no acknowledgement")
        return self._chip


def main(motion_path, *command):
    motion = Recording(*json.loads(Path(motion_path).read_text()), start_s=math.inf)
    testbed = UMockdev.Testbed.new()
    testbed.add_from_string(DEVICE)
    adapter = Adapter(EmulatedMpu6050(time.monotonic, motion))
    testbed.attach_ioctl("/dev/i2c-1", adapter)
    environment = os.environ | {"UMOCKDEV_DIR": testbed.get_root_dir()}
    with subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL) as child:
        for _ in sys.stdin:
            motion.start_s = time.monotonic()
        child.terminate()
        try:
            child.wait(10)
        finally:
            child.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
