"""How a measurement hears a signal without knowing what it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.interface.states import Ports, States, Weights
from hil.shapes import Array

from ..sampling import Timing


@dataclass(frozen=True)
class Heard:
    """A signal's gain in one capture, in noise amplitudes. It is 0 if too faint to find."""

    gain: complex
    #: The standard error of the gain.
    sigma: float
    timing: Timing


#: Takes one capture under a state, through the `Sampler`. None if that capture was spoilt.
Listen = Callable[[Array], Heard | None]


def probes_of(states: States) -> Array:
    """States that between them hear every input: an array's probes, or a switch's ports."""
    if isinstance(states, Ports):
        return np.arange(states.count)
    assert isinstance(states, Weights)
    return states.probes


def scattered_weights(states: Weights, count: int) -> Array:
    """Realisable weights of scattered phases, the same at every call."""
    turns = np.random.default_rng(0).random((count, states.inputs))
    return states.realise(np.exp(2j * np.pi * turns))
