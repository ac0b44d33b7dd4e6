"""What the guard allows a sound capture, as set-up has measured it on this bench."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import gammainccinv

from hil.shapes import Real

from ..setup.noise import Surroundings

#: What a radio may add to a signal, as a share of its power, before and after that is measured.
MOST_DISTORTION = 1e-2
LEAST_DISTORTION = 2e-5
#: The RMS delay spread of a large office, which the guard is built for.
WIDEST_SPREAD_S = 50e-9
#: A gain's slope by delay may be this many times what the spread and the level lead one to expect.
SLOPE_MARGIN = 2.0

_WINDOWS = (1, 4, 16, 64, 256)
_FALSE_ALARM = 1e-6
# The noise floor moves a little with temperature.
_NOISE_MARGIN = 1.06


@dataclass(frozen=True)
class Limits:
    """Amplitudes and powers are against the noise floor. Pairs have an entry per transmitter."""

    surroundings: Surroundings = Surroundings.QUIET
    #: The noise power under the quietest state and under the noisiest.
    least_noise: float = 1.0
    most_noise: float = 1.0
    distortion: float = MOST_DISTORTION
    #: The most gain under any state; 0 while it is unknown.
    levels: tuple[float, float] = (0.0, 0.0)
    #: The most slope of that gain by delay, in samples, as a share of the level. None if unknown.
    slopes: tuple[float | None, float | None] = (None, None)
    #: `WIDEST_SPREAD_S` in samples.
    widest_spread: float = 0.2
    #: The most that a path turns along the slots, where an emulator moves the scene.
    motion_rad: float = 0.0

    def widest(self) -> "Limits":
        """The most that any sound bench needs."""
        most = SLOPE_MARGIN * self.widest_spread
        first, second = (slope and max(slope, most) for slope in self.slopes)
        return replace(self, distortion=MOST_DISTORTION, slopes=(first, second))

    def with_noise(self, noise: float) -> "Limits":
        least = min(self.least_noise, noise)
        return replace(self, least_noise=least, most_noise=max(self.most_noise, noise))

    def with_path(self, transmitter: int, level: float, slope: float | None) -> "Limits":
        if transmitter == 0:
            return replace(self, levels=(level, self.levels[1]), slopes=(slope, self.slopes[1]))
        return replace(self, levels=(self.levels[0], level), slopes=(self.slopes[0], slope))

    @property
    def largest_slopes(self) -> Real:
        """(2,), in noise amplitudes times samples."""
        pairs = zip(self.slopes, self.levels, strict=True)
        return np.array([math.inf if share is None else share * level for share, level in pairs])


def is_noise(powers: Real) -> bool:
    """Whether no stretch of these powers is too large for noise of power 1."""
    count = len(powers)
    totals = np.concatenate([[0], np.cumsum(powers)])
    return all(
        (totals[width:] - totals[:-width]).max() < width * noise_limit(width, count - width + 1)
        for width in (*_WINDOWS, count)
        if width <= count
    )


@cache
def noise_limit(width: int, windows: int) -> float:
    """The mean power over `width` samples that noise all but never reaches in so many windows."""
    apart = max(4 * windows / max(width, 4), 1)
    return float(_NOISE_MARGIN * gammainccinv(width, _FALSE_ALARM / apart) / width)
