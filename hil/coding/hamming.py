"""Hamming(7,4) on BPSK, with the paper's two decoders."""

import numpy as np

from hil.compiled import compiled
from hil.interface.shapes import Bits, Complex, Ints, Real, frozen

MESSAGE_BITS = 4
CODEWORD_SLOTS = 7

_PLACES = np.array([8, 4, 2, 1], dtype=np.uint8)
_PARITY = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]])
#: (16, 4): message m holds the bits of the number m, highest first.
MESSAGES: Bits = frozen((np.arange(16)[:, None] & _PLACES > 0).astype(np.uint8))
#: (16, 7): its symbols, with 0 sent as +1. The code is linear: row m times row n is row m ^ n.
CODEWORDS: Real = frozen(1.0 - 2 * np.hstack([MESSAGES, MESSAGES @ _PARITY % 2]))

_BY_SLOT = np.ascontiguousarray(CODEWORDS.T)
# For each pattern of seven signs, the codeword that has exactly them, or -1.
_BY_SIGNS = np.full(2**CODEWORD_SLOTS, -1)
_BY_SIGNS[(CODEWORDS < 0) @ 2 ** np.arange(CODEWORD_SLOTS)] = np.arange(16)
# A pair this many nepers below the best cannot change a sum of doubles.
_NEGLIGIBLE = 40.0
_LOG_16 = float(np.log(16))


def encode(bits: Bits) -> Real:
    """Symbols (..., 7n) for bits (..., 4n).

    >>> encode(np.array([1, 0, 0, 0], dtype=np.uint8))
    array([-1.,  1.,  1.,  1., -1., -1.,  1.])
    """
    numbers = bits.reshape(*bits.shape[:-1], -1, MESSAGE_BITS) @ _PLACES
    return CODEWORDS.take(numbers, axis=0).reshape(*bits.shape[:-1], -1)


def decode_nearest(records: Complex, desired: Complex) -> Bits:
    """Bits (B, 4n) of the codewords c that minimise ‖y - a·c‖. Interference counts as noise.

    `records` y is (B, 7n), and the gain `desired` a broadcasts to it.

    >>> decode_nearest(2j * np.array([[-1, 1, 1, -0.5, -1, -1, 1]]), np.array([[2j]]))
    array([[1, 0, 0, 0]], dtype=uint8)
    """
    return _bits(_nearest(*_per_slot(records, desired)))


def decode_joint(records: Complex, desired: Complex, interferer: Complex, noise: float) -> Bits:
    """Bits (B, 4n) of the codewords c that maximise Σ_d exp(-‖y - a·c - b·d‖² / noise).

    The sum runs over the interferer's 16 codewords d. The gains a and b broadcast to (B, 7n).

    >>> y = (CODEWORDS[[5]] + 30 * CODEWORDS[[9]]).astype(complex)
    >>> decode_joint(y, np.array([[1 + 0j]]), np.array([[30 + 0j]]), noise=1.0)
    array([[0, 1, 0, 1]], dtype=uint8)
    """
    y, a, b = _per_slot(records, desired, interferer)
    return _bits(_most_likely(y, a, b, 2 / noise))


def _per_slot(records: Complex, *gains: Complex) -> list[Complex]:
    """Contiguous arrays. A gain that is the same in every slot stays one column."""
    shape = np.shape(records)
    if len(shape) != 2 or shape[1] % CODEWORD_SLOTS:
        raise ValueError(f"records have shape {shape}; it must be (batch, 7·n)")
    arrays = []
    for array in (records, *gains):
        wanted = (shape[0], 1) if np.shape(array)[-1:] in ((), (1,)) else shape
        full = array if np.shape(array) == wanted else np.broadcast_to(array, wanted)
        arrays.append(np.require(full, np.complex128, ["C", "W"]))
    return arrays


def _bits(numbers: Ints) -> Bits:
    return MESSAGES.take(numbers, axis=0).reshape(len(numbers), -1)


@compiled
def _product(left: Complex, right: Complex, row: int, slot: int) -> float:
    """Re(left* · right) in one slot."""
    x = left[row, slot if left.shape[1] > 1 else 0]
    y = right[row, slot if right.shape[1] > 1 else 0]
    return float(x.real * y.real + x.imag * y.imag)


@compiled
def _correlate(
    left: Complex, right: Complex, row: int, start: int, scale: float, out: Real
) -> None:
    """out[m] = scale · Σ_q Re(left* · right)[start + q] · CODEWORDS[m, q]"""
    for m in range(16):
        out[m] = 0.0
    for q in range(CODEWORD_SLOTS):
        product = scale * _product(left, right, row, start + q)
        for m in range(16):
            out[m] += product * _BY_SLOT[q, m]


@compiled
def _nearest(y: Complex, a: Complex) -> Ints:
    decided = np.empty((len(y), y.shape[1] // CODEWORD_SLOTS), dtype=np.int64)
    score = np.empty(16)
    for row in range(decided.shape[0]):
        for word in range(decided.shape[1]):
            start, signs = word * CODEWORD_SLOTS, 0
            for q in range(CODEWORD_SLOTS):
                signs |= (_product(a, y, row, start + q) < 0) << q
            best = _BY_SIGNS[signs]  # No codeword is nearer than one that matches every sign.
            if best < 0:
                _correlate(a, y, row, start, 1.0, score)
                best, top = 0, score[0]
                for m in range(1, 16):
                    best, top = (m if score[m] > top else best), max(top, score[m])
            decided[row, word] = best
    return decided


@compiled
def _most_likely(y: Complex, a: Complex, b: Complex, scale: float) -> Ints:
    """Up to a constant, the pair (c, d) has the log-likelihood own[c] + other[d] - cross[c ^ d]."""
    decided = np.zeros((len(y), y.shape[1] // CODEWORD_SLOTS), dtype=np.int64)
    own, other, cross, peak = np.empty(16), np.empty(16), np.empty(16), np.empty(16)
    for row in range(decided.shape[0]):
        for word in range(decided.shape[1]):
            start = word * CODEWORD_SLOTS
            _correlate(a, y, row, start, scale, own)
            _correlate(b, y, row, start, scale, other)
            _correlate(a, b, row, start, scale, cross)
            likeliest, most_other, least_cross = 0, other[0], cross[0]
            for m in range(1, 16):
                likeliest = m if own[m] > own[likeliest] else likeliest
                most_other, least_cross = max(most_other, other[m]), min(least_cross, cross[m])
            # A sum is at most 16 times its largest term, so few codewords c stay in contention.
            top, contenders = -np.inf, 0
            for turn in range(16):
                c = turn ^ likeliest
                peak[c] = -np.inf
                if own[c] + most_other - least_cross >= top - _LOG_16:
                    highest = -np.inf
                    for d in range(16):
                        highest = max(highest, other[d] - cross[c ^ d])
                    peak[c] = own[c] + highest
                    if peak[c] > top:
                        top, decided[row, word] = peak[c], c
            for c in range(16):
                contenders += peak[c] >= top - _LOG_16
            best = 0.0
            for c in range(16 if contenders > 1 else 0):
                if peak[c] >= top - _LOG_16:
                    total = 0.0
                    for d in range(16):
                        total += np.exp(max(own[c] + other[d] - cross[c ^ d] - top, -_NEGLIGIBLE))
                    if total > best:
                        best, decided[row, word] = total, c
    return decided
