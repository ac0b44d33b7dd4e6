"""A blind receiver that walks downhill by trial, the classic way with one output.

hil run blind-array --set "controllers=[blind, examples/perturbation.py:Perturbation]"
"""

import numpy as np

import hil


class Perturbation(hil.BlindController):
    """Probes both sides of its weight along a random direction, and steps towards the better."""

    name = "perturbation"
    step: float = 0.7  # How far it moves, in nudges, when one side is far better than the other.
    dither: float = 0.7  # The length of a nudge at the start, against a weight of length 1.

    def receive(self):
        first = yield from self.probe(self.random_weights())
        weight = first.weight
        power = first.power
        loudest = first.power
        while self.probes_left >= 2:
            # Near a null the nudge must shrink, or it would let the interferer back in.
            length = self.dither * np.sqrt(power / loudest / self.view.states.inputs)
            nudge = length[:, None] * self.random_weights()
            ahead = yield from self.probe(weight + nudge)
            behind = yield from self.probe(weight - nudge)

            desired = self.desired_response()
            cost_ahead = self.cost(ahead, desired)
            cost_behind = self.cost(behind, desired)
            slope = (cost_ahead - cost_behind) / (cost_ahead + cost_behind)
            weight = weight - self.step * slope[:, None] * nudge
            weight /= np.linalg.norm(weight, axis=1, keepdims=True)
            power = (ahead.power + behind.power) / 2
            loudest = np.maximum(loudest, power)

        bits = yield from self.read_data(weight)
        return hil.Decoded(bits, metrics={"estimated_sinr_db_by_probe": self.probe_sinrs_db()})

    def cost(self, probe, desired):
        """All the power that a probe heard, against the user's. Power alone would null the user."""
        # The 1 is the noise's power. Without it, a poor estimate near 0 would decide the step.
        return probe.power / (1 + np.abs(np.vecdot(probe.weight, desired)) ** 2)
