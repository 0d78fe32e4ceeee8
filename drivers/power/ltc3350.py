"""The LTC3350 supercapacitor charger and backup controller. Its words are plain SMBus words."""

from drivers.i2c import Bus
from drivers.power.reading import Reading, signed

ADDRESSES = (0x09,)
_NUM_CAPS, _CHRG_STATUS, _MEAS_VCAP, _MEAS_VOUT = 0x1A, 0x1B, 0x26, 0x27
_BACKING_UP, _INPUT_LOW = 1 << 1, 1 << 11
_STACK_V_PER_LSB = 1.476e-3


def is_there(bus: Bus, address: int) -> bool:
    """It has no id register. It has one to four cells, and an output, since the Pi runs."""
    return (
        bus.read_word_data(address, _NUM_CAPS) <= 3
        and signed(bus.read_word_data(address, _MEAS_VOUT)) > 0
    )


def read(bus: Bus, address: int) -> Reading:
    status = bus.read_word_data(address, _CHRG_STATUS)
    stack = bus.read_word_data(address, _MEAS_VCAP)
    if status == 0xFFFF:
        raise OSError("it reads as all ones")
    return Reading(signed(stack) * _STACK_V_PER_LSB, bool(status & (_BACKING_UP | _INPUT_LOW)))
