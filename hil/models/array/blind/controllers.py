"""Receivers that find a null with no help from the interferer."""

from abc import abstractmethod

import numpy as np

from hil.interface.controller import Decoded, IdealReference, Steps
from hil.interface.meter import Budget, Observe
from hil.shapes import Bits, Complex, inner, squared
from hil.weights.measured import realised
from hil.weights.rules import sinr_weight
from hil.weights.several import covariance_of, covariance_weight, leak_of

from ..scene import ArrayTruth
from .base import BlindController
from .posterior import Posterior
from .scene import CrowdedTruth
from .view import BlindView

# On restricted weights, the best state for each of this many particles may carry the data.
_CANDIDATES = 32


class ProbingController(BlindController):
    """Learns from every probe, and holds the weight of best expected SINR for the data."""

    @abstractmethod
    def next_weight(self, posterior: Posterior) -> Complex:
        """The weight (B, L) to probe with."""

    def receive(self) -> Steps[Decoded]:
        view = self.view
        posterior = Posterior(view.prior, view.states.inputs, view.particles, self.generators)
        while self.probes_left:
            heard = yield from self.probe(self.next_weight(posterior))
            posterior.learn(heard.weight, heard.despread)

        desired, covariance = posterior.means()
        tried = [each.weight for each in self.probes]
        candidates = self._candidates(desired, covariance, posterior, tried)
        leaks = leak_of(candidates, covariance)
        sinrs = squared(inner(candidates, desired[:, None])) / (1 + leaks)
        best = np.arange(view.batch), sinrs.argmax(axis=1)
        weight = candidates[best]
        bits = yield from self.read_data(weight, inner(weight, desired), 1 + leaks[best])
        figures = {
            "expected_sinr_db": sinrs[best],
            "estimated_inr_db": np.trace(covariance, axis1=1, axis2=2).real,
        }
        metrics = {name: 10 * np.log10(value) for name, value in figures.items()}
        return Decoded(
            bits, metrics=metrics | {"estimated_sinr_db_by_probe": self.probe_sinrs_db()}
        )

    def _candidates(
        self, desired: Complex, covariance: Complex, posterior: Posterior, tried: list[Complex]
    ) -> Complex:
        """(B, N, L): realisable weights, among which |wᴴh|² / wᴴ(I + ggᴴ)w is highest."""
        states = self.view.states
        best = np.linalg.solve(np.eye(states.inputs) + covariance, desired[..., None])[..., 0]
        rounded = states.realise(best)[:, None]
        if states.continuous:
            return rounded
        powers, axes = np.linalg.eigh(covariance)
        main = axes[..., -1] * np.sqrt(powers[:, -1:])
        spaced = posterior.interferers[:, :: max(self.view.particles // _CANDIDATES, 1)]
        guesses = np.hstack([main[:, None], spaced])
        searched = sinr_weight(states, np.broadcast_to(desired[:, None], guesses.shape), guesses)
        return np.hstack([searched, rounded, np.stack(tried, axis=1)])


class Blind(ProbingController):
    """Probes with the best weight for one draw from the posterior, and so walks into the null.

    Far from the null the interferer drowns the user, so only such probes say much about h.
    """

    name = "blind"

    def next_weight(self, posterior: Posterior) -> Complex:
        return sinr_weight(self.view.states, *posterior.draw())


class BlindScan(ProbingController):
    """The open-loop baseline: random probes, with the same reads and the same estimator."""

    name = "blind-scan"

    def next_weight(self, posterior: Posterior) -> Complex:
        return self.random_weights()


class Known(IdealReference[BlindView]):
    """The SINR weight for the true responses and hardware, in the middle of the data."""

    name = "known"
    truth: ArrayTruth

    def least_budget(self) -> Budget:
        return Budget(reads=len(self.view.schedule.data), switches=0)

    def receive(self) -> Steps[Bits]:
        truth, view, data = self.truth, self.view, self.view.schedule.data
        applied = self._best_weight(data[len(data) // 2])
        records = yield Observe(realised(applied, truth.hardware, truth.believed)[:, 0], data)
        desired, _, _ = truth.at(slice(data.start, data.stop))
        return view.modcod.decode_nearest(records, inner(applied, desired))

    def _best_weight(self, slot: int) -> Complex:
        """(B, 1, L). Several interferers are nulled as if all were on."""
        truth = self.truth
        states = truth.hardware or self.view.states
        desired, interferer, noise = truth.at(np.array([slot]))
        if not isinstance(truth, CrowdedTruth) or truth.interferers.shape[2] == 1:
            return sinr_weight(states, desired, interferer, noise)
        moves = truth.interferers.shape[1] > 1
        covariance = covariance_of(truth.interferers[:, slot if moves else 0])
        return covariance_weight(states, desired[:, 0], covariance, noise[:, 0])[:, None]
