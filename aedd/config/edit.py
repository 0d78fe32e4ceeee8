"""Changes settings in the file, and keeps its comments and everything else."""

import os
import stat
from collections.abc import Mapping
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError

from aedd.config.load import FORMAT_VERSION, MAX_BYTES, parse
from aedd.storage import write_atomically
from aedd.text import BadInput, read_text

Changes = Mapping[str, object]  # by "table.key", with values as they are typed in TOML


def current_text(path: Path) -> str:
    return read_text(path, MAX_BYTES) if path.exists() else f"version = {FORMAT_VERSION}\n"


def edited(text: str, changes: Changes, file_name: str) -> str:
    """Raises BadInput unless the whole result is free of problems."""
    try:
        document = tomlkit.parse(text)
        for name, value in changes.items():
            table, key = name.split(".", 1)
            document.setdefault(table, tomlkit.table())[key] = value
        text = tomlkit.dumps(document)
    except (TOMLKitError, TypeError, RecursionError) as error:
        raise BadInput(
            next(iter(parse(text, file_name).problems), f"{file_name}: {error}")
        ) from None
    if problems := parse(text, file_name).problems:
        raise BadInput(problems[0])
    return text


def save(path: Path, text: str) -> None:
    """The file keeps its owner and mode, or the service might not read it after a power cut."""
    path = path.resolve()
    before = path.stat() if path.exists() else None
    owner = (before.st_uid, before.st_gid) if before and os.geteuid() == 0 else None
    write_atomically(path, text.encode(), stat.S_IMODE(before.st_mode) if before else 0o640, owner)
