"""Reading a run file, finished or not, without changing it."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hil.errors import InputError
from hil.files.kinds import Kind, refuse_other_kinds
from hil.interface.backend import stored_bench
from hil.interface.bench import Traits
from hil.shapes import Array, Ints

from .address import located, sqlite_uri
from .lock import is_live
from .records import Trace
from .schema import APPLICATION_ID, FORMAT, TRACE_FIELDS, unpack

_META_KEYS = {
    *("status", "started", "experiment", "experiment_name", "bench", "bench_name"),
    *("description", "notices", "references", "versions"),
}


class StoredTrace(NamedTuple):
    controller: str
    frame: int
    receiver: int
    trace: Trace
    #: As it was when the trace was written.
    digest: str


class RunReader:
    def __init__(
        self, path: Path, connection: sqlite3.Connection, live: bool, has_log: bool
    ) -> None:
        self.path = path
        self.db = connection
        rows = connection.execute("SELECT key, json FROM meta")
        self.meta: dict[str, Any] = {key: json.loads(text) for key, text in rows}
        if missing := _META_KEYS - self.meta.keys():
            raise sqlite3.DatabaseError(f"it has no {min(missing)}")
        #: complete, running, killed, interrupted or failed.
        self.status: str = self.meta["status"]
        if self.status == "running" and not (live or is_live(path)):
            self.status = "killed"
            if not has_log:  # A killed run leaves its own behind.
                self.meta["notices"].append(f"Frames may be missing: {_without_log(path)}.")
        self._ids: dict[str, int] = dict(
            connection.execute("SELECT name, id FROM controllers ORDER BY id")
        )

    @property
    def controllers(self) -> list[str]:
        return list(self._ids)

    @property
    def bench(self) -> dict[str, Any]:
        """The settings of the bench itself, even if it was reached through a server."""
        settings: dict[str, Any] = self.meta["bench"].get("served") or self.meta["bench"]
        return settings

    @property
    def traits(self) -> Traits:
        """Of that bench, if its backend is installed here."""
        bench = stored_bench(self.bench)
        return bench.traits() if bench else Traits()

    def events(self, *kinds: str) -> list[dict[str, Any]]:
        """The details of each event of these kinds, with its `frame`, in order."""
        among = ",".join("?" * len(kinds))
        query = f"SELECT frame, json FROM events WHERE kind IN ({among}) ORDER BY rowid"
        rows = self.db.execute(query, kinds)
        return [{"frame": frame, **json.loads(details)} for frame, details in rows]

    def histogram(self, controller: str, name: str) -> Ints | None:
        query = "SELECT counts FROM histograms WHERE controller = ? AND name = ?"
        row = self.db.execute(query, (self._ids[controller], name)).fetchone()
        return unpack(row[0]).astype("int64") if row else None

    def trace(self, controller: str, frame: int, receiver: int) -> Trace | None:
        """A receiver's observations in one frame, if the run kept them."""
        row = self.db.execute(
            f"SELECT {', '.join(TRACE_FIELDS)} FROM traces "
            "WHERE frame = ? AND controller = ? AND receiver = ?",
            (frame, self._ids[controller], receiver),
        ).fetchone()
        return Trace(*map(unpack, row)) if row else None

    def traces(self) -> Iterator[StoredTrace]:
        """Every kept trace, by frame, then controller, then receiver."""
        query = f"SELECT frame, controller, receiver, digest, {', '.join(TRACE_FIELDS)} FROM traces"
        names = {number: name for name, number in self._ids.items()}
        for frame, controller, receiver, digest, *blobs in self.db.execute(
            f"{query} ORDER BY 1,2,3"
        ):
            yield StoredTrace(
                names[controller], frame, receiver, Trace(*map(unpack, blobs)), digest
            )

    def captures(self, controller: str, frame: int, receiver: int) -> dict[int, Array]:
        """A reception's raw samples by observation number, if the run kept them."""
        rows = self.db.execute(
            "SELECT observation, samples FROM captures "
            "WHERE frame = ? AND controller = ? AND receiver = ?",
            (frame, self._ids[controller], receiver),
        )
        return {observation: unpack(samples) for observation, samples in rows}


@contextmanager
def read_run(path: str | os.PathLike[str]) -> Iterator[RunReader]:
    """One consistent view of a run file, even while it is being written."""
    path = located(path)
    refuse_other_kinds(path, Kind.RUN)
    if not path.is_file():
        raise InputError(f"{path}: no such run file; check the name and the folder")
    live = is_live(path)  # Asked first too, or a run that ends meanwhile would look killed.
    has_log = _log_file(path).exists()
    try:
        with closing(_connect(path, has_log)) as db:
            db.execute("BEGIN")
            (application,) = db.execute("PRAGMA application_id").fetchone()
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if application != APPLICATION_ID:
                raise InputError(f"{path}: not a run file; give one that `hil run` wrote")
            if version > FORMAT:
                raise InputError(
                    f"{path}: a run file of format {version}, and this hil-sdr reads up to "
                    f"{FORMAT}; upgrade hil-sdr"
                )
            yield RunReader(path, db, live, has_log)
    except (sqlite3.Error, zlib.error, json.JSONDecodeError) as error:
        remedy = "give one that `hil run` wrote"
        if "malformed" in str(error) and not has_log:
            remedy += f", and copy {_log_file(path).name} with one that is still being written"
        raise InputError(f"{path}: damaged, or not a run file ({error}); {remedy}") from None


def _log_file(path: Path) -> Path:
    """SQLite keeps it beside the file itself, not beside a link."""
    return Path(f"{path.resolve()}-wal")


def _without_log(path: Path) -> str:
    return (
        "this file seems to have been copied while it was being written, without "
        f"{_log_file(path).name}, which holds the latest frames. Copy both, or wait for the run "
        "to end"
    )


def _connect(path: Path, has_log: bool) -> sqlite3.Connection:
    if has_log:
        mode = "mode=ro"
    elif os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        mode = "mode=rw"  # A read-only connection would leave -wal and -shm files behind.
    else:
        mode = "immutable=1"
    db = sqlite3.connect(sqlite_uri(path.absolute(), mode), uri=True)
    db.execute("PRAGMA query_only = ON")
    return db
