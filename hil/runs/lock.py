"""Knowing whether a run is still being written. The lock dies with its process.

It is an exclusive transaction on an empty SQLite file beside the run, which works wherever the run
file itself does.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from hil.errors import InputError

from .address import sqlite_uri

# Long enough for a reader that is only looking to get out of the way.
_WAIT_S = 0.5


def _lock_file(run: Path) -> Path:
    return Path(f"{run.resolve()}-lock")


@contextmanager
def writing(run: Path) -> Iterator[None]:
    """Be the run's only writer."""
    with closing(
        sqlite3.connect(_lock_file(run), timeout=_WAIT_S, check_same_thread=False)
    ) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(f"{run}: another process is writing it; let that run end") from None
        try:
            yield
        finally:
            lock.close()
            with suppress(OSError):  # Windows keeps a file that a reader has open.
                _lock_file(run).unlink()


def is_live(run: Path) -> bool:
    try:
        address = sqlite_uri(_lock_file(run), "mode=ro")
        with closing(sqlite3.connect(address, uri=True, timeout=0)) as lock:
            lock.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
