"""Every state's gain, and the drift while it was measured, from a sweep's combined reads.

    read n = Σ_l x[l, code_l(n)] · exp(d_l(t_n)) + noise

d_l is piecewise linear in time and ends at 0, so x describes the end of the sweep. Gauss-Newton
fits the complex reads, or their amplitudes alone. The reads stay the same if a constant moves from
one input's x to another's, so here all inputs' states are given the same mean. `constants.py`
then finds what each one's really is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from hil.errors import BenchError
from hil.shapes import Array, Complex, Real

from .sweep import Sweep

_REVISITS_PER_KNOT = 4
_MOST_ROUNDS = 30
_HALVINGS = 12
# The weight of a convention against one read. Reads say next to nothing about what it fixes.
_CONVENTION = 1e3
_RIDGE = 1e-9


@dataclass(frozen=True)
class Solution:
    #: (L, levels), in noise amplitudes.
    gains: Complex
    #: (L, levels): one standard deviation of the log of the amplitude, and of the phase.
    sigma_nepers: Real
    sigma_rad: Real
    #: The most that any input drifted during the sweep, as a log gain.
    drift: float
    #: Of one real part of a read, about the fit.
    variance: float


def solve(sweep: Sweep) -> Solution:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _Fit(sweep).solve()
    except (linalg.LinAlgError, FloatingPointError):
        raise BenchError(
            "no table fits the reads; keep the source and the cables still, and measure again"
        ) from None


class _Fit:
    """The unknowns are one complex vector: x row by row, then d at each knot but the last."""

    def __init__(self, sweep: Sweep) -> None:
        kept = sweep.values != 0
        self.coherent = np.iscomplexobj(sweep.values)
        self.inputs, self.levels = sweep.codes.shape[1], sweep.levels
        self.entries = self.inputs * self.levels
        self.values = sweep.values[kept]
        self.columns = sweep.codes[kept] + self.levels * np.arange(self.inputs)

        segments = max(len(sweep.references) // _REVISITS_PER_KNOT, 1)
        knots = np.quantile(sweep.times_s, np.linspace(0, 1, segments + 1))
        hats = [np.interp(sweep.times_s[kept], knots, row) for row in np.eye(segments + 1)[:-1]]
        self.basis: Real = np.transpose(hats)
        self.start = self._first_guess(sweep, sweep.common_phase()[kept])
        self.conventions = self._conventions()

    def _first_guess(self, sweep: Sweep, common_phase: Real) -> Complex:
        turns = (np.arange(self.levels) - sweep.aligned[:, None]) / self.levels
        nominal = np.exp(-2j * np.pi * turns)
        last = sweep.references[-1]
        expected = nominal[np.arange(self.inputs), sweep.codes[last]].sum(axis=1)
        expected = expected if self.coherent else np.abs(expected)
        scale = np.vdot(expected, sweep.values[last]) / np.vdot(expected, expected)
        drift = np.linalg.lstsq(self.basis, common_phase)[0]
        return np.concatenate([scale * nominal.ravel(), 1j * np.tile(drift, self.inputs)])

    def _conventions(self) -> Real:
        """Rows over the real parts and then the imaginary ones, each of which is held at 0."""
        size, segments = len(self.start), self.basis.shape[1]
        means = np.zeros((self.inputs, size), dtype=np.complex128)
        means[:, : self.entries] = np.kron(np.eye(self.inputs), np.ones(self.levels) / self.levels)
        rows = [means[1:] - means[0], 1j * (means[1:] - means[0])]
        if not self.coherent:  # Amplitudes show no common phase, at any time.
            start = self.start[: self.entries]
            common = np.zeros((1 + segments, size), dtype=np.complex128)
            common[0, : self.entries] = 1j * start / np.abs(start).sum()
            common[1:, self.entries :] = 1j * np.tile(np.eye(segments), self.inputs)
            rows.append(common)
        stacked = _CONVENTION * np.vstack(rows)
        return np.hstack([stacked.real, stacked.imag])

    def solve(self) -> Solution:
        unknowns, size = self.start, len(self.start)
        misses = self._misses(unknowns)
        for _ in range(_MOST_ROUNDS):
            jacobian = self._jacobian(unknowns)
            reads = jacobian.shape[0]
            normal = (jacobian.T @ jacobian).toarray() + self.conventions.T @ self.conventions
            normal[np.diag_indices_from(normal)] += _RIDGE
            factor = linalg.cholesky(normal.T, lower=True, overwrite_a=True, check_finite=False)
            slope = jacobian.T @ misses[:reads] + self.conventions.T @ misses[reads:]
            step = linalg.cho_solve((factor, True), slope, check_finite=False)
            before = misses @ misses
            for halving in range(_HALVINGS):
                tried = unknowns + (step[:size] + 1j * step[size:]) / 2**halving
                if (left := self._misses(tried)) @ left < before:
                    unknowns, misses = tried, left
                    break
            if before - misses @ misses < 1e-3 * before:
                break
        freedom = reads + len(self.conventions) - 2 * size
        if freedom < 1:
            raise linalg.LinAlgError
        return self._solution(unknowns, factor, float(misses @ misses) / freedom)

    def _solution(self, unknowns: Complex, factor: Real, variance: float) -> Solution:
        # The covariance is variance · rootᵀ·root.
        root = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        real, imaginary = (part[:, : self.entries] for part in np.hsplit(root, 2))
        gains = unknowns[: self.entries]
        relative = (real + 1j * imaginary) / gains
        shape = (self.inputs, self.levels)
        nepers, rad = (
            np.sqrt(variance * np.sum(part**2, axis=0)).reshape(shape)
            for part in (relative.real, relative.imag)
        )
        drift = float(np.abs(unknowns[self.entries :]).max())
        return Solution(gains.reshape(shape), nepers, rad, drift, variance)

    def _terms(self, unknowns: Complex) -> tuple[Complex, Complex]:
        """(N, L) each: the drift's factor, and each input's share of each read."""
        factors = np.exp(self.basis @ unknowns[self.entries :].reshape(self.inputs, -1).T)
        return factors, unknowns[self.columns] * factors

    def _misses(self, unknowns: Complex) -> Real:
        predicted = self._terms(unknowns)[1].sum(axis=1)
        if self.coherent:
            misses = _parts(self.values - predicted)
        else:
            misses = self.values - np.abs(predicted)
        return np.concatenate([misses, -self.conventions @ _parts(unknowns)])

    def _jacobian(self, unknowns: Complex) -> sparse.csr_array:
        factors, shares = self._terms(unknowns)
        count = len(shares)
        if not self.coherent:  # An amplitude moves with the part of a change along the read.
            along = np.exp(-1j * np.angle(shares.sum(axis=1, keepdims=True)))
            factors, shares = factors * along, shares * along
        places = np.repeat(np.arange(count), self.inputs), self.columns.ravel()
        by_gain = sparse.csr_array((factors.ravel(), places), shape=(count, self.entries))
        by_drift = sparse.csr_array((shares[..., None] * self.basis[:, None]).reshape(count, -1))
        slopes = sparse.hstack([by_gain, by_drift], format="csr")
        blocks = [[slopes.real, -slopes.imag], [slopes.imag, slopes.real]]
        return sparse.csr_array(sparse.block_array(blocks if self.coherent else blocks[:1]))


def _parts(values: Array) -> Real:
    return np.concatenate([values.real, values.imag])
