"""A run as CSV, NPZ or a MATLAB file."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.files.output import refuse_existing, replacing
from hil.shapes import Array

from .arrays import LEDGER, arrays_of
from .outcome import WRONG_SQL
from .reader import RunReader
from .summary import summarise

_JOIN = "FROM receptions JOIN controllers ON controller = id"
_FRAMES = f"""
SELECT name AS controller, frame, MAX({WRONG_SQL}) AS joint_error,
       SUM(bit_errors) AS bit_errors, SUM(declared) AS declared, SUM(lost) AS lost,
       1.0 * payload_bits * SUM(NOT {WRONG_SQL}) / slots AS goodput,
       MAX(pilot_reads + data_reads + idle_reads) AS reads_max, MAX(switches) AS switches_max
{_JOIN} GROUP BY frame, receptions.controller ORDER BY frame, receptions.controller
"""
_LEDGER = f"""
SELECT name AS controller, frame, receiver, {", ".join(LEDGER)}
{_JOIN} ORDER BY frame, receptions.controller, receiver
"""
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_LONGEST_MATLAB_NAME = 63


def export_csv(run: RunReader, out: Path) -> list[Path]:
    """A row per controller and frame in `out`, and a row per reception beside it."""
    ledger = out.parent / f"{out.stem}-ledger.csv"
    refuse_existing(out, ledger)
    with replacing(out) as frames_file, replacing(ledger) as ledger_file:
        for path, query in ((frames_file, _FRAMES), (ledger_file, _LEDGER)):
            cursor = run.db.execute(query)
            write_csv(path, [column[0] for column in cursor.description], cursor)
    return [out, ledger]


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        file.writelines(csv_lines(header, rows))


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    writer = csv.writer(SimpleNamespace(write=str))  # It returns what `write` returns.
    for row in chain([header], rows):
        yield writer.writerow([as_text(cell) if isinstance(cell, str) else cell for cell in row])


def as_text(cell: str) -> str:
    """
    >>> as_text("=1+1"), as_text("sinr")
    ("'=1+1", 'sinr')
    """
    return f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def export_npz(run: RunReader, out: Path) -> list[Path]:
    """What `hil.load` gives, and the run's settings as JSON text under `meta`."""
    refuse_existing(out)
    arrays: dict[str, Any] = {name: np.asarray(array) for name, array in arrays_of(run).items()}
    arrays["meta"] = np.array(json.dumps(run.meta))
    write_npz(out, arrays)
    return [out]


def export_mat(run: RunReader, out: Path) -> list[Path]:
    """The arrays of the NPZ, and in the struct `summary` a column for each figure of `hil show`."""
    refuse_existing(out)
    arrays: dict[str, Any] = {
        name: np.ma.filled(array.astype(float), np.nan) if np.ma.is_masked(array) else array
        for name, array in arrays_of(run).items()
    }
    controllers = summarise(run)["controllers"]
    rows = [{"controller": name, **flat_figures(each)} for name, each in controllers.items()]
    write_mat(out, arrays | {"summary": columns_of(rows), "meta": json.dumps(run.meta)})
    return [out]


def flat_figures(figures: Mapping[str, Any]) -> dict[str, Any]:
    """A controller's figures with one value under each name.

    >>> flat_figures({"goodput_interval": [1, 2], "metrics": {"gain": 3}})
    {'goodput_interval_low': 1, 'goodput_interval_high': 2, 'metrics.gain': 3}
    """
    flat: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": item for name, item in value.items()}
        elif key.endswith("_interval"):
            flat |= {f"{key}_low": value[0], f"{key}_high": value[1]}
        else:
            flat[key] = value
    return flat


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """A column is of numbers, with NaN for none, or else of text."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        if all(isinstance(cell, int | float | None) for cell in cells):
            columns[name] = np.array(cells, dtype=float)
        else:
            columns[name] = np.array(["" if cell is None else str(cell) for cell in cells])
    return columns


def write_npz(out: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(out) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


def write_mat(out: Path, arrays: Mapping[str, Any]) -> None:
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    with replacing(out) as partial:
        try:
            savemat(
                partial,
                appendmat=False,
                mdict=_for_matlab(arrays),
                long_field_names=True,
                do_compression=True,
                oned_as="column",
            )
        except (MatWriteError, OverflowError):
            raise InputError(f"{out}: an array is too large for a .mat file; choose npz") from None


def _for_matlab(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """With names that MATLAB takes, and lists of text as cell arrays, which it does not pad."""
    variables: dict[str, Any] = {}
    for key, value in arrays.items():
        stem = re.sub(r"[^A-Za-z0-9_]", "_", key)
        stem = (stem if stem[0].isalpha() else f"x{stem}")[: _LONGEST_MATLAB_NAME - 4]
        names = chain([stem], (f"{stem}_{number}" for number in count(2)))
        name = next(name for name in names if name not in variables)
        if isinstance(value, dict):
            variables[name] = _for_matlab(value)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "U":
            variables[name] = value.astype(object) if value.ndim else str(value)
        else:
            variables[name] = value
    return variables
