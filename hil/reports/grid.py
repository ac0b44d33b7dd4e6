"""A sweep over two keys: a heat map for each controller, on one scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from .figures import Plot, legend_name, new_axes, plain_log_ticks, wrapped
from .names import axis_name, value_text
from .series import is_numeric

_MOST_LABELS = 6
_MOST_WRITTEN_COLUMNS = 7
_MOST_WRITTEN_ROWS = 12


@dataclass(frozen=True)
class _Axis:
    key: str
    labels: list[str]

    @classmethod
    def of(cls, key: str, points: list[dict[str, Any]]) -> "_Axis":
        values = [point["values"][key] for point in points]
        ordered = sorted(values) if is_numeric(values) else values
        return cls(key, list(dict.fromkeys(map(value_text, ordered))))

    def place(self, point: dict[str, Any]) -> int:
        return self.labels.index(value_text(point["values"][self.key]))

    def ticks(self) -> tuple[range, list[str]]:
        places = range(0, len(self.labels), -(-len(self.labels) // _MOST_LABELS))
        return places, [wrapped(self.labels[place][:36], 12) for place in places]


def heat_maps(points: list[dict[str, Any]], across: str, up: str) -> Iterator[Plot]:
    x, y = _Axis.of(across, points), _Axis.of(up, points)
    cells: dict[str, dict[tuple[int, int], dict[str, Any]]] = {}
    for point in points:
        for name, figures in point["controllers"].items():
            cells.setdefault(legend_name(name, figures), {})[y.place(point), x.place(point)] = (
                figures
            )
    least = min(_percent(figures) for each in cells.values() for figures in each.values())
    for name, each in cells.items():
        yield _heat_map(name, each, x, y, LogNorm(min(least, 10), 100))


def _percent(figures: dict[str, Any]) -> float:
    """The joint error, or its upper limit where there was none."""
    return float(100 * (figures["joint_error_rate"] or figures["joint_error_upper"]))


def _heat_map(
    name: str, cells: dict[tuple[int, int], dict[str, Any]], x: _Axis, y: _Axis, scale: LogNorm
) -> Plot:
    figure, axes = new_axes()
    percent = np.full((len(y.labels), len(x.labels)), np.nan)
    numbers: list[list[Any]] = [
        [axis_name(x.key), axis_name(y.key), "Frames", "Joint error (%)", "95% upper bound (%)"]
    ]
    has_room = len(x.labels) <= _MOST_WRITTEN_COLUMNS and len(y.labels) <= _MOST_WRITTEN_ROWS
    for (row, column), figures in cells.items():
        value = _percent(figures)
        if figures["joint_errors"]:
            percent[row, column] = value
        rates = (100 * figures[key] for key in ("joint_error_rate", "joint_error_upper"))
        numbers.append([_cell(x.labels[column]), _cell(y.labels[row]), figures["frames"], *rates])
        text = "" if figures["joint_errors"] else "<"
        if has_room:
            text += f"{value:.0f}" if value >= 10 else f"{value:.2g}"
        colour = "white" if figures["joint_errors"] and scale(value) < 0.6 else "black"
        axes.text(column, row, text, color=colour, ha="center", va="center", fontsize=7)
    image = axes.imshow(percent, "viridis", scale, aspect="auto", origin="lower")
    axes.set_xticks(*x.ticks())
    axes.set_yticks(*y.ticks())
    axes.set(xlabel=wrapped(axis_name(x.key), 44), ylabel=wrapped(axis_name(y.key), 34))
    axes.grid(visible=False)
    has_limits = any(not figures["joint_errors"] for figures in cells.values())
    label = "Joint error (%)" + ("\nwhite, <: no errors, 95% limit" if has_limits else "")
    plain_log_ticks(figure.colorbar(image, label=label).ax.yaxis)
    caption = (
        "Darker is better. A point without errors has no rate to colour, so it is white, and "
        "marked with <. One that was not run is blank."
    )
    return Plot(f"Joint error of {name}", caption, figure, numbers=numbers)


def _cell(label: str) -> float | str:
    """A negative number must not reach a spreadsheet as text."""
    try:
        return float(label)
    except ValueError:
        return label
