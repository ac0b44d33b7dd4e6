"""Reading the power under one weight, without bursts and gaps."""

import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hil.errors import BenchError
from hil.interface.console import Emission, OnAir, tone
from hil.shapes import Array, Complex, Real, squared

SAMPLES = 2048

_BLOCKS = 8
_BLOCK = SAMPLES // _BLOCKS
#: With Wi-Fi on a fifth of the time, half of all captures hold a burst.
_TRIES = 5
_CHANGES = 4
_SETTLED_S = 0.1
#: A block this many times over or under the median one holds a burst or a gap.
_STEADY_WITHIN = 2.0
#: How far one block of noise in one bin may stray, against its mean.
_NOISE_PEAKS = 16.0
#: Of the eight in a capture. Fewer cannot show a gap.
_LEAST_QUIET_BLOCKS = 4
#: At this level, a quarter of the samples give the beam's power to 0.03 dB.
_STRONG_DB = 20.0

#: Gives this many fresh samples under a weight.
Read = Callable[[Array, int], Complex]


class SpoiledCaptureError(BenchError):
    """A capture was clipped or short, on a bench that still answers."""


class Power(NamedTuple):
    mean: float
    #: Of that mean, going by how the blocks of the capture scatter.
    variance: float


def capture(read: Read, weight: Complex) -> Complex:
    """`SAMPLES` samples. A strong burst may clip a few captures in a row, so it tries again."""
    for _ in range(_TRIES - 1):
        try:
            return read(weight, SAMPLES)
        except SpoiledCaptureError:
            continue
    return read(weight, SAMPLES)


def listed_samples(emissions: list[Emission], on_air: Iterable[OnAir], sources: int) -> int:
    """How many to take under each weight of a list, whose time goes with their number."""
    strong = all((each.level_db or 0) >= _STRONG_DB for each in on_air)
    return SAMPLES // 4 if strong and PowerReader(emissions, sources).hears_only_tones else SAMPLES


class PowerReader:
    """Where our own tones are all the sources, it hears only them, and not the rest of the band."""

    def __init__(self, emissions: list[Emission], sources: int) -> None:
        tones = [e.transmitter for e in emissions if np.array_equal(e.samples, tone(e.transmitter))]
        self._filters = None
        #: What noise alone would read.
        self.noise = 1.0
        if len(tones) == len(emissions) >= sources:
            self._filters = np.array([tone(index, _BLOCK) for index in tones]).conj().T / _BLOCK
            self.noise = len(tones) / _BLOCK
        self.retakes = 0
        self.unsteady = 0

    @property
    def hears_only_tones(self) -> bool:
        return self._filters is not None

    def read(self, read: Read, weight: Complex, listed: Complex | None = None) -> Power:
        """`listed` are the samples that a list gave under it. They count if they are steady."""
        if listed is not None:
            powers, steady = self._by_block(listed.reshape(_BLOCKS, -1))
            if steady:
                return _mean_of(powers)
            self.retakes += 1
        tries = []
        for attempt in range(_TRIES):
            self.retakes += bool(attempt)
            powers, steady = self._by_block(capture(read, weight).reshape(-1, _BLOCK))
            if steady:
                return _mean_of(powers)
            tries.append(powers)
        self.unsteady += 1
        typical = np.median([_mean_of(powers).mean for powers in tries])
        return Power(float(typical), len(tries) * _mean_of(np.concatenate(tries)).variance)

    def _by_block(self, blocks: Complex) -> tuple[Real, bool]:
        """The power in each block that counts, and whether they agree."""
        length = blocks.shape[1]
        powers = np.vecdot(blocks, blocks).real / length
        if self._filters is None:
            return powers, _is_steady(powers, 0)
        tones = squared(blocks @ self._filters[:length] * (_BLOCK / length)).sum(axis=1)
        # What is left beside the tones shows each block that a burst has hit.
        rest = np.maximum(powers - tones, 1e-12)
        quiet = rest <= _STEADY_WITHIN * rest.min()
        # Whatever else fills the band has its share of the tones' bins too.
        floor = float(rest[quiet].mean()) * self.noise * (_BLOCK / length)
        steady = quiet.sum() >= _LEAST_QUIET_BLOCKS and _is_steady(
            tones[quiet], _NOISE_PEAKS * floor
        )
        return tones[quiet] - floor + self.noise, bool(steady)

    def settles_late(self, read: Read, quiet: Complex, loud: Complex) -> bool:
        """Whether the power goes on rising after a change, as if the old weight had lingered."""
        late = 0
        for _ in range(_CHANGES):
            self.read(read, quiet)
            time.sleep(_SETTLED_S)
            at_once = self.read(read, loud).mean
            time.sleep(_SETTLED_S)
            late += self.read(read, loud).mean > _STEADY_WITHIN * at_once + 1
        # A burst can do that once or twice.
        return late >= _CHANGES - 1


def _mean_of(powers: Real) -> Power:
    count = len(powers)
    mean = float(powers.sum()) / count
    off = powers - mean
    return Power(max(mean, 0), float(off @ off) / (count * max(count - 1, 1)))


def _is_steady(powers: Real, slack: float) -> bool:
    ranked = sorted(powers.tolist())
    middle = ranked[len(ranked) // 2]
    no_burst = ranked[-1] < _STEADY_WITHIN * middle + slack
    no_gap = middle < _STEADY_WITHIN * ranked[0] + slack
    return bool(no_burst and no_gap)
