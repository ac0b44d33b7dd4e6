"""The arrays in .npy, .npz and .mat files. Nothing is unpickled."""

import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from hil.errors import InputError
from hil.shapes import Array

from .limits import MAX_BYTES, check_shape, check_unpacked, open_archive
from .matlab_check import check_matlab
from .reading import Reading
from .text import read_bytes

SUFFIXES = (".npy", ".npz", ".mat")
# Three structs within each other, and a cell array in the last.
_MAT_DEPTH = 8
# A field's name starts with a letter, so the point in `phase_2.4GHz` divides nothing.
_FIELD_POINT = re.compile(r"\.(?=[^\W\d])")
# No number, date or label is this long. Repeated in every row, a note would fill the memory.
_LONGEST_VALUE = 200


def read_arrays(path: Path, reading: Reading) -> dict[str, Array]:
    """Numbers, times and text by name. A field is named `struct.field`; an .npy has no name."""
    raw, suffix = read_bytes(path, MAX_BYTES), path.suffix.lower()
    try:
        with warnings.catch_warnings(action="ignore"):
            if suffix == ".mat":
                found = list(_from_matlab(path, raw, reading))
            elif raw.startswith(b"PK"):
                with open_archive(path, raw) as archive:
                    found = [
                        named
                        for name in archive.namelist()
                        for named in _from_numpy(path, _member_name(name), archive.read(name))
                    ]
            else:
                found = list(_from_numpy(path, "", raw))
    except InputError:
        raise
    except Exception as error:  # They raise whatever their parsing runs into.
        raise InputError(
            f"{path}: not a whole {suffix} file ({str(error)[:120] or type(error).__name__}); "
            "save it again"
        ) from None
    check_shape(path, 0, len(found), sum(_cells(array) for _, array in found))
    if repeated := [name for name, n in Counter(name for name, _ in found).items() if n > 1]:
        raise InputError(f"{path}: two arrays are named {repeated[0]!r}; keep one")
    if not any(array.size for _, array in found):
        raise InputError(
            f"{path}: holds no plain array; save numeric vectors, or a MATLAB table as CSV"
        )
    return dict(found)


def name_parts(name: str) -> list[str]:
    """The structs that hold an array, and then its own name.

    >>> name_parts("meas.S21.dB"), name_parts("phase_2.4GHz")
    (['meas', 'S21', 'dB'], ['phase_2.4GHz'])
    """
    return _FIELD_POINT.split(name)


def as_columns(path: Path, arrays: dict[str, Array], reading: Reading) -> dict[str, list[str]]:
    """Columns of text, side by side. A matrix gives one per input, and a scalar fills its own."""
    arrays = {name: np.squeeze(array) for name, array in arrays.items()}
    lengths = Counter(len(array) for array in arrays.values() if array.ndim == 1 and array.size)
    sides = [max(array.shape) for array in arrays.values() if array.ndim == 2]
    fitting = [n for n in lengths if any(n in a.shape for a in arrays.values() if a.ndim == 2)]
    rows = max(fitting or sides or lengths, default=1)
    columns: dict[str, Array] = {}
    for name, array in arrays.items():
        name = "" if name == "arr_0" else name
        if array.ndim == 0 and len(str(array)) > _LONGEST_VALUE:
            reading.leave_out(name, "a note")
        elif array.ndim == 0 or array.shape == (rows,):
            columns[name] = np.broadcast_to(array, rows)
        elif array.ndim == 2 and rows in array.shape:
            if array.shape == (rows, rows):
                raise InputError(
                    f"{path}: {name or 'its array'} is {rows} × {rows}, so either its rows or its "
                    "columns could be the inputs; save a named vector for each input"
                )
            each = array.T if len(array) == rows else array
            check_shape(path, rows, len(each), 0)
            columns |= {f"{name} ch{index}".strip(): one for index, one in enumerate(each)}
        else:
            shape = " × ".join(map(str, array.shape))
            reading.leave_out(name or "the array", f"{shape} values, beside {rows} rows")
            reading.notice(f"{name or 'The array'} is left out: {shape} values, not {rows} rows.")
    check_shape(path, rows, len(columns), sum(map(_cells, columns.values())))
    return dict(pair for name, column in columns.items() for pair in _texts(name, column))


def _cells(array: Array) -> int:
    return array.size * (2 if array.dtype.kind == "c" else 1)


def _texts(name: str, column: Array) -> Iterator[tuple[str, list[str]]]:
    if len(column) > 1 and column.strides == (0,):  # One value, whose text all rows share.
        for heading, cell in _texts(name, column[:1]):
            yield heading, cell * len(column)
    elif column.dtype.kind == "c":
        yield from _texts(f"{name} re".strip(), column.real)
        yield from _texts(f"{name} im".strip(), column.imag)
    elif column.dtype.kind == "m":
        yield from _texts(f"{name} (s)", column / np.timedelta64(1, "s"))
    elif column.dtype.kind == "M":
        yield name, np.datetime_as_string(column).tolist()
    else:
        cells = np.char.decode(column, "latin-1") if column.dtype.kind == "S" else column
        yield name, [str(value).strip() for value in cells.tolist()]


def _member_name(member: str) -> str:
    return member.removesuffix(".npy").replace("/", ".")


def _from_numpy(path: Path, name: str, raw: bytes) -> Iterator[tuple[str, Array]]:
    file = io.BytesIO(raw)
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{path}: {name or 'its array'} holds Python objects, which could run code as they "
            "load; save plain numbers, as with numpy.savez(file, name=array)"
        )
    check_shape(path, 0, 0, math.prod(shape))
    check_unpacked(path, math.prod(shape) * dtype.itemsize)
    array = npy.read_array(io.BytesIO(raw), allow_pickle=False)
    yield from _fields(name, array)


def _fields(name: str, array: Array) -> Iterator[tuple[str, Array]]:
    if not array.dtype.names:
        yield name, array
        return
    for field in array.dtype.names:
        yield from _fields(field if name in ("", "arr_0") else f"{name}.{field}", array[field])


def _from_matlab(path: Path, raw: bytes, reading: Reading) -> Iterator[tuple[str, Array]]:
    from scipy.io import loadmat
    from scipy.io.matlab import matfile_version

    file: Any = io.BytesIO(raw)  # SciPy takes open files, though its type stubs do not say so.
    version = matfile_version(file)[0]
    if version == 2:
        raise InputError(f"{path}: a MATLAB 7.3 file; save it again with save(..., '-v7')")
    if version == 1:
        check_matlab(path, raw)
    for name, value in loadmat(file).items():
        if not name.startswith("__"):
            yield from _unnested(name, value, reading, _MAT_DEPTH)


def _unnested(name: str, value: Any, reading: Reading, depth: int) -> Iterator[tuple[str, Array]]:
    """The arrays in a variable: itself, a struct's fields, or a cell array of single values."""
    if type(value) is not np.ndarray or not depth:
        reading.leave_out(name, "not a plain array")
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _unnested(f"{name}.{field}", value[field], reading, depth - 1)
    elif not value.dtype.hasobject:
        yield name, value
    elif value.size == 1:
        yield from _unnested(name, value.item(), reading, depth - 1)
    elif all(type(one) is np.ndarray and one.size == 1 for one in value.flat):
        # An array of text gives every entry the room of its longest.
        items = (one.item() for one in value.flat)
        cut = [item[:_LONGEST_VALUE] if isinstance(item, str) else item for item in items]
        joined = np.array(cut).reshape(value.shape)
        yield from _unnested(name, joined, reading, depth - 1)
    else:
        reading.leave_out(name, "not a plain array")
