"""aerc backup"""

import argparse
import contextlib
import os
import sqlite3
import tempfile
from pathlib import Path

from aerc.centre import Centre
from aerc.cli.common import add_data_argument
from aerc.errors import BadInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_argument(parser)
    parser.add_argument("file", type=Path, help="the copy, which must not exist yet")


def run(args: argparse.Namespace) -> int:
    if args.file.exists():
        raise BadInput(f"{args.file}: exists already")
    if not args.file.parent.is_dir():
        raise BadInput(f"{args.file.parent}: no such folder")
    with Centre.open(args.data, create=False) as centre:
        database = centre.store.database
        if not database.is_sqlite:
            raise BadInput("the database is on PostgreSQL; use pg_dump")
        handle, draft = tempfile.mkstemp(dir=args.file.parent, suffix=".partial")
        os.close(handle)
        try:
            with database.reading() as reading, contextlib.closing(sqlite3.connect(draft)) as copy:
                source = reading.connection.driver_connection
                assert source is not None
                source.backup(copy)
            Path(draft).rename(args.file)
        except sqlite3.Error as error:
            raise BadInput(f"{args.file}: {error}") from None
        finally:
            Path(draft).unlink(missing_ok=True)
    key_file = args.data / centre.settings.storage.key_file
    print(f"Copied to {args.file}. It opens only with {key_file}; keep a copy of that elsewhere.")
    return 0
