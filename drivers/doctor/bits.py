"""Whether every bit of every shifter moves the signal, and by its own step.

Turning one bit of one input changes the gain by that input's share times (e^(iθ) - 1), whatever
the other inputs do. The largest bits give the share, and each bit is then read against it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hil.interface.states import PhaseOnly
from hil.shapes import Complex, Ints

# Three of these agree on an input's share even if one of them is faulty.
_LARGE_BITS = 4
# A stuck bit gives exactly 0 of its step. A small bit of a sound chip may miss by half of it.
_STUCK_SHARE = 0.15
_STUCK_SIGMA = 0.06
_MOVES_SIGMAS = 3
# A bit is wired to another if it misses by most of its step, and by more than any chip's error.
_WRONG_SHARE = 0.45
_WRONG_RAD = math.radians(20)
_PAIRS_A_ROUND = 2
_MOST_ROUNDS = 12

#: One transmitter's gain under each row of codes, at one phase, and the standard error of one.
Read = Callable[[Ints], tuple[Complex, float]]


class State(Enum):
    SOUND = auto()
    STUCK = auto()
    WRONG = auto()
    #: Its step is too small to show at this level.
    UNRESOLVED = auto()


@dataclass(frozen=True)
class Bit:
    step_deg: float
    state: State
    #: How far it was seen to turn the input.
    turn_deg: float


class _Toggle:
    """The changes of gain that one bit has made so far."""

    def __init__(self, read: Read, base: Ints, index: int, bit: int, levels: int) -> None:
        self._read = read
        toggled = base.copy()
        toggled[index] ^= 1 << bit
        self._codes = np.array([base, toggled] * _PAIRS_A_ROUND + [base])
        self.step_rad = 2 * math.pi * 2**bit / levels
        # The gain is wᴴh, so it turns against the weight.
        self.expected = np.exp(-2j * np.pi * (toggled[index] - base[index]) / levels) - 1
        self._changes: list[complex] = []
        self._noise = 0.0
        self.measure()

    def measure(self) -> None:
        gains, self._noise = self._read(self._codes)
        # Against the reads on both sides, so that what drifts meanwhile cancels.
        self._changes += list(gains[1::2] - (gains[:-1:2] + gains[2::2]) / 2)

    @property
    def change(self) -> complex:
        return complex(np.mean(self._changes))

    @property
    def sigma(self) -> float:
        """Of `change`: from its scatter, or from the noise if that is more."""
        scatter = max(float(np.std(self._changes, ddof=1)), math.sqrt(2) * self._noise)
        return scatter / math.sqrt(len(self._changes))


def examine_bits(read: Read, phases: PhaseOnly, base: Ints, index: int) -> list[Bit]:
    """For one input, from the largest bit down. The others stay at the codes of `base`."""
    bits = reversed(range(phases.bits))
    toggles = [_Toggle(read, base, index, bit, phases.levels) for bit in bits]
    shares = np.array([each.change / each.expected for each in toggles[:_LARGE_BITS]])
    # The one nearest to the others. A stuck bit gives none, and must not win a tie.
    distances = np.abs(np.subtract.outer(shares, shares)).sum(axis=1) - 0.1 * np.abs(shares)
    share = complex(shares[distances.argmin()])
    return [_judge(each, share) for each in toggles]


def _judge(toggle: _Toggle, share: complex) -> Bit:
    step = max(abs(share * toggle.expected), 1e-9)
    state = State.UNRESOLVED
    for rounds in range(1, _MOST_ROUNDS + 1):
        moved = abs(toggle.change) / step
        sigma = toggle.sigma / step
        if moved > _STUCK_SHARE + _MOVES_SIGMAS * sigma or sigma < _STUCK_SIGMA / 2:
            state = State.SOUND if moved > _STUCK_SHARE else State.STUCK
            break
        if moved < _STUCK_SHARE and sigma < _STUCK_SIGMA:
            state = State.STUCK
            break
        if _MOVES_SIGMAS * sigma * math.sqrt(rounds / _MOST_ROUNDS) > 1:  # No more would do.
            break
        toggle.measure()
    turn_rad = abs(float(np.angle((share + toggle.change) * share.conjugate())))
    miss = abs(toggle.change - share * toggle.expected) - _MOVES_SIGMAS * toggle.sigma
    if state is State.SOUND and miss > max(_WRONG_SHARE * step, _WRONG_RAD * abs(share)):
        state = State.WRONG
    return Bit(math.degrees(toggle.step_rad), state, math.degrees(turn_rad))
