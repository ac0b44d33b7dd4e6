"""Single states, which choose a list's markers and then show whether the list tells the truth."""

import math
from dataclasses import dataclass

import numpy as np

from hil.shapes import Array, Ints, Real, power

from ..sampling import Flaw, Sampler
from ..selectors.base import ALL_OFF
from ..setup.listening import probes_of
from .placing import Envelope

_SAMPLES = 4096
# The median of this many blocks outvotes a burst.
_BLOCKS = 8
_OWN_STATES = 4
# A signal is narrow if this share of its power is left after a delay of one sample.
_NARROW_SHARE = 0.5
# The two states of a marker must differ by this share of the loud one's power, and by this share
# of its scatter from sample to sample, or no edge could be placed to a few samples.
_LEAST_STEP_SHARE = 0.5
_LEAST_STEP_SCATTERS = 0.7
# Of the loud state's amplitude. People who move in a room change a read by a third of this.
_AGREE_SHARE = 0.12
# Of its power, between the start and the end of the samples that are kept.
_SETTLED_SHARE = 0.02
_SIGMAS = 5


@dataclass(frozen=True)
class Singles:
    """Some states, and what an `Envelope` with this `turn` gave under each when held alone."""

    states: list[Array]
    turn: complex | None
    levels: Real
    #: Of one sample's power.
    scatters: Real

    @property
    def loud(self) -> int:
        return int(self.levels.argmax())

    @property
    def quiet(self) -> int:
        """A switch with all ports open, if it can do that, which keeps a marker's edges alike."""
        opened = np.array_equal(self.states[-1], ALL_OFF)
        return len(self.states) - 1 if opened else int(self.levels.argmin())

    @property
    def can_mark(self) -> bool:
        step = self.levels[self.loud] - self.levels[self.quiet]
        least = _LEAST_STEP_SHARE * self.levels[self.loud]
        return bool(step > max(least, _LEAST_STEP_SCATTERS * self.scatters[self.loud]))

    def agree(self, which: Ints, powers: Real) -> bool:
        """Whether the dwells (n, count) under these of the states gave the same levels.

        A dwell that holds a burst scatters more, and may miss by that much more.
        """
        levels = powers.mean(axis=1)
        variances = powers.var(axis=1) / powers.shape[1] + 2 * self.scatters[which] ** 2 / _SAMPLES
        alone = self.levels[which]
        between = np.sqrt(np.abs(alone)) + np.sqrt(np.abs(levels))
        allowed = _AGREE_SHARE * math.sqrt(self.levels[self.loud]) * between
        allowed += _SIGMAS * np.sqrt(variances)
        return bool((np.abs(levels - alone) <= allowed).all())


def read_singles(sampler: Sampler, wanted: Array) -> Singles | None:
    """Under the probes and a few of the `wanted` states. None if the captures are spoilt."""
    own = wanted[np.linspace(0, len(wanted) - 1, _OWN_STATES).astype(int)]
    distinct = {state.tobytes(): state for state in (*probes_of(sampler.selector.states), *own)}
    states = [*distinct.values(), *([ALL_OFF] if sampler.selector.can_isolate else [])]
    takes = [sampler.insist(state, _SAMPLES)[-1] for state in states]
    if any(take.flaw is not Flaw.NONE for take in takes):
        return None
    captures = np.array([take.samples - take.samples.mean() for take in takes])
    blocks = captures.reshape(len(states), _BLOCKS, -1)
    delayed = np.vecdot(blocks[..., :-1], blocks[..., 1:])
    loudest = np.median(np.abs(delayed), axis=1).argmax()
    narrow = np.median(np.abs(delayed[loudest]) / power(blocks[loudest])) > _NARROW_SHARE
    turn = complex(np.exp(1j * np.angle(delayed[loudest].sum()))) if narrow else None
    powers = np.array([[Envelope(block, turn).powers for block in each] for each in blocks])
    levels = np.median(powers.mean(axis=2), axis=1)
    return Singles(states, turn, levels, np.median(powers.std(axis=2), axis=1))


def is_settled(envelope: Envelope, rising: Ints, count: int) -> bool:
    """Whether the power is level through the kept samples of loud dwells that follow quiet ones.

    A single state always has a round trip's time to settle, so only a list can show this.
    """
    part = max(count // 4, 1)
    early = envelope.mean(rising, part)
    late = envelope.mean(rising + count - part, part)
    rises = late - early
    by_chance = _SIGMAS * rises.std() / math.sqrt(len(rises))
    return bool(abs(rises.mean()) <= _SETTLED_SHARE * late.mean() + by_chance)
