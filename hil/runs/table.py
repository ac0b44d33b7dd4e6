"""A summary as text cells, shared by the terminal and the report."""

from collections.abc import Callable, Iterable
from typing import Any

from .expectations import describe

Figures = dict[str, Any]

SOURCES = {
    "simulator": "Simulated. No hardware took part.",
    "virtual bench": "Real drivers against the virtual bench. Not measured on hardware.",
    "hardware": "Measured on hardware.",
    "cable": "The radio was real, and the array was computed: the host sent its output through "
    "one cable.",
    "virtual cable": "Real drivers against a virtual radio, with a computed array. Not measured on "
    "hardware.",
    None: "The bench had not started.",
}
_REUSE_NOTES = {
    True: "Captures were reused within each pilot round, and while one state was held. That takes "
    "the scene to stand still in wall time. bench.reuse_captures=false turns it off.",
    False: "Captures were not reused: each observation had its own.",
}
#: A notice that starts so stands before the figures, in a report and in the terminal.
WARNING = "Warning:"
IDEAL_NOTE = "* Ideal reference: it is given the truth, so no receiver can be built this way."


def marked(name: str, figures: Figures) -> str:
    """A controller's name, with the star that IDEAL_NOTE explains."""
    return f"{name}*" if figures["ideal"] else name


def split_warnings(texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """The warnings, and then the other notes."""
    unique = list(dict.fromkeys(texts))
    warnings = [text for text in unique if text.startswith(WARNING)]
    return warnings, [text for text in unique if text not in warnings]


def parameter_notes(controllers: Figures) -> list[str]:
    return [
        f"Parameters of {name}: {', '.join(f'{field}={value}' for field, value in values.items())}."
        for name, figures in controllers.items()
        if (values := figures.get("parameters"))
    ]


def percent(rate: float) -> str:
    return f"{100 * rate:.2g}" if 0 < rate < 1e-4 else f"{100 * rate:.2f}"


def _amount(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")


_Column = tuple[str, str, Callable[[Any], str]]

_RESULTS: tuple[_Column, ...] = (
    ("Joint error %", "joint_error_rate", percent),
    ("95% upper %", "joint_error_upper", percent),
    ("Predicted %", "predicted_error", percent),
    ("Bit error %", "bit_error_rate", percent),
    ("Goodput bit/slot", "goodput", "{:.4f}".format),
    ("Median SINR dB", "sinr_median_db", "{:.2f}".format),
    ("Reads max", "reads_max", str),
    ("Switches max", "switches_max", str),
)
_LEDGER: tuple[_Column, ...] = (
    ("Pilot reads", "pilot_reads_mean", _amount),
    ("Data reads", "data_reads_mean", _amount),
    ("Idle reads", "idle_reads_mean", _amount),
    ("Switches mean", "switches_mean", _amount),
    ("Hardware switches", "hardware_switches_mean", _amount),
    ("Retries in all", "retries", str),
    ("Lost frames", "lost_frames", str),
    ("Overhead samples", "overhead_samples", "{:.3g}".format),
)


def result_rows(summary: Figures) -> list[list[str]]:
    """A header row, then a row per controller. Columns without any value are left out."""
    uneven = len({figures["frames"] for figures in summary["controllers"].values()}) > 1
    return _rows(summary, (("Frames", "frames", str),) * uneven + _RESULTS)


def ledger_rows(summary: Figures) -> list[list[str]]:
    """Likewise, for what each controller spent."""
    return _rows(summary, _LEDGER)


def comparison_rows(comparisons: list[Figures]) -> list[list[str]]:
    def cell(pair: Figures, figure: str, scale: int, digits: int) -> str:
        values = (pair[f"{figure}_difference"], *pair[f"{figure}_interval"])
        return "{} ({} to {})".format(*(f"{scale * value:+.{digits}f}" for value in values))

    return [["Controllers", "Goodput difference", "Joint error difference, points"]] + [
        [f"{p['first']} - {p['second']}", cell(p, "goodput", 1, 4), cell(p, "joint_error", 100, 2)]
        for p in comparisons
    ]


def headline(summary: Figures) -> str:
    frames = max(figures["frames"] for figures in summary["controllers"].values())
    planned = summary["frames_planned"]
    done = f"{frames}" if frames == planned else f"{frames} of {planned}"
    return (
        f"{summary['experiment']} on {summary['bench']}: {summary['status']}, "
        f"{done} frame{'s' * (planned != 1)}, seed {summary['seed']}"
    )


def carries_messages(summary: Figures) -> bool:
    """An open bench's file does not, so it has no error rate."""
    return any(figures["payload_bits"] for figures in summary["controllers"].values())


def notes(summary: Figures) -> list[str]:
    """What a reader must know beside the figures."""
    ideal = any(figures["ideal"] for figures in summary["controllers"].values())
    flagged = [
        f"Flagged receptions of {name}: "
        + ", ".join(f"{count} {flag.replace('_', ' ')}" for flag, count in figures["flags"].items())
        for name, figures in summary["controllers"].items()
        if figures["flags"]
    ]
    if any("unlocated" in figures["flags"] for figures in summary["controllers"].values()):
        flagged.append("Unlocated: under some weight, a capture was too faint or drowned to time.")
    if (reused := summary["measurements"].get("reuse_captures")) is not None:
        flagged.append(_REUSE_NOTES[bool(reused)])
    if summary["events"]:
        counts = ", ".join(f"{count} {kind}" for kind, count in summary["events"].items())
        flagged.append(f"Events between frames: {counts}.")
    stopped = [f"Stopped: {summary['reason']}"] if summary["reason"] else []
    if summary["status"] not in ("complete", "running") and carries_messages(summary):
        stopped.append("To carry it on, repeat its `hil run` command with --out and --resume.")
    verdicts = notes_on_expectations(summary["expectations"])
    return [*[IDEAL_NOTE] * ideal, *summary["notices"], *flagged, *stopped, *verdicts]


def notes_on_expectations(verdicts: list[Figures]) -> list[str]:
    missed = [describe(verdict) for verdict in verdicts if not verdict["met"]]
    tally = f"{len(verdicts) - len(missed)} of {len(verdicts)} expectations met."
    return [*missed, tally] if verdicts else []


def _rows(summary: Figures, columns: tuple[_Column, ...]) -> list[list[str]]:
    controllers: dict[str, Figures] = summary["controllers"]
    shown = [c for c in columns if any(f[c[1]] is not None for f in controllers.values())]
    rows = [["Controller", *(heading for heading, _, _ in shown)]]
    for name, figures in controllers.items():
        cells = ("-" if figures[key] is None else write(figures[key]) for _, key, write in shown)
        rows.append([marked(name, figures), *cells])
    return rows
