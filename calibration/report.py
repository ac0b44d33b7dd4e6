"""The report's chapters on tables and drift logs, and its sections on a run's calibration."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hil.files.find_table import CONTAINERS
from hil.files.text import starts_with
from hil.reports.figures import (
    Chapter,
    Plot,
    Table,
    legend_below,
    line_style,
    new_axes,
)
from hil.reports.opening import counted
from hil.runs.reader import RunReader
from hil.runs.table import SOURCES
from hil.tables.gain_table import GainTable, read_gain_table

from . import summary as text
from .drift.log import MARK
from .drift.report import drift_chapter
from .plots import NOT_OURS, input_panels, read_table, stamp
from .store import is_table

_NOT_THE_RUNS = (
    "These are not a run's nulls, which come from a few noisy pilots, must keep the wanted signal, "
    "and stand under “Measured from the records”."
)


def chapter(path: Path) -> Chapter | None:
    if is_table(path):
        return _table_chapter(path)
    if starts_with(path, MARK) or path.suffix.lower() in (".csv", ".tsv", *CONTAINERS):
        return drift_chapter(path)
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
        tables.append(read_table(entries))
    findings = {key: value for key, value in table.findings.items() if key != "read"}
    measured_on = table.findings.get("measured_on")
    return Chapter(
        title=f"Calibration of {table.source}",
        headline=f"{text.headline(table)}. File {path.name}.",
        source=SOURCES.get(measured_on, NOT_OURS) if measured_on else NOT_OURS,
        notes=text.notes(table),
        tables=tables,
        plots=list(_table_plots(table)),
        details={"Bench": table.bench or {}, "Findings": findings},
        opening=[_about_table(table), _table_outcome(table)],
        stamp=stamp(table.source, measured_on),
        stem=path.stem,
    )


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
    sentences = []
    if np.any(table.gain_db):
        sentences.append(
            f"The gains run from {found['gain_min_db']:.1f} to {found['gain_max_db']:.1f} dB."
        )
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


def _table_plots(table: GainTable) -> Iterator[Plot]:
    if table.method == "imported":
        x, phases, x_name, y_name = text.phase_curves(table)
        gains = np.reshape(np.transpose(table.gain_db), phases.shape)
        panels = {y_name: phases, "Gain (dB)": gains}
        figure = input_panels(x, x_name, panels, points=table.states == 1)
        yield Plot(
            "As imported",
            "A wrong column, unit or order shows here.",
            figure,
            full_title="The calibration as imported",
        )
    if table.states > 1:
        gains = np.array(table.gain_db)
        figure = input_panels(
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
