"""What the probes say of an unknown number of interferers: an ensemble of fits for each number."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.shapes import Complex, Ints, Real
from hil.weights.several import covariance_of

from . import low_rank
from .evidence import Probes, desired_under, probe_rows, probe_terms
from .posterior import drawn_desired, gaussians

_MEMBERS = 24
# The worst fits are often stuck at a wrong null, so only this many speak for the data.
_KEPT_MEMBERS = 18
# Each further interferer is expected to have this share of the power of the one before.
_WEAKER = 0.3
# What each real unknown must gain. It is over Akaike's 1, because one interferer too many spends
# a null on nothing, which costs the user about 1 dB.
_NATS_PER_UNKNOWN = 1.5


@dataclass(frozen=True)
class Estimate:
    #: (B, L): the mean of h.
    desired: Complex
    #: (B, L, L): the mean of GGᴴ.
    covariance: Complex
    #: (B,): the number of interferers.
    count: Ints


@dataclass(frozen=True)
class _Fits:
    """The members for one number r of interferers, in the terms of low_rank.py."""

    guesses: Real
    anchors: Real
    spreads: Real


class Ensemble:
    """For a batch of receivers, one for each generator. Records are in units of the noise."""

    def __init__(
        self,
        inputs: int,
        most_interferers: int,
        shape: tuple[int, int],
        desired_variance: float,
        generators: Sequence[np.random.Generator],
    ) -> None:
        """`shape` is the number of probes, and the slots in each."""
        probes, slots = shape
        batch = len(generators)
        self._inputs = inputs
        self._most = most_interferers
        self._generators = generators
        rows = np.zeros((batch, 2 * probes, 2 * inputs))
        terms = np.zeros((batch, probes, (inputs + 1) ** 2))
        self._probes = Probes(rows, terms, slots, desired_variance)
        self._taken = 0
        # The power of m Gaussian samples is uncertain by about 1/√m of itself.
        normal = np.array([each.standard_normal((_MEMBERS, probes)) for each in generators])
        self._factors = np.exp(normal / np.sqrt(slots))
        self._fits: dict[int, _Fits] = {}

    def learn(self, weight: Complex, despread: Complex) -> None:
        """Take in a probe: its weight (B, L), and its records times the user's signs (B, m)."""
        k = self._taken
        self._probes.rows[:, 2 * k : 2 * k + 2] = probe_rows(weight)
        self._probes.terms[:, k] = probe_terms(weight, despread)
        self._taken += 1

    def draw(self) -> tuple[Complex, Complex]:
        """One h (B, L) and one GGᴴ (B, L, L), from the member whose turn it is to be refitted."""
        member = self._taken % _MEMBERS
        guesses, scores = self._refit(slice(member, member + 1))
        chosen = guesses[np.arange(len(guesses)), scores[:, :, 0].argmin(axis=1)]
        mean, precision = self._desired_given(chosen)
        desired = drawn_desired(mean[:, 0], precision[:, 0], self._generators)
        return desired, covariance_of(_complex(chosen[:, 0]))

    def estimate(self) -> Estimate:
        """The means over the better members, for the number of interferers that fits best."""
        guesses, scores = self._refit(slice(None))
        count = np.median(scores, axis=2).argmin(axis=1)
        rows = np.arange(len(count))
        better = np.argsort(scores[rows, count], axis=1, kind="stable")[:, :_KEPT_MEMBERS]
        kept = guesses[rows[:, None], count[:, None], better]
        desired = self._desired_given(kept)[0].mean(axis=1)
        return Estimate(desired, covariance_of(_complex(kept)).mean(axis=1), count)

    def _start(self) -> None:
        """The probes so far were random, so their mean power is that of one entry of G."""
        energies = self._probes.terms[:, : self._taken, -1]
        # No power is under the noise's, even if every record was zero.
        power = np.maximum(energies.mean(axis=1) / self._probes.slots, 1)
        for rank in range(1, self._most + 1):
            spreads = power[:, None] * _WEAKER ** np.arange(rank)
            drawn = gaussians(self._generators, _MEMBERS, rank, self._inputs)
            anchors = _real(drawn * np.sqrt(spreads)[:, None, :, None])
            self._fits[rank] = _Fits(anchors.copy(), anchors, spreads)

    def _refit(self, members: slice) -> tuple[Real, Real]:
        """N members' guesses (B, R + 1, N, R, 2L) and scores (B, R + 1, N), for 0 to R interferers.

        Guesses are padded with zeros, and a lower score is better.
        """
        if not self._fits:
            self._start()
        factors = self._factors[:, members].copy()
        shape = (len(factors), self._most + 1, factors.shape[1])
        guesses = np.zeros((*shape, self._most, 2 * self._inputs))
        scores = np.empty(shape)
        scores[:, 0] = low_rank.misfits_of_noise(self._probes, self._taken)[:, None]
        for rank in range(self._most, 0, -1):
            fits = self._fits[rank]
            problem = (self._probes, self._taken, factors, fits.anchors[:, members].copy())
            own = fits.guesses[:, members].copy()
            found = low_rank.refit(*problem, fits.spreads, own)
            if rank < self._most:
                # Alone, a fit of low rank sticks at wrong nulls. One of higher rank slips past.
                borrowed = _strongest(self._fits[rank + 1].guesses[:, members])
                other = low_rank.refit(*problem, fits.spreads, borrowed)
                is_better = other[..., 0] < found[..., 0]
                own[is_better] = borrowed[is_better]
                found[is_better] = other[is_better]
            fits.guesses[:, members] = own
            guesses[:, rank, :, :rank] = own
            unknowns = rank * (2 * self._inputs - rank)
            scores[:, rank] = found[..., 1] + _NATS_PER_UNKNOWN * unknowns
        return guesses, scores

    def _desired_given(self, guesses: Real) -> tuple[Complex, Complex]:
        """The mean (B, N, L) and precision (B, N, L, L) of h, for guesses (B, N, R, 2L)."""
        probes = self._probes
        leaks = guesses @ probes.rows[:, None, : 2 * self._taken].swapaxes(2, 3)
        powers = (leaks**2).sum(axis=2)
        shares = 1 / (1 + powers[..., ::2] + powers[..., 1::2])
        return desired_under(shares, probes.terms[:, : self._taken], probes.desired_variance)


def _strongest(guesses: Real) -> Real:
    """One interferer fewer: the leading singular directions, from the strongest down."""
    responses = _complex(guesses)
    mixes = np.linalg.eigh(responses @ responses.conj().swapaxes(-1, -2))[1]
    return _real(mixes[..., :0:-1].conj().swapaxes(-1, -2) @ responses)


def _complex(guesses: Real) -> Complex:
    inputs = guesses.shape[-1] // 2
    return guesses[..., :inputs] + 1j * guesses[..., inputs:]


def _real(responses: Complex) -> Real:
    return np.ascontiguousarray(np.concatenate([responses.real, responses.imag], axis=-1))
