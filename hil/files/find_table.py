"""Finding the table in a CSV file, a workbook or a file of arrays, among titles and comments."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from hil.errors import InputError
from hil.shapes import Array

from . import arrays, workbook
from .limits import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, MAX_LINE_LENGTH, MAX_LINES, check_shape
from .reading import Reading, few
from .table import Table
from .text import read_text
from .totals import split_totals
from .workbook import Rows

CONTAINERS = (*workbook.SUFFIXES, *arrays.SUFFIXES)
_OTHER_SHEETS = (".xls", ".ods", ".xlsb", ".numbers")
_HEADER_WITHIN_ROWS = 200
_DELIMITERS = ",;\t| "
# What spreadsheets put in a cell, in any language: #DIV/0!, #N/A, #¡REF!, #####.
_CELL_ERROR = re.compile(r"#[¡¿]?[^\W\da-z][^\sa-z]*|##+")
_VALUE = re.compile(r"[-+\u2212]?[.,]?\d|nan$|.*\d:\d\d", re.IGNORECASE)
_BLOCK_MARK = re.compile(r"(BEGIN|END)\b[\w ]*|```\w*")
_WRONGLY_SPLIT = re.compile(r"[;\t]")


@dataclass(frozen=True)
class Wanted:
    """How to know the table."""

    is_header: Callable[[list[str]], bool]
    #: Describes the header, for a message.
    expected: str
    is_units: Callable[[list[str]], bool] = lambda row: False
    #: Whether rows of numbers will do under any header, or under none.
    any_header: bool = False
    sheet: str | None = None
    #: How the user chooses among sheets.
    sheet_advice: str = "save the right one in a workbook of its own"


def read_table(path: Path, wanted: Wanted, reading: Reading) -> Table:
    """Titles, comments and rows of totals are passed over."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_SHEETS:
        raise InputError(f"{path}: {suffix} files are not read; save it as .xlsx or CSV")
    if wanted.sheet and suffix not in workbook.SUFFIXES:
        raise InputError(f"{path}: not a workbook, so it has no sheets; drop --sheet")
    if suffix in arrays.SUFFIXES:
        return table_of_arrays(path, arrays.read_arrays(path, reading), reading)
    table = _search(path, wanted, reading)
    if table is None:
        other = None if wanted.any_header else _search(path, _any_table(wanted), Reading())
        raise InputError(f"{path}: {header_fault(other)}; it needs {wanted.expected}")
    return without_totals(table, reading)


def header_fault(table: Table | None) -> str:
    """What stands in a file where a header that we know should be."""
    if table is None:
        return "found no header row that is known here, and no rows of numbers"
    if table.headed:
        return f"its headings {_quoted(table.header)} are not known here"
    if len(table.above) > 1:
        return (
            f"{_quoted(table.above)} cannot be the header, with {len(table.above)} headings over "
            f"{len(table.header)} values"
        )
    first = table.rows[0][1] if table.rows else []
    return f"found no header row above {_quoted(first)}"


def _quoted(cells: list[str]) -> str:
    return few([repr(cell[:40]) for cell in cells])


def _any_table(wanted: Wanted) -> Wanted:
    return replace(wanted, any_header=True)


def _search(path: Path, wanted: Wanted, reading: Reading) -> Table | None:
    if path.suffix.lower() in workbook.SUFFIXES:
        return _from_workbook(path, wanted, reading)
    return _from_text(path, wanted)


def table_of_arrays(path: Path, found: dict[str, Array], reading: Reading) -> Table:
    columns = arrays.as_columns(path, found, reading)
    rows = list(enumerate(map(list, zip(*columns.values(), strict=True)), start=1))
    headed = not all(re.fullmatch(r"(ch\d+)?", name) for name in columns)
    header = list(columns) if headed else _numbered(len(columns))
    return Table(path, ",", header, rows, headed=headed, counted_in="row")


def without_totals(table: Table, reading: Reading) -> Table:
    rows, totals = split_totals(table.rows)
    if totals:
        named = few([f"{table.counted_in} {line} ({label})" for line, label in totals])
        reading.leave_out(named, "totals")
        reading.notice(f"Left out as totals, means or the like: {named}.")
    return replace(table, rows=rows)


def _from_text(path: Path, wanted: Wanted) -> Table | None:
    text = _table_text(path)
    best: tuple[int, str, _Start] | None = None
    for delimiter in _DELIMITERS:
        try:
            start = _start(islice(_rows(path, text, delimiter), _HEADER_WITHIN_ROWS), wanted)
        except InputError:
            if best:  # The file is not divided this way.
                continue
            raise
        # Any heading has spaces, so they divide a file only if they divide its numbers too.
        least = -1 if not best else _HEADER_ALONE if delimiter == " " else best[0]
        if start and start.merit > least:
            best = start.merit, delimiter, start
            if start.merit == _SURE:
                break
    if not best:
        return None
    _, delimiter, start = best
    _check_cells(path, text, delimiter)
    return _below(Table(path, delimiter, start.header, []), start, _rows(path, text, delimiter))


def _from_workbook(path: Path, wanted: Wanted, reading: Reading) -> Table | None:
    sheets = workbook.read_sheets(path)
    names = [name for name in sheets if (wanted.sheet or name).casefold() == name.casefold()]
    if not names:
        raise InputError(f"{path}: no sheet {wanted.sheet!r}; it has {few(list(sheets))}")
    starts = {n: s for n in names if (s := _start(sheets[n][:_HEADER_WITHIN_ROWS], wanted))}
    if not starts:
        return None
    merit = max(start.merit for start in starts.values())
    name, *others = [name for name, start in starts.items() if start.merit == merit]
    if others:
        raise InputError(
            f"{path}: the sheets {few([repr(one) for one in (name, *others)])} each hold such a "
            f"table; {wanted.sheet_advice}"
        )
    reading.use(f"sheet {name}", "table")
    for other in sheets:
        if other != name and sheets[other]:
            reading.leave_out(f"sheet {other}")
    table = Table(path, ",", starts[name].header, [], counted_in=f"sheet {name}, row")
    return _below(table, starts[name], sheets[name])


_ANY_NUMBERS, _HEADER_ALONE, _SURE = range(3)


@dataclass(frozen=True)
class _Start:
    #: The header's line, or the one before the first row of a table that has none.
    line: int
    header: list[str]
    merit: int
    headed: bool = True
    #: In a table without a header, the row before its first.
    above: tuple[str, ...] = ()


def _start(rows: Iterable[tuple[int, list[str]]], wanted: Wanted) -> _Start | None:
    """The last fitting header before the numbers begin, since a title may hold the same words."""
    found: _Start | None = None
    unknown: _Start | None = None
    above: tuple[int, list[str]] | None = None
    run = 0
    for line, row in rows:
        split_well = not any(map(_WRONGLY_SPLIT.search, row))
        values = sum(bool(_VALUE.match(cell)) for cell in row) if split_well else 0
        if values >= 2 and not _comment(row) and (found or not wanted.is_header(row)):
            run += 1
            if found:
                found = replace(found, merit=_SURE)
                if run > 1:
                    break
            elif not unknown and above and len(above[1]) == len(row):
                unknown = _Start(*above, _ANY_NUMBERS)
            elif not unknown:
                before = tuple(above[1]) if above else ()
                unknown = _Start(line - 1, _numbered(len(row)), _ANY_NUMBERS, False, before)
            continue
        run = 0
        belongs = found and (
            row == found.header
            or wanted.is_units(row)
            or (_comment(row) and not _comment(found.header))
        )
        if split_well and not belongs and wanted.is_header(row):
            found = _Start(line, row, _HEADER_ALONE)
        if not (above and wanted.is_units(row)):
            above = line, row
    return found or (unknown if wanted.any_header else None)


def _below(table: Table, start: _Start, rows: Iterable[tuple[int, list[str]]]) -> Table:
    header, units = table.header, []
    body: Rows = [
        (line, row)
        for line, row in rows
        if line > start.line and row != header and not _comment(row)
    ]
    if len(body) > 1 and not re.search(r"\d|#|nan|inf", _unscaled(body[0][1]).lower()):
        units = body[0][1]
        body = [(line, row) for line, row in body if row != units]
    check_shape(table.path, len(body), len(header), len(body) * len(header))
    for line, row in body:
        if len(row) > len(header):
            raise InputError(
                f"{table.place(line)}: {len(row)} values under {len(header)} headings; "
                "if the file has decimal commas, save it with semicolons between the columns"
            )
        row += [""] * (len(header) - len(row))
    return replace(table, rows=body, units=units, headed=start.headed, above=list(start.above))


def _unscaled(row: list[str]) -> str:
    """A row's text, less the brackets in which a unit may have a factor."""
    return re.sub(r"\[[^]]*\]", "", "".join(row))


def _numbered(count: int) -> list[str]:
    return [f"column {number}" for number in range(1, count + 1)]


def _comment(row: list[str]) -> bool:
    if len(row) == 1 and _BLOCK_MARK.fullmatch(row[0]):
        return True
    marked = row[0].startswith(("#", "!", "%", "//"))
    return marked and not (len(row) > 1 and _CELL_ERROR.fullmatch(row[0]))


def _table_text(path: Path) -> str:
    """The text of a file that is no larger, longer or wider than a table may be."""
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than {MAX_LINES} lines; split the file, or thin it out")
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number}: longer than {MAX_LINE_LENGTH} characters; "
                "check that this is a CSV file, with a line for each row"
            )
    return text


def _check_cells(path: Path, text: str, delimiter: str) -> None:
    """Short cells take thirty times their size in memory, so a limit on bytes is not enough."""
    lines = (line.rstrip(f"{delimiter} ") for line in text.split("\n"))
    if sum(len(line.split(delimiter.strip(" ") or None)) for line in lines) > MAX_CELLS:
        raise InputError(f"{path}: more than {MAX_CELLS} cells; split the file, or thin it out")


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise InputError(
                    f"{path}, line {reader.line_num}: more than {MAX_COLUMNS} columns; "
                    "keep those that are needed"
                )
            if cells:
                yield reader.line_num, _rejoined(cells) if delimiter == " " else cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None


def _rejoined(cells: list[str]) -> list[str]:
    """Between spaces, a comment mark, a bracketed unit or a PM is not a cell of its own."""
    joined = cells[:1]
    for cell in cells[1:]:
        if joined == ["#"] or joined == ["%"] or cell[:1] in ("(", "[") or cell in ("AM", "PM"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
