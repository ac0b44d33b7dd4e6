"""The chance that a joint decoder errs under a weight, as an objective for choosing one.

For a weight w, let a = wᴴF and b = wᴴG have the variances sa and sb, s = sa + sb, and let v be the
noise. Then the union bound over the code's types of error (n1, n2, n3, n4) is

    risk = Σ count · exp(-n1·|a|²/(v + 3sa) - n2·|b|²/(v + 3sb) - (n3·|a+b|² + n4·|a-b|²)/(v + 3s))
         + exp(-|a|²/(v/7 + s)) / 8

The last term is a sign flip of the whole codeword, which doubt about b can hide. The cost,
risk - λ·ln(1 + 7s/v), also rewards what the codeword will teach. Doubt about G counts as much as
doubt about F, because it makes every untried weight risky, and so traps the search.
"""

from typing import NamedTuple

import numpy as np

from hil.compiled import compiled
from hil.interface.shapes import Complex, Ints, Real

_SLOTS = 7
_DISTANCE = 3
# Beyond this many nepers a slot, a factor is taken as 0: it costs time and changes no choice.
_NEGLIGIBLE = 25.0


class Objective(NamedTuple):
    #: (K, 4) and (K,): the code's types of error, and how many of each a sent pair has.
    types: Ints
    counts: Real
    noise: float
    #: λ
    exploration: float


def assess(
    objective: Objective, means: Complex, covariances: Complex, weights: Complex
) -> tuple[Real, Real]:
    """The risks and costs (B, K) of weights (B, K, L).

    `means` (B, 2, L) and `covariances` (B, 2, L, L) are the beliefs about F and G.
    """
    risks, costs = np.empty((2, *weights.shape[:2]))
    _assess(objective, means, covariances, np.ascontiguousarray(weights), risks, costs)
    return risks, costs


@compiled
def _assess(
    objective: Objective,
    means: Complex,
    covariances: Complex,
    weights: Complex,
    risks: Real,
    costs: Real,
) -> None:
    pulls = np.empty((2, weights.shape[2]), dtype=np.complex128)
    powers = np.ones((4, _SLOTS + 1))
    for row in range(len(weights)):
        for k in range(weights.shape[1]):
            a, b, sa, sb = moments(means[row], covariances[row], weights[row, k], pulls)
            risks[row, k] = risk(objective, a, b, sa, sb, np.inf, powers)
            costs[row, k] = risks[row, k] - reward(objective, sa + sb)


@compiled
def moments(
    means: Complex, covariances: Complex, weight: Complex, pulls: Complex
) -> tuple[complex, complex, float, float]:
    """a, b, sa and sb for one weight. It fills `pulls` (2, L) with each covariance times w."""
    a, b, sa, sb = 0j, 0j, 0.0, 0.0
    for i in range(len(weight)):
        own, other = 0j, 0j
        for j in range(len(weight)):
            own += covariances[0, i, j] * weight[j]
            other += covariances[1, i, j] * weight[j]
        pulls[0, i], pulls[1, i] = own, other
        w = weight[i].conjugate()
        a, b = a + w * means[0, i], b + w * means[1, i]
        sa, sb = sa + (w * own).real, sb + (w * other).real
    return a, b, sa, sb


@compiled
def reward(objective: Objective, doubt: float) -> float:
    return float(objective.exploration * np.log(1 + _SLOTS * doubt / objective.noise))


@compiled
def risk(
    objective: Objective, a: complex, b: complex, sa: float, sb: float, limit: float, powers: Real
) -> float:
    """The risk, or a part of it that already reaches `limit`. `powers` (4, 8) is room, of ones."""
    noise, own, other = objective.noise, a.real**2 + a.imag**2, b.real**2 + b.imag**2
    alone = _factor(own / (noise + _DISTANCE * sa))
    flip = _factor(own / (noise / _SLOTS + sa + sb)) / 8
    # The errors that leave d alone: Hamming(7,4) has 7 words of weight 3, 7 of 4, and 1 of 7.
    total = flip + alone**3 * (7 + 7 * alone + alone**4)
    if total >= limit:
        return total
    cross, spread = 2 * (a.real * b.real + a.imag * b.imag), noise + _DISTANCE * (sa + sb)
    interferer = _factor(other / (noise + _DISTANCE * sb))
    added = _factor((own + other + cross) / spread)
    opposed = _factor((own + other - cross) / spread)
    if interferer + added + opposed == 0:
        return total
    for n in range(_SLOTS):
        powers[0, n + 1], powers[1, n + 1] = powers[0, n] * alone, powers[1, n] * interferer
        powers[2, n + 1], powers[3, n + 1] = powers[2, n] * added, powers[3, n] * opposed
    types, total = objective.types, flip
    for k in range(len(types)):
        apart = powers[0, types[k, 0]] * powers[1, types[k, 1]]
        total += objective.counts[k] * apart * (powers[2, types[k, 2]] * powers[3, types[k, 3]])
    return total


@compiled
def _factor(nepers: float) -> float:
    return float(np.exp(-nepers)) if nepers < _NEGLIGIBLE else 0.0
