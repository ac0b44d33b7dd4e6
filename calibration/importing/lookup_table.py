"""A lookup table: a row for each state, and perhaps for each input and frequency."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files import arrays
from hil.files.reading import Reading
from hil.shapes import Ints, Real
from hil.tables.band import FREQUENCY_TOLERANCE

from ..store import SIGN_COLUMN
from . import roles, units
from . import vocabulary as say
from .choices import Choices
from .columns import Columns
from .headings import Heading
from .mentions import mentioned_hz
from .points import Imported, Point
from .state_column import is_key, read_states
from .traces import Trace, read_traces

VAGUE_INPUTS = {"path", "rf", "rx", "el", "name"}
_EXPECTED = "a column of states or voltages, such as `State`, and one such as `Phase (deg)`"


def read_lookup_table(
    path: Path, frequency_hz: float | None, choices: Choices, reading: Reading
) -> Imported:
    def is_header(row: list[Heading]) -> bool:
        keyed = any(is_key(one) or is_input(one) or _is_frequency(one) for one in row)
        return keyed and (roles.names_a_phase(row) or bool(choices.roles))

    columns = Columns.of_file(path, choices, reading, is_header, _EXPECTED)
    if not columns.table.rows:
        raise InputError(f"{path}: no rows under the header; add a row for each state")
    frequencies, inputs = _frequencies_hz(columns), input_numbers(columns)
    found = read_states(columns)
    traces = read_traces(columns, lambda fitting: _one_per_input(columns, fitting, frequency_hz))
    if not traces[0].has_gain:
        reading.notice("The file has no column of gain, so every state is given the same.")
    sign = traces[0].sign or _exported_sign(columns)
    columns.leave_out_the_rest()
    labels = found.labels if found else _without_states(columns, frequencies, inputs)
    points = _points(columns, traces, inputs, labels, frequencies)
    heading = columns.name(traces[0].column)
    in_heading = mentioned_hz(heading)
    return Imported(
        [p for p in points if not (found and found.written == "deg" and p.label == -1)],
        found.written if found else "decimal",
        sign,
        in_heading or mentioned_hz(path.stem),
        f"heading {heading}" if in_heading else f"name {path.name}",
        found.count if found else 0,
    )


def is_input(heading: Heading) -> bool:
    found = set(heading.words) - {"no", "nr", "num", "number", "index", "idx", "id", "name"}
    return bool(found) and found <= say.INPUT | {"switch", "array"} and heading.has(say.INPUT)


def input_column(columns: Columns) -> int | None:
    """A `Path` or an `RF` that seldom repeats beside states is a file's name or a level."""
    column = columns.find("input", is_input)
    if column is None or columns.chosen("input"):
        return column
    vague = set(columns.headings[column].words) <= VAGUE_INPUTS
    keyed = columns.free(is_key)
    return None if vague and keyed and seldom_repeats(columns.cells(column)) else column


def seldom_repeats(cells: list[str]) -> bool:
    return 2 * len(set(cells)) > len(cells)


def input_numbers(columns: Columns) -> Ints:
    """Each row's input, from 0 in the order of their numbers or names."""
    column = input_column(columns)
    if column is None:
        return np.zeros(len(columns.table.rows), dtype=np.int64)
    columns.use(column, "input")
    cells = columns.cells(column)
    if "" in cells:
        line = columns.table.rows[cells.index("")][0]
        raise InputError(f"{columns.table.place(line)}: the input is empty; fill in every row")
    if any(re.search(r"[^\W\deE]", cell) for cell in set(cells)):
        padded = {c: re.sub(r"\d+", lambda n: n[0].zfill(12), c.casefold()) for c in set(cells)}
        return np.unique([padded[cell] for cell in cells], return_inverse=True)[1]
    return np.unique(columns.values(column), return_inverse=True)[1]


def _without_states(columns: Columns, frequencies: Real | None, inputs: Ints) -> list[float]:
    """An array's entries are the states in order. Any other table is of one state."""
    rows = len(inputs)
    keys = set(zip(inputs, np.zeros(rows) if frequencies is None else frequencies, strict=True))
    if len(keys) == rows:
        return [0.0] * rows
    if len(keys) == 1 and (
        columns.path.suffix.lower() in arrays.SUFFIXES or columns.chosen("state") == []
    ):
        columns.reading.use("the order of the rows", "state")
        return [float(row) for row in range(rows)]
    if frequencies is not None and len(keys) > rows / 2:  # Segments of a sweep that overlap.
        return [0.0] * rows
    raise InputError(
        f"{columns.path}: none of {columns.listed()} holds the states; name the column with "
        "--role state=COLUMN, voltage= or nominal=, or give state=none if the rows are in order"
    )


def _points(
    columns: Columns, traces: list[Trace], inputs: Ints, labels: list[float], hertz: Real | None
) -> list[Point]:
    groups: dict[tuple[int, float, int], list[int]] = defaultdict(list)
    seen: dict[tuple[float, ...], int] = defaultdict(int)
    # Segments of an analyser's sweep may share a frequency.
    may_repeat = hertz is not None and not any(labels) and len(set(hertz)) > 1
    for row, key in enumerate(zip(inputs.tolist(), labels, strict=True)):
        # A row that repeats another starts a point of its own, which is then named as a repeat.
        exact = (*key, 0.0 if hertz is None else hertz[row])
        groups[(*key, seen[exact])].append(row)
        seen[exact] += not may_repeat
    return [
        Point(
            number * len(traces) + index,
            label,
            columns.table.place(columns.table.rows[rows[0]][0]),
            trace.logs[rows],
            None if hertz is None else hertz[rows],
        )
        for (number, label, _), rows in groups.items()
        for index, trace in enumerate(traces)
    ]


def _one_per_input(columns: Columns, found: list[int], frequency_hz: float | None) -> list[int]:
    headings = columns.headings
    kept = [at for at in found if headings[at].has(say.MEASURED)] or found
    if frequency_hz:
        there = [
            at
            for at in kept
            for hertz in mentioned_hz(headings[at].text)
            if abs(hertz / frequency_hz - 1) <= FREQUENCY_TOLERANCE
        ]
        kept = there or kept
    labels = {roles.label(headings[at]) for at in kept}
    # Phase 1 and Phase 2 may be two tries. Our own phase0 and phase1 are inputs.
    named = all(
        headings[at].has(say.INPUT)
        or headings[at].parameter
        or re.match(r"phase\d+_", headings[at].text)
        for at in kept
    )
    if len(kept) > 1 and not (named and len(labels) == len(kept)):
        raise InputError(
            f"{columns.path}: the measured phase could be in {columns.listed(kept)}; name it with "
            "--column, or give --role phase=COLUMN for each input"
        )
    if others := [column for column in found if column not in kept]:
        columns.reading.notice(
            f"The phase is from {columns.listed(kept)}, not {columns.listed(others)}; --column "
            "chooses another."
        )
    return kept


def _exported_sign(columns: Columns) -> str | None:
    """An export of the first release has no such column, but a measured one has uncertainties."""
    header = columns.table.header
    if SIGN_COLUMN in header and set(columns.cells(header.index(SIGN_COLUMN))) == {"delay"}:
        columns.use(header.index(SIGN_COLUMN), "sign of the phase")
        return "delay"
    return "delay" if {"phase_deg", "phase_sigma_deg"} <= set(header) else None


def _is_frequency(heading: Heading) -> bool:
    aside = say.ELSEWHERE | say.DERIVED | {"offset", "if", "sample", "sampling", "step", "clock"}
    if heading.has(say.FREQUENCY):
        return not (heading.has(aside) or roles.phase_fit(heading))
    return heading.has(units.FREQUENCIES) and not heading.others(units.FREQUENCIES, {"cw"})


def _frequencies_hz(columns: Columns) -> Real | None:
    column = columns.find("frequency", _is_frequency)
    if column is None:
        return None
    numbers = columns.values(column)
    unit = columns.unit(column, "frequency", units.FREQUENCIES, say.FREQUENCY)
    if numbers.min() < 0 or numbers.max() == 0 or (not unit and numbers[numbers > 0].min() < 1e6):
        raise InputError(
            f"{columns.path}: the column {columns.name(column)!r} starts at {numbers.min():g}; it "
            "needs frequencies above 0, and their unit in its heading, such as (GHz), or in "
            f"--role frequency={column + 1}:GHz"
        )
    columns.use(column, "frequency", unit.name if unit else "Hz", "" if unit else "not stated")
    return numbers * (unit.worth if unit else 1)
