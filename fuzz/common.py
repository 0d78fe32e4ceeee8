"""Properties and inputs that several targets share."""

import functools
import os
import pickle
from pathlib import Path

_LONGEST_LINE = 500


def assert_one_line(text: object) -> None:
    """Short, and with nothing that would break the line or drive a terminal."""
    line = str(text)
    assert 0 < len(line) <= _LONGEST_LINE and line.isprintable(), ascii(line)


def assert_within(value: float | None, lowest: float, highest: float) -> None:
    """Unknown passes; NaN does not."""
    assert value is None or lowest <= value <= highest, f"{value} is outside {lowest} to {highest}"


def assert_holds_at_most(parser: object, limit_bytes: int) -> None:
    """All that the parser keeps between calls, under whatever name."""
    assert len(pickle.dumps(parser)) <= limit_bytes, "it keeps too much"


def pieces(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def recordings(pattern: str) -> list[Path]:
    """None unless AEDD_RECORDINGS names their folder."""
    folder = os.environ.get("AEDD_RECORDINGS")
    return sorted(Path(folder).glob(pattern)) if folder else []


def as_file(data: bytes) -> Path:
    """Overwritten by the next call. It has no name on disk, so a crash leaves nothing behind."""
    descriptor = _scratch()
    os.pwrite(descriptor, data, 0)
    os.ftruncate(descriptor, len(data))
    return Path(f"/proc/self/fd/{descriptor}")


@functools.cache
def _scratch() -> int:
    return os.memfd_create("input")
