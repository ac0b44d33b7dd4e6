"""Whether the first capture after a change of state is already sound, so that none is discarded.

Only proof counts. Anything that leaves a doubt keeps the discard, which costs time and no more.
"""

import math
from dataclasses import replace
from itertools import cycle

import numpy as np

from hil.shapes import Array

from ..sampling import Discards, Sampler
from .listening import Listen
from .thresholds import SURE_SIGMAS

_CHANGES = 16
# Uneven, so that a queue of stale captures cannot fall into step with the changes.
_CAPTURES_PER_CHANGE = (1, 2, 1, 1, 3)
# What a gain may move by on a bench that stands still.
_STEADY_SHARE = 0.003
# The two states must differ by this many times what a capture may miss by.
_APART = 20
# Captures come a little sooner or later from one change to the next.
_SOONER_SHARE = 0.9


def decide_discards(sampler: Sampler, listen: Listen, states: tuple[Array, Array]) -> Discards:
    """The sampler's own, if the bench file or an earlier call has decided."""
    usual = sampler.discards
    if usual.decided:
        return usual
    # A state that is only sent may land late at any time, which no few changes can rule out.
    if "sent" in sampler.selector.describe().get("states_are", "sent"):
        return replace(usual, decided=True)
    sampler.discards = Discards(0)
    try:
        soonest_s = _soonest_sound_s(sampler, listen, states)
    finally:
        sampler.discards = usual
    if soonest_s is None:
        return replace(usual, decided=True)
    return Discards(0, _SOONER_SHARE * soonest_s, decided=True)


def _soonest_sound_s(sampler: Sampler, listen: Listen, states: tuple[Array, Array]) -> float | None:
    """How soon after a change the quickest capture ended, if each capture showed its own state."""
    gains: tuple[list[complex], list[complex]] = ([], [])
    soonest_s = math.inf
    sigma = math.inf
    for change, captures in zip(range(_CHANGES), cycle(_CAPTURES_PER_CHANGE), strict=False):
        state = states[change % 2]
        sampler.hold(state)
        first = listen(state)
        if first is None:
            return None
        soonest_s = min(soonest_s, first.timing.ended_s - sampler.changed_s)
        later = [listen(state) for _ in range(captures - 1)]
        for heard in filter(None, [first, *later]):
            gains[change % 2].append(heard.gain)
            sigma = min(sigma, heard.sigma)
    one, other = (np.mean(each) for each in gains)
    allowed = SURE_SIGMAS * sigma + _STEADY_SHARE * max(abs(one), abs(other))
    worst = max(np.abs(np.subtract(each, np.mean(each))).max() for each in gains)
    return soonest_s if worst < allowed < abs(one - other) / _APART else None
