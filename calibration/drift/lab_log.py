"""Reading a log as a logger wrote it: any columns beside the phases, and gaps in them."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.reading import Reading, few
from hil.shapes import Complex, Real

from ..importing import roles, units
from ..importing import vocabulary as say
from ..importing.choices import Choices
from ..importing.columns import Columns
from ..importing.headings import Heading
from ..importing.traces import Trace, read_gain_traces, read_traces
from .rounds import LEAST_SAMPLES, rows_by_input
from .times import is_time, times_s

_EXPECTED = "a column of time, such as `time_s`, and one of phase, such as `phase0_deg`, per input"
#: A wait of this many usual ones is a gap.
_GAP = 3
_HOTTEST_C = 200


@dataclass(frozen=True)
class DriftLog:
    #: (N,): rising, from 0.
    times_s: Real
    #: (N, L): the natural logarithm of each input's gain, with its phase unwrapped.
    logs: Complex
    #: (N,): NaN where it was not logged.
    temperatures_c: Real | None = None
    reading: Reading = field(default_factory=Reading)
    #: False for a log of gains alone, whose phases are 0 here.
    has_phase: bool = True


def read_lab_log(path: Path, choices: Choices) -> DriftLog:
    """Columns for each input, or a column that names each row's input. Phases, gains or both."""

    def is_header(row: list[Heading]) -> bool:
        measures = roles.names_a_phase(row) or any(map(roles.gain_fit, row))
        return any(map(is_time, row)) and (measures or bool(choices.roles))

    columns = Columns.of_file(path, choices, reading := Reading(), is_header, _EXPECTED)
    table = columns.table
    if table.rows and not table.rows[-1][1][-1] and all(row[-1] for _, row in table.rows[:-1]):
        reading.notice(f"The last row, {table.counted_in} {table.rows[-1][0]}, is cut short.")
        columns.table = table = replace(table, rows=table.rows[:-1])
    _need_samples(path, len(table.rows))
    times, lines = times_s(columns), np.array([line for line, _ in table.rows])
    rows = rows_by_input(columns, times)
    temperatures = _temperatures_c(columns)
    traces = _traces(columns)
    columns.leave_out_the_rest()
    logs = np.transpose([trace.logs for trace in traces])[rows].reshape(len(rows), -1)
    whole = np.isfinite(logs).all(axis=1) & np.isfinite(times[rows[:, 0]])
    if not whole.all():
        absent = few([str(line) for line in lines[rows[~whole, 0]]])
        reading.notice(f"Left out for a missing value: {table.counted_in} {absent}.")
    kept, logs = rows[whole, 0], logs[whole]
    _need_samples(path, len(kept))
    if times[kept[-1]] < times[kept[0]]:  # The newest row is first.
        kept, logs = kept[::-1], logs[::-1]
    times = times[kept] - times[kept[0]]
    if len(stalls := np.flatnonzero(np.diff(times) <= 0)):
        raise InputError(
            f"{table.place(lines[kept[stalls[0] + 1]])}: the time repeats or goes back; sort the "
            "rows, or split the file where the logger restarted"
        )
    phases = np.transpose([_unwrapped(times, each, reading) for each in logs.imag.T])
    warmth = None if temperatures is None else temperatures[kept]
    return DriftLog(times, logs.real + 1j * phases, warmth, reading, traces[0].has_phase)


def _need_samples(path: Path, samples: int) -> None:
    if samples < LEAST_SAMPLES:
        raise InputError(f"{path}: {samples} samples, and it needs {LEAST_SAMPLES}; log for longer")


def _traces(columns: Columns) -> list[Trace]:
    """Each input's phase and gain, or its gain alone if nothing could be a phase."""
    told = columns.chosen("phase")
    if told is None:
        could_be = [columns.headings[at] for at in columns.numeric()]
        has_phase = roles.names_a_phase(could_be) or bool(columns.choices.unit)
    else:
        has_phase = bool(told)
    if not has_phase and not columns.chosen("real") and (gains := read_gain_traces(columns)):
        columns.reading.notice(
            "No column is taken as a phase, so the lifetime and the curvature cover the gain's "
            "drift alone. Phase usually ends a null sooner; --role phase=COLUMN names one."
        )
        return gains
    return read_traces(columns, lambda found: _inputs(columns, found), gaps=True)


def _inputs(columns: Columns, found: list[int]) -> list[int]:
    """Of several phases, those that are inputs: the ones whose headings are made alike."""
    numbers = [roles.label(columns.headings[at]) for at in found]
    stems = {tuple(w for w in columns.headings[at].words if not w.isdigit()) for at in found}
    if len(stems) == 1 and numbers == [(), *((f"{n:09}",) for n in range(2, len(found) + 1))]:
        return found  # Phase, Phase 2, Phase 3.
    families: dict[tuple[bool, tuple[str, ...]], list[int]] = {}
    for column in found:
        heading = columns.headings[column]
        own = tuple(heading.others(roles.PHASE_WORDS, say.REAL, units.UNREADABLE))
        families.setdefault((bool(roles.label(heading)), own), []).append(column)
    if len(families) > 1 and not all(own and len(f) == 1 for (_, own), f in families.items()):
        plain = families.get((True, ()), [])
        if len(plain) < 2 or (False, ()) in families:
            raise _which_inputs(columns, found)
        roles.pass_over(columns, [at for at in found if at not in plain], "phase")
        found = plain
    texts = {columns.headings[at].text for at in found}
    if len(texts) > 1 and len({roles.label(columns.headings[at]) for at in found}) < len(found):
        raise _which_inputs(columns, found)
    return found


def _which_inputs(columns: Columns, found: list[int]) -> InputError:
    return InputError(
        f"{columns.path}: {columns.listed(found)} could each be an input, or only some of them; "
        "give --role phase=COLUMN for each input"
    )


def _is_temperature(heading: Heading) -> bool:
    in_kelvins = heading.in_unit_place in (("c",), ("k",), ("f",))
    short = heading.words[:1] == ("t",) and not heading.has(units.TIMES)
    named = heading.has(say.TEMPERATURE | {"celsius", "kelvin", "fahrenheit"})
    aside = say.ELSEWHERE | say.NOMINAL | say.PHASE | say.GAIN - {"amp"}
    return (named or in_kelvins or short) and not heading.has(aside)


def _temperatures_c(columns: Columns) -> Real | None:
    """A doubt about the temperature does not stop a log, unless the user asked for it."""
    chosen = columns.chosen("temperature")
    found = columns.free(_is_temperature) if chosen is None else chosen
    if not found:
        return None
    column = found[0]
    try:
        unit = columns.unit(column, "temperature", units.TEMPERATURES, say.TEMPERATURE | {"deg"})
        values = columns.values(column, gaps=True)
        if unit:
            values = (values - units.ZERO_CELSIUS[unit.name]) * unit.worth
        values[values < -273.15] = np.nan
        if not np.nanmax([*values, -np.inf]) < _HOTTEST_C and not unit:
            raise columns.unit_error(column, "temperature", units.TEMPERATURES, "no unit at all")
    except InputError as error:
        if chosen:
            raise
        columns.leave_out(column, "perhaps a temperature")
        columns.reading.notice(f"The temperature is left out: {error}.")
        return None
    columns.use(column, "temperature", unit.name if unit else "°C", "" if unit else "not stated")
    if not unit or found[1:]:
        columns.reading.notice(
            f"The temperature is {columns.listed([column])}, in {unit.name if unit else '°C'}; "
            "--role temperature=COLUMN:UNIT says otherwise."
        )
    return values


def _unwrapped(times: Real, phases: Real, reading: Reading) -> Real:
    """Across a gap the phase may turn by more than half a circle, as the drift round it shows."""
    waits, changes = np.diff(times), np.diff(np.unwrap(phases))
    gaps = waits > _GAP * np.median(waits)
    if not gaps.any():
        return np.unwrap(phases)
    reading.notice(
        f"The log has {gaps.sum()} gaps, the longest of {waits.max():.6g} s. The Allan deviation "
        "and the lifetime take the nearest sample there."
    )
    if np.ptp(phases) > 1.01 * 2 * np.pi:  # The logger unwrapped it, and saw the whole turns.
        changes[gaps] = np.diff(phases)[gaps]
    else:
        rate = changes[~gaps].sum() / waits[~gaps].sum()
        scatter = np.std(changes[~gaps] - rate * waits[~gaps])
        doubt = scatter * np.sqrt(len(waits)) / waits[~gaps].sum()
        turns = np.rint((rate * waits - changes) / (2 * np.pi))
        missed = np.abs(rate * waits - changes - 2 * np.pi * turns)
        clear = gaps & (missed < np.pi / 2) & (doubt * waits < np.pi / 2)
        changes[clear] += 2 * np.pi * turns[clear]
        if turns[gaps].any():
            done = "are added" if turns[clear].any() else "cannot be told, so check the rates"
            reading.notice(f"The drift suggests whole turns of phase within a gap; they {done}.")
    unwrapped: Real = phases[0] + np.concatenate([[0], np.cumsum(changes)])
    return unwrapped
