"""The plots of a run on a finite model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.reports.figures import Listing, Plot, Table, legend_below, line_style, new_axes
from hil.runs.reader import RunReader
from hil.runs.statistics import error_interval


def sections(run: RunReader, summary: dict[str, Any]) -> Iterator[Plot | Table | Listing]:
    description = run.meta["description"]
    planned = {
        name: figures
        for name, figures in summary["controllers"].items()
        if name in description["predicted_error"] and figures["frames"]
    }
    if planned:
        yield _prediction_plot(planned, description)
    if description["trees"]:
        yield _tree_listing(description["trees"])
    flagged = [
        [name, f"{100 * share:.3g}"]
        for name, figures in planned.items()
        if (share := figures["metrics"].get("impossible_record"))
    ]
    if flagged:
        caption = "Frames with a record that the model rules out. Each counts as an error."
        yield Table("Impossible records", caption, [["Controller", "Frames %"], *flagged])


def _prediction_plot(planned: dict[str, Any], description: dict[str, Any]) -> Plot:
    figure, axes = new_axes(height=0.7 + 0.24 * len(planned))
    numbers: list[list[Any]] = [
        ["Controller", "Figure", "Error (%)", "95% interval from", "95% interval to"]
    ]
    for row, (name, figures) in enumerate(planned.items()):
        errors, frames = figures["joint_errors"], figures["frames"]
        achieved = errors / frames, error_interval(errors, frames)
        predicted = (
            description["predicted_error"][name],
            description["predicted_interval"].get(name),
        )
        marks = {"Predicted": predicted, "Achieved": achieved}
        for index, (label, (rate, interval)) in enumerate(marks.items()):
            colour, height = line_style(index)["color"], row + 0.3 * (index - 0.5)
            axes.plot(100 * rate, height, "Do"[index], color=colour, label=None if row else label)
            ends = [100 * end for end in interval] if interval else [None, None]
            numbers.append([name, label, 100 * rate, *ends])
            if interval:
                axes.plot(np.array(ends), [height] * 2, color=colour)
    axes.set_yticks(range(len(planned)), list(planned))
    axes.set_xlabel("Error (%), with 95% intervals")
    axes.invert_yaxis()
    legend_below(figure)
    caption = "Lines are 95% intervals. A prediction has one only if its kernels were measured."
    return Plot("Predicted and achieved error", caption, figure, numbers=numbers)


def _tree_listing(trees: dict[str, list[str]]) -> Listing:
    lines = [line for name, tree in trees.items() for line in (name, *("  " + t for t in tree), "")]
    caption = (
        "Each line lists reads that no record changes. A branch names the records of its parent."
    )
    return Listing("Policy trees", caption, "\n".join(lines).rstrip())
