"""What the calibration commands' options share."""

import re
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hil.errors import InputError

if TYPE_CHECKING:
    from hil.interface.backend import Backend

#: What each suffix is worth, by the unit of the value.
UNITS: dict[str, dict[str, float]] = {
    "": {},
    "dB": {"db": 1},
    "°": {"°": 1, "deg": 1},
    "Hz": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    "s": {"us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400},
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)")


class Unit(StrEnum):
    deg = "deg"
    rad = "rad"


PhaseUnit = Annotated[
    Unit | None,
    typer.Option("--unit", case_sensitive=False, help="Of a CSV's phase, if it does not say."),
]
Snr = Annotated[
    str, typer.Option("--snr", metavar="DB", help="The level to ask of TX1, over the noise.")
]


def number(option: str, text: str, unit: str, least: float, most: float) -> float:
    """An option's value, which may carry a unit.

    >>> number("--duration", "1.5 h", "s", 0, 1e6)
    5400.0
    """
    scales = {"": 1.0, **UNITS[unit]}
    match = _QUANTITY.fullmatch(text.strip().lower())
    if match and match[2] in scales and least <= float(match[1]) * scales[match[2]] <= most:
        return float(f"{float(match[1]) * scales[match[2]]:.12g}")
    suffixes = f", or with one of {', '.join(UNITS[unit])} after it" * (len(UNITS[unit]) > 2)
    limits = f"{least:g} to {most:g} {unit}".strip()
    raise InputError(f"{option} is {text!r}; give a number from {limits}{suffixes}")


def bench_without_table(bench: str, assignments: list[str] | None) -> "Backend":
    """A bench as it is wired. The table that its file names may be stale, or not yet made."""
    from hil.experiments.load import find_bench_document, load_bench

    if str(find_bench_document(bench).get("backend")).strip().lower() == "remote":
        raise InputError(
            f"{bench} is a served bench, whose table belongs to its server; run this command "
            "there, with the bench's own file"
        )
    return load_bench(bench, [*(assignments or []), "calibration=", "relock="])
