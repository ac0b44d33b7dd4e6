"""A whole run: open the bench, work through the frames, and keep the run file current."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.output import refuse_foreign_ending
from hil.interface.backend import Setup
from hil.interface.controller import IdealReference
from hil.interrupts import interruptible, uninterrupted
from hil.runs.provenance import versions
from hil.runs.records import Receptions
from hil.runs.writer import Entrant, RunWriter, new_run_name, write_run

from .batches import batches_from, batches_here
from .frames import rehearse
from .load import Job
from .parallel.pools import Pool, open_pool
from .parameters import values_of
from .purposes import purpose_of_class
from .resume import check_resumable
from .stopping import Stopping

#: Hears the number of frames done, and the batch, after each commit.
Listener = Callable[[int, list[Receptions]], None]


def run_path(job: Job, out: str | PathLike[str] | None, resume: bool) -> Path:
    if out is None and resume:
        raise InputError("--resume needs the run to carry on; name it with --out")
    if out is not None and not Path(out).exists():
        refuse_foreign_ending(Path(out), "a run file is SQLite; end its name in .sqlite")
    return new_run_name(job.experiment_name) if out is None else Path(out)


def pool_for(job: Job, workers: int, scheduler: str | None) -> AbstractContextManager[Pool | None]:
    if (workers > 1 or scheduler) and not job.backend.settings.traits().simulated:
        raise InputError(
            f"--workers and --scheduler are for the simulator, and {job.bench_name} is one bench; "
            "leave them out"
        )
    return open_pool(workers, scheduler)


def run_job(
    job: Job,
    path: Path,
    resume: bool = False,
    progress: Callable[[int], None] = lambda done: None,
    *,
    listener: Listener = lambda done, receptions: None,
    tell: Callable[[str], None] = lambda line: None,
    pool: Pool | None = None,
    rivals: int = 1,
) -> None:
    """Run into a file. `progress` hears the number of frames done after each commit.

    `rivals` is how many runs share the pool with this one, itself included.
    """
    meta = _meta(job)
    if resume and path.exists():
        check_resumable(path, job)
    with interruptible(), write_run(path, meta, _entrants(job), resume) as writer:
        if writer.noted("status") == "complete":
            return
        try:
            writer.note(status="running", reason=None, ended=None)
            if not job.backend.capabilities.has_truth:
                tell("Compiling the controllers' kernels, before the bench is opened.")
                rehearse(job.experiment)
            with job.bench_file.locating(), job.backend.open(job.experiment.stage) as setup:
                _note_setup(writer, setup)
                stopping = Stopping(job, writer.joint_errors())
                if pool is None:
                    batches = batches_here(job, writer, stopping)
                else:
                    batches = batches_from(pool, job, writer.frames_done, stopping, rivals)
                for batch in map(stopping.kept, batches):
                    job.sources.check_unchanged()
                    if batch.example:
                        writer.note(example=batch.example)
                    writer.commit(batch.receptions)
                    done = max(each.frames.stop for each in batch.receptions)
                    progress(done)
                    listener(done, batch.receptions)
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
    session = {"first_frame": writer.frames_done, "versions": versions()}
    writer.note(setups=[*setups, asdict(setup) | session])


def _note_failure(writer: RunWriter, error: BaseException) -> None:
    if not writer.frames_done and (isinstance(error, InputError) or not writer.noted("setups")):
        writer.discard()  # It holds nothing, and the same command should work once this is mended.
    else:
        status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        writer.note(status=status, reason=str(error) or None, ended=_now())


def _meta(job: Job) -> dict[str, Any]:
    controllers = job.experiment.controllers
    return {
        "status": "running",
        "started": _now(),
        **job.stored,
        "description": job.experiment.description(),
        "references": job.experiment.references,
        "notices": job.experiment.notices,
        "parameters": {name: values_of(each) for name, each in controllers.items()},
        "purposes": {name: purpose_of_class(each) for name, each in controllers.items()},
        "versions": versions(),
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


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
