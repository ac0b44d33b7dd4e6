"""Measured array responses, which stand in for steering vectors."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from hil.errors import InputError
from hil.files import arrays
from hil.files.find_table import Wanted, read_table, table_of_arrays, without_totals
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.limits import check_shape
from hil.files.reading import Reading, few, in_a_sentence
from hil.files.table import Table
from hil.shapes import Array, Complex, Real, unit

_COLUMN = re.compile(r"([hg])(\d{1,3})(re|im)(?:al|ag)?")
_ARRAY = re.compile(r"[hg]\d{0,3}(re|im|real|imag)?", re.IGNORECASE)
_EXPECTED = "the columns h0_re, h0_im, h1_re, ... for the desired user, and g0_re, ... likewise"


class MeasuredResponses(BaseModel):
    """Pairs of responses, a row each. A run file keeps the numbers, not just the path."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    source: str
    #: h0_re, h0_im, h1_re, ..., then g0_re, g0_im, ...
    rows: list[list[float]]
    #: How the file was read. A run keeps these among its own notices, and not with its keys.
    notices: list[str] = Field(default=[], exclude=True)

    @property
    def inputs(self) -> int:
        return len(self.rows[0]) // 4

    def unit_pairs(self) -> Complex:
        """(rows, 2, L): the desired and the interfering response, each of unit norm."""
        parts = np.array(self.rows).reshape(len(self.rows), 2, -1)
        parts /= np.abs(parts).max(axis=-1, keepdims=True)
        return unit(parts.view(np.complex128))

    def relative_sizes(self) -> Real:
        """(rows, 2): each response's norm, as a share of the same user's largest."""
        norms = self._norms()
        return np.asarray(norms / norms.max(axis=0))

    def strongest_ratio_db(self) -> float:
        """The strongest interfering response, against the strongest desired one."""
        desired, interferer = self._norms().max(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(20 * (np.log10(interferer) - np.log10(desired)))

    def _norms(self) -> Real:
        parts = np.array(self.rows).reshape(len(self.rows), 2, -1)
        return np.asarray(np.hypot.reduce(parts, axis=-1))


def read_responses(path: Path) -> MeasuredResponses:
    """Read a table or arrays of responses, in any units. Other columns are left out."""
    refuse_other_kinds(path, Kind.DATA)
    reading = Reading()
    table = _table(path, reading)
    found: dict[tuple[str, int, str], int] = {}
    for position, heading in enumerate(table.header):
        column = _column(heading)
        if column in found:
            raise InputError(f"{path}: the column {heading} appears twice; keep one")
        if column:
            found[column] = position
            reading.use(heading, "desired" if column[0] == "h" else "interferer")
        else:
            reading.leave_out(heading or f"column {position + 1}")
    if not found:
        raise InputError(
            f"{path}: no responses among {few(table.header)}; it needs complex arrays h and g, "
            f"or {_EXPECTED}"
        )
    numbers = [number for _, number, _ in found]
    inputs = range(min(*numbers, 1), max(numbers) + 1)
    wanted = [(user, number, part) for user in "hg" for number in inputs for part in ("re", "im")]
    if missing := [f"{u}{n}_{p}" for u, n, p in wanted if (u, n, p) not in found]:
        raise InputError(f"{path}: no column {', '.join(missing[:8])}; it needs {_EXPECTED}")
    rows = table.numbers([found[column] for column in wanted])
    if not rows:
        raise InputError(f"{path}: no rows under the header; add a row per pair of responses")
    half = len(wanted) // 2
    for (line, _), row in zip(table.rows, rows, strict=True):
        if not any(row[:half]) or not any(row[half:]):
            raise InputError(
                f"{table.place(line)}: a response is all zeros, so it has no direction; "
                "remove the row"
            )
    told = (
        f"{path.name} gave {len(rows)} pairs of responses on {len(inputs)} inputs, in any linear "
        f"unit ({in_a_sentence(reading.entries)})."
    )
    return MeasuredResponses(source=path.name, rows=rows, notices=[told, *reading.notices])


def _table(path: Path, reading: Reading) -> Table:
    if path.suffix.lower() not in arrays.SUFFIXES:
        wanted = Wanted(lambda row: sum(map(bool, map(_column, row))) > 1, _EXPECTED)
        return read_table(path, wanted, reading)
    found = _out_of_structs(arrays.read_arrays(path, reading))
    if users := _users(path, found, reading):
        check_shape(path, len(users["h"]), 4 * users["h"].shape[1], 0)
        found = {
            f"{user}{index}": column.astype(np.complex128)
            for user, matrix in users.items()
            for index, column in enumerate(matrix.T)
        }
    return without_totals(table_of_arrays(path, found, reading), reading)


def _out_of_structs(found: dict[str, Array]) -> dict[str, Array]:
    """`csi.h` is h, unless another struct holds an h too."""
    short = {name: _response_name(name) for name in found}
    counts = Counter(short.values())
    return {short[name] if counts[short[name]] == 1 else name: found[name] for name in found}


def _response_name(name: str) -> str:
    parts = arrays.name_parts(name)
    endings = (".".join(parts[first:]) for first in range(len(parts)))
    return next((end for end in endings if _ARRAY.fullmatch(re.sub(r"[\W_]", "", end))), name)


def _users(path: Path, found: dict[str, Array], reading: Reading) -> dict[str, Array]:
    """h and g as (rows, inputs), if the file holds them whole and not column by column."""
    named = {re.sub(r"[\W_]", "", name.lower()): name for name in found}
    stacks = [name for name, array in found.items() if array.ndim == 3 and array.dtype.kind == "c"]
    parts = next((p for p in (("re", "im"), ("real", "imag")) if f"h{p[0]}" in named), ("",))
    used = [named.get(user + part, "") for user in "hg" for part in parts]
    if all(used) and len({found[name].shape for name in used}) == 1:
        halves = [np.atleast_2d(found[name]) for name in used]
        if len(halves) == 4 and all(half.dtype.kind in "iuf" for half in halves):
            halves = [halves[0] + 1j * halves[1], halves[2] + 1j * halves[3]]
    elif len(stacks) == 1 and found[stacks[0]].shape[1] == 2:
        used, halves = stacks, list(found[stacks[0]].swapaxes(0, 1))
    elif any(map(_column, found)) or any(_column(f"{name}re") for name in found):
        return {}
    else:
        halves = []
    if len(halves) != 2 or any(half.ndim != 2 or half.dtype.kind != "c" for half in halves):
        shapes = ", ".join(f"{n or 'an array'} of {a.dtype} {a.shape}" for n, a in found.items())
        raise InputError(
            f"{path}: holds {shapes[:300]}; it needs complex arrays h and g of (rows, inputs), "
            "or one of (rows, 2, inputs)"
        )
    for name in found:
        if name not in used:
            reading.leave_out(name)
    return dict(zip("hg", halves, strict=True))


def _column(heading: str) -> tuple[str, int, str] | None:
    match = _COLUMN.fullmatch(re.sub(r"[\W_]", "", heading.lower()))
    return (match[1], int(match[2]), match[3]) if match else None
