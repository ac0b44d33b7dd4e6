"""A receiver that nulls several interferers, and finds out how many there are."""

import numpy as np

from hil.interface.controller import Decoded, Steps
from hil.shapes import Complex, inner, squared
from hil.weights.several import covariance_weight, leak_of

from .base import BlindController
from .ensemble import Ensemble, Estimate

# A probe is only a guess, so a short search of the shifters' states will do for it.
_PROBE_STARTS = 8


class BlindMany(BlindController):
    """Counts and nulls several interferers that send no pilots.

    It fits their responses to the probes, for each number of interferers, and probes with the
    best weight for one such fit.
    """

    name = "blind-many"

    def receive(self) -> Steps[Decoded]:
        view = self.view
        probes, slots = view.schedule.signs.shape
        inputs = view.states.inputs
        variance = view.prior.desired_variance
        ensemble = Ensemble(
            inputs, view.most_interferers, (probes, slots), variance, self.generators
        )
        for index in range(probes):
            if index < 2 * inputs:  # These set the scale of the first fits.
                wanted = self.random_weights()
            else:
                wanted = covariance_weight(view.states, *ensemble.draw(), starts=_PROBE_STARTS)
            heard = yield from self.probe(wanted)
            ensemble.learn(heard.weight, heard.despread)

        estimate = ensemble.estimate()
        candidates = self._candidates(estimate)
        gains = inner(candidates, estimate.desired[:, None])
        disturbances = 1 + leak_of(candidates, estimate.covariance)
        sinrs = squared(gains) / disturbances
        best = (np.arange(view.batch), sinrs.argmax(axis=1))
        bits = yield from self.read_data(candidates[best], gains[best], disturbances[best])
        total = np.trace(estimate.covariance, axis1=1, axis2=2).real
        metrics = {
            "expected_sinr_db": 10 * np.log10(sinrs[best]),
            "estimated_inr_db": 10 * np.log10(np.where(estimate.count > 0, total, np.nan)),
            "interferers": estimate.count.astype(np.float64),
            "estimated_sinr_db_by_probe": self.probe_sinrs_db(),
        }
        return Decoded(bits, metrics=metrics)

    def _candidates(self, estimate: Estimate) -> Complex:
        """(B, N, L): a search of shifters may miss a state that one of the probes has found."""
        searched = covariance_weight(self.view.states, estimate.desired, estimate.covariance)
        return np.stack([searched, *(each.weight for each in self.probes)], axis=1)
