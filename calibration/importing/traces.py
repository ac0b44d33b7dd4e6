"""Each input's complex gain, from its columns: phase and gain, or real and imaginary parts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from hil.errors import InputError
from hil.files.units import NEPERS_PER_DB
from hil.shapes import Complex, Real

from . import roles, units
from . import vocabulary as say
from .columns import Columns
from .roles import label
from .structs import struct_of

# Phases that all lie within this could be a turn or two in radians, or a small error in degrees.
_COULD_BE_RADIANS = 4 * math.pi
_SAME_RAD = 0.01
_BETWEEN = ("diff", "difference", "minus")
_EXACT_RAD = 1.5e-4
_MOST_COMPARED, _ROWS_COMPARED = 24, 500
_SAME_DB = 0.06
# What loggers write for a reading that they do not have.
_PLACEHOLDERS = (-999, -999.9, -999.99, -9999, -99999, 9999, 99999)


@dataclass(frozen=True)
class Trace:
    #: The column of its phase or its real part.
    column: int
    #: Each row's natural logarithm.
    logs: Complex
    #: `angle` or `delay`, if the heading shows which the phase is.
    sign: str | None
    has_gain: bool = True
    has_phase: bool = True


def read_traces(
    columns: Columns, narrow: Callable[[list[int]], list[int]], gaps: bool = False
) -> list[Trace]:
    """`narrow` keeps a column for each input, of several that fit. `gaps` allows NaN."""
    phases = columns.chosen("phase")
    if phases is None and not columns.table.headed and len(columns.free()) == 1:
        phases = columns.free()
    pairs = roles.complex_pairs(columns) if not phases or columns.chosen("real") else []
    if not phases:
        if pairs and (columns.chosen("real") or _outranks_phases(columns, pairs[0][0])):
            if columns.choices.unit:
                raise InputError(f"{columns.path}: real and imaginary parts need no --unit")
            kept = [real for real, _ in pairs]
            kept = kept if columns.chosen("real") else narrow(kept)
            return [_from_parts(columns, *pair, gaps) for pair in pairs if pair[0] in kept]
        found = _without_copies(columns, roles.phase_columns(columns), gaps)
        found = _without_differences(columns, found) if gaps else found
        phases = sorted(narrow(found), key=lambda at: label(columns.headings[at]))
    if not phases:
        raise InputError(
            f"{columns.path}: none of {columns.listed()} holds phases; name the column with "
            "--role phase=COLUMN"
        )
    traces, endings = [], {columns.headings[at].words[-1:] for at in phases}
    for index, (phase, gain) in enumerate(zip(phases, _gains(columns, phases, gaps), strict=True)):
        heading, whose = columns.headings[phase], f" of input {index}" * (len(phases) > 1)
        radians, unit, note = phases_rad(columns, phase, gaps, len(endings) > 1)
        columns.use(phase, f"phase{whose}", unit, note)
        logs = 1j * radians.astype(np.complex128)
        if gain is not None:
            decibels, unit, role, note = _gains_db(columns, gain, gaps)
            columns.use(gain, f"{role}{whose}", unit, note)
            logs += NEPERS_PER_DB * decibels
        angle = heading.parameter is not None or heading.has(say.ANGLE)
        sign = "delay" if heading.has(say.DELAY) else "angle" if angle else None
        traces.append(Trace(phase, logs, sign, gain is not None))
    return traces


def _outranks_phases(columns: Columns, real: int) -> bool:
    """Whether a complex gain, with its real part in this column, is what was measured."""
    headings = columns.headings
    phases = [at for at in columns.numeric() if roles.phase_fit(headings[at]) >= roles.Fit.BARE]
    if not phases:
        return True
    if any(headings[at].has(say.MEASURED) for at in phases):
        return False
    if headings[real].has(say.MEASURED):
        roles.pass_over(columns, phases, "phase")
        return True
    if struct_of(columns.table, real) not in {struct_of(columns.table, at) for at in phases}:
        raise InputError(
            f"{columns.path}: the phase could be in {columns.listed([*phases, real])}; choose "
            "with --role phase=COLUMN, or with --role real=COLUMN and --role imag=COLUMN"
        )
    return False


def read_gain_traces(columns: Columns) -> list[Trace]:
    """Each input's gain in a log that has no phase. Empty if it has no gain either."""
    headings = columns.headings
    found = roles.gain_columns(columns, alone=True)
    if not (columns.chosen("gain") or columns.chosen("loss")):
        found = _without_gain_copies(columns, found, gaps=True)
        found.sort(key=lambda at: label(headings[at]))
        if len({label(headings[at]) for at in found}) < len(found):
            raise columns.doubt("gain", found)
    traces = []
    for index, column in enumerate(found):
        decibels, unit, role, note = _gains_db(columns, column, gaps=True)
        columns.use(column, f"{role} of input {index}" if len(found) > 1 else role, unit, note)
        logs = (NEPERS_PER_DB * decibels).astype(np.complex128)
        traces.append(Trace(column, logs, sign=None, has_phase=False))
    return traces


def phases_rad(
    columns: Columns, column: int, gaps: bool = False, tells_apart: bool = False
) -> tuple[Real, str, str]:
    """A column of phases, its unit, and a note on that.

    An unknown last word may be a unit, unless it `tells_apart` the inputs.
    """
    heading, found = columns.headings[column], _readings(columns, column, gaps)
    own = roles.PHASE_WORDS | say.NOMINAL | {*say.STATE, "dut", "ref", "shifter"}
    # --unit is the measured phase's, and a nominal one may state another.
    is_nominal = heading.has(say.NOMINAL | set(say.STATE)) and heading.units_of(units.ANGLES)
    option = "" if is_nominal else columns.choices.unit or ""
    if unit := columns.unit(column, "phase", units.ANGLES, own, option):
        return found * unit.worth, unit.name, ""
    low, high = np.nanmin(found), np.nanmax(found)
    turns_once = 300 < high - low <= 365 and not gaps
    last = heading.words[-1] if columns.table.headed and heading.words else ""
    is_letter = last.isalpha() and heading.in_unit_place == (last,) and len(last) == 1
    if (
        (last in heading.others(own) or is_letter)
        and len(heading.words) > 1
        and not (turns_once or tells_apart)
    ):
        raise columns.unit_error(column, "phase", units.ANGLES, last)
    # Wrapped degrees never jump by more than a turn, and unwrapped ones by far less.
    too_wide = np.abs(np.diff(found[~np.isnan(found)])).max(initial=0) > 720
    if max(-low, high) <= _COULD_BE_RADIANS or too_wide or (high - low > 1080 and not gaps):
        could = "is a lot for degrees" if high - low > 720 else "could be degrees or radians"
        raise InputError(
            f"{columns.path}: the column {columns.name(column)!r} runs from {low:g} to {high:g}, "
            f"which {could}; say which with --unit, one of {units.names(units.ANGLES)}"
        )
    columns.reading.notice(
        "A phase without a unit is taken as degrees, since it passes 4π; --unit says otherwise."
    )
    return np.radians(found), "deg", "not stated"


def _readings(columns: Columns, column: int, gaps: bool) -> Real:
    found = columns.values(column, gaps)
    if gaps and (marked := np.isin(found, _PLACEHOLDERS)).any():
        rest = found[~marked & ~np.isnan(found)]
        if rest.size and np.abs(rest).max() < 800:
            found[marked] = np.nan
    if np.isnan(found).all():
        raise InputError(
            f"{columns.path}: the column {columns.name(column)!r} holds no reading; leave it out "
            f"with --role ignore={column + 1}"
        )
    return found


def _from_parts(columns: Columns, real: int, imag: int, gaps: bool) -> Trace:
    columns.use(real, "real part", "linear")
    columns.use(imag, "imaginary part", "linear")
    gains = columns.values(real, gaps) + 1j * columns.values(imag, gaps)
    return Trace(real, log_of(gains), "angle")


def log_of(gains: Complex) -> Complex:
    """NaN where a gain is zero or not a number, and so has no phase."""
    with np.errstate(all="ignore"):
        logs = np.log(gains)
    return np.where(np.isfinite(logs), logs, np.nan)


def _without_copies(columns: Columns, found: list[int], gaps: bool) -> list[int]:
    """One input's phase may be there twice: wrapped and unwrapped, or in two units."""
    kept: list[int] = []
    for column in found:
        heading = columns.headings[column]
        for earlier in kept:
            other = columns.headings[earlier]
            stated = heading.units_of(units.ANGLES) and other.units_of(units.ANGLES)
            if stated and label(heading) == label(other) and heading.text != other.text:
                apart = np.subtract(*(phases_rad(columns, at, gaps)[0] for at in (column, earlier)))
                if not (np.abs(np.sin(apart / 2)) > _SAME_RAD).any():
                    columns.leave_out(column, f"repeats {columns.name(earlier)}")
                    break
        else:
            kept.append(column)
    return kept


def _without_differences(columns: Columns, found: list[int]) -> list[int]:
    """A phase_12 that is one phase less another is no input, whatever its heading says."""
    if not 2 < len(found) <= _MOST_COMPARED:
        return found
    rows = {at: phases_rad(columns, at, True, True)[0][:_ROWS_COMPARED] for at in found}
    moving = [at for at in found if np.nanmax([*np.abs(np.diff(rows[at])), 0]) > 0]
    kept = list(found)
    # Each of three such columns follows from the others. The copy has the longer name, or is last.
    for column in sorted(moving, key=lambda at: (len(columns.name(at)), at), reverse=True):
        for first, second in permutations([at for at in moving if at in kept and at != column], 2):
            apart = np.abs(np.sin((rows[first] - rows[second] - rows[column]) / 2))
            if np.isfinite(apart).any() and np.nanmax(apart) < _EXACT_RAD:
                names = f"{columns.name(first)} less {columns.name(second)}"
                columns.leave_out(column, names)
                columns.reading.notice(f"{columns.name(column)} is {names}, and is left out.")
                kept.remove(column)
                break
    return kept


def _gains(columns: Columns, phases: list[int], gaps: bool) -> list[int | None]:
    """The column of gain that goes with each phase."""
    found, headings = roles.gain_columns(columns), columns.headings
    if not found:
        return [None] * len(phases)
    if not (columns.chosen("gain") or columns.chosen("loss")):
        found = _without_gain_copies(columns, found, gaps)
        if roles.gain_fit(headings[found[0]]) < roles.Fit.SURE:
            of_two = headings[found[0]].has(_BETWEEN) and not headings[phases[0]].is_derived
            if of_two or len(found) == 1 < len(phases):
                roles.pass_over(columns, found, "gain")
                return [None] * len(phases)
            columns.reading.notice(
                f"{columns.listed(found)} is taken as the gain; --role gain=none leaves it out."
            )
        owners = [[g for g in found if label(headings[g]) == label(headings[p])] for p in phases]
        paired = [own[0] for own in owners if len(own) == 1]
        if len(set(paired)) == len(phases) and (label(headings[phases[0]]) or len(found) == 1):
            roles.pass_over(columns, [at for at in found if at not in paired], "gain")
            return list(paired)
        found = sorted(found, key=lambda at: label(headings[at]))
    if len(phases) == 1 < len(found):
        raise columns.doubt("gain", found)
    if len(found) != len(phases):
        raise InputError(
            f"{columns.path}: the gains {columns.listed(found)} do not pair with the phases "
            f"{columns.listed(phases)}; give --role gain=COLUMN for each input, or gain=none"
        )
    return list(found)


def _without_gain_copies(columns: Columns, found: list[int], gaps: bool) -> list[int]:
    kept: list[int] = []
    for column in found:
        heading = columns.headings[column]
        for earlier in kept:
            other = columns.headings[earlier]
            stated = heading.units_of(units.GAINS) and other.units_of(units.GAINS)
            if stated and label(heading) == label(other) and heading.text != other.text:
                apart = np.subtract(*(_gains_db(columns, at, gaps)[0] for at in (column, earlier)))
                if not (np.abs(apart) > _SAME_DB).any():
                    columns.leave_out(column, f"repeats {columns.name(earlier)}")
                    break
        else:
            kept.append(column)
    return kept


def _gains_db(columns: Columns, column: int, gaps: bool) -> tuple[Real, str, str, str]:
    """The gains, and the column's unit, role and note."""
    heading, found = columns.headings[column], _readings(columns, column, gaps)
    told = next((r for r in ("gain", "loss") if column in (columns.chosen(r) or [])), None)
    role = told or ("loss" if heading.has(say.LOSS) else "gain")
    unit = columns.unit(column, role, units.GAINS, roles.GAIN_WORDS - set(units.GAINS))
    linear = units.LINEAR.get(unit.name.lower()) if unit else None
    if not unit or (linear and np.nanmin(found) < 0):
        raise InputError(
            f"{columns.path}: the column {columns.name(column)!r} could be in dB or a linear "
            f"amplitude, which is never negative; say which with --role {role}={column + 1}:dB "
            "or :linear"
        )
    if linear:
        of_power = unit.name == "linear" and heading.has(("power", "pwr"))
        decade = 10 if of_power else unit.worth
        found = decade * np.log10(np.where(found > 0, found, np.nan)) + linear[1]
    else:
        found = found * unit.worth
    if role == "gain":
        return found, unit.name, role, ""
    if told or not (found < 0).any() or (found > 0).any():
        return 0 - found, unit.name, role, ""
    if heading.is_derived:
        raise InputError(
            f"{columns.path}: {heading.text!r} is never above 0, so it could be a gain or a loss; "
            f"choose with --role gain={column + 1} or --role loss={column + 1}"
        )
    return found, unit.name, "gain", "a loss written below 0"
