"""Whether an unfinished run may be carried on with the present settings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.runs.reader import read_run

# How a bench is reached, and how patiently, may change after a replug. No result depends on it.
_FREE_BENCH_KEYS = {
    "address",
    "boot_s",
    "emulator",
    "faults",
    "key",
    "port",
    "reconnect_s",
    "retries",
    "serial_number",
    "server_key",
    "timeout_s",
    "uri",
}
_LONGEST_VALUE = 60


def check_resumable(path: Path, wanted: dict[str, Any]) -> None:
    """Refuse a run whose stored settings are not those in `wanted`, a new run's `meta`."""
    with read_run(path) as run:
        stored = run.meta
    changes = [
        *_changes(stored["experiment"], wanted["experiment"], "", set()),
        *_changes(stored["bench"], wanted["bench"], "bench.", _FREE_BENCH_KEYS),
    ]
    if changes:
        raise InputError(
            f"{path} was run with other settings: {'; '.join(changes)}. "
            "Give the same settings to resume it, or another --out for a new run"
        )


def _changes(
    stored: dict[str, Any], wanted: dict[str, Any], prefix: str, free: set[str]
) -> Iterator[str]:
    # A key that the stored run lacks was added by a later release, or belongs to another backend.
    for key in (key for key in stored if key not in free):
        before, now = stored[key], wanted.get(key)
        if isinstance(before, dict) and isinstance(now, dict):
            yield from _changes(before, now, f"{prefix}{key}.", free)
        elif before != now:
            yield f"{prefix}{key} was {_brief(before)} and is now {_brief(now)}"


def _brief(value: Any) -> str:
    text = "empty" if value is None else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
