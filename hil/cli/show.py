"""`hil show`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.runs.table import SOURCES, headline, ledger_rows, notes, result_rows

from .options import AsJson
from .terminal import plain, print_json, print_table


def show(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")],
    as_json: AsJson = False,
) -> None:
    """Print a run's figures and its ledger, finished or not.

    Example: hil show static.sqlite
    """
    from hil.runs import summary

    figures = summary.show(run)
    if as_json:
        print_json(figures)
    else:
        print_summary(figures, with_ledger=True)


def print_summary(summary: dict[str, Any], with_ledger: bool) -> None:
    print(plain(headline(summary)), SOURCES[summary["source"]], "", sep="\n")
    print_table(result_rows(summary))
    if with_ledger:
        print()
        print_table(ledger_rows(summary))
    print("", *map(plain, notes(summary)), sep="\n")
