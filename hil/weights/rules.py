"""Weight rules. A rule is an objective, and the front end's states are its domain.

Responses have shape (..., L), and so has the weight. On continuous weights each rule has a closed
form. On restricted ones the same objective is searched, because rounding destroys a null.
"""

import numpy as np
from numpy.typing import ArrayLike

from hil.interface.states import Weights
from hil.shapes import Complex, Real, inner, power, squared, unit

from .robust import robust_closed_form
from .score import worst_sinr
from .search import search_states

# Few discrete states null exactly. Interference 20 dB under the noise counts as nulled.
_NULL_FLOOR = 0.01
_TINY = 1e-300


def matched_weight(states: Weights, desired: Complex) -> Complex:
    """The weight that points at the signal, and ignores any interferer: it maximises |wᴴh|.

    Args:
        states: The weights that the hardware can hold. In a controller, give `self.view.states`.
        desired: The wanted signal's complex response h at each of the L inputs, shape (..., L), in
            units of the noise amplitude.

    Returns:
        The weight w, shape (..., L), which the hardware can hold exactly.
    """
    if not states.continuous:
        return search_states(states, desired, np.zeros_like(desired), 1.0)
    return unit(desired)


def sinr_weight(
    states: Weights, desired: Complex, interferer: Complex, noise: float | Real = 1.0
) -> Complex:
    """The weight with the best SINR: it maximises |wᴴh|² / (|wᴴg|² + Σ noise·|w|²).

    Args:
        states: The weights that the hardware can hold. In a controller, give `self.view.states`.
        desired: The wanted signal's complex response h at each of the L inputs, shape (..., L), in
            units of the noise amplitude.
        interferer: The interferer's response g, in the same shape and unit.
        noise: The noise's variance as a linear power: one number, or one per input (..., L).

    Returns:
        The weight w, shape (..., L), which the hardware can hold exactly.
    """
    if not states.continuous:
        return search_states(states, desired, interferer, noise)
    whitened = interferer * (1 / noise)
    overlap = inner(whitened, desired) / (1 + inner(whitened, interferer).real)
    return unit(desired * (1 / noise) - whitened * overlap[..., None])


def nulling_weight(states: Weights, desired: Complex, interferer: Complex) -> Complex:
    """The weight that nulls the interferer (wᴴg = 0), and keeps as much of h as it can.

    Few states of a real shifter null exactly, so there an interferer 20 dB under the noise counts
    as nulled.

    Args:
        states: The weights that the hardware can hold. In a controller, give `self.view.states`.
        desired: The wanted signal's complex response h at each of the L inputs, shape (..., L), in
            units of the noise amplitude.
        interferer: The interferer's response g, in the same shape and unit.

    Returns:
        The weight w, shape (..., L), which the hardware can hold exactly.
    """
    if not states.continuous:
        return search_states(states, desired, interferer, _NULL_FLOOR)
    overlap = inner(interferer, desired) / (power(interferer) + _TINY)
    return unit(desired - interferer * overlap[..., None])


def error_reach(weight: Complex) -> Real:
    """How much of a response's error can pass. A measured weight can be longer than 1."""
    reach: Real = np.sqrt(np.maximum(power(weight), 1))
    return reach


def guaranteed_sinr(
    weight: Complex,
    desired: Complex,
    interferer: Complex,
    noise: float,
    desired_radius: ArrayLike = 0.0,
    interferer_radius: ArrayLike = 0.0,
) -> Real:
    """(|wᴴh| - ε_h)₊² / ((|wᴴg| + ε_g)² + noise): the worst SINR within the two radii."""
    reach = error_reach(weight)
    radii = (reach * np.asarray(radius) for radius in (desired_radius, interferer_radius))
    signal, leak = (squared(inner(weight, response)) for response in (desired, interferer))
    return worst_sinr(signal, leak, noise, *radii)


def robust_weight(
    states: Weights,
    desired: Complex,
    interferer: Complex,
    noise: float,
    desired_radius: ArrayLike,
    interferer_radius: ArrayLike,
) -> Complex:
    """The weight with the best SINR in the worst case, when h and g are only estimates.

    It maximises (|wᴴh| - ε_h)₊² / ((|wᴴg| + ε_g)² + noise). Where no weight can guarantee any
    signal, it is `sinr_weight`.

    Args:
        states: The weights that the hardware can hold. In a controller, give `self.view.states`.
        desired: The wanted signal's complex response h at each of the L inputs, shape (..., L), in
            units of the noise amplitude.
        interferer: The interferer's response g, in the same shape and unit.
        noise: The noise's variance, as a linear power.
        desired_radius: ε_h, the most by which h may be wrong, as a Euclidean length in the unit of
            h. It broadcasts to the leading axes (...).
        interferer_radius: ε_g, the same for g.

    Returns:
        The weight w, shape (..., L), which the hardware can hold exactly.
    """
    weight = sinr_weight(states, desired, interferer, noise)
    radii = [np.broadcast_to(r, desired.shape[:-1]) for r in (desired_radius, interferer_radius)]
    hopeful = power(desired) > radii[0] ** 2
    if hopeful.any():
        problem = desired[hopeful], interferer[hopeful], noise, radii[0][hopeful], radii[1][hopeful]
        if states.continuous:
            robust = robust_closed_form(*problem)
        else:
            robust = search_states(states, *problem)
        guaranteed = guaranteed_sinr(robust, *problem) > 0
        weight[hopeful] = np.where(guaranteed[:, None], robust, weight[hopeful])
    return weight
