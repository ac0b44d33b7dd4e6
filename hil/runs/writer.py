"""Writing a run file. Each commit holds whole frames, so a killed run keeps all that it counted."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.interface.shapes import Ints

from .records import Receptions
from .schema import TABLES, TRACE_FIELDS, pack, unpack


@dataclass(frozen=True)
class Entrant:
    """A controller in a run, and what its frames carry."""

    name: str
    payload_bits: int
    slots: int
    ideal: bool


def free_name(stem: str, suffix: str) -> Path:
    """A name in the current folder that nothing has yet."""
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}{suffix}") for n in count(1))
    return next(path for path in names if not path.exists())


def new_run_name(experiment: str) -> Path:
    return free_name(f"{experiment}-{datetime.now():%Y%m%d-%H%M%S}", ".sqlite")


class RunWriter:
    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self._connection = connection
        self._ids = dict(connection.execute("SELECT name, id FROM controllers"))

    @classmethod
    def create(
        cls, path: Path, meta: Mapping[str, Any], entrants: Iterable[Entrant]
    ) -> "RunWriter":
        """Start a new file. One that exists is refused and left alone."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
        except OSError as error:
            cause = "already exists" if path.exists() else f"cannot be made ({error.strerror})"
            raise InputError(f"{path} {cause}; give --out another name") from None
        try:
            with _reporting(path):
                connection = sqlite3.connect(path)
                connection.executescript(
                    f"PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; BEGIN; {TABLES}"
                )
                connection.executemany(
                    "INSERT INTO controllers (name, payload_bits, slots, ideal) VALUES (?,?,?,?)",
                    [(e.name, e.payload_bits, e.slots, e.ideal) for e in entrants],
                )
            writer = cls(path, connection)
            writer.note(**meta)
        except BaseException:
            path.unlink()
            raise
        return writer

    def note(self, **meta: Any) -> None:
        """Store JSON values under these keys."""
        rows = [(key, json.dumps(value)) for key, value in meta.items()]
        with _reporting(self.path), self._connection as db:
            db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def commit(self, batch: Iterable[Receptions]) -> None:
        """Store every controller's receptions of some frames, all or none."""
        histograms: dict[tuple[int, str], Ints] = {}
        with _reporting(self.path), self._connection as db:
            for receptions in batch:
                controller = self._ids[receptions.controller]
                self._insert(controller, receptions)
                for name, counts in receptions.histograms.items():
                    histograms[controller, name] = histograms.get((controller, name), 0) + counts
            for key, counts in histograms.items():
                query = "SELECT counts FROM histograms WHERE controller = ? AND name = ?"
                total = sum((unpack(blob) for (blob,) in db.execute(query, key)), start=counts)
                db.execute("INSERT OR REPLACE INTO histograms VALUES (?,?,?)", (*key, pack(total)))

    def _insert(self, controller: int, done: Receptions) -> None:
        db, ledger, receiver = self._connection, done.ledger, done.receiver
        columns = np.broadcast_arrays(
            *(np.array(done.frames), controller, receiver),
            *(done.bit_errors, done.declared, done.lost),
            *(ledger.pilot_reads, ledger.data_reads, ledger.idle_reads, ledger.switches),
            *(ledger.retries, ledger.overhead_samples, done.faults),
        )
        db.executemany(
            f"INSERT INTO receptions VALUES ({','.join('?' * len(columns))})",
            np.stack(columns, axis=1).tolist(),
        )
        for name, values in done.metrics.items():
            rows = zip(done.frames, values.tolist(), strict=True)
            db.executemany(
                "INSERT INTO metrics VALUES (?,?,?,?,?)",
                [(frame, controller, receiver, name, value) for frame, value in rows],
            )
        for frame, trace in zip(done.frames, done.traces, strict=False):
            db.execute(
                f"INSERT INTO traces VALUES (?,?,?{',?' * len(TRACE_FIELDS)})",
                (frame, controller, receiver, *(pack(getattr(trace, f)) for f in TRACE_FIELDS)),
            )

    def close(self) -> None:
        """Finish. A file without a single frame is removed, so that its name is free again."""
        empty = not self._connection.execute("SELECT 1 FROM receptions LIMIT 1").fetchone()
        self._connection.close()
        if empty:
            self.path.unlink(missing_ok=True)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path}: cannot be written ({error}); free some space or choose another folder. "
            "The frames that it already holds are whole"
        ) from None
