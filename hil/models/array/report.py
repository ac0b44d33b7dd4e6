"""The plots of an array run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from hil.geometry.array import Geometry
from hil.geometry.directions import above, disc_vectors, line_vectors, unit_vectors
from hil.interface.backend import stored_geometry
from hil.interface.schedule import Slot
from hil.reports.errors import key_entry
from hil.reports.figures import (
    Plot,
    Table,
    legend_below,
    legend_name,
    line_style,
    new_axes,
    new_figure,
    wrapped,
)
from hil.reports.sky import draw_sky, mark
from hil.runs.reader import RunReader
from hil.runs.records import Trace
from hil.runs.statistics import sinr_distribution, sinr_quantile_db
from hil.shapes import Complex, Ints

from .report_measured import measured_sections

_PATTERN_FLOOR_DB = -55
_SKY_PIXELS = 160
_SKIES_ACROSS = 2
# The azimuths and elevations of a sky map's CSV.
_LISTED_DEG = [
    (azimuth, elevation) for azimuth in range(0, 360, 5) for elevation in range(0, 91, 5)
]
# From dark to light, so that greyscale tells them apart.
_BANDS = {"User 1 pilot": "#00304d", "User 2 pilot": "#D55E00", "Data": "#cfd8dc", "Idle": "#fff"}


def sections(run: RunReader, summary: dict[str, Any]) -> Iterator[Plot | Table | str]:
    traces = {name: trace for name in run.controllers if (trace := run.trace(name, 0, 0))}
    if traces and (summary["source"] != "simulator" or run.meta["experiment"]["keep_reads"]):
        yield from measured_sections(run, inputs=next(iter(traces.values())).state.shape[1])
    names = {name: legend_name(name, each) for name, each in summary["controllers"].items()}
    counts = {names[name]: run.histogram(name, "sinr") for name in run.controllers}
    if any(c is not None and c.any() for c in counts.values()):
        yield _sinr_plot(counts)
    if traces:
        kinds = np.array(run.meta["description"]["kinds"])
        geometry = stored_geometry(run.bench, next(iter(traces.values())).state.shape[1])
        beams = _beam_plot if geometry.is_line else _sky_plot
        named = {names[name]: trace for name, trace in traces.items()}
        yield beams(run, named, kinds, geometry)
        yield _timeline_plot(named, kinds, np.array(run.meta["description"]["sender"]))


def _sinr_plot(counts: dict[str, Ints | None]) -> Plot:
    figure, axes = new_axes()
    lowest, highest = np.inf, -np.inf
    for index, (name, histogram) in enumerate(counts.items()):
        if histogram is not None and histogram.any():
            edges, below = sinr_distribution(histogram)
            used = np.flatnonzero(histogram)
            shown = slice(max(used[0] - 5, 0), used[-1] + 7, 5)
            axes.plot(edges[shown], below[shown], label=name, **line_style(index))
            lowest = min(lowest, sinr_quantile_db(histogram, 0.02))
            highest = max(highest, sinr_quantile_db(histogram, 0.999))
    axes.set(xlim=(lowest - 1, highest + 1), ylim=(0, 1))
    axes.set(xlabel="True SINR (dB)", ylabel="Share of data symbols below")
    legend_below(figure)
    caption = (
        "The wanted signal over interference and noise (SINR) under each controller's weights, "
        "over all data symbols. Further to the right is better."
    )
    return Plot("SINR distribution", caption, figure)


def _beam_plot(run: RunReader, traces: dict[str, Trace], kinds: Ints, geometry: Geometry) -> Plot:
    data = np.flatnonzero(kinds == Slot.DATA)
    slot = data[len(data) // 2]
    figure, axes = new_axes()
    angles = np.linspace(-90, 90, 721)
    for index, (name, trace) in enumerate(traces.items()):
        weight = _weights_by_slot(trace, len(kinds))[slot]
        if np.isfinite(weight).all():
            gain = np.abs(geometry.steering(line_vectors(angles)) @ weight.conj()) ** 2
            axes.plot(angles, 10 * np.log10(gain + 1e-12), label=name, **line_style(index))
    directions = run.meta.get("example", {}).get("directions", [])
    for number, ends in enumerate(directions):
        sine = np.interp(slot, (0, len(kinds) - 1), ends)
        angle = float(np.degrees(np.arcsin(_visible(sine, geometry))))
        axes.axvline(angle, color="#444", linewidth=0.8)
        label = ("wanted signal", "interferer", "_interferer")[min(number, 2)]
        top = axes.get_xaxis_transform()
        axes.plot(
            angle,
            1,
            "X" if number else "o",
            color="#444",
            transform=top,
            clip_on=False,
            label=label,
        )
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(_PATTERN_FLOOR_DB, 2))
    axes.set(xlabel="Angle from broadside (°)", ylabel="Gain (dB)")
    if axes.get_legend_handles_labels()[0]:
        legend_below(figure)
    return Plot("Beam patterns", _beam_caption(slot, geometry), figure)


def _visible(sine: float, geometry: Geometry) -> float:
    """A source that drifted past the end of the line looks like one at its other end."""
    if abs(sine) > 1 and geometry.spacing:
        sine -= np.sign(sine) / geometry.spacing
    return float(np.clip(sine, -1, 1))


def _sky_plot(run: RunReader, traces: dict[str, Trace], kinds: Ints, geometry: Geometry) -> Plot:
    data = np.flatnonzero(kinds == Slot.DATA)
    slot = data[len(data) // 2]
    progress = slot / (len(kinds) - 1)
    ends = np.reshape(run.meta.get("example", {}).get("directions", []), (-1, 2, 2))
    sources = above((1 - progress) * ends[:, 0] + progress * ends[:, 1])
    responses = geometry.steering(disc_vectors(_SKY_PIXELS))
    listed = geometry.steering(unit_vectors(_LISTED_DEG))
    numbers: list[list[Any]] = [["Controller", "Azimuth (°)", "Elevation (°)", "Gain (dB)"]]
    rows = -(-len(traces) // _SKIES_ACROSS)
    figure = new_figure(0.5 + 1.75 * rows)
    for index, (name, trace) in enumerate(traces.items()):
        axes = figure.add_subplot(rows, _SKIES_ACROSS, index + 1, title=name)
        weight = _weights_by_slot(trace, len(kinds))[slot]
        gain = np.abs(responses @ weight.conj()) ** 2
        listed_db = 10 * np.log10(np.abs(listed @ weight.conj()) ** 2 + 1e-12)
        numbers += [
            [name, *at, round(db, 3)]
            for at, db in zip(_LISTED_DEG, listed_db.tolist(), strict=True)
        ]
        image = draw_sky(axes, 10 * np.log10(gain + 1e-12), _PATTERN_FLOOR_DB, 0)
        for number, vector in enumerate(sources):
            mark(axes, vector, "interferer" if number else "desired")
    figure.colorbar(
        image, ax=figure.axes, label="Gain (dB)", location="bottom", aspect=30, pad=0.01
    )
    return Plot("Beam patterns", _beam_caption(slot, geometry), figure, numbers=numbers)


def _beam_caption(slot: int, geometry: Geometry) -> str:
    return (
        f"The weights held in slot {slot} of the first frame at user 1's receiver, on "
        f"{geometry.name}. The inputs' own errors move the true nulls from these."
    )


def _timeline_plot(traces: dict[str, Trace], kinds: Ints, sender: Ints) -> Plot:
    slots = len(kinds)
    figure = new_figure(1.25 + 0.42 * len(traces))
    heights = [0.45] + [1] * len(traces)
    top, *rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    band = np.select([kinds == Slot.PILOT, kinds == Slot.DATA], [sender, 2], 3)
    for index, colour in enumerate(_BANDS.values()):
        edges = np.flatnonzero(np.diff(np.concatenate([[0], band == index, [0]]))).reshape(-1, 2)
        top.broken_barh(
            [(start, stop - start) for start, stop in edges], (0, 1), color=colour, lw=0
        )
    _label_row(top, "What is sent")
    numbers: list[list[Any]] = [["Controller", "First slot", "Slots", "Input", "Phase (°)"]]
    for axes, (name, trace) in zip(rows, traces.items(), strict=True):
        weights = _weights_by_slot(trace, slots).T
        inputs = len(weights)
        relative = weights * np.where(weights[:1] == 0, 1, weights[:1].conj())
        phases_deg = np.where(weights == 0, np.nan, np.degrees(np.angle(relative)))
        numbers += [
            [name, int(start), int(count), number, round(phase, 3)]
            for start, count in zip(trace.start, trace.slots, strict=True)
            for number, phase in enumerate(phases_deg[:, start].tolist())
        ]
        image = axes.imshow(
            phases_deg,
            cmap="viridis",
            vmin=-180,
            vmax=180,
            aspect="auto",
            extent=(0, slots, inputs, 0),
            interpolation="none",
        )
        switches = trace.start[1:][(trace.state[1:] != trace.state[:-1]).any(axis=1)]
        axes.vlines(switches, -0.35 * inputs, -0.08 * inputs, color="black", linewidth=0.3)
        axes.set(xlim=(0, slots), ylim=(inputs, -0.35 * inputs))
        _label_row(axes, f"{name}: {len(switches)} switch{'' if len(switches) == 1 else 'es'}")
    rows[-1].set_xlabel("Slot")
    label = "Phase of each input's weight (°)"
    figure.colorbar(
        image, ax=rows, label=label, ticks=(-180, 0, 180), location="bottom", aspect=40, pad=0.02
    )
    sent = [entry for index, entry in enumerate(_BANDS.items()) if (band == index).any()]
    keys = [Patch(facecolor=colour, edgecolor="#999", label=label) for label, colour in sent]
    legend_below(figure, [*keys, key_entry("switch", marker="|", markersize=6)])
    caption = (
        "The first frame at user 1's receiver. Each strip has a row per input, coloured by the "
        "weight's phase against the first input's, with a tick above it for each switch. "
        "Blank means not read, or switched off."
    )
    return Plot("One frame's timeline", caption, figure, numbers=numbers)


def _label_row(axes: Axes, label: str) -> None:
    axes.set_title(wrapped(label, 52), loc="left", fontsize=7.5, pad=1.5)
    axes.tick_params(bottom=axes.get_subplotspec().is_last_row())  # type: ignore[union-attr]
    axes.set_yticks([])
    axes.grid(visible=False)
    axes.spines[:].set_visible(False)


def _weights_by_slot(trace: Trace, slots: int) -> Complex:
    weights = np.full((slots, trace.state.shape[1]), np.nan, dtype=np.complex128)
    for start, count, state in zip(trace.start, trace.slots, trace.state, strict=True):
        weights[start : start + count] = state
    return weights
