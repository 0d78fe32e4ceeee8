"""`aedd msd`: from JSON to a message in hex, and back."""

import argparse
import json
import re
from pathlib import Path

from aedd.msd import formats
from aedd.msd.document import from_document, to_document
from aedd.msd.model import Format, MsdError
from aedd.msd.record import to_record
from aedd.text import BadInput, read_text

MAX_TEXT_BYTES = 64 * 1024
_STANDARD_INPUT = Path("/dev/stdin")
_EN15722_VERSIONS = (b"\x02", b"\x03")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    encode = actions.add_parser("encode", help="print a JSON file's message as hex")
    encode.add_argument("file", type=Path, metavar="FILE.json", help="or - for standard input")
    encode.add_argument(
        "--msd-version", type=int, metavar="N", help="2 for EN 15722 version 2 (default: 3)"
    )
    decode = actions.add_parser("decode", help="print a message as JSON")
    decode.add_argument("hex", nargs="+", metavar="HEX", help="or - for standard input")
    decode.add_argument(
        "--details", action="store_true", help="print only what its optional information means"
    )
    for action in (encode, decode):
        action.add_argument(
            "--format",
            type=str.lower,
            choices=[format.value for format in Format],
            default=Format.Y4467.value,
            help="default: %(default)s",
        )


def run(args: argparse.Namespace) -> int:
    print((_encode if args.action == "encode" else _decode)(args, Format(args.format)))
    return 0


def _encode(args: argparse.Namespace, format: Format) -> str:
    path = _STANDARD_INPUT if str(args.file) == "-" else args.file
    text = read_text(path, MAX_TEXT_BYTES)
    try:
        document = json.loads(
            text, object_pairs_hook=_each_key_once, parse_int=_number, parse_float=_number
        )
        data = from_document(document, format, args.msd_version)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise BadInput(f"{path}: {place}: not JSON: {_cause(error)}") from error
    except RecursionError as error:
        raise BadInput(f"{path}: nested deeper than the format") from error
    except MsdError as error:
        raise BadInput(f"{path}: {error}") from error
    return data.hex().upper() if format is Format.EN15722 else data.hex()  # as eCall tools do


def _each_key_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise MsdError(f"{ascii(key)[1:-1][:60]}: given twice")
        found[key] = value
    return found


def _number(digits: str) -> float:
    """Spreadsheets write 2 as 2.0. No value in a message is too large for a float to hold."""
    value = float(digits)
    return int(value) if value.is_integer() else value


def _cause(error: json.JSONDecodeError) -> str:
    found = error.doc[error.pos : error.pos + 1]
    if not error.doc.strip():
        return "the file is empty"
    if found and found in "“”„‘’'":
        return 'use straight double quotes (")'
    if found in ("/", "#", "`"):
        return "remove the comment or code fence"
    if found.isspace() and not found.isascii():
        return "holds a no-break space; use a plain one"
    if found in ("}", "]") and error.doc[: error.pos].rstrip().endswith(","):
        return "remove the comma before it"
    return error.msg[:1].lower() + error.msg[1:].removesuffix(" at")


def _decode(args: argparse.Namespace, format: Format) -> str:
    piped = args.hex == ["-"]
    data = _bytes(read_text(_STANDARD_INPUT, MAX_TEXT_BYTES) if piped else " ".join(args.hex))
    if format is Format.Y4467 and data.startswith(_EN15722_VERSIONS):
        raise BadInput("byte 0: this is not Y.4467; for EN 15722, add --format en15722")
    if args.details:
        return json.dumps(to_record(formats.decode(data, format))["details"], indent=2)
    return json.dumps(to_document(data, format), indent=2)


def _bytes(text: str) -> bytes:
    digits = re.sub(r"\b0[xX]|[\s:,]", "", text)
    if stray := re.search("[^0-9a-fA-F]", digits):
        raise BadInput(f"byte {stray.start() // 2}: {stray[0]!a} is not a hex digit")
    if len(digits) % 2:
        raise BadInput(f"an odd number of hex digits ({len(digits)}); each byte takes two")
    return bytes.fromhex(digits)
