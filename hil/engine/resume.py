"""Whether an unfinished run may be carried on with the present settings."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hil.errors import InputError
from hil.interface.backend import stored_bench
from hil.interface.bench import ACCESS_KEYS
from hil.runs.provenance import changed_sources
from hil.runs.reader import read_run

from .load import Job

_LONGEST_VALUE = 60


def check_resumable(path: Path, job: Job) -> None:
    """Refuse a run whose stored settings, code or files are not the job's."""
    check_sources(path, job)
    with read_run(path) as run:
        experiment, bench, served = run.meta["experiment"], run.meta["bench"], run.bench
    # A key that a later release added is missing from the file, and stands at its default.
    with suppress(InputError, ValidationError):
        experiment = job.experiment.settings.model_validate(experiment).model_dump(mode="json")
    wanted = job.stored["bench"]
    changes = [
        *_changes(experiment, job.stored["experiment"], "", frozenset()),
        *_bench_changes(bench, wanted, "bench."),
    ]
    if served is not bench and wanted.get("served"):
        changes += _bench_changes(served, wanted["served"], "bench.served.")
    if changes:
        raise InputError(
            f"{path} was run with other settings: {'; '.join(changes)}. "
            "Give the same settings to resume it, or another --out for a new run"
        )


def check_sources(path: Path, job: Job) -> None:
    """Refuse a run whose code or files have changed. One that has no record of them passes."""
    with read_run(path) as run:
        edited = " and in ".join(changed_sources(run.meta, job.stored))
    if edited:
        raise InputError(
            f"{path} was begun before a change in {edited}, and resuming would mix two "
            "experiments. Undo the change, or give another --out to start again. "
            f"`hil show {path} --code` prints what it was begun with"
        )


def _bench_changes(stored: dict[str, Any], wanted: dict[str, Any], prefix: str) -> Iterator[str]:
    before, now = stored_bench(stored), stored_bench(wanted)
    if before and now:
        stored, wanted = before.model_dump(mode="json"), now.model_dump(mode="json")
    if stored["backend"] != wanted["backend"]:  # Their other keys cannot be compared.
        stored, wanted = ({"backend": keys["backend"]} for keys in (stored, wanted))
    return _changes(stored, wanted, prefix, now.traits().access_keys if now else ACCESS_KEYS)


def _changes(
    stored: dict[str, Any], wanted: dict[str, Any], prefix: str, free: frozenset[str]
) -> Iterator[str]:
    for key in (key for key in stored | wanted if key not in free):
        before, now = stored.get(key), wanted.get(key)
        if isinstance(before, dict) and isinstance(now, dict):
            yield from _changes(before, now, f"{prefix}{key}.", free)
        elif before != now:
            yield f"{prefix}{key} was {_brief(before)} and is now {_brief(now)}"


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        value = {key: item for key, item in value.items() if item is not None}
    text = "empty" if value is None else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
