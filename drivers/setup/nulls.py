"""Finding states that shut out sources which cannot be switched off.

Such sources have no phase in common with us, so only powers are read: P(w) = noise + ‖Gᴴw‖², with
a column of G for each source. A fit to those suggests nulls, which are read in turn and sharpen
the fit. The floor is then measured in the quietest state, so it rests on no model. All of this
serves the driver's levels alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from hil.interface.states import Weights
from hil.shapes import Array, Complex, Real, power

from .listening import scattered_weights

_ROUNDS = 4
_NULLS_A_ROUND = 16
_MOST_SOURCES = 4
# A capture's power is good to a few percent, and real shifters are no better.
_USUAL_MISFIT = 0.1
# One more source is believed only if it cuts the misfit to this share.
_WORTH_A_SOURCE = 0.6
_SEARCH_STARTS = 128
_SEARCH_SWEEPS = 40
# Turning a whole weight changes no power, but it changes how its phases round.
_COMMON_TURNS = 8


@dataclass(frozen=True)
class _Model:
    #: (L, sources), in units of the least amplitude that was read.
    responses: Complex
    misfit: float


def quietest_states(states: Weights, power_under: Callable[[Array], float]) -> Complex:
    """(N, L): the states that were read, from the quietest up. None is another one turned."""
    tried = np.vstack([states.probes, scattered_weights(states, 2 * states.inputs**2)])
    powers = np.array([power_under(state) for state in tried])
    for _ in range(_ROUNDS):
        model = _best_model(tried, powers / powers.min())
        nulls = _nulls_of(model.responses, states)
        tried = np.vstack([tried, nulls])
        powers = np.append(powers, [power_under(state) for state in nulls])
    return _distinct(tried[np.argsort(powers)])


def _best_model(weights: Complex, powers: Real) -> _Model:
    axes = _main_axes(weights, powers)
    best = _fit(weights, powers, axes[:, :1])
    for sources in range(2, min(_MOST_SOURCES, weights.shape[1] - 1) + 1):
        model = _fit(weights, powers, axes[:, :sources])
        if model.misfit < _WORTH_A_SOURCE * best.misfit:
            best = model
        elif best.misfit < _USUAL_MISFIT**2:
            break
    return best


def _main_axes(weights: Complex, powers: Real) -> Complex:
    """Those of the matrix R for which wᴴRw fits the powers, largest first: a linear problem."""
    inputs = weights.shape[1]
    outer = (weights.conj()[:, :, None] * weights[:, None]).reshape(len(weights), -1)
    matrix = np.linalg.lstsq(outer, powers.astype(np.complex128))[0]
    values, axes = np.linalg.eigh(matrix.reshape(inputs, inputs))
    scaled: Complex = axes * np.sqrt(np.maximum(values, _USUAL_MISFIT))
    return scaled[:, ::-1]


def _fit(weights: Complex, powers: Real, guess: Complex) -> _Model:
    """Fit the powers' logarithms, so that the nulls count the most."""

    def responses(unknowns: Real) -> Complex:
        return unknowns[1:].copy().view(np.complex128).reshape(guess.shape)

    def predicted(unknowns: Real) -> Real:
        return np.asarray(unknowns[0] ** 2 + power(weights.conj() @ responses(unknowns)))

    def misfits(unknowns: Real) -> Real:
        return np.log(predicted(unknowns) / powers)

    def slopes(unknowns: Real) -> Real:
        leaks = weights.conj() @ responses(unknowns)
        by_response = (weights[:, :, None] * leaks[:, None]).reshape(len(weights), -1)
        by_noise = np.full((len(weights), 1), unknowns[0])
        halves = np.hstack([by_noise, by_response.view(np.float64)])
        return np.asarray(2 * halves / predicted(unknowns)[:, None])

    best = least_squares(
        misfits,
        np.append(1.0, guess.ravel().view(np.float64)),
        slopes,
        loss="soft_l1",
        f_scale=_USUAL_MISFIT,
        max_nfev=40,
    )
    return _Model(responses(best.x), 2 * float(best.cost) / len(powers))


def _nulls_of(responses: Complex, states: Weights) -> Complex:
    """Realisable weights that pass little of these responses. Each input in turn is set to oppose
    the rest, from many starts.
    """
    coupling = responses @ responses.conj().T
    np.fill_diagonal(coupling, 0)
    weights = scattered_weights(states, _SEARCH_STARTS)
    weights = weights / np.abs(weights)
    for _ in range(_SEARCH_SWEEPS):
        for index in range(states.inputs):
            weights[:, index] = -np.exp(1j * np.angle(weights @ coupling[index]))
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(_COMMON_TURNS))
    realised = states.realise(np.vstack([turn * weights for turn in turns]))
    order = np.argsort(power(realised.conj() @ responses))
    return _distinct(realised[order])[:_NULLS_A_ROUND]


def _distinct(weights: Complex) -> Complex:
    """In their order, without those that are an earlier one turned as a whole."""
    shapes = np.round(weights / weights[:, :1], 6) + 0.0  # No minus zero.
    first = np.unique(shapes, axis=0, return_index=True)[1]
    return weights[np.sort(first)]
