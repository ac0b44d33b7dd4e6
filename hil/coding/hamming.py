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

# A pair this many nepers below the best cannot change a sum of doubles.
_NEGLIGIBLE = 40.0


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
    if np.ndim(records) != 2 or records.shape[1] % CODEWORD_SLOTS:
        raise ValueError(f"records have shape {np.shape(records)}; it must be (batch, 7·n)")
    arrays = (np.asarray(array, dtype=np.complex128) for array in (records, *gains))
    return [np.broadcast_to(array, records.shape) for array in arrays]


def _bits(numbers: Ints) -> Bits:
    return MESSAGES.take(numbers, axis=0).reshape(len(numbers), -1)


@compiled
def _correlate(left: Complex, right: Complex, start: int, scale: float, out: Real) -> None:
    """out[m] = scale · Σ_q Re(left* · right)[start + q] · CODEWORDS[m, q]"""
    out[:] = 0.0
    for q in range(CODEWORD_SLOTS):
        x, y = left[start + q], right[start + q]
        product = scale * (x.real * y.real + x.imag * y.imag)
        for m in range(16):
            out[m] += product * CODEWORDS[m, q]


@compiled
def _nearest(records: Complex, desired: Complex) -> Ints:
    decided = np.empty((len(records), records.shape[1] // CODEWORD_SLOTS), dtype=np.int64)
    score = np.empty(16)
    for row in range(decided.shape[0]):
        y, a = records[row], desired[row]
        for word in range(decided.shape[1]):
            _correlate(a, y, word * CODEWORD_SLOTS, 1.0, score)
            best = 0
            for m in range(1, 16):
                if score[m] > score[best]:
                    best = m
            decided[row, word] = best
    return decided


@compiled
def _most_likely(records: Complex, desired: Complex, interferer: Complex, scale: float) -> Ints:
    decided = np.zeros((len(records), records.shape[1] // CODEWORD_SLOTS), dtype=np.int64)
    own, other, cross, peak = np.empty(16), np.empty(16), np.empty(16), np.empty(16)
    for row in range(decided.shape[0]):
        y, a, b = records[row], desired[row], interferer[row]
        for word in range(decided.shape[1]):
            # Up to a constant, the pair (c, d) has log-likelihood own[c] + other[d] - cross[c ^ d].
            start = word * CODEWORD_SLOTS
            _correlate(a, y, start, scale, own)
            _correlate(b, y, start, scale, other)
            _correlate(a, b, start, scale, cross)
            top = -np.inf
            for c in range(16):
                highest = -np.inf
                for d in range(16):
                    highest = max(highest, other[d] - cross[c ^ d])
                peak[c] = own[c] + highest
                if peak[c] > top:
                    top, decided[row, word] = peak[c], c
            # Sixteen terms sum to at most 16 times their largest, so most words have one contender.
            contenders = 0
            for c in range(16):
                contenders += peak[c] >= top - np.log(16.0)
            if contenders == 1:
                continue
            best = 0.0
            for c in range(16):
                total = 0.0
                for d in range(16):
                    below = own[c] + other[d] - cross[c ^ d] - top
                    if below > -_NEGLIGIBLE:
                        total += np.exp(below)
                if total > best:
                    best, decided[row, word] = total, c
    return decided
