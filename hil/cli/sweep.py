"""`hil sweep`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from hil.files.text import plain

from .options import AsJson, Assignments, Bench, Junit, Scheduler, Workers
from .show import print_sweep
from .terminal import print_json, progress, tell
from .verdict import judging


def sweep(
    reference: Annotated[
        str, typer.Argument(metavar="SWEEP", help="A sweep, or an experiment to go with --grid.")
    ],
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A list, or a range: 0..40 step 5. Repeatable."),
    ] = None,
    bench: Bench = "sim",
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For the runs. Default: a new name here.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on the sweep in --out.")] = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    junit: Junit = None,
    as_json: AsJson = False,
) -> None:
    """Run an experiment over a grid of any keys, on shared frames.

    Example: hil sweep static-array --grid "scene.inr_db=0..40 step 10" --workers 2
    """
    from hil.sweeps.load import load_sweep
    from hil.sweeps.runner import run_sweep, sweep_folder
    from hil.sweeps.summary import show_sweep

    with judging(reference, junit) as verdicts:
        with redirect_stdout(sys.stderr):
            loaded = load_sweep(reference, bench, grid or [], assignments or [])
            folder = sweep_folder(loaded.name, out, resume)
            try:
                run_sweep(loaded, folder, resume, workers, scheduler, progress)
            except KeyboardInterrupt:
                tell(f"Interrupted. To carry on, add: --out {folder} --resume")
                raise
        summary = show_sweep(folder)
        verdicts += summary["expectations"]
        if as_json:
            print_json(summary)
        else:
            print_sweep(summary)
            print(plain(f"Curves: hil report {folder}"))
