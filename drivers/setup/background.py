"""What the receiver hears under one state while we send nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from hil.errors import BenchError
from hil.shapes import Array, Complex, Mask, Real, squared

from ..sampling import Flaw, Sampler
from .bursts import between_bursts, tone_share
from .thresholds import PATIENCE

_BAND_BLOCK = 32
_WIDE_BLOCK = 128
# A radio's own filters take the edges of the sampled band, and its DC offset the middle.
_FLAT_BINS = (np.abs(fft.fftfreq(_WIDE_BLOCK)) < 0.4) & (np.arange(_WIDE_BLOCK) != 0)
# Without a window, a strong tone between two bins leaks into all the others.
_WINDOW = np.blackman(_WIDE_BLOCK)
# Noise alone is within this of its median bin. Any more is a signal in some of the bins.
_WHITE_WITHIN = 1.1


class Background:
    """Powers are in ADC steps squared, for one sample. All but `mean_power` leave bursts out."""

    def __init__(self, captures: Complex, in_band: Complex) -> None:
        """Both have a row for each capture. `in_band` holds what the signal's band passes."""
        self._in_band = in_band
        self._wide_blocks = _blocks(captures, _WIDE_BLOCK)
        block_powers = squared(_blocks(in_band, _BAND_BLOCK)).mean(axis=2)
        self._quiet: Mask = between_bursts(block_powers)
        #: In the signal's band.
        self.power = float(block_powers[self._quiet].mean())
        self.mean_power = float(block_powers.mean())

    @property
    def captures_with_bursts(self) -> Mask:
        return np.asarray(~self._quiet.all(axis=1))

    def peak(self, with_bursts: bool) -> float:
        """The largest I or Q."""
        blocks = self._wide_blocks if with_bursts else self._quiet_wide_blocks
        return float(np.abs(np.ascontiguousarray(blocks).view(np.float64)).max())

    @property
    def tone_share(self) -> float:
        """The share of the band's power in one line, in the captures that bursts spoil least."""
        quietest = np.argsort(squared(self._in_band).sum(axis=1))[:3]
        return float(np.median([tone_share(self._in_band[row]) for row in quietest]))

    @property
    def wide_power(self) -> float:
        """Over the whole sampled band, without the DC offset."""
        return float(self._wide_spectrum.sum())

    @property
    def wide_noise(self) -> float:
        """The same, or less if the median bin shows that a narrow signal is part of it."""
        bins = squared(fft.fft(self._quiet_wide_blocks * _WINDOW)).mean(axis=0)
        floor = float(np.median(bins[_FLAT_BINS]) / np.sum(_WINDOW**2))
        return self.wide_power if self.wide_power < _WHITE_WITHIN * floor else floor

    @cached_property
    def _quiet_wide_blocks(self) -> Complex:
        return self._wide_blocks[between_bursts(self._wide_blocks.var(axis=2))]

    @cached_property
    def _wide_spectrum(self) -> Real:
        spectrum: Real = squared(fft.fft(self._quiet_wide_blocks) / _WIDE_BLOCK).mean(axis=0)
        spectrum[0] = (spectrum[1] + spectrum[-1]) / 2
        return spectrum


@dataclass(frozen=True)
class Ear:
    """Listens to the background, in captures of `count` samples."""

    sampler: Sampler
    count: int
    #: Keeps the signal's band of a capture. White noise keeps its power.
    in_band: Callable[[Complex], Complex]

    def listen(self, state: Array, captures: int) -> Background:
        """A clipped capture counts: a burst is left out anyway, and a peak shows the rest."""
        kept: list[Complex] = []
        for _ in range(captures + PATIENCE):
            take = self.sampler.take(state, self.count)
            if take.flaw in (Flaw.NONE, Flaw.CLIPPED):
                kept.append(take.samples)
            if len(kept) == captures:
                return Background(np.array(kept), np.array([self.in_band(each) for each in kept]))
        if take.flaw is Flaw.STATE_LOST:
            raise BenchError("the board keeps losing its state", remedy="check its cable and power")
        raise BenchError(
            "the radio returns only short, empty or repeated captures", remedy="replug it"
        )

    def set_gain(self, gain_db: int) -> None:
        self.sampler.receiver.set_rx_gain(gain_db)
        self.sampler.flush(self.count)


def _blocks(rows: Complex, length: int) -> Complex:
    """(rows, blocks, length)."""
    return rows[:, : rows.shape[1] // length * length].reshape(len(rows), -1, length)
