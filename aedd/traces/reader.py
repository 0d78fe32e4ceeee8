"""A streaming reader for traces. Clean pieces are parsed whole; others line by line."""

import math
import operator
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, compress
from pathlib import Path
from statistics import median

from aedd.detect import Block
from aedd.text import BadInput
from aedd.traces.columns import Column, HeaderError, Layout, parse_header, split
from aedd.traces.source import pieces

MAX_LINES_BEFORE_HEADER = 50
SLOWEST_HZ, FASTEST_HZ = 20, 200_000
_LARGEST_READING = 1e7
_LATEST_S = 1e11
_SPEED_EVERY_S = 0.2
_BLANKS = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
# Not a spreadsheet's error, such as #DIV/0! or #NAME?, in the first cell of a row.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?][,;\t|])")

_Columns = list[list[float]]  # in the order of `_Parser._wanted`; NaN is blank


@dataclass(frozen=True, slots=True)
class Chunk:
    """Some consecutive rows. The blocks have `times_s`, and `scale` turns them into g and deg/s."""

    accel: Block
    gyro: Block | None
    speeds: list[tuple[float, float]]  # (t_s, km/h), at most five a second


def read_trace(path: Path, progress: Callable[[int], None] | None = None) -> Iterator[Chunk]:
    """Raises BadInput with the file, the line and the cause."""
    text = pieces(path, progress)
    parser, rest = _find_header(path, next(text, ""))
    for piece in chain([rest], text):
        if chunk := parser.parse(piece):
            yield chunk
    if parser.last_s == -math.inf:
        raise BadInput(f"{path}: no samples after the header")


def _find_header(path: Path, piece: str) -> tuple["_Parser", str]:
    if not piece.strip():
        raise BadInput(f"{path}: the file is empty")
    refusal = None
    for number in range(1, MAX_LINES_BEFORE_HEADER + 1):
        line, _, piece = piece.partition("\n")
        try:
            if layout := parse_header(line):
                return _Parser(path, layout, line, number), piece
        except HeaderError as error:  # it may only be a title that looks like a header
            refusal = f"line {number}: {error}"
    refusal = refusal or f"no header such as t_s,ax_g,ay_g,az_g in lines 1 to {number}"
    raise BadInput(f"{path}: {refusal}")


class _Parser:
    def __init__(self, path: Path, layout: Layout, header: str, line: int) -> None:
        self.last_s = -math.inf
        self._path, self._layout, self._header, self._line = path, layout, header.strip(), line
        self._needed = [layout.time, *layout.accel]
        self._wanted = [*self._needed, *layout.gyro, *([layout.speed] if layout.speed else [])]
        self._speed_due_s = -math.inf

    def parse(self, piece: str) -> Chunk | None:
        first_line = self._line + 1
        columns = self._whole(piece) or self._line_by_line(piece)
        self._line += piece.count("\n")
        if not columns[0]:
            return None
        for values, column in zip(columns, self._wanted, strict=True):
            if column.scale != 1:
                values[:] = [value * column.scale for value in values]
        t, x, y, z = columns[:4]
        self._check_rate(t, first_line)
        self.last_s = t[-1]
        gyro = _gyro(t, *columns[4:7]) if self._layout.gyro else None
        speeds = self._speeds(t, columns[-1]) if self._layout.speed else []
        return Chunk(Block(t[0], 0.0, x, y, z, times_s=t), gyro, speeds)

    def _whole(self, piece: str) -> _Columns | None:
        """None if anything in the piece is unusual."""
        delimiter, stride = self._layout.delimiter, self._layout.width + 1
        if delimiter != ",":
            piece = piece.replace(",", ".")
        # Each line end becomes a cell of its own, which shows that every row is as wide.
        cells = piece.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1]
        rows = piece.count("\n")
        if (
            not rows
            or len(cells) != rows * stride
            or cells[stride - 1 :: stride].count("\n") != rows
        ):
            return None
        try:
            columns = [_floats(cells[column.index :: stride]) for column in self._wanted]
        except ValueError:
            return None
        t, scale = columns[0], self._layout.time.scale
        t = t if scale == 1 else [value * scale for value in t]  # rounding may make two the same
        rising = t[0] > self.last_s and all(map(operator.lt, t, t[1:]))
        sane = max(-t[0], t[-1]) < _LATEST_S and all(
            math.hypot(*values) < _LARGEST_READING for values in columns[1:4]
        )
        finite = not any(math.hypot(*values) > _LARGEST_READING for values in columns[4:])
        return columns if rising and sane and finite and '"' not in piece else None

    def _line_by_line(self, piece: str) -> _Columns:
        rows: list[list[float]] = []
        last_s, scale = self.last_s, self._layout.time.scale
        for number, line in enumerate(piece.split("\n"), self._line + 1):
            try:
                row = self._row(line)
                if row and row[0] * scale < last_s:
                    raise ValueError(f"time goes back, from {last_s:g} s to {row[0] * scale:g} s")
            except ValueError as error:
                raise BadInput(f"{self._path}: line {number}: {error}") from error
            if row and row[0] * scale > last_s:  # loggers repeat a sample now and then
                last_s = row[0] * scale
                rows.append(row)
        return [[row[n] for row in rows] for n in range(len(self._wanted))]

    def _row(self, line: str) -> list[float] | None:
        layout = self._layout
        line = line.strip(" \ufeff\x1a")
        if _COMMENT.match(line) or line.strip() == self._header:
            return None
        cells = [cell.strip() for cell in split(line, layout.delimiter)]
        if not any(cells):
            return None
        if any(cells[layout.width :]) or len(cells) <= max(c.index for c in self._needed):
            hint = "; decimal commas need semicolons between cells" * (
                layout.delimiter == "," and len(cells) > layout.width
            )
            raise ValueError(f"{len(cells)} cells, but the header has {layout.width}{hint}")
        cells += [""] * layout.width
        row = [self._number(cells[column.index], column) for column in self._wanted]
        blank = [c for c, value in zip(self._needed, row, strict=False) if math.isnan(value)]
        if blank == layout.accel:
            return None  # another sensor's row, or phyphox's padding
        if blank:
            raise ValueError(f"{blank[0].name} has no value")
        return row

    def _number(self, cell: str, column: Column) -> float:
        if cell.casefold() in _BLANKS:
            return math.nan
        try:
            value = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise ValueError(f"{column.name} is {cell[:30]!r}, which is not a number") from None
        largest = _LATEST_S / column.scale if column is self._layout.time else _LARGEST_READING
        if not abs(value) < largest:
            raise ValueError(f"{column.name} is {cell[:30]!r}, which is out of range")
        return value

    def _check_rate(self, t: list[float], line: int) -> None:
        if self.last_s > -math.inf or len(t) < 3:
            return
        rate_hz = 1 / (median(map(operator.sub, t[1:], t)) or 1e-12)
        if not SLOWEST_HZ * 0.99 <= rate_hz <= FASTEST_HZ:
            raise BadInput(
                f"{self._path}: from line {line}: {rate_hz:.3g} samples a second, outside "
                f"{SLOWEST_HZ} to {FASTEST_HZ}; is the unit of {self._layout.time.name} right?"
            )

    def _speeds(self, t: list[float], speeds: list[float]) -> list[tuple[float, float]]:
        t, speeds = _known(t, speeds)
        found, index = [], 0
        while (index := bisect_left(t, self._speed_due_s, index)) < len(t):
            found.append((t[index], speeds[index]))
            self._speed_due_s = t[index] + _SPEED_EVERY_S
        return found


def _floats(cells: list[str]) -> list[float]:
    if "" in cells:
        return [float(cell) if cell else math.nan for cell in cells]
    return list(map(float, cells))


def _known(t: list[float], *columns: list[float]) -> _Columns:
    """Only the rows in which none of `columns` is blank."""
    if not math.isnan(sum(map(sum, columns))):
        return [t, *columns]
    keep = [total == total for total in map(sum, zip(*columns, strict=True))]
    return [list(compress(values, keep)) for values in (t, *columns)]


def _gyro(t: list[float], *columns: list[float]) -> Block | None:
    t, x, y, z = _known(t, *columns)
    return Block(t[0], 0.0, x, y, z, times_s=t) if t else None
