"""Fitting plane waves to the powers that were read, and how sure each direction is."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import fdtri

from hil.geometry.directions import apart_deg
from hil.shapes import Complex, Real, power, squared

from .covariance import SMALL_ARRAY_INPUTS
from .view import View, visible

#: The share of measurements in which a direction lies within its uncertainty.
CONFIDENCE = 0.99
#: Assumed where the array has no input to spare for measuring how far a wave is from plane.
ASSUMED_ECHO_DB = -10.0

# Waves are taken for one signal only if that explains all but this share of what independent
# ones leave over, and by many times what noise could.
_COHERENT_SHARE = 0.1
_COHERENT_VARIANCES = 50.0
# Responses this alike are one wave, on another lobe or a little way off in another fit.
_SAME_RESPONSE = 0.9999
_RIVAL_RESPONSE = 0.99
_STEP = 1e-6
_MOST_STEPS = 40
# In nepers and in radians: 0.04 dB and 0.3°. Smaller errors hide in the noise of the fit, and no
# real input is better.
_LEAST_ERROR_VARIANCE = 0.005**2
# A fit with an echo has false minima, so the weakest wave is also started from all over the sky.
_SCATTERED_STARTS = 12
# Nobody places an antenna or a source better than this.
_LEAST_UNCERTAINTY_DEG = 0.05


@dataclass(frozen=True)
class Waves:
    #: (K, 3): towards each source.
    vectors: Real
    #: (K, K): the sources' own covariance, with their powers on its diagonal.
    signals: Complex
    #: Whether the fit let them share a signal, as a source and its echo do.
    coherent: bool
    #: The power without them, which is mostly noise.
    floor: float
    #: The sum of the reads' squared misses, each times its trust.
    cost: float
    #: Other sets of directions (K, 3) that fit about as well.
    rivals: tuple[Real, ...] = ()

    @property
    def levels(self) -> Real:
        return np.asarray(np.diag(self.signals).real)

    def strongest_first(self) -> "Waves":
        return self.in_order_of(self.levels)

    def in_order_of(self, merits: Real) -> "Waves":
        order = np.argsort(-merits)
        signals = self.signals[np.ix_(order, order)]
        return replace(self, vectors=self.vectors[order], signals=signals)


@dataclass(frozen=True)
class Certainty:
    #: (K,): how far each direction may be off, in degrees and as a step of the `View`.
    degrees: Real
    steps: Real
    #: (K,): one standard deviation of each level, from noise alone.
    level_sigmas: Real
    #: False if any response at all would have fitted, so that an echo had to be assumed.
    checked: bool


@dataclass(frozen=True)
class WaveFit:
    """Realised weights (N, L), the powers under them without leakage (N,), and their trusts."""

    view: View
    weights: Complex
    powers: Real
    trusts: Real
    #: Of one read's noise, times its trust.
    variance: float

    def best(self, guesses: list[Real], may_share: bool) -> Waves:
        """The best fit from any of these guesses (K, 3). `may_share` allows echoes."""
        apart = min((self.refined(guess, False) for guess in guesses), key=lambda fit: fit.cost)
        sources, inputs = len(apart.vectors), self.weights.shape[1]
        # One signal gives 2L numbers, and each of its waves takes a direction, a size and a phase.
        has_room = 2 * inputs > (2 + self.view.dimensions) * sources
        has_room &= inputs * (inputs - 1) > sources * (sources + self.view.dimensions)
        excess = self._excess(apart)
        if not (may_share and has_room and sources > 1):
            return apart
        if excess < _COHERENT_VARIANCES * self.variance:
            return apart
        starts = [*guesses, apart.vectors]
        if inputs <= SMALL_ARRAY_INPUTS:
            stronger = apart.strongest_first().vectors[:-1]
            starts += [
                np.vstack([stronger, each]) for each in self.view.scattered(_SCATTERED_STARTS)
            ]
        fits = [self.refined(start, True) for start in starts]
        shared = min(fits, key=lambda fit: fit.cost)
        if self._excess(shared) >= _COHERENT_SHARE * excess:
            return apart
        as_good = shared.cost + self._excess(shared) + _COHERENT_VARIANCES * self.variance
        return replace(shared, rivals=tuple(fit.vectors for fit in fits if fit.cost < as_good))

    def in_sight(self, waves: Waves) -> Waves:
        """The same fit, with each wave that ended on a grating lobe at the direction to report."""
        steering = self.view.geometry.steering
        shown = np.array([self.view.alike(vector, 0)[0] for vector in waves.vectors])
        same = squared(np.vecdot(steering(shown), steering(waves.vectors))) > _SAME_RESPONSE
        moves = same & (np.linalg.norm(shown - waves.vectors, axis=1) > self.view.beam / 2)
        if not moves.any():
            return waves
        again = self.refined(np.where(moves[:, None], shown, waves.vectors), waves.coherent)
        return replace(again, rivals=waves.rivals)

    def at(self, vectors: Real, coherent: bool) -> Waves:
        """The levels that fit these directions."""
        solved, misses = self._solve(vectors, coherent)
        count = len(vectors)
        signals = np.diag(solved[2 : 2 + count]).astype(np.complex128)
        if coherent:
            real, imaginary = np.split(solved[2 + count :], 2)
            signals[np.triu_indices(count, 1)] = real + 1j * imaginary
            signals += np.triu(signals, 1).conj().T
        floor = float(solved[0] + solved[1] * power(self.weights).mean())
        return Waves(vectors, signals, coherent, floor, float(misses @ misses))

    def refined(self, guess: Real, coherent: bool) -> Waves:
        def moved(steps: Real) -> Real:
            # The solver's first step is about 1 long, and should stay inside the beam.
            return self.view.moved(guess, steps.reshape(len(guess), -1) * self.view.beam / 10)

        def misses(steps: Real) -> Real:
            return self._solve(moved(steps), coherent)[1]

        found = least_squares(
            misses,
            np.zeros(len(guess) * self.view.dimensions),
            max_nfev=_MOST_STEPS,
            # It stops once a step gains under this share of one read's part in the cost.
            ftol=0.05 / len(self.powers),
        )
        return self.at(moved(found.x), coherent)

    def certainty(self, waves: Waves) -> Certainty:
        """Counts the reads' noise, and errors in each input's response to each wave.

        Echoes, coupling and unequal cables all make such errors. Part of them looks like a change
        of direction, and cannot be seen. The rest spoils the fit, which shows how large they are.
        """
        count, dimensions = len(waves.vectors), self.view.dimensions
        turns = count * dimensions
        gains = self._gains(waves.vectors)
        slopes = np.c_[self._direction_slopes(waves), self._design(gains, waves.coherent)[:, 1:]]
        level = self.trusts[:, None]
        # The two columns of the floor are one where all weights have one norm.
        if np.ptp(power(self.weights)) > 1e-6:
            slopes = np.c_[slopes, level]
        sizes = np.linalg.norm(slopes, axis=0) + 1e-300
        inverse = np.linalg.pinv(slopes / sizes, rcond=1e-12) / sizes[:, None]
        errors = self._error_slopes(waves, gains)
        absorbed = inverse @ errors
        left = errors - slopes @ absorbed
        seen = left.T @ left
        checked = bool(np.trace(seen) > 1e-3 * np.sum(errors**2))
        error_variance = 10 ** (ASSUMED_ECHO_DB / 10) / 2
        freedom = float(len(self.powers))
        if checked:
            error_variance = self._excess(waves) / np.trace(seen)
            freedom = float(np.trace(seen) ** 2 / np.sum(seen**2))
        # Reads scatter unequally in spite of their trusts, and their misses show which do most.
        scatter = self._solve(waves.vectors, waves.coherent)[1] ** 2 + 1e-300
        noise = self.variance * (inverse * scatter / scatter.mean()) @ inverse.T
        unseen = absorbed @ absorbed.T
        spread = _reach(dimensions, len(self.powers)) * (noise + _LEAST_ERROR_VARIANCE * unseen)
        spread += _reach(dimensions, freedom) * error_variance * unseen
        blocks = (slice(at, at + dimensions) for at in range(0, turns, dimensions))
        degrees, steps = np.transpose(
            [
                self._farthest(vector, spread[block, block])
                for vector, block in zip(waves.vectors, blocks, strict=True)
            ]
        )
        degrees = degrees + self._to_rivals_deg(waves)
        level_sigmas = np.sqrt(np.diag(noise)[turns + 1 : turns + 1 + count])
        return Certainty(np.maximum(degrees, _LEAST_UNCERTAINTY_DEG), steps, level_sigmas, checked)

    def _to_rivals_deg(self, waves: Waves) -> Real:
        """(K,): how far each source is from its place in the farthest fit that is as good."""
        steering = self.view.geometry.steering
        farthest = np.zeros(len(waves.vectors))
        for rival in waves.rivals:
            likeness = squared(steering(waves.vectors).conj() @ steering(rival).T).max(axis=1)
            apart = apart_deg(visible(waves.vectors)[:, None], visible(rival)).min(axis=1)
            farthest = np.maximum(farthest, np.where(likeness < _RIVAL_RESPONSE, apart, 0))
        return farthest

    def _farthest(self, vector: Real, spread: Real) -> tuple[float, float]:
        """How far the ellipse of these steps reaches, in degrees and as a step."""
        sizes, axes = np.linalg.eigh(spread)
        reach = np.sqrt(np.clip(sizes, 0, 4))
        turns = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        ring = (np.c_[np.cos(turns), np.sin(turns)][:, : len(reach)] * reach) @ axes.T
        around = visible(self.view.moved(vector, ring))
        return float(apart_deg(around, visible(vector)).max()), float(reach.max())

    def _excess(self, waves: Waves) -> float:
        """The part of a fit's cost that noise does not explain."""
        unknowns = len(waves.vectors) * (1 + self.view.dimensions) + 2
        return max(waves.cost - (len(self.powers) - unknowns) * self.variance, 0)

    def _gains(self, vectors: Real) -> Complex:
        """(N, K): wᴴa."""
        return self.weights.conj() @ self.view.geometry.steering(vectors).T

    def _design(self, gains: Complex, coherent: bool) -> Real:
        columns = [np.ones((len(gains), 1)), power(self.weights)[:, None], squared(gains)]
        if coherent:
            rows, others = np.triu_indices(gains.shape[1], 1)
            products = gains[:, rows] * gains[:, others].conj()
            columns += [2 * products.real, -2 * products.imag]
        return np.asarray(np.hstack(columns) * self.trusts[:, None])

    def _solve(self, vectors: Real, coherent: bool) -> tuple[Real, Real]:
        design, heard = self._design(self._gains(vectors), coherent), self.powers * self.trusts
        solved = np.linalg.lstsq(design, heard, rcond=1e-8)[0].astype(np.float64)
        return solved, heard - design @ solved

    def _direction_slopes(self, waves: Waves) -> Real:
        """(N, K · dimensions): how the reads change with each step of each direction."""
        count = len(waves.vectors)
        slopes = []
        for step in np.eye(count * self.view.dimensions) * _STEP:
            ends = (
                self.view.moved(waves.vectors, way * step.reshape(count, -1)) for way in (1, -1)
            )
            ahead, behind = (heard_of(self._gains(end), waves.signals) for end in ends)
            slopes.append((ahead - behind) * self.trusts / (2 * _STEP))
        return np.transpose(slopes)

    def _error_slopes(self, waves: Waves, gains: Complex) -> Real:
        """(N, 2·K·L): how the reads change with each input's gain and phase for each wave."""
        parts = self.weights.conj()[:, None] * self.view.geometry.steering(waves.vectors)
        partners = (gains.conj() @ waves.signals.T)[..., None]
        slopes = 2 * (parts * partners).reshape(len(gains), -1) * self.trusts[:, None]
        return np.asarray(np.c_[slopes.real, slopes.imag])


def heard_of(gains: Complex, signals: Complex) -> Real:
    """(N,): the power of sources with this covariance (K, K), behind the gains wᴴa (N, K)."""
    return np.asarray(np.vecdot(gains, gains @ signals).real)


def _reach(dimensions: int, freedom: float) -> float:
    """The square of the standard deviations that hold `CONFIDENCE`, for a variance that is itself
    estimated with this many degrees of freedom."""
    return float(dimensions * fdtri(dimensions, freedom, CONFIDENCE))
