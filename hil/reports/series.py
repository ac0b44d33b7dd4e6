"""Curves against a swept key: joint error, bit error and goodput."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from hil.runs.statistics import error_upper_bound

from .errors import MARGIN, key_entry
from .figures import Plot, legend_below, line_style, marker_of, new_axes, plain_log_ticks, wrapped
from .names import axis_name, value_text

Figures = dict[str, Any]

# Curves are moved sideways by this much in all, so that equal ones do not hide each other.
_SPREAD_PT = 9.0
_MOST_STEP_PT = 3.0
# Values that span this ratio, and whose steps grow, get a logarithmic axis.
_LOG_SPAN = 16
_MOST_CATEGORIES = 8
_LETTERS_ACROSS = 40


@dataclass(frozen=True)
class Series:
    label: str
    #: Each point's value of the swept key, and the controller's figures there.
    points: list[tuple[Any, Figures]]
    #: Chooses its colour and marker, so that a controller keeps them from plot to plot.
    look: int
    #: Chooses its dashes, which in an overlay stand for its sweep, as hollow markers do.
    dashes: int
    hollow: bool = False


@dataclass(frozen=True)
class _Mark:
    """What is drawn of one point. Without a `value`, `high` is an upper limit."""

    place: float
    value: float | None
    low: float
    high: float


def series_plots(series: Sequence[Series], key: str, where: str = "") -> Iterator[Plot]:
    """`where` ends each title, and says what else holds on these curves."""
    for quantity in ("Joint error", "Bit error", "Goodput"):
        if any(_mark(quantity, 0, figures) for each in series for _, figures in each.points):
            yield _plot(series, key, quantity, f"{quantity}: {where}" if where else quantity)


def is_numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _mark(quantity: str, place: float, figures: Figures) -> _Mark | None:
    if quantity == "Goodput":
        return _Mark(place, figures["goodput"], *figures["goodput_interval"])
    if quantity == "Joint error":
        rate = 100 * figures["joint_error_rate"]
        return _Mark(place, rate or None, rate, 100 * figures["joint_error_upper"])
    if figures["bit_error_rate"] is None:
        return None
    rate = 100 * figures["bit_error_rate"]
    high = rate or 100 * error_upper_bound(0, figures["bits_delivered"])
    return _Mark(place, rate or None, rate, high)


_CAPTIONS = {
    "Joint error": "The share of frames in which any user's message was wrong. A whisker ends at "
    "the table's 95% upper bound. A point without errors has no rate to draw, so a triangle "
    "marks that bound, which its rate lies under.",
    "Bit error": "The share of wrong bits in the messages that were delivered. A triangle marks a "
    "point without any, at the 95% limit for bits that go wrong independently. They often go "
    "wrong in bursts, and the true limit is then higher.",
    "Goodput": "The bits of right messages per slot. Whiskers are approximate 95% intervals.",
}
_WHISKERS = {"Joint error": "95% upper bound", "Goodput": "95% interval"}
_LIMITS = {"Joint error": "no errors: 95% limit", "Bit error": "no errors: upper limit"}
_COLUMNS = {
    "Joint error": ["Joint error (%)", "95% upper bound (%)"],
    "Bit error": ["Bit error (%)", "95% limit where there is none, for independent bits (%)"],
    "Goodput": ["Goodput (bit/slot)", "95% interval from", "95% interval to"],
}


def _plot(series: Sequence[Series], key: str, quantity: str, title: str) -> Plot:
    figure, axes = new_axes()
    values = [value for each in series for value, _ in each.points]
    categories = [] if is_numeric(values) else list(dict.fromkeys(map(value_text, values)))
    numbers: list[list[Any]] = [["Series", axis_name(key), "Frames", *_COLUMNS[quantity]]]
    entries, drawn = [], []
    for number, each in enumerate(series):
        marks = []
        for value, figures in each.points:
            place = categories.index(value_text(value)) if categories else value
            if mark := _mark(quantity, place, figures):
                marks.append(mark)
                shown = value_text(value) if categories else value
                numbers.append([each.label, shown, figures["frames"], *_cells(quantity, mark)])
        marks.sort(key=lambda mark: mark.place)
        shift_pt = (number - (len(series) - 1) / 2) * min(_SPREAD_PT / len(series), _MOST_STEP_PT)
        entries.append(_draw(axes, each, marks, shift_pt, joined=not categories))
        drawn += marks
    _lay_out_x(axes, sorted({mark.place for mark in drawn}), categories)
    _lay_out_y(axes, drawn, logarithmic=quantity != "Goodput")
    axes.set(xlabel=wrapped(axis_name(key), 50), ylabel=_COLUMNS[quantity][0])
    if quantity in _WHISKERS and any(mark.value is not None for mark in drawn):
        entries.append(key_entry(_WHISKERS[quantity], marker="|", markersize=8))
    if any(mark.value is None for mark in drawn):
        entries.append(key_entry(_LIMITS[quantity], marker="v", markerfacecolor="white"))
    legend_below(figure, entries)
    caption = _CAPTIONS[quantity]
    if len(series) > 1:
        caption += " Curves are moved slightly sideways, so that none hides another."
    return Plot(title, caption, figure, numbers=numbers)


def _cells(quantity: str, mark: _Mark) -> list[float | None]:
    if quantity == "Goodput":
        return [mark.value, mark.low, mark.high]
    has_bound = quantity == "Joint error" or mark.value is None
    return [mark.value or 0, mark.high if has_bound else None]


def _draw(axes: Axes, series: Series, marks: list[_Mark], shift_pt: float, joined: bool) -> Line2D:
    """Returns its entry for the legend."""
    colour = line_style(series.look)["color"]
    moved = offset_copy(axes.transData, axes.get_figure(), x=shift_pt, units="points")  # type: ignore[arg-type]
    look: dict[str, Any] = {
        "color": colour,
        "linestyle": line_style(series.dashes)["linestyle"] if joined else "none",
        "marker": marker_of(series.look),
        "markerfacecolor": "white" if series.hollow else colour,
        "markeredgewidth": 0.8,
    }
    places = np.array([mark.place for mark in marks], dtype=float)
    values = np.array([mark.value for mark in marks], dtype=float)  # A limit breaks the line.
    lows, highs = np.reshape([(mark.low, mark.high) for mark in marks], (-1, 2)).T
    seen = np.isfinite(values)
    axes.plot(places, values, transform=moved, gid=series.label, **look)
    whiskers = np.column_stack([lows, highs, np.full(len(lows), np.nan)])[seen].ravel()
    axes.plot(np.repeat(places[seen], 3), whiskers, color=colour, lw=0.6, transform=moved)
    # A limit has its curve's own marker, with the triangle under it, so that greyscale tells whose.
    limits = places[~seen], highs[~seen]
    small: dict[str, Any] = look | {"linestyle": "none", "markersize": 3}
    axes.plot(*limits, transform=moved, **small)
    under = offset_copy(moved, axes.get_figure(), y=-5, units="points")  # type: ignore[arg-type]
    axes.plot(*limits, "v", color=colour, mfc="white", mew=0.8, transform=under, gid="limits")
    return Line2D([], [], label=series.label, **look)


def _lay_out_x(axes: Axes, places: list[float], categories: list[str]) -> None:
    if categories:
        ticks = range(0, len(categories), -(-len(categories) // _MOST_CATEGORIES))
        letters = _LETTERS_ACROSS // len(ticks)
        axes.set_xticks(
            ticks, [wrapped(categories[tick][: 4 * letters], letters) for tick in ticks]
        )
        axes.set_xlim(-0.5, len(categories) - 0.5)
        return
    first, last, steps = places[0], places[-1], np.diff(places)
    if first > 0 and last >= _LOG_SPAN * first and len(steps) > 1 and steps[-1] > 3 * steps[0]:
        room = (last / first) ** 0.07
        axes.set(xscale="log", xlim=(first / room, last * room))
        plain_log_ticks(axes.xaxis)
        return
    room = 0.07 * (last - first) or 1.2 * max(abs(first) / 10, float(isinstance(first, int))) or 1
    axes.set_xlim(first - room, last + room)
    labels = [value_text(place).replace("-", "−") for place in places]
    letters = max(map(len, labels)) + 1
    if len(steps) and steps.min() / (last - first) > letters / _LETTERS_ACROSS:
        axes.set_xticks(places, labels)  # There is room to name each value that was run.
        return
    whole = all(isinstance(place, int) for place in places)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))


def _lay_out_y(axes: Axes, marks: list[_Mark], logarithmic: bool) -> None:
    highest = max(mark.high for mark in marks)
    if logarithmic:
        lowest = min(mark.value or mark.high for mark in marks)
        room = max((highest / lowest) ** 0.09, MARGIN**0.5)
        axes.set(yscale="log", ylim=(lowest / room, min(highest * room, 100 * MARGIN)))
        plain_log_ticks(axes.yaxis)
    else:
        lowest = min(mark.low for mark in marks)
        room = 0.06 * (highest - lowest) or 0.1
        axes.set_ylim(lowest - room, highest + room)
