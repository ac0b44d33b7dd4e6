"""What reaches RX1 past the shifters or the switch: a network analyser's isolation calibration.

It is the part of a gain that no state changes. A switch shows it with every port off, and shifters
in the mean of opposite weights, where the scene's paths cancel.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hil.interface.states import OneHot, Ports, Weights
from hil.shapes import Array, Complex, power

from ..selectors.base import ALL_OFF, Selector
from ..setup.listening import scattered_weights

_PAIRS = 8
_LEAKAGE_SIGMAS = 4
# In noise amplitudes. Less than this is left in the records.
_NEGLIGIBLE = 0.15
# Shifters that miss their weights by more than this share, beyond the noise, need more than one
# pair to cancel a path.
_ROUGH_SHARE = 0.02
_ROUGH_NOISE = 0.05
# A port that hears a transmitter this much less than its own port does is not cabled to it.
_CROSSED_SHARE = 0.7

#: One transmitter's gain under each of some states, all at one phase of the carrier.
GainsUnder = Callable[[Sequence[Array]], Complex]


@dataclass(frozen=True)
class Isolation:
    """States whose gains, weighted, add up to the leakage."""

    states: Array
    #: (2, states): a row for each transmitter, of zeros where its leakage is too faint to matter.
    weights: Complex

    def leakage(self, gains: Complex) -> Complex:
        """(2,), from both transmitters' gains (states, 2)."""
        return np.asarray(np.sum(self.weights * gains.T, axis=1))


@dataclass(frozen=True)
class Survey:
    """Of one transmitter, in noise amplitudes."""

    #: Under each probe, leakage included.
    gains: Complex
    #: 0 if none stands out.
    leak: complex = 0j
    #: How to measure it again.
    isolation: Isolation | None = None


def survey(selector: Selector, gains_under: GainsUnder, probes: Array, transmitter: int) -> Survey:
    states = selector.states
    if isinstance(states, Weights) and not isinstance(states, OneHot):
        return _behind_shifters(states, gains_under, probes)
    if selector.can_isolate:
        gains = gains_under([*probes, *[ALL_OFF] * 2 * _PAIRS])
        shut = Isolation(ALL_OFF[None], np.ones((2, 1), complex))
        return _if_notable(Survey(gains[: len(probes)], gains[len(probes) :].mean(), shut), 0)
    gains = gains_under(list(probes))
    # Each transmitter of a ports bench has a port that it is not cabled to.
    if isinstance(states, Ports) and len(gains) > 1:
        other = gains[1 - transmitter]
        if abs(other) < _CROSSED_SHARE * abs(gains[transmitter]):
            crossed = Isolation(np.arange(2), 1 - np.eye(2, dtype=complex))
            return _if_notable(Survey(gains, other, crossed), 0)
    return Survey(gains)


def joint_isolation(surveys: dict[int, Survey]) -> Isolation | None:
    """One set of states that measures every transmitter which leaks."""
    leaking = {index: each.isolation for index, each in surveys.items() if each.isolation}
    if not leaking:
        return None
    longest = max(leaking.values(), key=lambda isolation: len(isolation.states))
    rows = np.c_[[index in leaking for index in range(2)]]
    return Isolation(longest.states, longest.weights * rows)


def _behind_shifters(states: Weights, gains_under: GainsUnder, probes: Array) -> Survey:
    wanted = np.vstack([probes, scattered_weights(states, _PAIRS)])
    weights = np.vstack([wanted, states.realise(-wanted)])
    gains = gains_under(list(weights))
    design = _with_constant(weights)
    solver = np.linalg.pinv(design)
    scatter = math.sqrt(power(gains - design @ solver @ gains) / np.subtract(*design.shape))
    heard = gains[: len(probes)]
    rough = scatter > _ROUGH_SHARE * math.sqrt(power(heard)) + _ROUGH_NOISE
    # Shifters that miss their weights have a mean too, which adds up in step over the inputs.
    in_step = math.sqrt(states.inputs) / _LEAKAGE_SIGMAS
    sigma = scatter * max(math.sqrt(power(solver[-1])), in_step)
    return _if_notable(Survey(heard, solver[-1] @ gains, _opposites(states, rough)), sigma)


def _if_notable(found: Survey, sigma: float) -> Survey:
    notable = abs(found.leak) >= max(_LEAKAGE_SIGMAS * sigma, _NEGLIGIBLE)
    return found if notable else Survey(found.gains)


def _with_constant(weights: Complex) -> Complex:
    return np.column_stack([weights.conj(), np.ones(len(weights))])


def _opposites(states: Weights, rough: bool) -> Isolation:
    """One pair of opposite weights if they cancel exactly, and otherwise enough to solve for it."""
    pair = states.realise(np.outer([1, -1], np.ones(states.inputs)))
    if not rough and np.allclose(pair[0], -pair[1]):
        return Isolation(pair, np.full((2, 2), 0.5 + 0j))
    weights = np.vstack([states.probes, states.realise(-states.probes)])
    return Isolation(weights, np.tile(np.linalg.pinv(_with_constant(weights))[-1], (2, 1)))
