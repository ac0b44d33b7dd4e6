"""Search of a restricted array's states for the best (worst-case) SINR."""

import numpy as np
from numpy.typing import ArrayLike

from hil.compiled import compiled
from hil.interface.shapes import Complex, Ints, Real
from hil.interface.states import Attenuated, OneHot, PhaseOnly, Weights

from .attenuated import search_attenuated
from .polish import polish
from .score import score

#: Up to this many states are all tried. Beyond it, a coarse grid seeds a local search.
EXHAUSTIVE_STATES = 4096
_GRID_STATES = 512
_STARTS = 4
# Measured shifters are searched from this many states of input 0, where they cannot all be tried.
_COMMON_TURNS = 4
_EXHAUSTIVE_MEASURED = 2**18
_POLISH_REACH = 10
# A null is a narrow valley, which a climb follows best by first treating it as a wide one.
_VALLEY_WIDTH = 0.1


def search_states(
    states: Weights,
    desired: Complex,
    interferer: Complex,
    noise: float | Real,
    desired_radius: float | Real = 0.0,
    interferer_radius: float | Real = 0.0,
) -> Complex:
    """(..., L): the state with the highest (|wᴴh| - ε_h)₊² / ((|wᴴg| + ε_g)² + noise).

    `noise` is one variance, or one per input (..., L).
    """
    if isinstance(states, PhaseOnly | Attenuated):
        combined = np.mean(noise, axis=-1) if np.ndim(noise) else noise
        return _search_phases(
            states, desired, interferer, combined, desired_radius, interferer_radius
        )
    assert isinstance(states, OneHot)
    gains = np.abs(np.diag(states.probes))
    signal = gains * np.maximum(np.abs(desired) - np.expand_dims(desired_radius, -1), 0)
    leak = gains * (np.abs(interferer) + np.expand_dims(interferer_radius, -1))
    best: Complex = states.probes[np.argmax(signal**2 / (leak**2 + noise), axis=-1)]
    return best


def _search_phases(
    states: PhaseOnly | Attenuated,
    desired: Complex,
    interferer: Complex,
    noise: ArrayLike,
    desired_radius: ArrayLike,
    interferer_radius: ArrayLike,
) -> Complex:
    free_inputs = states.inputs - 1  # A common phase changes nothing.
    phases = states.phases if isinstance(states, Attenuated) else states
    grid = phases.levels
    if grid**free_inputs > EXHAUSTIVE_STATES:
        while grid > 1 and grid**free_inputs > _GRID_STATES:
            grid //= 2
    terms = np.empty((*desired.shape[:-1], 3))
    terms[..., 0], terms[..., 1], terms[..., 2] = noise, desired_radius, interferer_radius
    h, g = (
        np.array(response, dtype=np.complex128, order="C").reshape(-1, states.inputs)
        for response in np.broadcast_arrays(desired, interferer)
    )
    if phases.even:
        best = phases.weights(_search(phases.table.conj(), h, g, terms.reshape(-1, 3), grid))
    else:
        best = _search_measured(phases, h, g, terms.reshape(-1, 3), grid)
    if isinstance(states, Attenuated):
        best = search_attenuated(states, best, h, g, terms.reshape(-1, 3))
    return best.reshape(desired.shape)


def _search_measured(phases: PhaseOnly, h: Complex, g: Complex, terms: Real, grid: int) -> Complex:
    """The same search in order of phase, from several states of input 0, which now matters."""
    applied = np.take_along_axis(phases.table, phases.order, axis=1).conj()
    inputs, levels = applied.shape
    every = grid == levels and levels**inputs <= _EXHAUSTIVE_MEASURED
    reach = 0 if every else min(_POLISH_REACH, levels // 2)
    best, highest = np.zeros_like(h), np.full(len(h), -np.inf)
    for turn in range(0, levels, 1 if every else max(levels // _COMMON_TURNS, 1)):
        turned = np.roll(applied, -turn, axis=1)
        places = _search(turned, h, g, terms, grid)
        # With one input there is no pair to polish, and the least loss is best.
        scores = (
            polish(turned, h, g, terms, reach, places)
            if inputs > 1
            else abs(turned[0, places[:, 0]])
        )
        weight = turned[np.arange(inputs), places].conj()
        best[scores > highest] = weight[scores > highest]
        highest = np.maximum(scores, highest)
    return best


@compiled
def _search(
    applied: Complex, desired: Complex, interferer: Complex, terms: Real, grid: int
) -> Ints:
    inputs, levels = applied.shape
    stride = levels // grid
    chosen = np.zeros(desired.shape, dtype=np.int64)
    for row in range(len(desired)):
        h, g = desired[row], interferer[row]
        noise, radius_a, radius_b = terms[row, 0], terms[row, 1], terms[row, 2]
        # Rounding to a step of s radians leaks about s²/12 of the interferer's power per input.
        leak = 0.0
        for index in range(inputs if stride > 1 else 0):
            leak += _VALLEY_WIDTH * abs(g[index]) ** 2 / inputs * (2 * np.pi / levels) ** 2
        starts = np.zeros((_STARTS if stride > 1 else 1, inputs), dtype=np.int64)
        _best_on_grid(applied, h, g, noise + leak * stride**2, radius_a, radius_b, stride, starts)
        if stride == 1:
            _copy(starts[0], chosen[row])
            continue
        for index in range(inputs):  # The matched weight, for arrays too large for a grid.
            highest = -np.inf
            for code in range(levels):
                if (applied[index, code] * h[index]).real > highest:
                    highest, starts[-1, index] = (applied[index, code] * h[index]).real, code
        best = -np.inf
        for start in range(len(starts)):
            step, held = min(stride // 2, max(levels // 8, 1)), 0.0
            while step >= 0:
                widened, codes = noise + leak * step**2, starts[start]
                held = _climb(applied, h, g, widened, radius_a, radius_b, max(step, 1), codes)
                step = step // 2 if step else -1
            if held > best:
                best = held
                _copy(starts[start], chosen[row])
    return chosen


@compiled
def _copy(source: Ints, target: Ints) -> None:
    """Slice assignment would take numba seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@compiled
def _best_on_grid(
    applied: Complex,
    h: Complex,
    g: Complex,
    noise: float,
    radius_a: float,
    radius_b: float,
    stride: int,
    kept: Ints,
) -> None:
    """Fill `kept` with the best states, best first, among codes that are multiples of `stride`."""
    inputs, levels = applied.shape
    last = inputs - 1
    scores = np.full(len(kept), -np.inf)
    codes = np.zeros(inputs, dtype=np.int64)
    while True:
        a, b = 0j, 0j
        for index in range(last):
            a += applied[index, codes[index]] * h[index]
            b += applied[index, codes[index]] * g[index]
        for code in range(0, levels, stride):
            turn = applied[last, code]
            tried = score(a + turn * h[last], b + turn * g[last], noise, radius_a, radius_b)
            if tried > scores[-1]:
                codes[last], rank = code, len(kept) - 1
                while rank > 0 and tried > scores[rank - 1]:
                    scores[rank] = scores[rank - 1]
                    _copy(kept[rank - 1], kept[rank])
                    rank -= 1
                scores[rank] = tried
                _copy(codes, kept[rank])
        index = last - 1  # Input 0 stays at code 0.
        while index > 0 and codes[index] + stride >= levels:
            codes[index] = 0
            index -= 1
        if index <= 0:
            return
        codes[index] += stride


@compiled
def _climb(
    applied: Complex,
    h: Complex,
    g: Complex,
    noise: float,
    radius_a: float,
    radius_b: float,
    step: int,
    codes: Ints,
) -> float:
    """Turn one or two inputs by ±`step` codes, in place, for as long as that raises the score."""
    inputs, levels = applied.shape
    # Move 2i turns input i up, 2i + 1 turns it down, and the last move does nothing.
    moves = 2 * inputs
    change_a, change_b = np.zeros(moves + 1, np.complex128), np.zeros(moves + 1, np.complex128)
    while True:
        a, b = 0j, 0j
        for index in range(inputs):
            now = applied[index, codes[index]]
            a, b = a + now * h[index], b + now * g[index]
            for down in range(2):
                turn = applied[index, (codes[index] + step * (1 - 2 * down)) % levels] - now
                change_a[2 * index + down] = turn * h[index]
                change_b[2 * index + down] = turn * g[index]
        held = score(a, b, noise, radius_a, radius_b)
        best, first, second = held + 1e-9 * abs(held), moves, moves
        for one in range(moves):
            for two in range((one | 1) + 1, moves + 1):
                new_a, new_b = a + change_a[one] + change_a[two], b + change_b[one] + change_b[two]
                tried = score(new_a, new_b, noise, radius_a, radius_b)
                if tried > best:
                    best, first, second = tried, one, two
        if first == moves:
            return held
        for move in (first, second):
            if move < moves:
                codes[move // 2] = (codes[move // 2] + step * (1 - 2 * (move % 2))) % levels
