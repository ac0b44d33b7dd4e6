"""A run as NumPy arrays."""

from itertools import chain
from os import PathLike

import numpy as np

from hil.shapes import Array

from .curves import curve_arrays
from .outcome import wrong
from .reader import RunReader, read_run

LEDGER = (
    *("bit_errors", "declared", "lost", "pilot_reads", "data_reads", "idle_reads"),
    *("switches", "retries", "overhead_samples", "faults"),
)
_OBSERVATION = ("start", "slots", "state", "faults", "retries", "unix_time_s")


def load(path: str | PathLike[str]) -> dict[str, Array]:
    """Read every outcome, ledger entry and kept read of a run into NumPy arrays.

    Args:
        path: A run file.

    Returns:
        The arrays by name. docs/reference/run-files.md gives their shapes.
    """
    with read_run(path) as run:
        return arrays_of(run)


def arrays_of(run: RunReader) -> dict[str, Array]:
    query = "SELECT payload_bits, slots FROM controllers ORDER BY id"
    payload_bits, slots = np.array(run.db.execute(query).fetchall()).T
    frames, receivers = run.db.execute(
        "SELECT IFNULL(MAX(frame) + 1, 0), IFNULL(MAX(receiver) + 1, 0) FROM receptions"
    ).fetchone()
    rows = run.db.execute(
        f"SELECT controller, frame, receiver, {', '.join(LEDGER)} FROM receptions"
    )
    table = np.fromiter(chain.from_iterable(rows), dtype=np.int64).reshape(-1, 3 + len(LEDGER)).T
    shape, places = (len(slots), frames, receivers), (table[0] - 1, table[1], table[2])
    columns, ran = np.zeros((len(LEDGER), *shape), dtype=np.int64), np.zeros(shape, dtype=bool)
    columns[:, *places], ran[places] = table[3:], True
    arrays: dict[str, Array] = dict(zip(LEDGER, columns, strict=True))
    arrays |= {name: arrays[name].astype(bool) for name in ("declared", "lost")}
    missed = wrong(arrays["bit_errors"], arrays["declared"], arrays["lost"])
    arrays |= {"correct": ran & ~missed, "joint_error": np.asarray(missed.any(axis=2))}
    if not ran.all():  # Masked, so that a mean over frames is right without a thought.
        arrays = {
            name: np.ma.array(values, mask=~ran if values.ndim == 3 else ~ran[..., 0])
            for name, values in arrays.items()
        }
    arrays["ran"] = np.asarray(ran.all(axis=2))
    for frame, controller, receiver, name, value in run.db.execute("SELECT * FROM metrics"):
        if (key := f"metric_{name}") not in arrays:
            arrays[key] = np.full(shape, np.nan)
        arrays[key][controller - 1, frame, receiver] = np.nan if value is None else value
    arrays |= curve_arrays(run, shape)
    names = np.array(run.controllers)
    return (
        {"controllers": names, "payload_bits": payload_bits, "slots": slots} | arrays | _reads(run)
    )


def _reads(run: RunReader) -> dict[str, Array]:
    parts: dict[str, list[Array]] = {}
    done = 0
    for stored in run.traces():
        trace = stored.trace
        ends = np.cumsum(trace.slots)
        columns = {
            "controller": np.full(len(ends), run.controllers.index(stored.controller)),
            "frame": np.full(len(ends), stored.frame),
            "receiver": np.full(len(ends), stored.receiver),
            **{name: getattr(trace, name) for name in _OBSERVATION},
            "first_record": np.where(ends <= len(trace.records), done + ends - trace.slots, -1),
        }
        for name, values in columns.items():
            parts.setdefault(f"observation_{name}", []).append(values)
        parts.setdefault("records", []).append(trace.records)
        done += len(trace.records)
    return {name: np.concatenate(values) for name, values in parts.items()}
