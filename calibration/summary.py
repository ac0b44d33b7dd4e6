"""A table's figures, as JSON and as text cells for the terminal and the report."""

from typing import Any

import numpy as np

from hil.files.reading import few
from hil.shapes import Array, Real
from hil.tables.gain_table import GainTable

_CONSTANTS_ESTIMATED = "each is estimated from its 180° bit, and the uncertainties allow for that"
# In a table from an earlier hil-sdr.
_CONSTANTS_ASSUMED = (
    "each input's states are taken to have the same mean, and the uncertainties leave that out"
)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def summarise(table: GainTable) -> dict[str, Any]:
    gains, errors = np.array(table.gain_db), table.phase_errors_deg()
    described = table.model_dump(
        mode="json", include={"kind", "method", "source", "time", "frequency_hz", "isolation_db"}
    )
    return {
        "status": "complete",
        **described,
        "inputs": table.inputs,
        "states": table.states,
        "phase_rms_deg": rms(errors),
        "phase_worst_deg": float(np.abs(errors).max()),
        "phase_span_deg": float(np.ptp(table.phase_deg, axis=1).max()),
        "gain_rms_db": rms(gains - gains.mean(axis=1, keepdims=True)),
        "gain_min_db": float(gains.min()),
        "gain_max_db": float(gains.max()),
        "phase_sigma_deg": table.phase_sigma_deg and rms(np.array(table.phase_sigma_deg)),
        "gain_sigma_db": table.gain_sigma_db and rms(np.array(table.gain_sigma_db)),
        **{key: value for key, value in table.findings.items() if key != "setup"},
        **_band_figures(table.band or []),
        "frequencies_hz": table.frequencies_hz,
        "notices": notes(table),
    }


def _band_figures(band: list[GainTable]) -> dict[str, Any]:
    """The cost and the check of all carriers together."""
    if not band or "checked" not in band[0].findings:
        return {}
    costs = ("state_changes", "reads", "retries", "seconds")
    totals = {key: sum(one.findings[key] for one in band) for key in costs}
    return totals | {"checked": all(one.findings["checked"] for one in band)}


def band_rows(table: GainTable) -> list[list[str]]:
    """Each carrier's figures; empty for a table of one."""
    if not (band := table.band):
        return []
    columns = {
        "Carrier GHz": [f"{hertz / 1e9:g}" for hertz in table.frequencies_hz],
        "Error °": [f"{rms(one.phase_errors_deg()):.2f}" for one in band],
    }
    if all(one.phase_sigma_deg for one in band):
        columns["Phase sigma °"] = [f"{rms(np.array(one.phase_sigma_deg)):.3f}" for one in band]
    if all("null_elsewhere_db" in one.findings for one in band):
        columns["Nulls dB"] = [f"{one.findings['null_elsewhere_db']:.0f}" for one in band]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def headline(table: GainTable) -> str:
    size = f"{table.inputs} × {table.states} states"
    carrier = f" at {table.frequency_hz / 1e9:g} GHz" if table.frequency_hz else ""
    return (
        f"{table.source}: {f'{table.inputs} ports' if table.kind == 'switch' else size}{carrier}, "
        f"{table.method}, {table.time:%Y-%m-%d %H:%M %Z}"
    )


def input_rows(table: GainTable) -> list[list[str]]:
    gains, phases = np.array(table.gain_db), np.array(table.phase_deg)
    errors = table.phase_errors_deg()
    columns = {"Gain dB": [f"{row.mean():.2f}" for row in gains]}
    if table.kind == "switch":
        columns["Delay °"] = [f"{row[0]:.2f}" for row in phases]
        columns["Isolation dB"] = [
            "-" if v is None else f"{v:.1f}" for v in table.isolation_db or []
        ]
    else:
        columns["First state °"] = [f"{row[0]:.2f}" for row in phases]
        columns["Span °"] = [f"{np.ptp(row):.2f}" for row in phases]
        columns["Error °"] = [f"{rms(row):.3f}" for row in errors]
        columns["Phase ripple °"] = [f"{row.std():.3f}" for row in errors]
        columns["Gain ripple dB"] = [f"{row.std():.3f}" for row in gains]
    uncertainties = {"Phase sigma °": table.phase_sigma_deg, "Gain sigma dB": table.gain_sigma_db}
    for heading, sigmas in uncertainties.items():
        columns[heading] = [f"{rms(np.array(row)):.3f}" for row in sigmas or []]
    return by_input({heading: cells for heading, cells in columns.items() if cells})


def phase_curves(table: GainTable) -> tuple[Real, Real, str, str]:
    """What to draw of a table: x (N,), the phases (N, curves), and the names of both."""
    phases = np.array(table.phase_deg)
    if table.states == 1:
        return np.arange(float(table.inputs)), phases, "Input", "Delay (°)"
    x_name = "Control voltage (V)" if table.volts else "State"
    return np.array(table.volts or range(table.states), dtype=float), phases.T, x_name, "Phase (°)"


def by_input(columns: dict[str, list[str]]) -> list[list[str]]:
    """A header row, then a numbered row for each input."""
    rows = enumerate(zip(*columns.values(), strict=True))
    return [["Input", *columns], *([str(index), *cells] for index, cells in rows)]


def check_rows(table: GainTable) -> list[list[str]]:
    """The check on fresh reads; empty if there was none."""
    found = table.findings
    rows = [
        [label, *(f"{found[f'{key}_{when}_db']:.1f}" for when in ("before", "after"))]
        for key, label in (("residual", "Residual dB"), ("null", "Null on the source dB"))
        if f"{key}_after_db" in found
    ]
    return rows and [["Check", "Before", "After"], *rows]


def notes(table: GainTable) -> list[str]:
    """What a table cannot tell, and what was noticed as it was made."""
    if not table.band:
        return _carrier_notes(table)
    hertz = table.frequencies_hz
    others = [one for one in table.band if one.frequency_hz != table.frequency_hz]
    return [
        f"The table has {len(hertz)} carriers from {hertz[0] / 1e9:g} to {hertz[-1] / 1e9:g} GHz. "
        "A bench between two of them interpolates. Figures that name no carrier are for "
        f"{(table.frequency_hz or 0) / 1e9:g} GHz.",
        *(
            f"{text} That is at {one.frequencies_hz[0] / 1e9:g} GHz."
            for one in others
            for text in one.warnings()
        ),
        *_carrier_notes(table),
    ]


def _carrier_notes(table: GainTable) -> list[str]:
    if table.method == "imported":
        return table.notices
    unknown = ["a gain and phase common to all inputs"]
    if table.direction_deg is None:
        unknown.append("the source's own response, which stays in each row (see --direction)")
    else:
        unknown.append("the source's echoes and the antennas' coupling, which stay in each row")
    if table.kind == "shifters" and table.method != "guided" and table.inputs > 1:
        unknown.append(
            "one additive constant per input, of which only the sum is seen ("
            + (_CONSTANTS_ESTIMATED if "wander_deg" in table.findings else _CONSTANTS_ASSUMED)
            + "; --method guided assumes nothing)"
        )
    if table.method == "power":
        unknown.append("the sign of the phase, which is taken from shifters.phase_sign")
    promises = []
    if depth_db := table.findings.get("null_elsewhere_db"):
        promises.append(
            f"Away from the source, the table is good for nulls of {depth_db:.0f} dB or deeper, "
            "in 19 cases of 20."
        )
    said = dict.fromkeys([*table.warnings(), *table.notices])
    return [*said, *promises, f"Not identified: {'; '.join(unknown)}."]


def drift_rows(found: dict[str, Any]) -> list[list[str]]:
    """Each input's figures from `analyse`."""
    if not found["has_phase"]:
        return _gain_drift_rows(found)
    inputs, taus = found["inputs"], found["allan_tau_s"]
    warming = {
        heading: [f"{value:.3g}" for value in found["temperature"][key]]
        for heading, key in (
            ("Phase slope °/°C", "phase_deg_per_c"),
            ("Its R²", "phase_r_squared"),
        )
        if found["temperature"]
    }
    return by_input(
        {
            "Phase rate °/min": [f"{one['phase_rate_deg_per_min']:.3g}" for one in inputs],
            "Gain rate dB/min": [f"{one['gain_rate_db_per_min']:.3g}" for one in inputs],
            "Least Allan °": [f"{min(one['allan_phase_deg']):.3g}" for one in inputs],
            "At τ s": [f"{taus[np.argmin(one['allan_phase_deg'])]:.3g}" for one in inputs],
            "Steps": [str(len(one["steps"])) for one in inputs],
            **warming,
        }
    )


def _gain_drift_rows(found: dict[str, Any]) -> list[list[str]]:
    inputs = found["inputs"]
    taus = found["allan_tau_s"]
    columns = {
        "Gain rate dB/min": [f"{one['gain_rate_db_per_min']:.3g}" for one in inputs],
        "Least Allan dB": [f"{min(one['allan_gain_db']):.3g}" for one in inputs],
        "At τ s": [f"{taus[np.argmin(one['allan_gain_db'])]:.3g}" for one in inputs],
        "Steps": [str(len(one["steps"])) for one in inputs],
    }
    if found["temperature"]:
        slopes = found["temperature"]["gain_db_per_c"]
        columns["Gain slope dB/°C"] = [f"{slope:.3g}" for slope in slopes]
    return by_input(columns)


def _step_size(step: dict[str, Any]) -> str:
    gain = f"{step['gain_db']:.2f} dB"
    return gain if step["phase_deg"] is None else f"{step['phase_deg']:.1f}° and {gain}"


def drift_notes(found: dict[str, Any]) -> list[str]:
    steps = [
        f"input {index} by {_step_size(step)} at {step['time_s']:.1f} s"
        for index, one in enumerate(found["inputs"])
        for step in one["steps"]
    ]
    return [
        *[f"Steps: {few(steps)}."] * bool(steps),
        lifetime_text(found),
        f"The curvature bound is {found['curvature_per_s2']:.3g} per s². It limits how far a "
        "response strays from a straight line in time, which the predictive controllers need.",
    ]


def lifetime_text(found: dict[str, Any]) -> str:
    lasts = {
        "within log": "about {}",
        "extrapolated": "about {}, extrapolated from the log",
        "at least": "at least {}",
    }[found["lifetime_basis"]].format(duration_text(found["lifetime_s"]))
    if not found["has_phase"]:
        lasts += ", if the phases stand still"
    text = f"A null of {found['null_db']:g} dB lasts {lasts}."
    if found["lifetime_basis"] == "at least":
        text += (
            " Only drift between the inputs fills a null, and this log is too short or too noisy "
            "to measure that, so the null may last much longer."
        )
    return f"{text} Send pilots, or relock, every {duration_text(found['pilot_period_s'])}."


def duration_text(seconds: float) -> str:
    """
    >>> duration_text(1670), duration_text(0.25), duration_text(4e8)
    ('27.8 minutes', '0.25 s', '4,630 days')
    """
    for unit, length_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            amount = seconds / length_s
            return f"{amount:,.0f} {unit}" if amount >= 100 else f"{amount:.3g} {unit}"
    return f"{seconds:.3g} s"
