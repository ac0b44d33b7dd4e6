"""Controllers that train once and hold one weight for the whole frame."""

from abc import abstractmethod

import numpy as np

from hil.coding.hamming import decode_joint, decode_nearest
from hil.estimation.phase import phase_error_bound
from hil.interface.controller import Decoded, Steps
from hil.interface.meter import Budget
from hil.interface.shapes import Bits, Complex, Real, inner
from hil.weights.rules import (
    guaranteed_sinr,
    matched_weight,
    nulling_weight,
    robust_weight,
    sinr_weight,
)

from .array import ArrayController, one_weight_budget


class StaticController(ArrayController):
    def least_budget(self) -> Budget:
        return one_weight_budget(self.view.schedule)

    def receive(self) -> Steps[Bits | Decoded]:
        desired, interferer = yield from self.train()
        weight = self.design(desired, interferer)
        records = yield from self.read_data(weight)
        return self.decode(records, weight, desired, interferer)

    @abstractmethod
    def design(self, desired: Complex, interferer: Complex) -> Complex:
        """A realisable data weight (B, L) for the estimated responses."""

    def decode(
        self, records: Complex, weight: Complex, desired: Complex, interferer: Complex
    ) -> Bits | Decoded:
        return decode_nearest(records, inner(weight, desired)[:, None])


class Fixed(StaticController):
    """Equal phases, whatever the pilots say."""

    name = "fixed"

    def design(self, desired: Complex, interferer: Complex) -> Complex:
        return self.view.states.realise(np.ones_like(desired))


class Matched(StaticController):
    """Points at the desired user, and ignores the interferer."""

    name = "matched"

    def design(self, desired: Complex, interferer: Complex) -> Complex:
        return matched_weight(self.view.states, desired)


class MatchedJoint(Matched):
    """The matched weight, with the decoder that weighs both users' codewords."""

    name = "matched-joint"

    def decode(
        self, records: Complex, weight: Complex, desired: Complex, interferer: Complex
    ) -> Bits:
        a, b = inner(weight, desired)[:, None], inner(weight, interferer)[:, None]
        return decode_joint(records, a, b, self.view.noise)


class Nulling(StaticController):
    """Cancels the estimated interferer."""

    name = "nulling"

    def design(self, desired: Complex, interferer: Complex) -> Complex:
        return nulling_weight(self.view.states, desired, interferer)


class Sinr(StaticController):
    """Maximises the estimated SINR."""

    name = "sinr"

    def design(self, desired: Complex, interferer: Complex) -> Complex:
        return sinr_weight(self.view.states, desired, interferer, self.view.noise)


class Sinr3Bit(StaticController):
    """Maximises the estimated SINR over the 3-bit phase-only states."""

    name = "sinr-3bit"

    def design(self, desired: Complex, interferer: Complex) -> Complex:
        states = self.view.states
        return states.realise(
            sinr_weight(states.phase_only(3), desired, interferer, self.view.noise)
        )


class Robust(StaticController):
    """Maximises the worst SINR within the confidence radii of its estimates."""

    name = "robust"

    def design(self, desired: Complex, interferer: Complex) -> Complex:
        return robust_weight(self.view.states, desired, interferer, self.view.noise, *self._radii())

    def decode(
        self, records: Complex, weight: Complex, desired: Complex, interferer: Complex
    ) -> Decoded:
        radii, gain = self._radii(), inner(weight, desired)
        guarantee = guaranteed_sinr(weight, desired, interferer, self.view.noise, *radii)
        metrics = {
            "guaranteed_sinr": guarantee,
            "phase_error_bound_deg": np.degrees(phase_error_bound(gain, radii[0])),
        }
        return Decoded(decode_nearest(records, gain[:, None]), metrics=metrics)

    def _radii(self) -> list[Real]:
        view = self.view
        pilots = view.schedule.periods[0].pilots
        return [
            fit.radii(np.array([pilots.stop]), view.noise, view.receiver.risk)
            for fit, _ in self._fits(pilots, affine=False)
        ]
