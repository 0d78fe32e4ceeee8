"""What the subcommands share."""

import argparse
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, required=True, metavar="DIR", help="the centre's data folder"
    )


def utc(at: float | None) -> str | None:
    return None if at is None else f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M:%S}"


def print_table(columns: dict[str, int], rows: Iterable[Sequence[object]], if_none: str) -> None:
    """`columns` holds each heading and its width, so that rows print as they come."""

    def show(cells: Iterable[object]) -> None:
        texts = ("-" if cell is None else str(cell) for cell in cells)
        print("  ".join(map(str.ljust, texts, columns.values())).rstrip())

    empty = True
    for row in rows:
        if empty:
            show(columns)
        empty = False
        show(row)
    if empty:
        print(if_none)
