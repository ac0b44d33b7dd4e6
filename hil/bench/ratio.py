"""The realisable weight that best hears one response against several others."""

import math
from itertools import product

import numpy as np
from scipy.optimize import minimize

from hil.interface.states import Attenuated, PhaseOnly, Weights, shifters_of
from hil.shapes import Complex, Real, squared, unit

_MOST_STATES_TRIED = 2**16
_STARTS = 12
_ROUNDINGS = 512
# On a larger array every start ends about equally well, and each costs more.
_MOST_INPUTS_FOR_ALL_STARTS = 16
_PHASE_REACH = 3
_MOST_MOVES = 200


def best_ratio(states: Weights, wanted: Complex, unwanted: Complex) -> Complex:
    """(L,): a state with a high |wᴴd|² / (‖w‖² + Σ|wᴴg|²), for d (L,) and each g of (K, L).

    Few states are all tried. Otherwise the best continuous weight is rounded in several ways. From
    each, pairs of inputs then move together while that helps, since one input alone can seldom
    move without filling a null.
    """
    noise = np.eye(len(wanted)) + unwanted.T @ unwanted.conj()
    ideal = unit(np.linalg.solve(noise, wanted).astype(np.complex128))
    if states.continuous:
        return ideal
    if isinstance(states, PhaseOnly):
        # A common phase changes nothing on even shifters, so input 0 stays at code 0.
        counts = [1 if states.even else states.levels] + [states.levels] * (states.inputs - 1)
        if math.prod(counts) <= _MOST_STATES_TRIED:
            codes = np.transpose(np.unravel_index(np.arange(math.prod(counts)), counts))
            return _best_of(states.weights(codes), wanted, noise)
    random = np.random.default_rng(0)
    half_step_rad = np.pi / shifters_of(states).levels
    found = []
    starts = _STARTS if len(wanted) <= _MOST_INPUTS_FOR_ALL_STARTS else 2
    for index in range(starts):
        start = ideal
        if not isinstance(states, Attenuated):
            shake = random.normal(0, 1.5 * index / _STARTS, len(wanted))
            start = _best_phases(np.angle(ideal) + shake, wanted, noise)
        turns = random.uniform(0, 2 * np.pi, (_ROUNDINGS, 1))
        turns = turns + random.normal(0, half_step_rad, (_ROUNDINGS, len(wanted)))
        rounded = _best_of(states.realise(start * np.exp(1j * turns)), wanted, noise)
        found.append(_climb(states, rounded, wanted, noise))
    return max(found, key=lambda each: each[0])[1]


def _best_of(weights: Complex, wanted: Complex, noise: Complex) -> Complex:
    ratios = squared(weights.conj() @ wanted) / np.vecdot(weights, weights @ noise.T).real
    return np.asarray(weights[ratios.argmax()])


def _best_phases(phases: Real, wanted: Complex, noise: Complex) -> Complex:
    def loss(phases: Real) -> tuple[float, Real]:
        weight = np.exp(1j * phases)
        heard = noise @ weight
        gain = np.vdot(weight, wanted) + 1e-12
        rest = np.vdot(weight, heard).real
        slopes = 2 * (weight.conj() * (heard / rest - wanted / gain)).imag
        return float(np.log(rest / abs(gain) ** 2)), slopes

    return np.asarray(np.exp(1j * minimize(loss, phases, jac=True, method="L-BFGS-B").x))


def _climb(
    states: Weights, weight: Complex, wanted: Complex, noise: Complex
) -> tuple[float, Complex]:
    best = 0.0
    for _ in range(_MOST_MOVES):
        options = _neighbours(states, weight)
        owners = np.repeat(np.arange(len(weight)), options.shape[1])
        changes = options.ravel() - weight[owners]
        heard = noise @ weight
        gains = changes.conj() * wanted[owners]
        rests = (
            2 * (changes.conj() * heard[owners]).real
            + squared(changes) * noise.real[owners, owners]
        )
        joint = 2 * (np.outer(changes.conj(), changes) * noise[np.ix_(owners, owners)]).real
        rest = np.vdot(weight, heard).real + rests[:, None] + rests + joint
        ratios = squared(np.vdot(weight, wanted) + gains[:, None] + gains) / np.maximum(rest, 1e-12)
        ratios[owners[:, None] == owners] = 0
        pair = list(np.unravel_index(ratios.argmax(), ratios.shape))
        if ratios.max() <= best * (1 + 1e-9):
            break
        best = float(ratios.max())
        weight = weight.copy()
        weight[owners[pair]] = options.ravel()[pair]
    return best, weight


def _neighbours(states: Weights, weight: Complex) -> Complex:
    """(L, n): what each input can hold near its present weight, that one included."""
    assert isinstance(states, PhaseOnly | Attenuated)
    phases, inputs = shifters_of(states), np.arange(len(weight))
    places = np.argsort(phases.order, axis=1)[inputs, phases.codes(weight)]
    steps = range(-_PHASE_REACH, _PHASE_REACH + 1)
    turns = [phases.order[inputs, (places + step) % phases.levels] for step in steps]
    if isinstance(states, PhaseOnly):
        return states.weights(np.array(turns)).T
    most = states.amplitudes.shape[1] - 1
    losses = [np.clip(states.codes(weight)[1] + step, 0, most) for step in (-1, 0, 1)]
    return states.weights(np.array(list(product(turns, losses)))).T
