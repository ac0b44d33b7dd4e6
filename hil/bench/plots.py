"""A pattern as plots, and as a report's chapter."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from hil.geometry.directions import in_words, unit_vector
from hil.reports.figures import STYLE, Chapter, Plot, Table, legend_below, line_style, new_axes
from hil.reports.opening import SOURCE_WORDS, counted
from hil.reports.sky import draw_sky, mark
from hil.runs.table import SOURCES
from hil.shapes import Real

from .findings import Findings
from .table import figure_rows

_PATTERN = "Ideal is a perfect array, under plane waves from the directions that were found."
_MUSIC = "From the covariance that the power reads give. Its peaks are directions, not powers."
_SKY = (
    "The power in a beam on each direction, from the covariance that the reads give. Broadside is "
    "in the middle, the rings are elevations, and azimuth runs round the rim."
)
_FIGURES = "Widths and lobes are without the noise. A direction is within its ± 99 times in 100."
_SKY_RANGE_DB = 30


def pattern_figure(pattern: Findings) -> Figure:
    curves = {"Measured": pattern.power_db, "Ideal": pattern.ideal_db}
    return _figure(pattern, curves, "Power over the noise, dB")


def sky_figure(pattern: Findings, names: Sequence[str] = ()) -> Figure:
    """The map, with each source ringed. `names` label them in place of their directions."""
    assert pattern.sky_db is not None
    highest = float(np.nanmax(pattern.sky_db))
    lowest = max(float(np.nanquantile(pattern.sky_db, 0.02)), highest - _SKY_RANGE_DB)
    with matplotlib.rc_context(STYLE):
        figure, axes = new_axes()
        image = draw_sky(axes, pattern.sky_db, lowest, highest)
        for index, direction in enumerate(pattern.directions):
            mark(axes, unit_vector(direction), names[index] if names else in_words(direction))
        figure.colorbar(image, label="Power over the noise, dB", shrink=0.8)
    return figure


def pattern_chapter(pattern: Findings) -> Chapter:
    plots = [Plot("Beam pattern", _PATTERN, pattern_figure(pattern))]
    if pattern.sky_db is not None:
        plots.insert(0, Plot("Sky map", _SKY, sky_figure(pattern)))
    elif len(pattern.directions_deg) > 1:
        music = _figure(pattern, {"MUSIC": pattern.music_db}, "Against its peak, dB")
        plots.append(Plot("Directions", _MUSIC, music))
    return Chapter(
        title=f"Beam pattern of {pattern.bench}",
        headline=f"{len(pattern.angles_deg)} angles, with {pattern.retakes} reads taken again.",
        source=SOURCES[pattern.source],
        notes=[*pattern.notices, *filter(None, [pattern.blind_to])],
        tables=[Table("Figures", _FIGURES, figure_rows(pattern))],
        plots=plots,
        details={"Bench": {"array": pattern.array} | pattern.settings},
        opening=[
            f"The bench {pattern.bench} read its power in each direction, to find what it hears. "
            f"Its array is {pattern.array or 'a line'}. Its settings are listed under Provenance.",
            _outcome(pattern),
        ],
        stamp=f"{pattern.bench}, {SOURCE_WORDS[pattern.source]}",
    )


def _outcome(pattern: Findings) -> str:
    levels = zip(pattern.directions, pattern.levels_db, strict=True)
    sources = "; ".join(f"at {in_words(at)}, {level:.1f} dB over the noise" for at, level in levels)
    text = f"It found {counted(len(pattern.directions), 'source')}: {sources}."
    if pattern.beamwidth_deg is not None:
        text += f" The beam is {pattern.beamwidth_deg:.1f}° wide at half its power."
    return text


def _figure(pattern: Findings, curves: dict[str, Real], label: str) -> Figure:
    with matplotlib.rc_context(STYLE):
        figure, axes = new_axes()
        for index, (name, values) in enumerate(curves.items()):
            axes.plot(pattern.angles_deg, values, label=name, **line_style(index))
        shows_sources = pattern.cut_azimuth_deg is None and not pattern.own_weight
        for index, angle in enumerate(pattern.directions_deg if shows_sources else []):
            name = "_" * bool(index) + "Direction found"
            axes.axvline(angle, color="#777777", linewidth=1, linestyle=":", label=name)
        across = "Angle of arrival" if pattern.own_weight else "Steering angle"
        if pattern.cut_azimuth_deg is not None:
            across += f" towards azimuth {pattern.cut_azimuth_deg:.0f}°"
        axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), xlabel=f"{across}, °", ylabel=label)
        legend_below(figure)
    return figure
