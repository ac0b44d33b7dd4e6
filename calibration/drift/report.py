"""The report's chapter on a drift log."""

from pathlib import Path

import numpy as np

from hil.files.units import NEPERS_PER_DB
from hil.reports.figures import (
    Chapter,
    Plot,
    Table,
    legend_below,
    line_style,
    new_axes,
    plain_log_ticks,
)
from hil.reports.opening import counted, date_text
from hil.runs.table import SOURCES

from .. import summary as text
from ..plots import NOT_OURS, input_panels, read_table, stamp
from .analysis import Ageing, ageing, analyse, evenly
from .log import origin_of, read_log, source_of

_NULL_DB = 30
_DRIFT = "From the first sample. Drift that all inputs share leaves a null as it is."
_ALLAN = (
    "The scatter between neighbouring averages. Averaging helps while it falls. Where it rises, "
    "that input's drift outweighs its noise, which includes any drift that all inputs share."
)


def drift_chapter(path: Path) -> Chapter:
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
            input_panels(log.times_s, "Time (s)", drift),
            full_title="Drift of each input",
        )
    ]
    if len(found["inputs"]) > 1:
        between = {name: each - each.mean(axis=1, keepdims=True) for name, each in drift.items()}
        caption = "Each input against the mean of them all. This is what fills a null."
        plots.append(
            Plot(
                "Drift between the inputs", caption, input_panels(log.times_s, "Time (s)", between)
            )
        )
    plots.append(_ageing_plot(ageing(*evenly(log))))
    allan_figure = input_panels(
        np.array(found["allan_tau_s"]), "Averaging time (s)", allan, log=True
    )
    plots.append(
        Plot("Allan deviation", _ALLAN, allan_figure, full_title="Allan deviation of each input")
    )
    if log.temperatures_c is not None and found["temperature"]:
        panels = input_panels(log.temperatures_c, "Temperature (°C)", drift, points=True)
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
        source=SOURCES.get(source or "", NOT_OURS),
        notes=[note for note in (*text.drift_notes(found), *log.reading.notices) if note != answer],
        tables=[
            Table("Inputs", "Rates are with the steps taken out.", text.drift_rows(found)),
            read_table(found["read"]),
        ],
        plots=plots,
        details={"Settings that are not at their defaults": keys},
        opening=[about, answer],
        stamp=stamp(path.name, source),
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
