"""Hamming(7,4) on BPSK, with the paper's two decoders."""

from collections.abc import Iterator

import numpy as np

from hil.shapes import Bits, Complex, Ints, Mask, Real, frozen

from .joint_kernel import decode_words

MESSAGE_BITS = 4
CODEWORD_SLOTS = 7

_PLACES = np.array([8, 4, 2, 1], dtype=np.uint8)
_PARITY = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]])
#: (16, 4): message m holds the bits of the number m, highest first.
MESSAGES: Bits = frozen((np.arange(16)[:, None] & _PLACES > 0).astype(np.uint8))
#: (16, 7): its symbols, with 0 sent as +1. The code is linear: row m times row n is row m ^ n.
CODEWORDS: Real = frozen(1.0 - 2 * np.hstack([MESSAGES, MESSAGES @ _PARITY % 2]))

_XOR = np.arange(16)[:, None] ^ np.arange(16)
_SLOT_PLACES = 2 ** np.arange(CODEWORD_SLOTS, dtype=np.uint8)
_UNSURE = -1
# For each pattern of seven signs, the codeword that has exactly them.
_BY_SIGNS = np.full(2**CODEWORD_SLOTS, _UNSURE)
_BY_SIGNS[(CODEWORDS < 0) @ _SLOT_PLACES] = np.arange(16)
# The scores of this many words' 256 pairs stay in the cache, and BLAS starts no threads for them.
_WORDS_AT_ONCE = 512
# Another codeword differs in 3 slots, each of which costs 4 times this margin over the noise.
# 40 nepers in all cannot change a sum of doubles.
_BEYOND_DOUBT = 40 / 12


def encode(bits: Bits) -> Real:
    """Symbols (..., 7n) for bits (..., 4n).

    >>> encode(np.array([1, 0, 0, 0], dtype=np.uint8))
    array([-1.,  1.,  1.,  1., -1., -1.,  1.])
    """
    numbers = bits.reshape(*bits.shape[:-1], -1, MESSAGE_BITS) @ _PLACES
    return CODEWORDS.take(numbers, axis=0).reshape(*bits.shape[:-1], -1)


def decode_nearest(records: Complex, desired: Complex) -> Bits:
    """Decode BPSK codewords, and treat any interference as noise.

    Args:
        records: The complex records y of n Hamming(7,4) codewords at B receivers, shape (B, 7n), in
            units of the noise amplitude.
        desired: The wanted signal's complex gain a = wᴴh, in the same unit. It broadcasts to y, so
            one gain per receiver has shape (B, 1).

    Returns:
        The message bits (B, 4n) of the codewords c that minimise ‖y - a·c‖.

    >>> decode_nearest(2j * np.array([[-1, 1, 1, -0.5, -1, -1, 1]]), np.array([[2j]]))
    array([[1, 0, 0, 0]], dtype=uint8)
    """
    return _bits(_nearest(_products(desired, records, _checked_shape(records))), len(records))


def decode_soft(soft: Real) -> Bits:
    """Bits (B, 4n) of the likeliest codewords, from ln(P(0) / P(1)) of each coded bit (B, 7n)."""
    return _bits(_nearest(soft.reshape(-1, CODEWORD_SLOTS)), len(soft))


def decode_joint(records: Complex, desired: Complex, interferer: Complex, noise: float) -> Bits:
    """Decode BPSK codewords under an interferer that uses the same code and timing.

    Args:
        records: The complex records y of n Hamming(7,4) codewords at B receivers, shape (B, 7n), in
            units of the noise amplitude.
        desired: The wanted signal's complex gain a = wᴴh, in the same unit. It broadcasts to y, so
            one gain per receiver has shape (B, 1).
        interferer: The interferer's gain b = wᴴg, likewise.
        noise: The variance of a record's noise, as a linear power.

    Returns:
        The message bits (B, 4n) of the codewords c that maximise Σ_d exp(-‖y - a·c - b·d‖² /
        noise), where d runs over the interferer's 16 codewords.

    >>> y = (CODEWORDS[[5]] + 30 * CODEWORDS[[9]]).astype(complex)
    >>> decode_joint(y, np.array([[1 + 0j]]), np.array([[30 + 0j]]), noise=1.0)
    array([[0, 1, 0, 1]], dtype=uint8)
    """
    shape = _checked_shape(records)
    if np.shape(desired) == np.shape(interferer) == shape:
        found = np.empty((shape[1] // CODEWORD_SLOTS, shape[0]), dtype=np.int64)
        y, a, b = (
            np.require(np.transpose(z), complex, ["C", "W"]) for z in (records, desired, interferer)
        )
        decode_words(y, a, b, float(noise), _BEYOND_DOUBT, CODEWORDS, _BY_SIGNS, found)
        return _bits(found.T, shape[0])
    own, cross = _products(desired, records, shape), _products(desired, interferer, shape)
    other, sway = _products(interferer, records, shape), np.abs(cross)

    # An interferer that is heard beyond doubt in every slot is simply taken away.
    doubtful = _pattern(np.abs(other) - sway < noise * _BEYOND_DOUBT)
    heard = (doubtful == 0) & (_BY_SIGNS.take(_pattern(other < 0)) != _UNSURE)
    # Where no d can turn a slot's sign, a codeword with every sign wins each term of the sum.
    numbers = np.where(_pattern(np.abs(own) <= sway), _UNSURE, _BY_SIGNS.take(_pattern(own < 0)))
    if heard.any():
        numbers[heard] = _nearest((own - cross * np.sign(other)).compress(heard, axis=0))

    scaled = CODEWORDS * (2 / noise)
    for words in _unsure(numbers):
        scores = (scaled @ part.take(words, axis=0).T for part in (own, other, cross))
        numbers[words] = _most_likely(*scores)
    return _bits(numbers, len(records))


def _nearest(evidence: Real) -> Ints:
    numbers = _BY_SIGNS.take(_pattern(evidence < 0))  # None is nearer than one with every sign.
    for words in _unsure(numbers):
        numbers[words] = (evidence.take(words, axis=0) @ CODEWORDS.T).argmax(axis=1)
    return numbers


def _checked_shape(records: Complex) -> tuple[int, ...]:
    shape = np.shape(records)
    if len(shape) != 2 or shape[1] % CODEWORD_SLOTS:
        raise ValueError(f"records have shape {shape}; it must be (batch, 7·n)")
    return shape


def _products(left: Complex, right: Complex, shape: tuple[int, ...]) -> Real:
    """(words, 7): Re(left* · right) in each slot."""
    if np.shape(left) == (shape[0], 1) and np.shape(right) == shape:
        # One gain for all slots: the same as a matrix product, which takes half the time.
        gain, values = (np.ascontiguousarray(z, np.complex128).view(float) for z in (left, right))
        products: Real = values.reshape(*shape, 2) @ gain[..., None]
    else:
        products = np.empty(shape)
        products[:] = np.real(np.conj(left) * right)
    return products.reshape(-1, CODEWORD_SLOTS)


def _pattern(slots: Mask) -> Bits:
    """(words,): each row of seven as one number."""
    pattern: Bits = slots.view(np.uint8) @ _SLOT_PLACES
    return pattern


def _unsure(numbers: Ints) -> Iterator[Ints]:
    words = np.flatnonzero(numbers == _UNSURE)
    return (words[at : at + _WORDS_AT_ONCE] for at in range(0, len(words), _WORDS_AT_ONCE))


def _most_likely(own: Real, other: Real, cross: Real) -> Ints:
    """Each is (16, words). The pair (c, d) has log-likelihood own[c] + other[d] - cross[c ^ d]."""
    pairs = cross.take(_XOR, axis=0)
    np.subtract(other, pairs, out=pairs)
    peaks = own + pairs.max(axis=1)
    top = peaks.max(axis=0)
    # A sum is at most 16 times its largest term, so most words have one codeword c in contention.
    contending = peaks >= top - np.log(16)
    codes, words = np.nonzero(contending & (contending.sum(axis=0) > 1))
    terms = pairs[codes, :, words] + (own[codes, words] - top[words])[:, None]
    totals = contending.astype(float)
    totals[codes, words] = np.exp(terms).sum(axis=1)
    likeliest: Ints = totals.argmax(axis=0)
    return likeliest


def _bits(numbers: Ints, batch: int) -> Bits:
    return MESSAGES.take(numbers, axis=0).reshape(batch, -1)
