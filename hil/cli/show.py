"""`hil show`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.files.text import plain

from .options import AsJson
from .terminal import print_json, print_table


def show(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run file, or a sweep's folder.")],
    compare: Annotated[
        bool, typer.Option("--compare", help="Add paired differences between the controllers.")
    ] = False,
    code: Annotated[
        bool, typer.Option("--code", help="Print the user's code and the digests that it keeps.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Print a run's figures and its ledger, finished or not.

    Example: hil show static.sqlite --compare
    """
    if code:
        _show_code(run, as_json)
        return
    if run.is_dir():
        from hil.sweeps.summary import show_sweep

        (print_json if as_json else print_sweep)(show_sweep(run))
        return
    from hil.runs.paired import Paired
    from hil.runs.reader import read_run
    from hil.runs.summary import summarise

    with read_run(run) as stored:
        summary = summarise(stored)
        if compare:
            summary["comparisons"] = Paired(stored).all_pairs()
    if as_json:
        print_json(summary)
    else:
        print_summary(summary, with_ledger=True)


def print_summary(summary: dict[str, Any], with_ledger: bool) -> None:
    from hil.runs import table

    warnings, notes = table.split_warnings(table.notes(summary))
    _print_top(table.headline(summary), table.SOURCES[summary["source"]], warnings)
    print_table(table.result_rows(summary))
    if with_ledger:
        print()
        print_table(table.ledger_rows(summary))
    if summary.get("comparisons"):
        print("\nPaired differences, with 95% intervals")
        print_table(table.comparison_rows(summary["comparisons"]))
    print("", *map(plain, [*table.parameter_notes(summary["controllers"]), *notes]), sep="\n")


def print_sweep(summary: dict[str, Any]) -> None:
    from hil.runs import table
    from hil.sweeps.table import fixed_parameters, point_rows, selection_rows, sweep_headline

    warnings, notices = table.split_warnings(summary["notices"])
    _print_top(sweep_headline(summary), table.SOURCES[summary["source"]], warnings)
    print_table(point_rows(summary))
    if summary["selection"]:
        print(
            "\nValidated on independent frames. The bounds hold all at once, with 95% confidence."
        )
        print_table(selection_rows(summary))
    notes = [
        *table.parameter_notes(fixed_parameters(summary)),
        *notices,
        *table.notes_on_expectations(summary["expectations"]),
    ]
    print("", *map(plain, notes), sep="\n")


def _print_top(headline: str, source: str, warnings: list[str]) -> None:
    print(plain(headline), source, "", sep="\n")
    for warning in warnings:
        print(plain(warning), end="\n\n")


def _show_code(run: Path, as_json: bool) -> None:
    from hil.runs.provenance import version_text
    from hil.runs.reader import read_run
    from hil.sweeps.folder import sweep_meta

    if run.is_dir():
        meta = sweep_meta(run)
    else:
        with read_run(run) as stored:
            meta = stored.meta
    kept = {key: meta.get(key, {}) for key in ("versions", "code", "files")}
    if as_json:
        print_json(kept)
        return
    lines = [f"# Made by {version_text(kept['versions'])}."]
    if "code" not in meta:
        lines.append("# That release kept no record of code or files.")
    elif not kept["code"]:
        lines.append("# It used no code of the user's.")
    lines += [f"# {key}: {f['path']}, SHA-256 {f['sha256']}" for key, f in kept["files"].items()]
    lines += [f"# {role}: {record['reference']}" for role, record in kept["code"].items()]
    texts = dict.fromkeys(item for each in kept["code"].values() for item in each["texts"].items())
    for path, text in texts:
        lines += ["", f"# ---- {path}", text.rstrip("\n")]
    # Tabs may be part of the code, and cannot steer a terminal.
    print("\t".join(map(plain, "\n".join(lines).split("\t"))))
