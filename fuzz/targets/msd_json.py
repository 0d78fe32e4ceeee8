"""The file that `aedd msd encode` reads. The first byte chooses the options."""

import argparse
import contextlib
import io
import json
from collections.abc import Iterator

from aedd.cli import msd as command
from aedd.msd import formats
from aedd.msd.document import from_document, to_document
from aedd.msd.model import Format
from aedd.text import BadInput
from fuzz.common import as_file, assert_one_line
from fuzz.messages import MESSAGES
from fuzz.targets.msd import check_message

MAX_BYTES = 4096
WORDS = b'null true [] {} "" NaN Infinity 1e999 -1 0.5 2147483647 \\u0000 \\ud800 \\n 0x'.split()
WORDS += [b'"version":2,', b'"trailer":[{"oid":"99.32","data_hex":""}],', b"[" * 60]
_OPTIONS = ((Format.Y4467, None), (Format.EN15722, None), (Format.EN15722, 2))


def seeds() -> Iterator[bytes]:
    for choice, (format, _) in enumerate(_OPTIONS):
        for msd in MESSAGES:
            text = json.dumps(to_document(formats.encode(msd, format), format), separators=",:")
            yield bytes((choice,)) + text.encode()
        yield bytes((choice,)) + text.encode("utf-16")
    yield b'\0{"messageIdentifier":1,"controlType":{},"vehicleLocation":[1,2],"vehicleType":1}'
    yield b'\1{"message_id":1,"automatic":true,"additional":{"oid":"8.1","data_hex":"00"}}'


def check(data: bytes) -> None:
    format, version = _OPTIONS[sum(data[:1]) % len(_OPTIONS)]
    args = argparse.Namespace(
        action="encode", file=as_file(data[1:]), format=format, msd_version=version
    )
    try:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            command.run(args)
    except BadInput as error:
        assert_one_line(error)
        assert str(error).startswith(f"{args.file}: ")
        return
    message = bytes.fromhex(output.getvalue())
    check_message(formats.decode(message))
    # What `decode` prints, `encode` takes, and it means the same.
    printed = json.loads(json.dumps(to_document(message, format)))
    again = from_document(printed, format, message[0] if format is Format.EN15722 else None)
    assert formats.decode(again) == formats.decode(message)
