"""A lab's table, column by column: each one's numbers and unit, and an account of its use."""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.arrays import name_parts
from hil.files.find_table import Wanted, header_fault, read_table
from hil.files.reading import Reading, few
from hil.files.table import Table
from hil.shapes import Real

from . import units
from . import vocabulary as say
from .choices import Choices
from .headings import Heading, is_units, parse, words
from .structs import headings_of
from .units import Unit, Units

_PLAIN = re.compile(r"[-+.0-9eE]*")
_NUMERIC = re.compile(r"\W{0,3}\d")
_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity)|nat|n/?a|null|none|-+|—|\?|err|error|timeout|#\S+", re.IGNORECASE
)
# SCPI instruments answer 9.9e37 or 9.91e37 for a reading that they do not have.
_NO_READING = 9e37
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*([°º]?[^\W\d_]*)")
_GIVEN_UNIT = re.compile(r"(\d+\.?\d*(?:e-?\d{1,2})?)?\s*(\D+)")


class Columns:
    def __init__(self, table: Table, choices: Choices, reading: Reading) -> None:
        self.table = _with_units_in_headings(table)
        self.path = table.path
        self.choices = choices
        self.reading = reading
        self.headings = headings_of(self.table)
        self._chosen: dict[str, list[int]] = {}
        self._given_units: dict[int, str] = {}
        self._accounted: set[int] = set()
        for role, text in choices.roles:
            self._choose(role, text)

    @classmethod
    def of_file(
        cls,
        path: Path,
        choices: Choices,
        reading: Reading,
        is_header: Callable[[list[Heading]], bool],
        expected: str,
    ) -> "Columns":
        def fits(row: list[str]) -> bool:
            return len(row) > 1 and is_header([parse(cell[:200]) for cell in row])

        wanted = Wanted(fits, expected, is_units, True, choices.sheet, "choose one with --sheet")
        table = read_table(path, wanted, reading)
        if not (table.headed or choices.roles or (choices.unit and len(table.header) == 2)):
            how = "--unit deg or --unit rad" if len(table.header) == 2 else "--role, as in phase=2"
            raise InputError(
                f"{path}: {header_fault(table)}; it needs {expected}. Or say what its "
                f"{len(table.header)} columns hold with {how}"
            )
        return cls(table, choices, reading)

    def chosen(self, role: str) -> list[int] | None:
        """The columns that the user gave this role: none at all, or None if nothing was said."""
        return self._chosen.get(role)

    def given_unit(self, column: int) -> str:
        return self._given_units.get(column, "")

    def free(self, test: Callable[[Heading], bool] = lambda heading: True) -> list[int]:
        """The columns that pass the test, hold something, and have no role yet."""
        taken = self._accounted.union(*self._chosen.values())
        found = [at for at, each in enumerate(self.headings) if at not in taken and test(each)]
        return [at for at in found if self.first_cell(at)]

    def numeric(self) -> list[int]:
        """The free columns that hold numbers, and not words such as `warm-up` or `locked`."""
        head = self.table.rows[:50]
        return [
            at
            for at in self.free()
            if any(_NUMERIC.match(c) for c in (self.first_cell(at), *(row[at] for _, row in head)))
        ]

    def find(self, role: str, test: Callable[[Heading], bool]) -> int | None:
        """The one column with this role, if there is any."""
        found = self._chosen[role] if role in self._chosen else self.free(test)
        if len(found) > 1 and any(self.cells(at) != self.cells(found[0]) for at in found[1:]):
            raise self.doubt(role, found)
        return found[0] if found else None

    def doubt(self, role: str, found: list[int]) -> InputError:
        return InputError(
            f"{self.path}: the {role} could be in {self.listed(found)}; choose with "
            f"--role {role}=COLUMN"
        )

    def name(self, column: int) -> str:
        return self.table.header[column] or f"column {column + 1}"

    def listed(self, columns: Iterable[int] | None = None) -> str:
        every = range(len(self.headings)) if columns is None else columns
        return few([repr(self.name(column)) for column in every], 16)

    def cells(self, column: int) -> list[str]:
        return [row[column] for _, row in self.table.rows]

    def first_cell(self, column: int) -> str:
        return _first_cell(self.table, column)

    def values(self, column: int, gaps: bool = False) -> Real:
        """With `gaps`, a cell that holds no reading is NaN."""
        cells, table = self.cells(column), self.table
        found, there = np.full(len(cells), np.nan), np.ones(len(cells), dtype=bool)
        if gaps and not (all(cells) and _PLAIN.fullmatch("".join(cells))):
            there = np.array([not is_missing(cell) for cell in cells], dtype=bool)
            table = replace(table, rows=[r for r, ok in zip(table.rows, there, strict=True) if ok])
        found[there] = _numbers(table, column)
        if gaps:
            found[np.abs(found) > _NO_READING] = np.nan
        return found

    def unit(
        self, column: int, role: str, quantity: Units, known: Collection[str], option: str = ""
    ) -> Unit | None:
        """The unit that the user or the heading states. `known` are the role's own words."""
        heading = self.headings[column]
        if column in self._given_units:
            return _read_unit(f"--role {role}", self._given_units[column], quantity)
        stated = heading.units_of(quantity)
        if {unit.name for unit in stated} == {"π", "rad"}:
            stated = [units.ANGLES["pi"]]
        # Where a unit belongs, even one letter is taken for a unit and not for a label.
        strange = [
            word
            for word in heading.words
            if word in units.UNREADABLE
            or (word in heading.in_unit_place and word in heading.others(known))
            or (word in heading.in_unit_place and any(word in q for q in units.QUANTITIES))
            or (quantity is units.TIMES and word in ("m", "y"))
        ]
        strange = [word for word in strange if not (word in known or heading.is_numbered(word))]
        if heading.has_factor or len(stated) > 1 or (strange and not stated and not option):
            cause = "a unit with a factor" if heading.has_factor else "more than one unit"
            raise self.unit_error(
                column, role, quantity, cause if stated or not strange else strange[0]
            )
        given = _read_unit("--unit", option, quantity) if option else None
        if stated and given and stated[0] != given:
            raise InputError(
                f"{self.path}: the column {heading.text!r} is in {stated[0].name}, and --unit is "
                f"{option}; correct one of them"
            )
        return stated[0] if stated else given

    def unit_error(self, column: int, role: str, quantity: Units, cause: str) -> InputError:
        has = cause if " " in cause else f"{cause!r}, which is no known unit"
        return InputError(
            f"{self.path}: the heading {self.name(column)!r} has {has}; give the unit with "
            f"--role {role}={column + 1}:UNIT. UNIT may start with a factor, and is one of "
            f"{units.names(quantity)}"
        )

    def use(self, column: int, role: str, unit: str = "", note: str = "") -> None:
        self._accounted.add(column)
        self.reading.use(self.name(column), role, unit, note)

    def leave_out(self, column: int, why: str) -> None:
        self._accounted.add(column)
        self.reading.leave_out(self.name(column), why)

    def leave_out_the_rest(self) -> None:
        for role, chosen in self._chosen.items():
            if role != "ignore" and (idle := [at for at in chosen if at not in self._accounted]):
                raise InputError(
                    f"{self.path}: --role {role} names {self.listed(idle)}, which the other "
                    "columns leave no use for; drop it"
                )
        for column, heading in enumerate(self.headings):
            holds = self.first_cell(column)
            if column not in self._accounted and (holds or heading.text):
                self.leave_out(column, "" if holds else "empty")
                if not holds and heading.has(say.PHASE | say.GAIN | say.LOSS):
                    self.reading.notice(f"{heading.text!r} holds no reading, and is left out.")

    def _choose(self, role: str, text: str) -> None:
        chosen = self._chosen.setdefault(role, [])
        name, unit = text, ""
        # A name may hold colons, and so may a unit such as mm:ss.
        while ":" in name and not self._fitting(name):
            name = name.rpartition(":")[0]
            unit = text[len(name) + 1 :]
        found = self._fitting(name)
        if name.lower() == "none" and not found:
            return
        if len(found) != 1:
            raise InputError(
                f"{self.path}: {name!r}, given for the {role}, fits {len(found)} columns; choose "
                f"one of {self.listed(found or None)}, by name or by its number from 1"
            )
        if any(found[0] in each for each in self._chosen.values()):
            raise InputError(f"{self.path}: {self.listed(found)} is given two roles; keep one")
        if unit and role in ("real", "imag", "input", "state", "ignore"):
            raise InputError(f"--role {role} takes no unit; drop ':{unit}'")
        chosen.append(found[0])
        if unit:
            self._given_units[found[0]] = unit

    def _fitting(self, name: str) -> list[int]:
        wanted, header = name.strip().casefold(), [h.casefold() for h in self.table.header]
        numbered = [at for at in range(len(header)) if wanted == str(at + 1)]
        exact = [at for at, heading in enumerate(header) if heading == wanted]
        fields = [at for at, heading in enumerate(header) if name_parts(heading)[-1] == wanted]
        partly = [at for at, heading in enumerate(header) if wanted in heading]
        return exact or numbered or fields or partly


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def _read_unit(option: str, text: str, quantity: Units) -> Unit:
    """
    >>> _read_unit("--role time", "20 ms", units.TIMES)
    Unit(name='20 ms', worth=0.02)
    """
    match = _GIVEN_UNIT.fullmatch(text.strip().lower())
    unit = quantity.get("".join(words(match[2]))) if match else None
    if not match or not unit or float(match[1] or 1) == 0:
        raise InputError(f"{option} has the unit {text!r}; choose from {units.names(quantity)}")
    if match[1] and (quantity is units.TEMPERATURES or unit.name.lower() in units.LINEAR):
        raise InputError(f"{option} has the unit {text!r}, which takes no factor; drop it")
    return Unit(f"{match[1]} {unit.name}", float(match[1]) * unit.worth) if match[1] else unit


def _numbers(table: Table, column: int) -> Real:
    cells = [row[column] for _, row in table.rows]
    # A long log is nearly always plain numbers, which need no thought about the locale.
    if table.delimiter != ";" and _PLAIN.fullmatch("".join(cells)):
        with suppress(ValueError):
            if np.isfinite(plain := np.array(cells, dtype=np.float64)).all():
                return plain
    return np.array(table.numbers([column]), dtype=np.float64).reshape(-1)


def _first_cell(table: Table, column: int) -> str:
    return next((row[column] for _, row in table.rows if not is_missing(row[column])), "")


def _with_units_in_headings(table: Table) -> Table:
    """A unit may stand in a row of its own, or in every cell of its column."""
    header = list(table.header)
    for column, unit in enumerate(table.units[: len(header)]):
        if words(unit):
            header[column] += f" ({unit.strip('()[]')})"
    for column, heading in enumerate(header):
        first = _WITH_UNIT.fullmatch(_first_cell(table, column))
        if not first or not first[2]:
            continue
        word = "".join(words(first[2]))
        quantity = next((each for each in units.QUANTITIES if word in each), {})
        stated = parse(heading).units_of(quantity)
        if not quantity or stated not in ([], [quantity[word]]):
            continue
        rows = [row for _, row in table.rows if not is_missing(row[column])]
        cells = [_WITH_UNIT.fullmatch(row[column]) for row in rows]
        numbers = [cell[1] for cell in cells if cell and cell[2] == first[2]]
        if len(numbers) == len(rows):
            for row, number in zip(rows, numbers, strict=True):
                row[column] = number
            header[column] = heading if stated else f"{heading} ({first[2]})"
    return replace(table, header=header)
