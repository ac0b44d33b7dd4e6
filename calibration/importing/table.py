"""From a lab's own files to a table."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.reading import Reading, few
from hil.files.units import NEPERS_PER_DB
from hil.shapes import Complex, Real
from hil.tables.band import FREQUENCY_TOLERANCE
from hil.tables.gain_table import GainTable

from ..summary import rms
from .band import spread_over, with_band
from .choices import Choices
from .folders import find_files
from .paths import asked_routes
from .points import Imported, Point
from .sign import chip_sign, in_table_sign
from .states import MOST_STATES
from .sweeps import read_files

_MOST_GAIN_DB = 200
# Over all carriers. Each takes up to 25 bytes of the 32 MB that a table may have.
_MOST_BAND_ENTRIES = 1_000_000
_FAR_FROM_NOMINAL_DEG = 30


def import_table(
    paths: list[Path],
    frequency_hz: float | None = None,
    column: str | None = None,
    unit: str | None = None,
    choices: Choices | None = None,
) -> GainTable:
    """`paths` is one table, a file for each state or input, or folders of such files.

    Without `frequency_hz`, a sweep gives a table for `choices.band_hz`, or for all that it covers.
    """
    choices, reading = choices or Choices(), Reading()
    phase = (("phase", column),) if column else ()
    choices = replace(choices, roles=phase + choices.roles, unit=unit or choices.unit)
    if choices.parameters:
        asked_routes(choices.parameters)
    for path in paths:
        refuse_other_kinds(path, Kind.DATA, Kind.TOUCHSTONE)
    folders = find_files(paths, reading)
    found = read_files(folders, frequency_hz, choices, reading)
    source = paths[0] if len(paths) == 1 else paths[0].parent
    swept_hz = found.points[0].frequencies_hz
    if choices.band_hz and (swept_hz is None):
        raise InputError(f"{source}: is for one frequency, and no sweep; label it with --frequency")
    if not choices.band_hz:
        frequency_hz = _frequency(found, frequency_hz, source, reading)
    labels, rows = _arrange(found, source)
    band_hz = [] if frequency_hz else _band(found, choices, source)

    @cache
    def read(hertz: float | None) -> Complex:
        logs = np.array([[point.at(hertz) for point in row] for row in rows])
        if np.abs(logs.real).max() > _MOST_GAIN_DB * NEPERS_PER_DB:
            raise InputError(f"{source}: a gain lies beyond ±{_MOST_GAIN_DB} dB; check its unit")
        return logs

    if band_hz and not found.volts and len(labels) > 2:  # Where the chip works best.
        frequency_hz = max(band_hz, key=lambda hertz: _evenness(read(hertz).imag))
    elif band_hz:
        frequency_hz = band_hz[len(band_hz) // 2]
    logs = read(frequency_hz)
    phases = in_table_sign(logs.imag, found, choices.sign, reading)
    turns = chip_sign(logs.imag, found, choices.sign)
    if turns == "advance":
        reading.notice(
            "The angle of S21 rises with the state, so this shifter advances the phase; its bench "
            "needs shifters.phase_sign: advance."
        )
    if found.named_inputs and not choices.states:
        _refuse_inputs_that_step(phases, source)
    if found.volts and (gaps := _gaps(labels)):
        reading.notice(f"Missing from the even steps, and interpolated in use: {few(gaps)}.")
    if frequency_hz is None:
        reading.notice("No frequency is stated; --frequency lets a bench on another refuse it.")
    table = GainTable(
        kind="switch" if len(labels) == 1 < len(rows) else "shifters",
        method="imported",
        source=source.resolve().name,
        time=datetime.now(UTC).replace(microsecond=0),
        frequency_hz=frequency_hz,
        findings={"read": reading.entries} | ({"phase_sign": turns} if turns else {}),
        volts=labels if found.volts and len(labels) > 1 else None,
        gain_db=np.round(logs.real / NEPERS_PER_DB, 6).tolist(),
        phase_deg=np.degrees(phases).round(6).tolist(),
    )
    if not found.volts and (error_deg := rms(table.phase_errors_deg())) > _FAR_FROM_NOMINAL_DEG:
        _refuse_other_readings(found, phases, choices, source)
        reading.notice(
            f"The phases miss {len(labels)} even steps by {error_deg:.0f}° RMS; check the column, "
            "its unit, and that the highest states are there."
        )
    table = table.model_copy(update={"notices": reading.notices})
    return with_band(table, band_hz, read) if band_hz else table


def _band(found: Imported, choices: Choices, source: Path) -> list[float]:
    """The carriers to take from a sweep; none if the files are no sweep."""
    swept_hz = found.points[0].frequencies_hz
    if swept_hz is None:
        return []
    band_hz = list(choices.band_hz) or spread_over(swept_hz)
    if len(band_hz) * len(found.points) > _MOST_BAND_ENTRIES:
        raise InputError(
            f"{source}: {len(band_hz)} carriers of {len(found.points)} entries would not fit a "
            f"table; choose at most {_MOST_BAND_ENTRIES // len(found.points)} with --frequencies"
        )
    return band_hz


def _refuse_inputs_that_step(phases: Real, source: Path) -> None:
    inputs, states = phases.shape
    if states == 1 and inputs >= 8 and inputs.bit_count() == 1 and _evenness(phases.T) > 0.98:
        raise InputError(
            f"{source}: the files are named as inputs, but step round the circle as states do; "
            "choose with --states inputs or --states decimal"
        )


def _evenness(phases: Real) -> float:
    """1 for rows of phases that step evenly round the circle, either way."""
    turning = np.abs(np.fft.fft(np.exp(1j * phases))).mean(axis=0) / phases.shape[1]
    return float(max(turning[1], turning[-1]))


def _refuse_other_readings(found: Imported, phases: Real, choices: Choices, source: Path) -> None:
    """For states that are far from even steps."""
    states = phases.shape[1]
    if found.unexplained:
        raise InputError(
            f"{source}: the {states} files could be states, which do not step round the circle, or "
            "inputs; choose with --states decimal or --states inputs"
        )
    if found.written == "binary" and not choices.states:
        mirrored = [int(f"{k:0{states.bit_length() - 1}b}"[::-1], 2) for k in range(states)]
        if _evenness(phases[:, mirrored]) > 0.8:
            raise InputError(
                f"{source}: the phase steps evenly only if the lowest bit is written first; "
                "choose with --states binary-lsb or --states binary"
            )


def _frequency(
    found: Imported, asked_hz: float | None, source: Path, reading: Reading
) -> float | None:
    swept, mentioned = found.points[0].frequencies_hz, found.mentioned_hz
    if swept is not None:
        return asked_hz or (float(swept[0]) if len(swept) == 1 and swept[0] > 0 else None)
    if not mentioned:
        return asked_hz
    said = " or ".join(f"{hertz / 1e9:g} GHz" for hertz in mentioned)
    if not asked_hz and len(mentioned) > 1:
        raise InputError(
            f"{source}: its heading or name could mean {said}; choose with --frequency"
        )
    if asked_hz and all(abs(asked_hz / hertz - 1) > FREQUENCY_TOLERANCE for hertz in mentioned):
        raise InputError(
            f"{source}: its heading or name says {said}, and --frequency is "
            f"{asked_hz / 1e9:g} GHz; correct one of them"
        )
    hertz = asked_hz or mentioned[0]
    reading.use(found.mentioned_in, "frequency", "GHz", f"{hertz / 1e9:g} GHz")
    return hertz


def _arrange(found: Imported, source: Path) -> tuple[list[float], list[list[Point]]]:
    """The labels in order, and each input's point for each. Names what is missing or repeated."""
    inputs: dict[int, dict[float, Point]] = defaultdict(dict)

    several = found.inputs > 1

    def name(label: float, index: int) -> str:
        state = f"{label:g} V" if found.volts else f"state {label:g}"
        return state + f" of input {index}" * several

    for point in found.points:
        if not found.volts and not (point.label.is_integer() and 0 <= point.label <= MOST_STATES):
            raise InputError(
                f"{point.place}: the state is {point.label:g}; it must be a whole number from 0 to "
                f"{MOST_STATES - 1}"
            )
        if (first := inputs[point.input].setdefault(point.label, point)) is not point:
            raise InputError(
                f"{point.place}: {name(point.label, point.input)} is repeated from {first.place}; "
                "keep one"
            )
    labels = sorted({point.label for point in found.points})
    if not found.volts:
        highest = int(labels[-1])
        from_one = labels[0] == 1 < highest and highest.bit_count() == 1  # Some count so.
        start = int(from_one and found.written == "decimal")
        count = max(1 << (highest - start).bit_length(), found.nominal_states)
        labels = [float(state) for state in range(start, start + count)]
    absent = ((label, at) for at, row in inputs.items() for label in labels if label not in row)
    if missing := [name(*entry) for entry in islice(absent, 8)]:
        more = len(labels) * len(inputs) - len(found.points) - len(missing)
        named = ", ".join(missing) + f" and {more} more" * (more > 0)
        raise InputError(f"{source}: missing {named}; measure all {len(labels)} states")
    return labels, [[inputs[index][label] for label in labels] for index in sorted(inputs)]


def _gaps(volts: list[float]) -> list[str]:
    if len(volts) < 4:
        return []
    step = float(np.median(np.diff(volts)))
    places = (np.array(volts) - volts[0]) / step
    if places[-1] > 2 * len(volts) or np.abs(places - np.rint(places)).max() > 0.01:
        return []
    absent = set(range(round(places[-1]))) - set(np.rint(places).astype(int).tolist())
    return [f"{volts[0] + step * place:g} V" for place in sorted(absent)]
