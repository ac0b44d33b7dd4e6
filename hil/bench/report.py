"""What a report adds for an open bench's run file, which has captures and no messages."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hil.interface.console import HAND
from hil.reports.figures import Plot, line_style, new_axes
from hil.runs.reader import RunReader


def chapter(path: Path) -> None:
    """It has no files of its own."""


def sections(run: RunReader, summary: dict[str, Any]) -> Iterator[Plot]:
    if run.meta["experiment"]["kind"] == HAND:
        rows = run.db.execute("SELECT frame, value FROM metrics ORDER BY frame").fetchall()
        numbers, powers = np.reshape(rows, (-1, 2)).T
        figure, axes = new_axes()
        axes.plot(numbers, 10 * np.log10(powers + 1e-12), marker=".", **line_style(0))
        axes.set(xlabel="Capture", ylabel="Power over the noise, dB")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        yield Plot("Power", "Each capture is stored as a frame, with its state.", figure)
