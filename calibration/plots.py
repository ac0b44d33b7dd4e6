"""What the chapters on tables and on drift logs share."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.files.reading import Entry, entry_rows
from hil.reports.figures import (
    Table,
    legend_below,
    line_style,
    marker_of,
    new_figure,
    plain_log_ticks,
)
from hil.reports.opening import SOURCE_WORDS
from hil.shapes import Array

_MOST_POINTS = 2000
_MOST_NAMED_INPUTS = 16
NOT_OURS = "Read from a file. hil-sdr did not measure it."


def stamp(name: str, source: str | None) -> str:
    return f"{name}, {SOURCE_WORDS[source] if source and source in SOURCE_WORDS else 'from a file'}"


def input_panels(
    x: Array, label: str, panels: dict[str, Array], log: bool = False, points: bool = False
) -> Figure:
    """Each panel has a line for each input, from values (N, L)."""
    # A file without gains gives zeros, which must not pass for a gain that stood still.
    panels = {name: values for name, values in panels.items() if values.any()} or panels
    figure = new_figure(0.5 + 1.3 * len(panels))
    stride = max(len(x) // _MOST_POINTS, 1)
    for number, (axes, name) in enumerate(
        zip(figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels, strict=True)
    ):
        for index, series in enumerate(panels[name].T):
            # A label that starts with _ names a series in the CSV, and stays out of the legend.
            is_named = (
                not number and label != "Input" and panels[name].shape[1] <= _MOST_NAMED_INPUTS
            )
            legend = None if label == "Input" else f"{'' if is_named else '_'}input {index}"
            style = line_style(index)
            if points:
                style |= {"linestyle": "none", "marker": marker_of(index), "markersize": 2.5}
            axes.plot(x[::stride], series[::stride], lw=0.8, label=legend, **style)
        axes.set_ylabel(name)
        if log:
            axes.set(xscale="log", yscale="log" if panels[name].min() > 0 else "linear")
            plain_log_ticks(axes.xaxis)
            if axes.get_yscale() == "log":
                plain_log_ticks(axes.yaxis)
        elif label in ("Input", "State"):
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    figure.axes[-1].set_xlabel(label)
    legend_below(figure)
    return figure


def read_table(entries: list[Entry]) -> Table:
    return Table("What was read", "Each part of the file, and its role.", entry_rows(entries))
