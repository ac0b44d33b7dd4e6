"""The page's empty Bokeh plots. The page fills each named source from the pictures that it gets."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, Range1d
from bokeh.plotting import figure

_BLUE = "#0072B2"
_ORANGE = "#D55E00"
_GREY = "#8a979e"
_BLACK = "#1c2429"
_OVER_NOISE = "Over the noise, dB"


def plot_items() -> dict[str, Any]:
    """By the id of the element that each goes into."""
    makers = (_spectrum, _constellation, _pattern, _history, _probes, _bearings, _errors)
    plots = [make() for make in makers]
    for renderer in (each for plot in plots for each in plot.renderers):
        renderer.level = "overlay"  # It has a canvas of its own, so the axes are not drawn again.
    return {plot.name: json_item(plot) for plot in plots}


def _spectrum() -> Any:
    plot = _plot("spectrum", "From the carrier, in sample rates", _OVER_NOISE, (-0.5, 0.5), -10, 65)
    plot.line("x", "y", source=_source("spectrum"), color=_BLUE, line_width=1.5)
    return plot


def _constellation() -> Any:
    plot = _plot("constellation", "", "", (-2, 2), -2, 2)
    plot.axis.visible = False
    plot.grid.ticker = [0]
    plot.min_border = plot.min_border_right = 1
    plot.outline_line_color = "#dde3e6"
    plot.scatter("x", "y", source=_source("constellation"), size=4, color=_BLUE, alpha=0.5)
    plot.scatter("x", "y", source=_source("wrong"), size=6, color=_ORANGE, marker="x")
    return plot


def _pattern() -> Any:
    plot = _plot("pattern", "From broadside, °", _OVER_NOISE, (-90, 90), 0, 45)
    plot.xaxis.ticker = plot.xgrid.ticker = list(range(-90, 91, 30))
    plot.varea("x", 0, "y", source=_source("beam"), color=_GREY, alpha=0.3)
    plot.line("x", "y", source=_source("old"), color=_GREY, line_dash="dotted", line_width=1.5)
    plot.line("x", "y", source=_source("measured"), color=_BLUE, line_width=2)
    plot.line("x", "y", source=_source("ideal"), color=_BLACK, line_dash="dashed")
    plot.line("x", "y", source=_source("interferer"), color=_ORANGE, line_width=2)
    plot.scatter("x", "y", source=_source("steered"), size=11, color=_BLACK)
    return plot


def _history() -> Any:
    plot = _plot("history", "Updates ago", "dB", (-150, 0), -15, 45)
    plot.xaxis.ticker.desired_num_ticks = 3
    plot.line("x", "y", source=_source("history"), color=_BLACK, line_width=1.5)
    plot.scatter("x", "y", source=_source("sinr"), color=_BLUE, size=3)
    return plot


def _probes() -> Any:
    plot = _plot("probes", "Probe", _OVER_NOISE, (0, 67), -5, 45)
    plot.scatter("x", "y", source=_source("kept"), color=_BLUE, size=4)
    source = _source("probes")
    plot.line("x", "y", source=source, color=_ORANGE, alpha=0.4)
    plot.scatter("x", "y", source=source, color=_ORANGE, size=5)
    return plot


def _bearings() -> Any:
    plot = _plot("bearings", "Seconds ago", "Degrees", (-120, 2), -90, 90)
    plot.xaxis.ticker.desired_num_ticks = 3
    plot.scatter("x", "y", source=_source("bearings"), color=_BLUE, size=5)
    plot.scatter("x", "y", source=_source("elevations"), color=_ORANGE, size=6, marker="triangle")
    return plot


def _errors() -> Any:
    plot = _plot("errors", "Frames", "Joint errors so far, %", (0, 1), -3, 103)
    plot.xaxis.ticker.min_interval = 1
    lines = ColumnDataSource({"x": [], "y": [], "colour": []}, name="errors-data")
    plot.multi_line("x", "y", source=lines, color="colour", line_width=2)
    latest = ColumnDataSource({"x": [], "y": [], "colour": []}, name="latest-data")
    plot.scatter("x", "y", source=latest, color="colour", size=7)
    return plot


def _source(name: str) -> ColumnDataSource:
    return ColumnDataSource({"x": [], "y": []}, name=f"{name}-data")


def _plot(
    name: str, across: str, up: str, span: tuple[float, float], low: float, high: float
) -> Any:
    """Fixed ranges, so that a change shows as one, and so that nothing is laid out again."""
    plot: Any = figure(name=name, sizing_mode="stretch_both", tools="", toolbar_location=None)
    plot.x_range = Range1d(start=span[0], end=span[1])
    plot.y_range = Range1d(start=low, end=high)
    plot.xaxis.axis_label = across
    plot.yaxis.axis_label = up
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_label_text_font_size = "12px"
    plot.axis.axis_label_text_color = plot.axis.major_label_text_color = "#4a5a61"
    plot.axis.minor_tick_line_color = plot.outline_line_color = None
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = "#b5c0c5"
    plot.min_border_right = 14
    return plot
