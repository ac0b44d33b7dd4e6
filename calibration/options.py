"""What the calibration commands' options share."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hil.errors import InputError
from hil.files import units

if TYPE_CHECKING:
    from hil.engine.load import Overrides, Source
    from hil.interface.backend import Backend

FEWEST_SLOTS, MOST_SLOTS = 16, 4096

_UNITS = {
    "": {},
    "dB": units.DECIBELS,
    "°": units.DEGREES,
    "Hz": units.HERTZ,
    "s": units.SECONDS,
}


class Method(StrEnum):
    auto = "auto"
    coherent = "coherent"
    power = "power"
    guided = "guided"


class Sign(StrEnum):
    angle = "angle"
    delay = "delay"


class Written(StrEnum):
    decimal = "decimal"
    binary = "binary"
    binary_lsb = "binary-lsb"
    hex = "hex"
    deg = "deg"
    db = "db"
    volts = "volts"
    inputs = "inputs"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


PhaseUnit = Annotated[
    str | None,
    typer.Option(
        "--unit", metavar="UNIT", help="Of the phase, if its column does not say: deg, rad, mrad..."
    ),
]
Roles = Annotated[
    list[str] | None,
    typer.Option(
        "--role",
        metavar="ROLE=COLUMN[:UNIT]",
        help="What a column holds, by its name or its number from 1; repeat for each input. ROLE "
        "is phase, gain, loss, real, imag, input or ignore; in a table also state, nominal, "
        "voltage or frequency; in a log also time or temperature. COLUMN may be none.",
    ),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")
]
Snr = Annotated[
    str, typer.Option("--snr", metavar="DB", help="The level to ask of TX1, over the noise.")
]


def number(option: str, text: str, unit: str, least: float, most: float) -> float:
    """An option's value, which may carry a unit.

    >>> number("--duration", "1.5 h", "s", 0, 1e6)
    5400.0
    """
    value = units.read_quantity(text, _UNITS[unit])
    if value is not None and least <= value <= most:
        return float(value)
    plain = [suffix for suffix in _UNITS[unit] if suffix.isascii()]
    suffixes = f", or with one of {', '.join(plain)} after it" * (len(plain) > 2)
    limits = f"{least:g} to {most:g} {unit}".strip()
    raise InputError(f"{option} is {text!r}; give a number from {limits}{suffixes}")


def bench_without_table(
    bench: "Source", overrides: "Overrides | None", spacing: float | None = None
) -> "Backend":
    """A bench as it is wired. The table that its file names may be stale, or not yet made."""
    from hil.engine.load import assignments_of, bind_bench, find_bench_document, spacing_assignments

    document = find_bench_document(bench)
    if str(document.get("backend")).strip().lower() == "remote":
        raise InputError(
            f"{document.name} is a served bench, whose table belongs to its server; run this "
            "command there, with the bench's own file"
        )
    given = [*assignments_of(overrides or ()), *spacing_assignments(spacing)]
    return bind_bench(document, [*given, *assignments_of(["calibration=", "relock="])])
