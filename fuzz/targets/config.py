"""The unit's configuration file."""

import re
from collections.abc import Iterator
from pathlib import Path

from aedd.config.load import load, settings_of, tables
from fuzz.common import as_file, assert_one_line

MAX_BYTES = 4096
WORDS = (
    b'[] {} "" """ [[ ]] true nan inf 0x 1979-05-27 \\n \\u001b \\u00b2 coap:// [::1] :0'.split()
)
WORDS += [f"\n[{table}]\n".encode() for table in tables()]
WORDS += [f"\n{key} = ".encode() for table in tables() for key in settings_of(table)]
WORDS += [b".a" * 30, b"[" * 60, b"f" * 60]
_SHIPPED = Path(__file__).parents[2] / "config" / "aedd.toml"
_FILLED_IN = (
    '[centre]\nurls = ["coap://centre.example:5683/msd", "https://[2001:db8::1]/msd?a=b"]\n',
    '[centre]\nsms_number = "+44 7700 900123"\nvoice_number = "0044 (0)7700 900124"\n',
    '[vehicle]\ntype = "compact-car"\ncategory = "M1"\nvin = "1M8GDM9AXKP042788"\n',
    '[vehicle]\nfuels = ["diesel"]\noccupants = 2\nfreight_un_numbers = [1203, "UN 1017"]\n',
    '[imu]\naddress = [0x68]\nup = "+z"\nforward = "-y"\ncrash_signal_pin = 23\n',
    '[occupants]\nenabled = true\n[[occupants.people]]\nblood_group = "A+"\nallergies = "nuts"\n',
)


def seeds() -> Iterator[bytes]:
    """A table at a time and without comments, so that mutations land on values."""
    shipped = re.sub(r"(?m)^(#.*)?\n", "", _SHIPPED.read_text())
    switched_on = shipped.replace("enabled = false", "enabled = true")
    for text in (*re.split(r"(?m)^(?=\[)", switched_on), *_FILLED_IN):
        yield text.encode()


def check(data: bytes) -> None:
    """No error may escape: a file that can be read always gives a configuration."""
    path = as_file(data)
    loaded = load(path)
    for problem in loaded.problems:
        assert_one_line(problem)
        assert problem.startswith(f"{path}: ")
    assert loaded.problems or not loaded.wrong_tables
    config = loaded.config
    for number in filter(None, (config.centre.sms_number, config.centre.voice_number)):
        assert re.fullmatch("[1-9][0-9]{6,14}", number), "not a full international number"
    for table in ("obd", "power", "occupants"):
        assert not (table in loaded.wrong_tables and getattr(config, table).enabled)
