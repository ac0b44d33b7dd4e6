"""Linear algebra over GF(2) for erasure decoding: bit-packed, compiled, and batched.

Matrices are arrays of 0 and 1, (R, K) or a batch (B, R, K). A system without exactly one solution
is declared a failure; nothing is ever guessed.

>>> solve([[1, 1], [0, 1]], [1, 1]).bits.tolist()
[0, 1]
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.shapes import Array, Bits, Ints, Mask

from . import gf2_kernels as kernels

#: The most rows, and the most columns, of any matrix.
MAX_SIZE = 16_384


@dataclass(frozen=True)
class Solution:
    """Each field has a leading batch axis if any argument had one."""

    #: (K,): the desired unknowns. All zero where `failed`.
    bits: Bits
    #: The equations contradict each other, so at least one value is wrong.
    inconsistent: Mask
    #: K − (rank [A B] − rank B): the desired bits that the equations leave open.
    residual_entropy_bits: Ints
    #: Of forward elimination, taking the rows in order and the interference columns first.
    row_xors: Ints
    #: The fewest leading rows, received or not, that fix the unknowns. 0 where `failed`.
    rows_needed: Ints

    @property
    def failed(self) -> Mask:
        return self.inconsistent | (self.residual_entropy_bits > 0)


def rank(matrix: ArrayLike) -> Ints:
    """The rank of a matrix, or of each in a batch.

    Args:
        matrix: The bits, shape (R, K), or (B, R, K) for a batch.

    >>> int(rank([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))
    2
    """
    bits = _bits("matrix", matrix, axes=2)
    solution = solve(bits, np.zeros(bits.shape[-2], dtype=np.uint8))
    return bits.shape[-1] - solution.residual_entropy_bits  # type: ignore[no-any-return]


def multiply(matrix: ArrayLike, vectors: ArrayLike) -> Bits:
    """A·x over GF(2): the codewords of some messages.

    Args:
        matrix: The bits A, shape (R, K).
        vectors: The bits x, shape (K,) or (B, K).
    """
    a, x = _bits("matrix", matrix, axes=2), _bits("vectors", vectors, axes=1)
    if a.ndim != 2 or a.shape[1] != x.shape[-1]:
        raise InputError(
            f"matrix has shape {a.shape} and vectors {x.shape}; give (R, K), and (K,) or (B, K)"
        )
    # Single precision counts exactly to 2^24, and has BLAS behind it.
    sums = x.astype(np.float32) @ a.T.astype(np.float32)
    return (sums.astype(np.int32) & 1).astype(np.uint8)


def solve(matrix: ArrayLike, values: ArrayLike, *, received: ArrayLike | None = None) -> Solution:
    """Find x in A·x = y over GF(2).

    Args:
        matrix: The bits A, with R rows and a column for each of the K unknowns.
        values: The bits y, shape (R,), or (B, R) for B systems at once.
        received: 1 for each row that arrived and 0 for each that was erased, shape (R,) or (B, R).
            Erased rows are left out, whatever their values.
    """
    return recover(matrix, None, values, received=received)


def recover(
    matrix: ArrayLike,
    interference: ArrayLike | None,
    values: ArrayLike,
    *,
    received: ArrayLike | None = None,
    interfered: ArrayLike | None = None,
) -> Solution:
    """Find x in A·x + B·z = y over GF(2), whether or not z can be found.

    That needs rank [A B] − rank B = K.

    Args:
        matrix: The bits A, with R rows and a column for each of the K wanted unknowns.
        interference: The bits B, with R rows and a column for each unknown of z.
        values: The bits y, shape (R,), or (B, R) for B systems at once.
        received: 1 for each row that arrived and 0 for each that was erased, shape (R,) or (B, R).
            Erased rows are left out, whatever their values.
        interfered: 1 for each row that z reaches, in the same shapes. Where it is 0, the row of B
            counts as zero.

    >>> found = recover([[1], [0]], [[1, 1], [1, 1]], [0, 1])
    >>> found.bits.tolist(), bool(found.failed)
    ([1], False)
    """
    a = _bits("matrix", matrix, axes=2)
    rows, unknowns = a.shape[-2:]
    every = np.ones(rows, dtype=np.uint8)
    b = _bits("interference", np.empty((rows, 0)) if interference is None else interference, axes=2)
    kept = _bits("received", every if received is None else received, axes=1)
    mixed = _bits("interfered", every if interfered is None else interfered, axes=1)
    y = _array("values", values, axes=1)
    shapes = {"matrix": a.shape[:-1], "interference": b.shape[:-1]}
    shapes |= {"values": y.shape, "received": kept.shape, "interfered": mixed.shape}
    batch = _common_batch(shapes, rows)
    y = _bits("values", np.where(kept, y, 0), axes=1)
    systems = batch[0] if batch else 1

    def spread(vector: Bits, dtype: type) -> Array:
        return np.broadcast_to(vector, (systems, rows)).astype(dtype, order="C")

    packed = np.zeros((systems, unknowns // kernels.WORD + 1), dtype=np.int64)
    figures = np.zeros((systems, 4), dtype=np.int64)
    kernels.eliminate(
        _pack(a),
        _pack(b),
        spread(y, np.uint8),
        spread(kept, np.bool_),
        spread(mixed, np.bool_),
        packed,
        figures,
    )
    octets = packed.astype("<i8", copy=False).view(np.uint8)
    bits = np.unpackbits(octets, axis=-1, count=unknowns, bitorder="little")
    figures = figures.T.reshape(4, *batch)
    inconsistent, residual = figures[kernels.INCONSISTENT] > 0, unknowns - figures[kernels.RANK]
    return Solution(
        bits=bits.reshape(*batch, unknowns),
        inconsistent=inconsistent,
        residual_entropy_bits=residual,
        row_xors=figures[kernels.ROW_XORS],
        rows_needed=(figures[kernels.LAST_PIVOT_ROW] + 1) * (~inconsistent & (residual == 0)),
    )


def _array(name: str, given: ArrayLike, axes: int) -> Array:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make them equal") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype.name} values; give the numbers 0 and 1")
    if array.ndim not in (axes, axes + 1):
        raise InputError(
            f"{name} has shape {array.shape}; it needs {axes} axes, or {axes + 1} for a batch"
        )
    if max(array.shape[-axes:]) > MAX_SIZE:
        raise InputError(
            f"{name} has shape {array.shape}; the limit is {MAX_SIZE} rows and {MAX_SIZE} columns, "
            "so split the message into shorter blocks"
        )
    return array


def _bits(name: str, given: ArrayLike, axes: int) -> Bits:
    array = _array(name, given, axes)
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    unsigned = array.dtype.kind == "u"
    if array.max(initial=0) > 1 if unsigned else ((array != 0) & (array != 1)).any():
        place = tuple(np.argwhere((array != 0) & (array != 1))[0].tolist())
        raise InputError(f"{name} holds {array[place]} at {place}; every entry must be 0 or 1")
    return array.astype(np.uint8, copy=False)


def _common_batch(shapes: dict[str, tuple[int, ...]], rows: int) -> tuple[int, ...]:
    for name, shape in shapes.items():
        if shape[-1] != rows:
            raise InputError(f"{name} has {shape[-1]} rows and matrix has {rows}; make them equal")
    try:
        return np.broadcast_shapes(*(shape[:-1] for shape in shapes.values()))
    except ValueError:
        sizes = ", ".join(f"{name} {shape[0]}" for name, shape in shapes.items() if shape[1:])
        raise InputError(f"the batches differ in size ({sizes}); make them equal") from None


def _pack(matrix: Bits) -> kernels.Packed:
    # One stream for all rows: NumPy packs that several times faster than short rows one by one.
    octets = np.packbits(matrix, axis=None, bitorder="little")
    words = np.zeros(len(octets) // 8 + 2, dtype="<i8")
    words.view(np.uint8)[: len(octets)] = octets
    count = len(matrix) if matrix.ndim == 3 else 1
    return words.astype(np.int64, copy=False), count, matrix.shape[-1]
