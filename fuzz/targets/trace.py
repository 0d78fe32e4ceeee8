"""A trace file, plain or packed, as `aedd replay` reads it and runs the detector on it."""

import gzip
import io
import math
import zipfile
from collections.abc import Iterator
from itertools import pairwise

from aedd.text import BadInput
from aedd.traces import Chunk, read_trace
from aedd.traces.replay import NoGravity, find_accidents
from fuzz.accidents import check_accident
from fuzz.common import as_file, assert_one_line, recordings

MAX_BYTES = 2048
WORDS = (
    b'nan inf 1e6 9e10 1e-320 - ; " # t_ns t_ms (m/s^2) ,gx_dps,gy_dps,gz_dps ,speed_mph'.split()
)
WORDS += [b"\r\n", b"\t", b"\xff\xfe", b"\xef\xbb\xbf", b"Linear Acceleration x"]


def seeds() -> Iterator[bytes]:
    pulse = "".join(f"{n / 50},{-9 * (1 < n < 6)},0,1\n" for n in range(8))
    plain = f"t_s,ax_g,ay_g,az_g\n{pulse}"
    wide = "t_s,ax_g,ay_g,az_g,gx_dps,gy_dps,gz_dps,speed_kmh\n" + pulse.replace(
        "\n", ",9,0,0,50\n"
    )
    phone = '"Time (s)";"X (m/s^2)";"Y (m/s^2)";"Z (m/s^2)"\r\n0,0;0;0;9,8\r\n0,01;1E2;0;9,8\r\n'
    yield from (text.encode() for text in (plain, wide, phone, f"# a note\n{plain}2,0,1,0\n"))
    yield plain.encode("utf-16")
    yield gzip.compress(plain.encode(), mtime=0)
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.writestr(zipfile.ZipInfo("µ/Raw Data.csv"), phone, method)
        yield packed.getvalue()
    for path in recordings("traces/*/*.csv.gz")[::20]:
        with gzip.open(path) as file:
            yield b"".join(file.readlines(400))


def check(data: bytes) -> None:
    path = as_file(data)
    try:
        chunks = list(read_trace(path))
    except BadInput as error:
        assert_one_line(error)
        assert str(error).startswith(f"{path}: ")
        return
    _check_chunks(chunks)
    try:
        for finding in find_accidents(chunks, motorcycle=len(data) % 2 == 1):
            check_accident(finding.blow, finding.assessment)
    except NoGravity as error:
        assert_one_line(error)


def _check_chunks(chunks: list[Chunk]) -> None:
    times_s = [at_s for chunk in chunks for at_s in chunk.accel.times()]
    assert times_s and all(a < b for a, b in pairwise(times_s)), "time does not rise"
    for chunk in chunks:
        for block in filter(None, (chunk.accel, chunk.gyro)):
            for row in zip(block.times(), block.x, block.y, block.z, strict=True):
                assert all(map(math.isfinite, row)), row
        assert all(math.isfinite(speed_kmh) for _, speed_kmh in chunk.speeds)
