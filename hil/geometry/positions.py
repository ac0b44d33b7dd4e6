"""Reading a file of antenna positions."""

import re
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.find_table import Wanted, read_table
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.reading import Reading
from hil.files.table import Table
from hil.files.units import METRES
from hil.shapes import Real

_EXPECTED = "the columns x, y and perhaps z, in metres, with a row for each input"
_AXES = {"x": 0, "east": 0, "easting": 0, "y": 1, "north": 1, "northing": 1, "z": 2, "up": 2}
_AXES |= {"height": 2}
_FILLERS = {"pos", "position", "coord", "coordinate", "offset", "antenna", "ant", "element"}
_NUMBERING = {"input", "index", "element", "antenna", "ant", "channel", "ch", "port", "id", "no"}
_UNITS = {**METRES, "metres": 1, "meters": 1, "metre": 1, "meter": 1}


def read_positions(path: Path) -> list[list[float]]:
    """[x, y, z] of each input, in metres. A heading may give another unit, as `x_mm` does."""
    refuse_other_kinds(path, Kind.DATA)
    wanted = Wanted(
        is_header=lambda row: any(_axis(heading) == 0 for heading in row),
        expected=_EXPECTED,
        is_units=lambda row: any(cell.strip("[]() ").lower() in _UNITS for cell in row),
        any_header=True,
    )
    table = read_table(path, wanted, Reading())
    if not table.rows:
        raise InputError(f"{path}: no rows under the header; it needs {_EXPECTED}")
    positions = _by_heading(table) if table.headed else _by_place(table)
    rows: list[list[float]] = positions.tolist()
    return rows


def _by_place(table: Table) -> Real:
    count = len(table.header)
    if count not in (2, 3):
        raise InputError(f"{table.path}: {count} columns and no header; it needs {_EXPECTED}")
    values = np.array(table.numbers(range(count)))
    if count == 3 and _counts_inputs(values[:, 0]):
        raise InputError(
            f"{table.path}: the first column may be x or the input's number; add a header row, "
            "such as x,y,z or input,x,y"
        )
    return np.pad(values, ((0, 0), (0, 3 - count)))


def _by_heading(table: Table) -> Real:
    columns: dict[int, int] = {}
    for column, heading in enumerate(table.header):
        axis = _axis(heading)
        if axis in columns:
            raise InputError(f"{table.path}: two columns give {'xyz'[axis]}; keep one")
        if axis is not None:
            columns[axis] = column
    if 0 not in columns:
        headings = ", ".join(table.header)[:100]
        raise InputError(f"{table.path}: its columns are {headings}; it needs {_EXPECTED}")
    positions = np.zeros((len(table.rows), 3))
    positions[:, list(columns)] = table.numbers(list(columns.values()))
    units = {axis: _unit(table, column) for axis, column in columns.items()}
    if len(set(units.values())) > 1 and None in units.values() and set(units.values()) != {None, 1}:
        raise InputError(f"{table.path}: only some of x, y and z have a unit; give each its own")
    for axis, unit in units.items():
        positions[:, axis] *= unit or 1
    return positions[_order(table)]


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def _axis(heading: str) -> int | None:
    words = [word for word in _words(heading) if word not in _FILLERS]
    first = words[0].removesuffix("pos").removeprefix("pos") if words else ""
    return _AXES.get(first)


def _unit(table: Table, column: int) -> float | None:
    """What the column's unit is in metres, or None if it states none."""
    heading = table.header[column]
    words = [word for word in _words(heading) if word not in _FILLERS][1:]
    if table.units and column < len(table.units):
        words += _words(table.units[column])
    if len(words) > 1 and words[0] == "in":
        words = words[1:]
    if not words:
        return None
    if len(set(words)) > 1 or words[0] not in _UNITS:
        raise InputError(
            f"{table.path}: the column {heading} is in {' '.join(words)}, which is no length "
            f"that is known; use one of {', '.join(METRES)}"
        )
    return _UNITS[words[0]]


def _order(table: Table) -> list[int]:
    """The rows in the order of their inputs, which a column may number from 0 or from 1."""
    for column, heading in enumerate(table.header):
        cells = [row[column].strip() for _, row in table.rows]
        words = set(_words(heading))
        if words and words <= _NUMBERING | {"number"} and all(map(str.isdecimal, cells)):
            numbers = np.array(cells, dtype=float)
            if _counts_inputs(np.sort(numbers)):
                return list(np.argsort(numbers))
            if (np.diff(numbers) <= 0).any():
                raise InputError(
                    f"{table.path}: the column {heading} repeats or skips a number; count the "
                    "inputs from 0 or from 1, or remove it and list them in order"
                )
    return list(range(len(table.rows)))


def _counts_inputs(values: Real) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
