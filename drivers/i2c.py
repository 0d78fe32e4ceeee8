"""The I2C bus, as narrowly as our parts need it."""

from typing import Protocol

import smbus2


class Bus(Protocol):
    """The calls of `smbus2.SMBus` that drivers use. Each raises OSError on a bus error."""

    def read_byte_data(self, i2c_addr: int, register: int) -> int: ...
    def write_byte_data(self, i2c_addr: int, register: int, value: int) -> None: ...
    def read_word_data(self, i2c_addr: int, register: int) -> int: ...
    def write_word_data(self, i2c_addr: int, register: int, value: int) -> None: ...
    def i2c_rdwr(self, *i2c_msgs: smbus2.i2c_msg) -> None: ...
    def close(self) -> None: ...


def open_bus(number: int) -> Bus:
    return smbus2.SMBus(number)


def read_block(bus: Bus, address: int, register: int, length: int) -> bytes:
    """Beyond SMBus's 32 bytes. One read, placed last, is all that the Pi's controller takes."""
    reply = smbus2.i2c_msg.read(address, length)
    bus.i2c_rdwr(smbus2.i2c_msg.write(address, [register]), reply)
    return bytes(reply)
