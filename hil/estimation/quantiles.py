"""Two quantiles that every run needs. SciPy has both, but importing it doubles the start-up."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

# Further than this many standard deviations from its largest, a binomial's terms are lost in it.
_REACH = 12


@lru_cache(maxsize=256)
def gamma_upper_quantile(shape: int, chance: float) -> float:
    """The x that a Gamma variable of whole `shape` exceeds with this chance.

    >>> round(gamma_upper_quantile(4, 0.0125), 4)
    9.7392
    """

    def tail(x: float) -> float:
        return sum(math.exp(k * math.log(x) - x - math.lgamma(k + 1)) for k in range(shape))

    return _falling_root(tail, chance, 0.0, 2 * (shape - math.log(chance)))


def binomial_upper_limit(successes: int, trials: int, chance: float) -> float:
    """The p at which at most this many successes come up with `chance`, of up to one half.

    >>> round(binomial_upper_limit(0, 100, 0.05), 4)
    0.0295
    """
    if successes >= trials:
        return 1.0
    failures = trials - successes
    ways = math.lgamma(trials + 1) - math.lgamma(successes + 1) - math.lgamma(failures + 1)
    count = min(successes, _REACH * (math.isqrt(min(successes, failures)) + _REACH))
    below = np.arange(successes, successes - count, -1.0)
    ratios = below / (trials + 1 - below)

    def tail(p: float) -> float:
        last = math.exp(ways + successes * math.log(p) + failures * math.log1p(-p))
        return last * (1 + float((ratios * ((1 - p) / p)).cumprod().sum()))

    return _falling_root(tail, chance, successes / trials, 1.0)


def _falling_root(
    function: Callable[[float], float], value: float, low: float, high: float
) -> float:
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if function(middle) > value else (low, middle)
    return high
