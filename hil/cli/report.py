"""`hil report`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.files.text import plain


def report(
    runs: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN...", help="Run files, sweeps, calibration tables or drift logs."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="The page. Default: a new name here.")
    ] = None,
    figures: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Also write each plot here, with a CSV of its numbers."
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option("--format", metavar="pdf|svg|png", help="Of those plots. Default: pdf."),
    ] = None,
) -> None:
    """Write one self-contained HTML page about runs or sweeps, and their figures for a paper.

    Runs of one kind are compared, and sweeps over one key are overlaid.

    Example: hil report simulated measured --out report.html --figures figures
    """
    from hil.reports.page import write_report

    written = write_report(runs, out, figures, file_format)
    for path in written.figures:
        print(plain(f"wrote  {path}"))
    print(plain(f"Report: {written.page}"))
