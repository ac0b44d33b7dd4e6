"""The report's chapters on tables and drift logs, and its sections on a run's calibration."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.files.find_table import CONTAINERS
from hil.files.reading import Entry, entry_rows
from hil.files.text import starts_with
from hil.files.units import NEPERS_PER_DB
from hil.reports.figures import (
    Chapter,
    Plot,
    Table,
    legend_below,
    line_style,
    marker_of,
    new_axes,
    new_figure,
    plain_log_ticks,
)
from hil.reports.opening import SOURCE_WORDS, counted, date_text
from hil.runs.reader import RunReader
from hil.runs.table import SOURCES
from hil.shapes import Array
from hil.tables.gain_table import GainTable, read_gain_table

from . import summary as text
from .drift.analysis import Ageing, ageing, analyse, evenly
from .drift.log import MARK, origin_of, read_log, source_of
from .store import is_table

_NULL_DB = 30
_MOST_POINTS = 2000
_MOST_NAMED_INPUTS = 16
_NOT_THE_RUNS = (
    "These are not a run's nulls, which come from a few noisy pilots, must keep the wanted signal, "
    "and stand under “Measured from the records”."
)
_DRIFT = "From the first sample. Drift that all inputs share leaves a null as it is."
_ALLAN = (
    "The scatter between neighbouring averages. Averaging helps while it falls. Where it rises, "
    "that input's drift outweighs its noise, which includes any drift that all inputs share."
)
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
        if rows := text.check_rows(table):
            yield _check_table(rows, in_run=True)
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
        tables.append(_check_table(rows, in_run=False))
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
        opening=[_about_table(table), _table_outcome(table)],
        stamp=_stamp(table.source, measured_on),
        stem=path.stem,
    )


def _stamp(name: str, source: str | None) -> str:
    return f"{name}, {SOURCE_WORDS[source] if source and source in SOURCE_WORDS else 'from a file'}"


def _about_table(table: GainTable) -> str:
    what = f"each of the {table.states} states of {counted(table.inputs, 'phase shifter')}"
    if table.kind == "switch":
        what = f"each of a switch's {table.inputs} ports"
    how = (
        "imported from a file"
        if table.method == "imported"
        else f"measured by the {table.method} method"
    )
    carrier = f" at {table.frequency_hz / 1e9:g} GHz" if table.frequency_hz else ""
    return (
        f"This table holds the real gain and phase of {what}{carrier}. It was {how} on "
        f"{table.time:%Y-%m-%d}. A run uses it with --set bench.calibration=FILE."
    )


def _table_outcome(table: GainTable) -> str:
    found = text.summarise(table)
    sentences = [f"The gains run from {found['gain_min_db']:.1f} to {found['gain_max_db']:.1f} dB."]
    if table.states > 1:
        sentences.append(
            f"The phases are {found['phase_rms_deg']:.2g}° RMS from even steps, and at worst "
            f"{found['phase_worst_deg']:.3g}°."
        )
    if "null_after_db" in found:
        sentences.append(
            f"In its own check, nulls were {found['null_before_db']:.1f} dB deep without the table "
            f"and {found['null_after_db']:.1f} dB with it."
        )
    return " ".join(sentences)


def _check_table(rows: list[list[str]], in_run: bool) -> Table:
    caption = (
        "Measured as the table was made, on the calibration's one source. Before: nominal steps, "
        "with one gain and phase per input. After: this table. The residual is what the table "
        "fails to predict of fresh reads, and the null depth is the mean of the plot's, in power."
    )
    if in_run:
        caption += f" {_NOT_THE_RUNS}"
    return Table("The calibration's own check", caption, rows)


def _read_table(entries: list[Entry]) -> Table:
    return Table("What was read", "Each part of the file, and its role.", entry_rows(entries))


def _table_plots(table: GainTable) -> Iterator[Plot]:
    if table.method == "imported":
        x, phases, x_name, y_name = text.phase_curves(table)
        gains = np.reshape(np.transpose(table.gain_db), phases.shape)
        panels = {y_name: phases, "Gain (dB)": gains}
        figure = _two_panels(x, x_name, panels, points=table.states == 1)
        yield Plot(
            "As imported",
            "A wrong column, unit or order shows here.",
            figure,
            full_title="The calibration as imported",
        )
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
        yield Plot(
            "Error per state",
            "Phase from state 0, less its nominal steps.",
            figure,
            full_title="The calibration's error per state",
        )
    if "nulls_after_db" in table.findings:
        figure, axes = new_axes()
        numbers: list[list[Any]] = [["Series", "Trial null", "Depth under the peak (dB)"]]
        for index, when in enumerate(("before", "after")):
            depths = table.findings[f"nulls_{when}_db"]
            places = np.arange(len(depths)) + 0.8 + 0.4 * index
            label = ("without the table", "with the table")[index]
            look = ({"color": "white", "hatch": "////"}, {"color": line_style(0)["color"]})[index]
            axes.bar(places, depths, 0.4, edgecolor="#333333", linewidth=0.5, label=label, **look)
            numbers += [[label, trial, depth] for trial, depth in enumerate(depths, start=1)]
        axes.axhline(table.findings["null_floor_db"], color="black", ls=":", label="noise floor")
        axes.set(
            xlabel="Trial null on the calibration's source", ylabel="Depth under the peak (dB)"
        )
        legend_below(figure)
        caption = f"Fresh reads as the table was made. Taller is deeper. {_NOT_THE_RUNS}"
        yield Plot(
            "Nulls before and after",
            caption,
            figure,
            numbers=numbers,
            full_title="The calibration's own check of its nulls",
        )


def _two_panels(
    x: Array, label: str, panels: dict[str, Array], log: bool = False, points: bool = False
) -> Figure:
    """Each panel has a line for each input, from values (N, L)."""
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


def _drift_chapter(path: Path) -> Chapter:
    log = read_log(path)
    found, moved = analyse(log, _NULL_DB), log.logs - log.logs[0]
    drift = {"Phase (°)": np.degrees(moved.imag), "Gain (dB)": moved.real / NEPERS_PER_DB}
    if not log.has_phase:
        del drift["Phase (°)"]
    keys = {"Phase (°)": "allan_phase_deg", "Gain (dB)": "allan_gain_db"}
    allan = {name: np.transpose([one[keys[name]] for one in found["inputs"]]) for name in drift}
    plots = [
        Plot(
            "Drift",
            _DRIFT,
            _two_panels(log.times_s, "Time (s)", drift),
            full_title="Drift of each input",
        )
    ]
    if len(found["inputs"]) > 1:
        between = {name: each - each.mean(axis=1, keepdims=True) for name, each in drift.items()}
        caption = "Each input against the mean of them all. This is what fills a null."
        plots.append(
            Plot("Drift between the inputs", caption, _two_panels(log.times_s, "Time (s)", between))
        )
    plots.append(_ageing_plot(ageing(*evenly(log))))
    allan_figure = _two_panels(
        np.array(found["allan_tau_s"]), "Averaging time (s)", allan, log=True
    )
    plots.append(
        Plot("Allan deviation", _ALLAN, allan_figure, full_title="Allan deviation of each input")
    )
    if log.temperatures_c is not None and found["temperature"]:
        panels = _two_panels(log.temperatures_c, "Temperature (°C)", drift, points=True)
        plots.append(
            Plot(
                "Against temperature",
                "From the first sample.",
                panels,
                full_title="Drift against temperature",
            )
        )
    began, version, keys = origin_of(path)
    source, answer = source_of(path), text.lifetime_text(found)
    about = (
        f"This log follows {counted(len(found['inputs']), 'input')} for "
        f"{text.duration_text(found['duration_s'])}, in {found['samples']:,} samples, to find how "
        "long a calibration stays good."
    )
    if keys:
        about += f" The source was set to {keys.get('snr_db')} dB over the noise."
    headline = f"File {path.name}."
    if began:
        headline += f" Started on {date_text(began)}{f', with {version}' if version else ''}."
    return Chapter(
        title=f"Drift in {path.name}",
        headline=headline,
        source=SOURCES.get(source or "", _NOT_OURS),
        notes=[note for note in (*text.drift_notes(found), *log.reading.notices) if note != answer],
        tables=[
            Table("Inputs", "Rates are with the steps taken out.", text.drift_rows(found)),
            _read_table(found["read"]),
        ],
        plots=plots,
        details={"Settings that are not at their defaults": keys},
        opening=[about, answer],
        stamp=_stamp(path.name, source),
        stem=path.stem,
    )


def _ageing_plot(aged: Ageing) -> Plot:
    figure, axes = new_axes()
    floor = max(aged.noise, 1e-10)
    # Where the noise hides the leak, the log gives no depth, only what it is deeper than.
    clear = aged.leaks > floor
    depths_db = -10 * np.log10(np.maximum(aged.leaks, floor))
    if clear.any():
        axes.plot(
            aged.ages_s,
            np.where(clear, depths_db, np.nan),
            marker=".",
            label="predicted",
            **line_style(0),
        )
    if not clear.all():
        limits = aged.ages_s[~clear], depths_db[~clear]
        axes.plot(
            *limits,
            "^",
            color="#777777",
            mfc="white",
            mew=0.6,
            label="at least: the log's noise hides the rest",
        )
    axes.axhline(_NULL_DB, label=f"a null of {_NULL_DB} dB", **line_style(1))
    axes.set(xscale="log", xlabel="Age of the calibration (s)", ylabel="Depth under the peak (dB)")
    plain_log_ticks(axes.xaxis)
    legend_below(figure)
    caption = "How deep a null would still be, this long after a calibration. Higher is better."
    return Plot("Null against age", caption, figure, full_title="Null depth against age")


def _relock_plot(events: list[dict[str, Any]]) -> Plot:
    figure, axes = new_axes()
    for index, when in enumerate(("before", "after")):
        key = f"null_{when}_db"
        points = [(event["frame"], event[key]) for event in events if key in event]
        colour = line_style(index)["color"]
        label = ("check", "after locking")[index]
        axes.plot(*np.reshape(points, (-1, 2)).T, "xo"[index], color=colour, label=label)
    last = max(event["frame"] for event in events)
    axes.set(xlabel="Frame", ylabel="Depth under the peak (dB)", xlim=(-0.5, max(last, 1) + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    legend_below(figure)
    return Plot(
        "Nulls through the run", "Nulls on the stronger transmitter, between frames.", figure
    )
