"""The report's chapters on tables and drift logs, and its sections on a run's calibration."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from hil.files.find_table import CONTAINERS
from hil.files.reading import Entry, entry_rows
from hil.files.text import starts_with
from hil.files.units import NEPERS_PER_DB
from hil.reports.figures import Chapter, Plot, Table, legend_below, line_style, new_axes
from hil.runs.reader import RunReader
from hil.runs.table import SOURCES
from hil.shapes import Array
from hil.tables.gain_table import GainTable, read_gain_table

from . import summary as text
from .drift.analysis import ageing, analyse, evenly
from .drift.log import MARK, read_log, source_of
from .store import is_table

_NULL_DB = 30
_MOST_POINTS = 2000
_NOT_OURS = "Read from a file. hil-sdr did not measure it."


def chapter(path: Path) -> Chapter | None:
    if is_table(path):
        return _table_chapter(path)
    if starts_with(path, MARK) or path.suffix.lower() in (".csv", ".tsv", *CONTAINERS):
        return _drift_chapter(path)
    return None


def sections(run: RunReader, summary: dict[str, Any]) -> Iterator[Plot | Table]:
    if stored := run.bench.get("calibration"):
        table = GainTable.model_validate(stored)
        yield Table("Calibration", text.headline(table), text.input_rows(table))
        yield from _table_plots(table)
    events = {kind: run.events(kind) for kind in ("lock", "check", "relock")}
    if events["lock"]:
        keys = ("state_changes", "reads", "seconds")
        rows = [
            [
                kind,
                str(len(found)),
                *(f"{round(sum(e[key] for e in found), 2):.12g}" for key in keys),
            ]
            for kind, found in events.items()
        ]
        yield Table(
            "Cost of relocking",
            "Totals between frames, outside the controllers' budgets.",
            [["Event", "Count", "State changes", "Reads", "Seconds"], *rows],
        )
        yield _relock_plot([event for found in events.values() for event in found])


def _table_chapter(path: Path) -> Chapter:
    table = read_gain_table(path)
    tables = [
        Table(
            "Inputs",
            "Error is the RMS from state 0, and ripple from the mean, against even steps. "
            "Sigma is the uncertainty, as one standard deviation.",
            text.input_rows(table),
        )
    ]
    if rows := text.check_rows(table):
        caption = "Before: nominal steps, with one gain and phase per input. After: this table."
        tables.append(Table("Check", caption, rows))
    if rows := text.band_rows(table):
        tables.append(Table("Carriers", "Each carrier's RMS error, uncertainty and nulls.", rows))
    if entries := table.findings.get("read"):
        tables.append(_read_table(entries))
    findings = {key: value for key, value in table.findings.items() if key != "read"}
    measured_on = table.findings.get("measured_on")
    return Chapter(
        title=f"Calibration of {table.source}",
        headline=f"{text.headline(table)}. File {path.name}.",
        source=SOURCES.get(measured_on, _NOT_OURS) if measured_on else _NOT_OURS,
        notes=text.notes(table),
        tables=tables,
        plots=list(_table_plots(table)),
        details={"Bench": table.bench or {}, "Findings": findings},
    )


def _read_table(entries: list[Entry]) -> Table:
    return Table("What was read", "Each part of the file, and its role.", entry_rows(entries))


def _table_plots(table: GainTable) -> Iterator[Plot]:
    if table.method == "imported":
        x, phases, x_name, y_name = text.phase_curves(table)
        gains = np.reshape(np.transpose(table.gain_db), phases.shape)
        panels = {y_name: phases, "Gain (dB)": gains}
        figure = _two_panels(x, x_name, panels, points=table.states == 1)
        yield Plot("As imported", "A wrong column, unit or order shows here.", figure)
    if table.states > 1:
        gains = np.array(table.gain_db)
        figure = _two_panels(
            np.array(table.volts or range(table.states)),
            "Control voltage (V)" if table.volts else "State",
            {
                "Phase error (°)": table.phase_errors_deg().T,
                "Gain ripple (dB)": (gains - gains.mean(axis=1, keepdims=True)).T,
            },
        )
        yield Plot("Error per state", "Phase from state 0, less its nominal steps.", figure)
    if "nulls_after_db" in table.findings:
        figure, axes = new_axes()
        for index, when in enumerate(("before", "after")):
            depths = table.findings[f"nulls_{when}_db"]
            places = np.arange(len(depths)) + 0.8 + 0.4 * index
            axes.bar(places, depths, 0.4, color=line_style(index)["color"], label=when)
        axes.axhline(table.findings["null_floor_db"], color="black", ls=":", label="noise floor")
        axes.set(xlabel="Null on the source", ylabel="Depth under the peak (dB)")
        legend_below(figure)
        yield Plot("Nulls before and after", "Each is a fresh read. Taller is deeper.", figure)


def _two_panels(
    x: Array, label: str, panels: dict[str, Array], log: bool = False, points: bool = False
) -> Figure:
    """Each panel has a line for each input, from values (N, L)."""
    figure = Figure(figsize=(5.6, 4.2))
    stride = max(len(x) // _MOST_POINTS, 1)
    for number, (axes, name) in enumerate(
        zip(figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels, strict=True)
    ):
        for index, series in enumerate(panels[name].T):
            legend = None if number or label == "Input" else f"input {index}"
            colour = line_style(index)["color"]
            style = "." if points else "-"
            axes.plot(x[::stride], series[::stride], style, lw=0.8, label=legend, color=colour)
        axes.set_ylabel(name)
        if log:
            axes.set(xscale="log", yscale="log" if panels[name].min() > 0 else "linear")
            _plain_ticks(axes)
    figure.axes[-1].set_xlabel(label)
    if figure.axes[0].get_legend_handles_labels()[0]:
        legend_below(figure)
    return figure


def _plain_ticks(axes: Axes) -> None:
    """Logarithmic axes label themselves in TeX, which the report does not render."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def _drift_chapter(path: Path) -> Chapter:
    log = read_log(path)
    found, moved = analyse(log, _NULL_DB), log.logs - log.logs[0]
    drift = {"Phase (°)": np.degrees(moved.imag), "Gain (dB)": moved.real / NEPERS_PER_DB}
    if not log.has_phase:
        del drift["Phase (°)"]
    keys = {"Phase (°)": "allan_phase_deg", "Gain (dB)": "allan_gain_db"}
    allan = {name: np.transpose([one[keys[name]] for one in found["inputs"]]) for name in drift}
    aged = ageing(*evenly(log))
    figure, axes = new_axes()
    leaks = np.maximum(aged.leaks, max(aged.noise, 1e-10))
    axes.semilogx(aged.ages_s, -10 * np.log10(leaks), **line_style(0))
    _plain_ticks(axes)
    axes.set(xlabel="Age of the calibration (s)", ylabel="Depth under the peak (dB)")
    warming = []
    if log.temperatures_c is not None and found["temperature"]:
        panels = _two_panels(log.temperatures_c, "Temperature (°C)", drift, points=True)
        warming = [Plot("Against temperature", "From the first sample.", panels)]
    return Chapter(
        title=f"Drift in {path.name}",
        headline=f"{found['samples']} samples over {found['duration_s']:.6g} s.",
        source=SOURCES.get(source_of(path) or "", _NOT_OURS),
        notes=[*text.drift_notes(found), *log.reading.notices],
        tables=[
            Table("Inputs", "Rates are with the steps taken out.", text.drift_rows(found)),
            _read_table(found["read"]),
        ],
        plots=[
            Plot("Drift", "From the first sample.", _two_panels(log.times_s, "Time (s)", drift)),
            Plot(
                "Allan deviation",
                "Averaging helps while it falls. Where it rises, the drift outweighs the noise.",
                _two_panels(np.array(found["allan_tau_s"]), "Averaging time (s)", allan, log=True),
            ),
            Plot("Null against age", "Predicted, up to the log's own noise floor.", figure),
            *warming,
        ],
        details={},
    )


def _relock_plot(events: list[dict[str, Any]]) -> Plot:
    figure, axes = new_axes()
    for index, when in enumerate(("before", "after")):
        key = f"null_{when}_db"
        points = [(event["frame"], event[key]) for event in events if key in event]
        colour = line_style(index)["color"]
        label = ("check", "after locking")[index]
        axes.plot(*np.reshape(points, (-1, 2)).T, ".o"[index], color=colour, label=label)
    axes.set(xlabel="Frame", ylabel="Depth under the peak (dB)")
    legend_below(figure)
    return Plot(
        "Nulls through the run", "Nulls on the stronger transmitter, between frames.", figure
    )
