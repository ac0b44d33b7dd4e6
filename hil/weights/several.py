"""The weight of best SINR under several interferers, which are given as one covariance."""

import numpy as np

from hil.compiled import compiled
from hil.interface.states import Attenuated, OneHot, PhaseOnly, Weights, shifters_of
from hil.shapes import Complex, Ints, Real, inner, squared, unit

from .common_phase import anchored

# Shifters are searched from the ideal weight with the noise overstated by each of these factors,
# which leads from deep nulls to the matched beam, and then from scattered states.
_LOADINGS = (1.0, 30.0, 1e3, 1e9)
#: Sixteen times as many gain 0.02 dB in the mean, on 8 inputs of 6 bits under three interferers.
THOROUGH_STARTS = 128
# A null is a narrow valley, which a climb follows best by first treating it as a wide one.
# Rounding to a step of s radians leaks about s²/12 of the interference.
_VALLEY_WIDTH = 0.1
# A smaller rise of the SINR, as a share, is rounding. Without a limit a climb could circle.
_LEAST_RISE = 1e-9


def covariance_of(responses: Complex) -> Complex:
    """(..., L, L): Σ ggᴴ over responses (..., K, L)."""
    return responses.swapaxes(-1, -2) @ responses.conj()


def leak_of(weights: Complex, covariance: Complex) -> Real:
    """(B, N): wᴴCw, the interference that passes weights (B, N, L), for C of (B, L, L)."""
    return inner(weights, weights @ covariance.swapaxes(1, 2)).real


def covariance_weight(
    states: Weights,
    desired: Complex,
    covariance: Complex,
    noise: Real | None = None,
    starts: int = THOROUGH_STARTS,
) -> Complex:
    """(B, L): the realisable weight that maximises |wᴴh|² / (wᴴCw + noise).

    `desired` is h (B, L), and `covariance` is C (B, L, L). `noise` (B, L) is each input's
    variance, or 1 if None. Phase shifters are searched by a climb from each of `starts` states.
    """
    if noise is None:
        noise = np.ones(desired.shape)
    if states.continuous:
        return _ideal(desired, covariance, noise)
    if isinstance(states, OneHot):
        ports = np.broadcast_to(states.probes, covariance.shape)
        signals = squared(inner(ports, desired[:, None]))
        return states.weights(np.argmax(signals / (leak_of(ports, covariance) + noise), axis=1))
    assert isinstance(states, PhaseOnly | Attenuated)
    return anchored(states, _searched(states, desired, covariance, noise, starts))


def _ideal(desired: Complex, covariance: Complex, noise: Real) -> Complex:
    total = covariance + noise[:, None] * np.eye(desired.shape[1])
    return unit(np.asarray(np.linalg.solve(total, desired[..., None])[..., 0], np.complex128))


def _searched(
    states: PhaseOnly | Attenuated, desired: Complex, covariance: Complex, noise: Real, starts: int
) -> Complex:
    phases = shifters_of(states)
    batch, inputs = desired.shape
    ideals = np.stack([_ideal(desired, covariance, noise * each) for each in _LOADINGS], axis=1)
    turns = np.random.default_rng(0).random((max(starts - len(_LOADINGS), 0), inputs))
    scattered = np.exp(2j * np.pi * turns) / np.sqrt(inputs)
    wanted = np.hstack([ideals, np.broadcast_to(scattered, (batch, *scattered.shape))])
    if isinstance(states, Attenuated):
        amplitudes = states.amplitudes
        codes = states.codes(wanted)
    else:
        amplitudes = np.ones((inputs, 1))
        codes = np.stack([states.codes(wanted), np.zeros(wanted.shape, dtype=np.int64)], axis=2)

    # The climb steps through each shifter's codes in order of phase.
    every = np.arange(inputs)
    table = np.take_along_axis(phases.table, phases.order, axis=1)
    codes[:, :, 0] = np.argsort(phases.order, axis=1)[every, codes[:, :, 0]]
    problem = [np.ascontiguousarray(part) for part in (desired, covariance, noise.mean(axis=1))]
    sinrs = _climb_all(table, amplitudes, problem[0], problem[1], problem[2], codes)
    best = codes[np.arange(batch), sinrs.argmax(axis=1)]
    best[:, 0] = phases.order[every, best[:, 0]]
    return states.weights(best if isinstance(states, Attenuated) else best[:, 0])


@compiled
def _climb_all(
    table: Complex, amplitudes: Real, h: Complex, covariance: Complex, noise: Real, codes: Ints
) -> Real:
    """(B, S): the SINR that each start's `codes` (B, S, 2, L) reach, in ever finer steps."""
    inputs, levels = table.shape
    sinrs = np.zeros(codes.shape[:2])
    for row in range(len(codes)):
        mean_leak = 0.0
        for index in range(inputs):
            mean_leak += covariance[row, index, index].real / inputs
        for start in range(codes.shape[1]):
            step = max(levels // 8, 1)
            while step >= 0:
                widened = noise[row] + _VALLEY_WIDTH * mean_leak * (2 * np.pi * step / levels) ** 2
                held = codes[row, start]
                sinrs[row, start] = _climb(
                    table, amplitudes, h[row], covariance[row], widened, max(step, 1), held
                )
                step = step // 2 if step else -1
    return sinrs


@compiled
def _climb(
    table: Complex,
    amplitudes: Real,
    h: Complex,
    covariance: Complex,
    noise: float,
    step: int,
    codes: Ints,
) -> float:
    """Move one or two inputs by ±`step` codes, in place, for as long as that raises the SINR."""
    inputs, levels = table.shape
    # Each input's moves turn it up and down, and then attenuate it more and less if they can.
    each = 2 if amplitudes.shape[1] == 1 else 4
    moves = each * inputs
    moved = np.empty((moves, 2), np.int64)
    changes = np.empty((2, moves), np.complex128)  # Of the weight's entry, and of wᴴh.
    added = np.empty(moves)  # To wᴴCw.
    weight = np.empty(inputs, np.complex128)
    while True:
        for index in range(inputs):
            weight[index] = table[index, codes[0, index]] * amplitudes[index, codes[1, index]]
        gain = 0j
        unwanted = noise
        for index in range(inputs):
            pull = 0j
            for other in range(inputs):
                pull += covariance[index, other] * weight[other]
            gain += weight[index].conjugate() * h[index]
            unwanted += (weight[index].conjugate() * pull).real
            for kind in range(each):
                move = each * index + kind
                by = -step if kind % 2 else step
                turn = codes[0, index]
                loss = codes[1, index]
                if kind < 2:
                    turn = (turn + by) & (levels - 1)
                else:
                    loss = min(max(loss + by, 0), amplitudes.shape[1] - 1)
                change = table[index, turn] * amplitudes[index, loss] - weight[index]
                moved[move, 0] = turn
                moved[move, 1] = loss
                changes[0, move] = change
                changes[1, move] = change.conjugate() * h[index]
                own = covariance[index, index] * change
                added[move] = (change.conjugate() * (2 * pull + own)).real
        first, second = _best_pair(gain, unwanted, changes, added, covariance, each)
        if first < 0:
            return float((gain.real**2 + gain.imag**2) / unwanted)
        for move in (first, second):
            codes[0, move // each] = moved[move, 0]
            codes[1, move // each] = moved[move, 1]


@compiled
def _best_pair(
    gain: complex, unwanted: float, changes: Complex, added: Real, covariance: Complex, each: int
) -> tuple[int, int]:
    """The two moves that raise the SINR most: the same twice for one alone, or -1 for none."""
    best = (gain.real**2 + gain.imag**2) / unwanted * (1 + _LEAST_RISE)
    chosen = (-1, -1)
    for index in range(len(covariance)):
        for first in range(each * index, each * (index + 1)):
            gain_one = gain + changes[1, first]
            unwanted_one = unwanted + added[first]
            signal = gain_one.real**2 + gain_one.imag**2
            if signal > best * unwanted_one:
                best = signal / unwanted_one
                chosen = (first, first)
            for other in range(index):
                coupling = 2 * changes[0, first].conjugate() * covariance[index, other]
                for second in range(each * other, each * (other + 1)):
                    gain_two = gain_one + changes[1, second]
                    shared = (coupling * changes[0, second]).real
                    unwanted_two = unwanted_one + added[second] + shared
                    signal = gain_two.real**2 + gain_two.imag**2
                    if signal > best * unwanted_two:
                        best = signal / unwanted_two
                        chosen = (first, second)
    return chosen
