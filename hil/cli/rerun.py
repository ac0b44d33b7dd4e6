"""`hil rerun`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.files.output import free_name
from hil.files.text import plain

from .options import AsJson, Workers
from .show import print_summary, print_sweep
from .terminal import print_json, progress
from .verdict import MISSED

if TYPE_CHECKING:
    from hil.engine.rerun import Repeater

_MOST_SHOWN = 12
_AGREEMENT = {
    True: "The figures agree: every one is the same as in {}.",
    False: "The figures agree with those of {}: no joint error differs by more than chance "
    "explains. A bench has new noise each time, and a short run can show only a large change.",
}


def rerun(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run file, or a sweep's folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The new run file or folder. Default: a new name here."),
    ] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option(
            "--class",
            "--controller",
            metavar="FILE.py:CLASS",
            help="Your own controller, code or modulation, if the run used one. Repeatable.",
        ),
    ] = None,
    stored_code: Annotated[
        bool,
        typer.Option("--stored-code", help="Run the Python that RUN holds. Only if you trust it."),
    ] = False,
    bench: Annotated[
        str | None,
        typer.Option("--bench", metavar="BENCH", help="Use this bench. Hardware must be named."),
    ] = None,
    workers: Workers = 1,
    as_json: AsJson = False,
) -> None:
    """Repeat a run or sweep from its file, and say whether the figures agree.

    Figures that differ give exit 1.

    Example: hil rerun static.sqlite --out again.sqlite
    """
    from hil.engine.rerun import Repeater

    repeater = Repeater(classes or [], stored_code, bench)
    repeat = _repeat_sweep if run.is_dir() else _repeat_run
    with redirect_stdout(sys.stderr):  # A print in a user's controller must stay out of the JSON.
        summary, differing, exact = repeat(run, repeater, out, workers)
    verdict = {
        "of": str(run),
        "agrees": not differing,
        "exact": exact,
        "differences": differing,
        "changes": repeater.changes,
    }
    if as_json:
        print_json(summary | {"rerun": verdict})
    else:
        _print(summary, verdict)
    if differing or not all(each["met"] for each in summary["expectations"]):
        raise typer.Exit(MISSED)


def _repeat_run(
    run: Path, repeater: "Repeater", out: Path | None, workers: int
) -> tuple[dict[str, Any], list[str], bool]:
    from hil.files.output import refuse_existing
    from hil.runs.agreement import differences, is_exact
    from hil.runs.summary import show

    from .run import run_loaded

    before = show(run)
    job = repeater.job(run)
    repeater.refuse_unused_classes(run)
    out = out or free_name(f"{run.stem}-rerun", ".sqlite")
    refuse_existing(out)
    now = run_loaded(job, out, workers=workers)
    return now, differences(before, now, len(before["controllers"])), is_exact(before, now)


def _repeat_sweep(
    folder: Path, repeater: "Repeater", out: Path | None, workers: int
) -> tuple[dict[str, Any], list[str], bool]:
    from hil.runs.agreement import is_exact
    from hil.sweeps.rerun import rerun_sweep, sweep_differences
    from hil.sweeps.runner import sweep_folder
    from hil.sweeps.summary import show_sweep

    before = show_sweep(folder)
    out = sweep_folder(
        before["sweep"], out or free_name(f"{folder.resolve().name}-rerun", ""), False
    )
    rerun_sweep(before, repeater, out, workers, progress)
    now = show_sweep(out)
    return now, list(sweep_differences(before, now)), is_exact(before, now)


def _print(summary: dict[str, Any], verdict: dict[str, Any]) -> None:
    if "points" in summary:
        print_sweep(summary)
    else:
        print_summary(summary, with_ledger=False)
    differing = verdict["differences"]
    lines = [f"Written to {summary.get('run_file') or summary['folder']}.", ""]
    if differing:
        lines.append(f"The figures DIFFER from those of {verdict['of']}:")
        lines += [f"  {text}" for text in differing[:_MOST_SHOWN]]
    else:
        lines.append(_AGREEMENT[verdict["exact"]].format(verdict["of"]))
    if len(differing) > _MOST_SHOWN:
        lines.append(f"  and {len(differing) - _MOST_SHOWN} more, which --json lists")
    if differing and verdict["exact"] and not verdict["changes"]:
        lines.append(
            "No recorded code or file has changed. A controller that draws random numbers of its "
            "own, or that reads other files, would explain it."
        )
    print(*map(plain, [*lines, *verdict["changes"]]), sep="\n")
