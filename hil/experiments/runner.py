"""A whole run: open the bench, work through the frames, and keep the run file current."""

import platform
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from hil.errors import BenchError, InputError
from hil.interface.backend import PhaseLostError, Setup
from hil.interface.controller import IdealReference
from hil.interface.signals import interruptible, uninterrupted
from hil.interface.upkeep import Upkeep, find_upkeep
from hil.runs.summary import show
from hil.runs.writer import Entrant, RunWriter, new_run_name, write_run

from .frames import Batch, run_frames
from .load import Job, Overrides, load_job
from .resume import check_resumable

_FIRST_BATCH = 32
# Below this, the cost of each observation outweighs that of its receivers.
_LEAST_BATCH = 8
_COMMIT_EVERY_S = 0.6
_MOST_RETAKES = 5


def run(
    experiment: str | PathLike[str],
    bench: str | PathLike[str] = "sim",
    *,
    settings: Overrides = (),
    out: str | PathLike[str] | None = None,
    resume: bool = False,
) -> dict[str, Any]:
    """Do what `hil run` does, and return what `hil run --json` prints.

    `experiment` and `bench` are shipped names or YAML paths. `settings` maps dotted keys to values.
    """
    job = load_job(_reference(experiment), _reference(bench), settings)
    path = run_path(job, out, resume)
    run_job(job, path, resume)
    return show(path)


def run_path(job: Job, out: str | PathLike[str] | None, resume: bool) -> Path:
    if out is None and resume:
        raise InputError("--resume needs the run to carry on; name it with --out")
    return new_run_name(job.experiment_name) if out is None else Path(out)


def run_job(
    job: Job, path: Path, resume: bool = False, progress: Callable[[int], None] = lambda done: None
) -> None:
    """Run into a file. `progress` hears the number of frames done after each commit."""
    meta = _meta(job)
    if resume and path.exists():
        check_resumable(path, meta)
    with interruptible(), write_run(path, meta, _entrants(job), resume) as writer:
        if writer.noted("status") == "complete":
            return
        try:
            writer.note(status="running", reason=None, ended=None)
            with job.bench_file.locating(), job.backend.open(job.experiment.stage) as setup:
                _note_setup(writer, setup)
                _run_batches(job, writer, progress)
        except BaseException as error:
            with uninterrupted(), suppress(InputError):  # The disk may be what failed.
                _note_failure(writer, error)
            raise
        writer.note(status="complete", ended=_now())


def _note_setup(writer: RunWriter, setup: Setup) -> None:
    setups = writer.noted("setups", [])
    if setups and setups[0]["source"] != setup.source:
        raise InputError(
            f"{writer.path} was run on the {setups[0]['source']}, and this is the {setup.source}; "
            "give --out another name"
        )
    writer.note(setups=[*setups, asdict(setup) | {"first_frame": writer.frames_done}])


def _note_failure(writer: RunWriter, error: BaseException) -> None:
    if not writer.frames_done and (isinstance(error, InputError) or not writer.noted("setups")):
        writer.discard()  # It holds nothing, and the same command should work once this is mended.
    else:
        status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        writer.note(status=status, reason=str(error) or None, ended=_now())


def _run_batches(job: Job, writer: RunWriter, progress: Callable[[int], None]) -> None:
    total = job.experiment.settings.frames
    largest = min(job.backend.capabilities.batch, job.experiment.largest_batch)
    upkeep = find_upkeep(job.backend, job.experiment.stage)
    done, size = writer.frames_done, min(_FIRST_BATCH, largest)
    while done < total:
        frames = range(done, min(done + size, total))
        started = time.thread_time()
        batch = _take(job, frames, upkeep, writer)
        if batch.example:
            writer.note(example=batch.example)
        writer.commit(batch.receptions)
        done = frames.stop
        progress(done)
        # No result depends on the batch size, so it can follow the machine's speed.
        affordable = len(frames) * _COMMIT_EVERY_S / max(time.thread_time() - started, 1e-6)
        size = min(max(int(affordable), _LEAST_BATCH), largest)


def _take(job: Job, frames: range, upkeep: list[Upkeep], writer: RunWriter) -> Batch:
    """Run some frames, and start them again if the bench loses its phase on the way."""
    for _ in range(_MOST_RETAKES + 1):
        try:
            for chore in upkeep:
                for kind, details in chore(frames.start):
                    writer.log(frames.start, kind, details)
            return run_frames(job.experiment, job.backend, frames)
        except PhaseLostError as error:
            cause = str(error)
            writer.log(frames.start, "retake", {"cause": cause})
    raise BenchError(f"frame {frames.start} was cut short {_MOST_RETAKES + 1} times; last: {cause}")


def _meta(job: Job) -> dict[str, Any]:
    packages = {name: version(name) for name in ("hil-sdr", "numpy", "numba", "scipy")}
    return {
        "status": "running",
        "started": _now(),
        "experiment_name": job.experiment_name,
        "bench_name": job.bench_name,
        "experiment": job.experiment.settings.model_dump(mode="json"),
        "bench": job.backend.settings.model_dump(mode="json"),
        "description": job.experiment.description(),
        "notices": job.experiment.notices,
        "versions": {"python": platform.python_version(), **packages},
    }


def _entrants(job: Job) -> list[Entrant]:
    experiment = job.experiment
    return [
        Entrant(
            name,
            experiment.payload_bits(name),
            experiment.stage.slots,
            issubclass(controller, IdealReference),
        )
        for name, controller in experiment.controllers.items()
    ]


def _reference(name: str | PathLike[str]) -> str | Path:
    return name if isinstance(name, str) else Path(name)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
