"""How well an interfering response g explains the probes, with the user's response h unknown.

Probe k has the weight w, m records y, and the signs p. The interferer's samples are taken as
CN(0, 1), and h as CN(0, v·I), so that h can be integrated out. With σ = 1 + |wᴴg|²:

    A = I/v + Σ m·wwᴴ / σ        b = Σ w·Σpy / σ        E = Σ Σ|y|² / σ
    ln p(records | g) = -Σ m·ln σ - (E - bᴴA⁻¹b) - ln det A        h | g ~ CN(A⁻¹b, A⁻¹)

The bracket is what elimination leaves in the corner of the Hermitian matrix [[A, b], [bᴴ, E]].
That matrix is packed into a real one, with real parts on and under the diagonal and imaginary
parts above it. Responses are real columns [Re g; Im g], so both sums over the probes are matrix
products, and every other loop runs along the particles.
"""

import math
from typing import NamedTuple

import numpy as np

from hil.compiled import compiled
from hil.shapes import Complex, Real, squared

# A product of this many variances cannot overflow, and saves a logarithm for each.
_FACTORS = 16


class Probes(NamedTuple):
    """What one receiver has read in K probes."""

    #: (2K, 2L): rows that take a response to the real and imaginary parts of each wᴴg.
    rows: Real
    #: (K, (L + 1)²): each probe's packed part of the matrix, before it is divided by σ.
    terms: Real
    #: m
    slots: int
    #: v
    desired_variance: float


def probe_rows(weight: Complex) -> Real:
    """(B, 2, 2L): a probe's part of `Probes.rows`."""
    return np.stack([np.hstack([part.real, part.imag]) for part in (weight, 1j * weight)], axis=1)


def probe_terms(weight: Complex, despread: Complex) -> Real:
    """(B, (L + 1)²): its part of `Probes.terms`, from the records times their signs (B, m)."""
    slots = despread.shape[1]
    vector = np.hstack([weight, despread.mean(axis=1, keepdims=True).conj()])
    matrix = slots * vector[:, :, None] * vector[:, None].conj()
    matrix[:, -1, -1] = squared(despread).sum(axis=1)
    packed: Real = np.tril(matrix.real) + np.tril(matrix.imag, -1).swapaxes(1, 2)
    return packed.reshape(len(weight), -1)


def desired_given(
    rows: Real, terms: Real, desired_variance: float, responses: Real
) -> tuple[Complex, Complex]:
    """The mean (B, N, L) and precision (B, N, L, L) of h, for each of N responses (B, 2L, N)."""
    leaks = rows @ responses
    shares = 1 / (1 + leaks[:, ::2] ** 2 + leaks[:, 1::2] ** 2)
    return desired_under(shares.swapaxes(1, 2), terms, desired_variance)


def desired_under(shares: Real, terms: Real, desired_variance: float) -> tuple[Complex, Complex]:
    """The same from each probe's 1 / σ, (B, N, K)."""
    inputs = math.isqrt(terms.shape[-1]) - 1
    sums = shares @ terms
    packed = sums.reshape(*sums.shape[:2], inputs + 1, inputs + 1)
    under = np.tril(packed, -1) + 1j * np.triu(packed, 1).swapaxes(2, 3)
    matrix = under + under.swapaxes(2, 3).conj() + packed * np.eye(inputs + 1)
    precision = matrix[..., :-1, :-1] + np.eye(inputs) / desired_variance
    return np.linalg.solve(precision, matrix[..., :-1, -1:])[..., 0], precision


@compiled
def log_evidence(probes: Probes, responses: Real) -> Real:
    """(N,): ln p(records | g), less a constant, for responses (2L, N)."""
    inputs, count, taken = len(responses) // 2, responses.shape[1], len(probes.terms)
    leaks = np.dot(probes.rows, responses)
    shares = np.empty((taken, count))
    total, product = np.zeros(count), np.ones(count)
    for k in range(taken):
        for n in range(count):
            variance = 1 + leaks[2 * k, n] ** 2 + leaks[2 * k + 1, n] ** 2
            shares[k, n] = 1 / variance
            product[n] *= variance
        if (taken - 1 - k) % _FACTORS == 0:
            _take_logs(product, float(probes.slots), total)
    packed = np.dot(probes.terms.T, shares).reshape(inputs + 1, inputs + 1, count)
    for pivot in range(inputs):
        for n in range(count):
            diagonal = packed[pivot, pivot, n] + 1 / probes.desired_variance
            packed[pivot, pivot, n] = 1 / diagonal
            product[n] *= diagonal
        if (inputs - 1 - pivot) % _FACTORS == 0:
            _take_logs(product, 1.0, total)
        _eliminate(packed, pivot)
    for n in range(count):
        total[n] -= packed[inputs, inputs, n]
    return total


@compiled
def _take_logs(product: Real, exponent: float, total: Real) -> None:
    for n in range(len(product)):
        total[n] -= exponent * np.log(product[n])
        product[n] = 1.0


@compiled
def _eliminate(packed: Real, pivot: int) -> None:
    """One step of LDLᴴ. The pivot's place holds its reciprocal."""
    share = packed[pivot, pivot]
    for row in range(pivot + 1, len(packed)):
        a, b, diagonal = packed[row, pivot], packed[pivot, row], packed[row, row]
        for n in range(len(share)):
            diagonal[n] -= (a[n] * a[n] + b[n] * b[n]) * share[n]
        for column in range(pivot + 1, row):
            c, d = packed[column, pivot], packed[pivot, column]
            real, imaginary = packed[row, column], packed[column, row]
            for n in range(len(share)):
                real[n] -= (a[n] * c[n] + b[n] * d[n]) * share[n]
            for n in range(len(share)):
                imaginary[n] -= (b[n] * c[n] - a[n] * d[n]) * share[n]
