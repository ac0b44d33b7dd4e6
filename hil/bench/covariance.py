"""The inputs' covariance from powers read through one chain.

Under a weight w the power is wᴴRw + 2·Re(wᴴu) + a constant, which is linear in the covariance R.
The term in u is there when a transmitter also leaks past the shifters. No read needs the phase
of another, so a source may have a clock of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from hil.geometry.array import Geometry
from hil.shapes import Complex, Ints, Real, power

#: On more inputs, the covariance comes from probes alone: beams would slow its solver down.
SMALL_ARRAY_INPUTS = 12
# On more inputs, pairs with the same baseline share one unknown, which saves thousands of reads.
# That holds only for an ideal array without echoes, but no real bench has so many.
_MOST_FREE_INPUTS = 32
# The solver stops this near the least squares: far under any read's noise.
_TOLERANCE = 1e-10
_LARGE_TOLERANCE = 1e-5
_MANY_UNKNOWNS = 1000


@dataclass(frozen=True)
class Covariance:
    #: (L, L), with a diagonal of zeros: phase shifters cannot tell one input's power from
    #: another's, and an even diagonal moves no eigenvector.
    cross: Complex
    #: (L,): u.
    leak: Complex
    #: One standard deviation of the power in a beam, as `cross` gives it.
    sigma: float
    #: (N,): each read less what the fit gives for it, times its `trust`.
    misses: Real
    #: The variance of one miss, and the variance that the weights explain on the same scale.
    variance: float
    explained: float


def probe_weights(geometry: Geometry, seed: int = 0) -> Complex:
    """(N, L): weights of scattered phases, about two for each unknown number."""
    inputs = geometry.inputs
    pairs = 2 * _unknown_of_pair(geometry).max() + 2 * inputs + 6
    weights: Complex = np.exp(2j * np.pi * np.random.default_rng(seed).random((2 * pairs, inputs)))
    if inputs <= SMALL_ARRAY_INPUTS:
        # A weight and its negative part u from R, even where the shifters have errors.
        weights[1::2] = -weights[::2]
    return weights


def trust(powers: Real, typical: float) -> Real:
    """Each read's share in a fit. Strong ones scatter more, from noise and shifters' errors."""
    return np.asarray((powers + 0.1 * typical) ** -0.5)


def fit_covariance(geometry: Geometry, weights: Complex, powers: Real, trusts: Real) -> Covariance:
    """From realised weights (N, L), the power under each (N,), and each read's `trust` (N,)."""
    inputs = geometry.inputs
    rows, columns = np.triu_indices(inputs, 1)
    unknown = _unknown_of_pair(geometry)
    count = int(unknown.max()) + 1
    # The inputs' own power and the constant are one unknown where all weights have one norm.
    even = np.c_[power(weights), np.ones(len(weights))] * trusts[:, None]
    onto_even = np.linalg.pinv(even, rcond=1e-6)
    # These give every unknown the same effect on the reads, so that the solver needs few steps.
    scales = np.r_[np.bincount(unknown) ** -0.5, np.full(inputs, inputs**-0.5)]
    conjugates = weights.conj()

    def uneven(values: Real) -> Real:
        return np.asarray(values - even @ (onto_even @ values))

    def unpack(solved: Real) -> tuple[Complex, Complex]:
        values = np.ascontiguousarray(solved).view(np.complex128) * scales
        upper = np.zeros((inputs, inputs), dtype=np.complex128)
        upper[rows, columns] = values[unknown]
        return upper, values[count:]

    def forward(solved: Real) -> Real:
        upper, leak = unpack(solved)
        return uneven(2 * trusts * np.vecdot(weights, weights @ upper.T + leak).real)

    def backward(misses: Real) -> Real:
        shares = 2 * trusts * uneven(misses)
        by_pair = ((weights.T * shares) @ conjugates)[rows, columns]
        shared = np.bincount(unknown, by_pair.real) + 1j * np.bincount(unknown, by_pair.imag)
        return np.asarray((np.r_[shared, shares @ weights] * scales).view(np.float64))

    heard, unknowns = uneven(powers * trusts), 2 * (count + inputs)
    design = LinearOperator((len(powers), unknowns), forward, backward, dtype=np.float64)
    tolerance = _TOLERANCE if unknowns < _MANY_UNKNOWNS else _LARGE_TOLERANCE
    solved = lsqr(design, heard, atol=tolerance, btol=tolerance, iter_lim=20 * unknowns)[0]
    upper, leak = unpack(solved)
    misses = heard - forward(solved)
    spare = max(len(powers) - unknowns - 2, 1)
    variance = float(misses @ misses) / spare
    seen = np.mean((trusts * power(weights)) ** 2) * spare / inputs**2
    explained = max(float(heard @ heard) / len(powers) - variance, 1e-300)
    sigma = float(np.sqrt(variance / seen))
    return Covariance(upper + upper.conj().T, leak, sigma, misses, variance, explained)


def leaked_power(found: Covariance, sources: int) -> float:
    """Σ|c|² over the sources, where each leaks with gain c: u = Σ c*·h, and R = Σ hhᴴ."""
    sizes, vectors = np.linalg.eigh(found.cross)
    strengths = sizes[-sources:] - sizes[:-sources].mean()
    return float(np.sum(np.abs(found.leak.conj() @ vectors[:, -sources:]) ** 2 / strengths))


def _unknown_of_pair(geometry: Geometry) -> Ints:
    rows, columns = np.triu_indices(geometry.inputs, 1)
    if geometry.inputs <= _MOST_FREE_INPUTS:
        return np.arange(len(rows))
    positions = geometry.positions
    baselines = np.rint(1e4 * (positions[columns] - positions[rows])).astype(np.int64)
    return np.unique(baselines, axis=0, return_inverse=True)[1].ravel()
