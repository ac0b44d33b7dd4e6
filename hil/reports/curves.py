"""The plots of metrics that are curves."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hil.runs.curves import curve_names, curves_of
from hil.runs.reader import RunReader

from .figures import Plot, legend_below, line_style, new_axes
from .names import axis_name

# Enough for steady quartiles, and few enough to hold in memory.
_MOST_FRAMES = 2048


def curve_plots(run: RunReader) -> Iterator[Plot]:
    for name in curve_names(run):
        yield _curve_plot(run, name)


def _curve_plot(run: RunReader, name: str) -> Plot:
    """A name such as `sinr_db_by_probe` gives both axes."""
    quantity, _, step = name.partition("_by_")
    figure, axes = new_axes()
    x_name, y_name = axis_name(step or "step"), axis_name(quantity)
    numbers: list[Sequence[Any]] = [
        ["Controller", x_name, f"Median {y_name}", "Lower quartile", "Upper quartile"]
    ]
    for index, controller in enumerate(run.controllers):
        curves = curves_of(run, controller, name, _MOST_FRAMES)
        if not curves.size:
            continue
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All NaN.
            low, median, high = np.nanpercentile(curves, (25, 50, 75), axis=0)
        steps = np.arange(1, len(median) + 1)
        style = line_style(index)
        axes.plot(steps, median, label=controller, **style)
        axes.fill_between(steps, low, high, color=style["color"], alpha=0.15, linewidth=0)
        numbers += [
            (controller, *row) for row in zip(steps.tolist(), median, low, high, strict=True)
        ]
    axes.set(xlabel=x_name, ylabel=y_name)
    legend_below(figure, title="Median, with the middle half shaded")
    caption = (
        f"The metric {name}, as each controller itself reports it. A line is the median over the "
        f"receptions of up to {_MOST_FRAMES} frames, and its band holds the middle half of them."
    )
    return Plot(f"{y_name} by {step.replace('_', ' ') or 'step'}", caption, figure, numbers=numbers)
