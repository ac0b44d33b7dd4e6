"""Search of phase-shifter codes for the best (worst-case) SINR."""

import numpy as np
from numpy.typing import ArrayLike

from hil.compiled import compiled
from hil.interface.shapes import Complex, Ints, Real
from hil.interface.states import PhaseOnly

#: Up to this many states are all tried. Beyond it, a coarse grid seeds a local search.
EXHAUSTIVE_STATES = 4096
_GRID_STATES = 512
_STARTS = 4
# A null is a narrow valley, which a climb follows best by first treating it as a wide one.
_VALLEY_WIDTH = 0.1


def search_phases(
    states: PhaseOnly,
    desired: Complex,
    interferer: Complex,
    noise: ArrayLike,
    desired_radius: ArrayLike = 0.0,
    interferer_radius: ArrayLike = 0.0,
) -> Complex:
    """(..., L): the state with the highest (|wᴴh| - ε_h)₊² / ((|wᴴg| + ε_g)² + noise)."""
    free_inputs = states.inputs - 1  # A common phase changes nothing.
    grid = states.levels
    if grid**free_inputs > EXHAUSTIVE_STATES:
        while grid > 1 and grid**free_inputs > _GRID_STATES:
            grid //= 2
    terms = np.empty((*desired.shape[:-1], 3))
    terms[..., 0], terms[..., 1], terms[..., 2] = noise, desired_radius, interferer_radius
    h, g = (
        np.array(response, dtype=np.complex128, order="C").reshape(-1, states.inputs)
        for response in np.broadcast_arrays(desired, interferer)
    )
    codes = _search(states.table.conj(), h, g, terms.reshape(-1, 3), grid)
    return states.weights(codes).reshape(desired.shape)


@compiled
def _score(a: complex, b: complex, noise: float, radius_a: float, radius_b: float) -> float:
    signal, leak = a.real**2 + a.imag**2, b.real**2 + b.imag**2
    if radius_a > 0 or radius_b > 0:
        margin = signal**0.5 - radius_a
        if margin <= 0:  # Negative, so that a climb still heads for a guarantee.
            return float(margin)
        signal, leak = margin**2, (leak**0.5 + radius_b) ** 2
    return signal / (leak + noise)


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
        if stride == 1:
            chosen[row] = _best_on_grid(applied, h, g, noise, radius_a, radius_b, 1, 1)[0]
            continue
        # Rounding to a step of s radians leaks about s²/12 of the interferer's power per input.
        leak = _VALLEY_WIDTH * np.sum(np.abs(g) ** 2) / inputs * (2 * np.pi / levels) ** 2
        starts = _best_on_grid(
            applied, h, g, noise + leak * stride**2, radius_a, radius_b, stride, _STARTS
        )
        for index in range(inputs):  # The matched weight, for arrays too large for a grid.
            starts[-1, index] = np.argmax((applied[index] * h[index]).real)
        best = -np.inf
        for codes in starts:
            step = min(stride // 2, max(levels // 8, 1))
            while step > 0:
                _climb(applied, h, g, noise + leak * step**2, radius_a, radius_b, step, codes)
                step //= 2
            score = _climb(applied, h, g, noise, radius_a, radius_b, 1, codes)
            if score > best:
                best, chosen[row] = score, codes
    return chosen


@compiled
def _best_on_grid(
    applied: Complex,
    h: Complex,
    g: Complex,
    noise: float,
    radius_a: float,
    radius_b: float,
    stride: int,
    count: int,
) -> Ints:
    """(count, L): the best states whose codes are multiples of `stride`, with input 0 at code 0."""
    inputs, levels = applied.shape
    last = inputs - 1
    kept, scores = np.zeros((count, inputs), dtype=np.int64), np.full(count, -np.inf)
    codes = np.zeros(inputs, dtype=np.int64)
    worst = 0
    while True:
        a, b = 0j, 0j
        for index in range(last):
            a += applied[index, codes[index]] * h[index]
            b += applied[index, codes[index]] * g[index]
        for code in range(0, levels, stride):
            turn = applied[last, code]
            score = _score(a + turn * h[last], b + turn * g[last], noise, radius_a, radius_b)
            if score > scores[worst]:
                codes[last] = code
                kept[worst], scores[worst] = codes, score
                worst = int(np.argmin(scores))
        index = last - 1
        while index > 0 and codes[index] + stride >= levels:
            codes[index] = 0
            index -= 1
        if index <= 0:
            return kept[np.argsort(-scores)]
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
        score = _score(a, b, noise, radius_a, radius_b)
        best, first, second = score + 1e-9 * abs(score), moves, moves
        for one in range(moves):
            for two in range((one | 1) + 1, moves + 1):
                new_a, new_b = a + change_a[one] + change_a[two], b + change_b[one] + change_b[two]
                tried = _score(new_a, new_b, noise, radius_a, radius_b)
                if tried > best:
                    best, first, second = tried, one, two
        if first == moves:
            return score
        for move in (first, second):
            if move < moves:
                codes[move // 2] = (codes[move // 2] + step * (1 - 2 * (move % 2))) % levels
