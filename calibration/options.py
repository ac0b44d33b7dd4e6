"""What the calibration commands' options share."""

import math
import re
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from hil.errors import InputError
from hil.files import units

if TYPE_CHECKING:
    from hil.engine.load import Overrides, Source
    from hil.interface.backend import Backend

MOST_CARRIERS = 201
_LARGEST_BARE = 1e6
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
Frequencies = Annotated[
    str | None,
    typer.Option(
        "--frequencies",
        metavar="HZ,HZ,...",
        help="Make one table for these carriers, or for START:STOP:STEP. A bench between two of "
        "them interpolates.",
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


def frequencies(text: str) -> list[float]:
    """The carriers of --frequencies, rising. A unit at the very end serves for all that lack one.

    >>> frequencies("2.4:2.5:0.04 GHz")
    [2400000000.0, 2440000000.0, 2480000000.0, 2500000000.0]
    """
    words = re.split(r"\s*[,;:]\s*|\s+(?=[\d.])", text.strip("[]() ,"))
    last_unit = words[-1].lstrip("0123456789.eE+- ")
    # In "1900000000,2GHz" the first is in hertz.
    bare = [
        bool(re.fullmatch(r"[0-9]*\.?[0-9]+", word)) and float(word) < _LARGEST_BARE
        for word in words
    ]
    words = [word + last_unit * lacks for word, lacks in zip(words, bare, strict=True)]
    hertz = [round(number("--frequencies", word, "Hz", 1e3, 1e12), 3) for word in words]
    if ":" in text:
        if len(hertz) != 3 or text.count(":") != 2 or not hertz[2] <= hertz[1] - hertz[0]:
            raise InputError(
                f"--frequencies is {text!r}; a range is START:STOP:STEP, with a STEP that fits "
                "between them, such as 2.4GHz:2.5GHz:20MHz"
            )
        start, stop, step = hertz
        steps = min(math.ceil((stop - start) / step - 1e-6), MOST_CARRIERS)
        hertz = [start + step * index for index in range(steps)] + [stop]
    if len(hertz) > MOST_CARRIERS:
        raise InputError(f"--frequencies is {text!r}; give at most {MOST_CARRIERS} carriers")
    if len(set(hertz)) < len(hertz):
        raise InputError(f"--frequencies is {text!r}, which names a carrier twice; keep one")
    return sorted(hertz)


def bench_without_table(
    bench: "Source",
    overrides: "Overrides | None",
    spacing: float | None = None,
    tuning: "Overrides" = (),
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
    given += assignments_of(tuning)
    return bind_bench(document, [*given, *assignments_of(["calibration=", "relock="])])
