"""`hil run`."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.files.text import plain

from .options import AsJson, Assignments, Bench, Junit, Scheduler, Workers
from .show import print_summary
from .terminal import print_json, progress, tell
from .verdict import judging

if TYPE_CHECKING:
    from hil.engine.load import Job


def run(
    experiment: Annotated[
        str, typer.Argument(metavar="EXPERIMENT", help="A name from `hil list`, or a YAML file.")
    ],
    bench: Bench = "sim",
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="The new run file. Default: a new name here.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Carry on the run in --out from its last whole frame.")
    ] = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    junit: Junit = None,
    as_json: AsJson = False,
) -> None:
    """Compare controllers on the same frames, and store the run.

    Example: hil run static-array --set "controllers=[sinr,known]" --set scene.inr_db=20
    """
    with judging(experiment, junit) as verdicts:
        summary = run_with_progress(
            experiment, bench, assignments or [], out, resume, workers, scheduler
        )
        verdicts += summary["expectations"]
        if as_json:
            print_json(summary)
        else:
            print_summary(summary, with_ledger=summary["source"] != "simulator")
            print(plain(f"Run file: {summary['run_file']}"))
            print(plain(f"Plots, and a bench's measured nulls: hil report {summary['run_file']}"))


def run_with_progress(
    experiment: str,
    bench: str,
    assignments: Sequence[str],
    out: Path | None,
    resume: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
) -> dict[str, Any]:
    from hil.engine.load import load_job

    with redirect_stdout(sys.stderr):
        job = load_job(experiment, bench, assignments)
    return run_loaded(job, out, resume, workers, scheduler)


def run_loaded(
    job: "Job",
    out: Path | None,
    resume: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
) -> dict[str, Any]:
    from hil.engine.runner import pool_for, run_job, run_path
    from hil.live.run_feed import watchable
    from hil.runs.summary import show

    # A print in a user's controller must not end up inside the JSON.
    with redirect_stdout(sys.stderr):
        for notice in job.experiment.notices:
            tell(notice)
        path = run_path(job, out, resume)
        label = f"{job.experiment_name} on {job.bench_name}"
        job, listener = watchable(job, path)
        try:
            with (
                pool_for(job, workers, scheduler) as pool,
                progress(label, job.experiment.settings.frames) as advance,
            ):
                run_job(job, path, resume, advance, listener=listener, tell=tell, pool=pool)
        except KeyboardInterrupt:
            tell("Interrupted." + f" The frames so far are in {path}." * path.exists())
            raise
    return show(path)
