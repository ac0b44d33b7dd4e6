"""Writing a run file. Each commit holds whole frames, so a killed run keeps all that it counted."""

import errno
import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple, dataclass
from datetime import datetime
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.files.output import free_name
from hil.shapes import Array, Ints

from .lock import writing
from .records import Receptions
from .schema import CURVES_TABLE, TABLES, TRACE_FIELDS, pack, unpack
from .totals import add_totals

# Three values a row, within the 999 that the oldest SQLite binds.
_ROWS_PER_STATEMENT = 256
# Each cell holds for every frame of a batch, or is an array (B,).
_Row = list[int | str | Array]


@dataclass(frozen=True)
class Entrant:
    """A controller in a run, and what its frames carry."""

    name: str
    payload_bits: int
    slots: int
    ideal: bool


def new_run_name(experiment: str) -> Path:
    return free_name(f"{experiment}-{datetime.now():%Y%m%d-%H%M%S}", ".sqlite")


@contextmanager
def write_run(
    path: Path, meta: Mapping[str, Any], entrants: Iterable[Entrant], resume: bool
) -> Iterator["RunWriter"]:
    """Start a run file, or carry one on. Without `resume`, one that exists is left alone."""
    with ExitStack() as stack:
        try:
            if path.exists() and not resume:
                raise InputError(
                    f"{path} already exists; give --out another name, or add --resume to carry "
                    "that run on"
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(writing(path))
            if not (resume and path.exists()):
                _create(path, meta, entrants)
            # An open bench writes from any thread, and lets in one at a time.
            connection = stack.enter_context(
                closing(sqlite3.connect(path, check_same_thread=False))
            )
            connection.execute("PRAGMA synchronous = NORMAL")
            writer = RunWriter(path, connection)
        except (OSError, sqlite3.OperationalError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"{path} cannot be written ({cause}); choose another --out") from None
        yield writer


def _create(path: Path, meta: Mapping[str, Any], entrants: Iterable[Entrant]) -> None:
    """Built under another name, so that a run file opens whenever its run is killed."""
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(partial)) as db:
            db.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {TABLES}")
            db.executemany(
                "INSERT INTO controllers (name, payload_bits, slots, ideal) VALUES (?,?,?,?)",
                map(astuple, entrants),
            )
            RunWriter(partial, db).note(**meta)
            db.execute("PRAGMA journal_mode = WAL")
        if path.exists():
            raise FileExistsError(errno.EEXIST, "it has just been made by something else")
        for leftover in ("-wal", "-shm"):  # Of a killed run of this name that was then deleted.
            Path(f"{path}{leftover}").unlink(missing_ok=True)
        partial.rename(path)
    finally:
        partial.unlink(missing_ok=True)


class RunWriter:
    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self._connection = connection
        self._ids = dict(connection.execute("SELECT name, id FROM controllers"))
        self._histograms: dict[tuple[int, str], Ints] = {
            (controller, name): unpack(counts).astype(np.int64)
            for controller, name, counts in connection.execute("SELECT * FROM histograms")
        }

    @property
    def frames_done(self) -> int:
        """Frames are committed in order, so this is also the next frame's number."""
        (last,) = self._connection.execute("SELECT MAX(frame) FROM receptions").fetchone()
        return 0 if last is None else int(last) + 1

    def joint_errors(self) -> dict[str, int]:
        rows = self._connection.execute("SELECT name, totals FROM controllers ORDER BY id")
        return {name: json.loads(totals).get("joint_errors", 0) for name, totals in rows}

    def noted(self, key: str, default: Any = None) -> Any:
        row = self._connection.execute("SELECT json FROM meta WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else default

    def note(self, **meta: Any) -> None:
        """Store JSON values under these keys."""
        rows = [(key, json.dumps(value)) for key, value in meta.items()]
        with _reporting(self.path), self._connection as db:
            db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)

    def log(self, frame: int, kind: str, details: Mapping[str, Any]) -> None:
        """Store something that happened before this frame was kept."""
        with _reporting(self.path), self._connection as db:
            db.execute("INSERT INTO events VALUES (?,?,?)", (frame, kind, json.dumps(details)))

    def commit(self, batch: list[Receptions]) -> None:
        """Store every controller's receptions of some frames, all or none."""
        with _reporting(self.path), self._connection as db:
            for frames in dict.fromkeys(done.frames for done in batch):
                self._insert_outcomes([done for done in batch if done.frames == frames])
            for name, controller in self._ids.items():
                if not (own := [done for done in batch if done.controller == name]):
                    continue
                query = "SELECT totals FROM controllers WHERE id = ?"
                totals = add_totals(json.loads(db.execute(query, (controller,)).fetchone()[0]), own)
                db.execute(
                    "UPDATE controllers SET totals = ? WHERE id = ?",
                    (json.dumps(totals), controller),
                )
                self._add_histograms(controller, own)
                self._insert_metrics(controller, own)
                for done in own:
                    self._insert_curves(controller, done)
                    self._insert_reads(controller, done)

    def _insert_outcomes(self, batch: list[Receptions]) -> None:
        rows: list[_Row] = []
        for done in sorted(batch, key=lambda done: (self._ids[done.controller], done.receiver)):
            spent = done.ledger
            rows.append(
                [
                    *(self._ids[done.controller], done.receiver),
                    *(done.bit_errors, done.declared, done.lost),
                    *(spent.pilot_reads, spent.data_reads, spent.idle_reads, spent.switches),
                    *(spent.retries, spent.overhead_samples, done.faults),
                ]
            )
        self._insert_per_frame("receptions", batch[0].frames, rows)

    def _insert_metrics(self, controller: int, own: list[Receptions]) -> None:
        for name in dict.fromkeys(name for done in own for name in done.metrics):
            rows: list[_Row] = [
                [controller, done.receiver, name, done.metrics[name]]
                for done in own
                if name in done.metrics and done.metrics[name].ndim == 1
            ]
            self._insert_per_frame("metrics", own[0].frames, rows)

    def _insert_curves(self, controller: int, done: Receptions) -> None:
        rows = [
            (frame, controller, done.receiver, name, pack(curve))
            for name, values in done.metrics.items()
            if values.ndim == 2
            for frame, curve in zip(done.frames, values, strict=True)
        ]
        if rows:
            self._connection.execute(CURVES_TABLE)
            self._connection.executemany("INSERT INTO curves VALUES (?,?,?,?,?)", rows)

    def _insert_per_frame(self, table: str, frames: range, rows: list[_Row]) -> None:
        """Insert these rows, after the frame's number, with one statement for each frame.

        Binding values is the main cost, so whole numbers that all frames share are inlined.
        """
        for first in range(0, len(rows), _ROWS_PER_STATEMENT):
            texts: list[str] = []
            bound: list[Iterable[Any]] = [frames]
            for row in rows[first : first + _ROWS_PER_STATEMENT]:
                numbers = [_shared_number(cell) for cell in row]
                bound += [
                    [cell] * len(frames) if isinstance(cell, str) else np.asarray(cell).tolist()
                    for cell, number in zip(row, numbers, strict=True)
                    if number is None
                ]
                texts.append(f"(?1,{','.join('?' if n is None else f'{n:d}' for n in numbers)})")
            query = f"INSERT INTO {table} VALUES {','.join(texts)}"
            self._connection.executemany(query, zip(*bound, strict=True))

    def _add_histograms(self, controller: int, own: list[Receptions]) -> None:
        for name in {name for done in own for name in done.histograms}:
            counts = self._histograms.get((controller, name), 0) + reduce(
                np.add, (done.histograms[name] for done in own if name in done.histograms)
            )
            self._histograms[controller, name] = counts
            row = (controller, name, pack(counts.astype(np.min_scalar_type(counts.max()))))
            self._connection.execute("INSERT OR REPLACE INTO histograms VALUES (?,?,?)", row)

    def _insert_reads(self, controller: int, done: Receptions) -> None:
        db, receiver = self._connection, done.receiver
        for frame, trace in zip(done.frames, done.traces, strict=False):
            blobs = [pack(getattr(trace, name)) for name in TRACE_FIELDS]
            db.execute(
                f"INSERT INTO traces VALUES (?,?,?,?{',?' * len(blobs)})",
                (frame, controller, receiver, *blobs, trace.digest),
            )
        db.executemany(
            "INSERT INTO captures VALUES (?,?,?,?,?)",
            [(done.frames.start, controller, receiver, n, pack(raw)) for n, raw in done.captures],
        )

    def discard(self) -> None:
        """Remove the file, so that its name is free again."""
        self._connection.close()
        self.path.unlink(missing_ok=True)


def _shared_number(cell: int | str | Array) -> int | None:
    if isinstance(cell, np.ndarray):
        return int(cell[0]) if cell.dtype.kind != "f" and cell.min() == cell.max() else None
    return None if isinstance(cell, str) else int(cell)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path}: cannot be written ({error}); free some space or choose another folder. "
            "The frames that it already holds are whole"
        ) from None
