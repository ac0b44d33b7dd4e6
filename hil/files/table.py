"""A table of text cells, and the numbers in it as any locale writes them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hil.errors import InputError

from .workbook import Rows

_SPACING = str.maketrans({"\u2212": "-", "\u00a0": "", "\u202f": "", "'": "", "\u2019": ""})
_PLAIN_NUMBER = re.compile(r"[-+]?(\.\d+|\d+\.?\d*)([eE][-+]?\d+)?", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SURELY_DECIMALS = re.compile(r"(?:[-+]?0(?=[.,]\d)|-\d+(?![.,]\d{3}$))([.,])\d+")
_ROWS_SAMPLED = 200


@dataclass(frozen=True)
class Table:
    """The header, and each row below it with its line number. Empty rows are left out."""

    path: Path
    delimiter: str
    header: list[str]
    rows: Rows
    #: The row under the header, if it holds units.
    units: list[str] = field(default_factory=list)
    #: False if the file has no header row, and its columns are only numbered.
    headed: bool = True
    #: What a row's number counts, for messages.
    counted_in: str = "line"
    #: Without a header, the row before the first: a title, or headings that do not fit the rows.
    above: list[str] = field(default_factory=list)

    def place(self, line: int) -> str:
        return f"{self.path}, {self.counted_in} {line}"

    def numbers(self, columns: Sequence[int]) -> list[list[float]]:
        """The finite numbers in these columns, row by row."""
        decimal = self._decimal_mark(columns)
        return [
            [self._number(line, column, _tidy(row[column]), decimal) for column in columns]
            for line, row in self.rows
        ]

    def _marked(self, columns: Sequence[int]) -> Iterator[tuple[int, int, str]]:
        for line, row in self.rows:
            for column in columns:
                if "." in row[column] or "," in row[column]:
                    yield line, column, _tidy(row[column])

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        for _, _, text in self._marked(columns):
            if not _THOUSANDS_OR_DECIMALS.fullmatch(text):
                last = text[max(text.rfind("."), text.rfind(","))]
                return last if text.count(last) == 1 else ",."[last == ","]
        # Every mark could group thousands. Go by the locale that the delimiter implies.
        usual = "," if self.delimiter == ";" else "."
        for line, column, text in self._marked(columns):
            if usual not in text:
                if mark := self._mark_of_other_columns():
                    return mark
                raise InputError(
                    f"{self._at(line, column)} is {text}, which may have decimals or a thousands "
                    "separator; save the file with decimal points and no thousands separators"
                )
        return usual

    def _mark_of_other_columns(self) -> str | None:
        """The one mark of the negative or small decimals, which no date or version can be."""
        cells = (_tidy(cell) for _, row in self.rows[:_ROWS_SAMPLED] for cell in row)
        marks = {match[1] for cell in cells if (match := _SURELY_DECIMALS.fullmatch(cell))}
        return marks.pop() if len(marks) == 1 else None

    def _number(self, line: int, column: int, text: str, decimal: str) -> float:
        group = ",."[decimal == ","]
        grouped = re.match(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}|$)", text)
        plain = text.replace(group, "") if grouped else text
        if group not in plain and _PLAIN_NUMBER.fullmatch(plain := plain.replace(",", ".")):
            number = float(plain)
            if math.isfinite(number):
                return number
        found = repr(text[:40]) if text else "empty"
        raise InputError(
            f"{self._at(line, column)} is {found}; it must be a number such as -1{decimal}25"
        )

    def _at(self, line: int, column: int) -> str:
        return f"{self.place(line)}: {self.header[column]}"


def _tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.translate(_SPACING))
