"""Draw the README's picture, which is one of the report's plots."""

import tempfile
from pathlib import Path

import matplotlib

import hil
from hil.models.array import report as array
from hil.reports.figures import STYLE
from hil.runs.reader import read_run

with tempfile.TemporaryDirectory() as folder, matplotlib.rc_context(STYLE):
    summary = hil.run("static-array", out=Path(folder) / "run.sqlite")
    with read_run(summary["run_file"]) as run:
        plot = next(array.sections(run, summary))
    plot.figure.set_size_inches(5.6, 3.2)
    plot.figure.savefig(Path(__file__).parents[1] / "docs/images/sinr.png", dpi=138)
