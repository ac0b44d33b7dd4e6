"""The layout of a run file. docs/reference/run-files.md describes it for users."""

import io
import zlib

import numpy as np

from hil.shapes import Array

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"HILr", "big")
TRACE_FIELDS = ("start", "slots", "state", "faults", "retries", "unix_time_s", "records", "decoded")

TABLES = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE controllers (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,
    payload_bits INTEGER NOT NULL, slots INTEGER NOT NULL, ideal INTEGER NOT NULL,
    totals TEXT NOT NULL DEFAULT '{{}}'
);
CREATE TABLE receptions (
    frame INTEGER, controller INTEGER, receiver INTEGER,
    bit_errors INTEGER NOT NULL, declared INTEGER NOT NULL, lost INTEGER NOT NULL,
    pilot_reads INTEGER NOT NULL, data_reads INTEGER NOT NULL, idle_reads INTEGER NOT NULL,
    switches INTEGER NOT NULL, retries INTEGER NOT NULL, overhead_samples INTEGER NOT NULL,
    faults INTEGER NOT NULL,
    PRIMARY KEY (frame, controller, receiver)
) WITHOUT ROWID;
CREATE TABLE metrics (
    frame INTEGER, controller INTEGER, receiver INTEGER, name TEXT, value REAL,
    PRIMARY KEY (controller, name, frame, receiver)
) WITHOUT ROWID;
CREATE TABLE histograms (
    controller INTEGER, name TEXT, counts BLOB NOT NULL, PRIMARY KEY (controller, name)
);
CREATE TABLE events (frame INTEGER NOT NULL, kind TEXT NOT NULL, json TEXT NOT NULL);
CREATE TABLE traces (
    frame INTEGER, controller INTEGER, receiver INTEGER,
    {", ".join(f"{name} BLOB NOT NULL" for name in TRACE_FIELDS)},
    digest TEXT NOT NULL, PRIMARY KEY (frame, controller, receiver)
);
CREATE TABLE captures (
    frame INTEGER, controller INTEGER, receiver INTEGER, observation INTEGER, samples BLOB NOT NULL,
    PRIMARY KEY (frame, controller, receiver, observation)
);
"""

#: Made when a controller first gives a curve. A reader that does not know it loses nothing else.
CURVES_TABLE = """
CREATE TABLE IF NOT EXISTS curves (
    frame INTEGER, controller INTEGER, receiver INTEGER, name TEXT, points BLOB NOT NULL,
    PRIMARY KEY (name, controller, frame, receiver)
)
"""


def pack(array: Array) -> bytes:
    """An array as a zlib-compressed .npy file."""
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return zlib.compress(buffer.getvalue(), 1)


def unpack(blob: bytes) -> Array:
    array: Array = np.load(io.BytesIO(zlib.decompress(blob)), allow_pickle=False)
    return array
