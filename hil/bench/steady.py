"""One power that a burst, or a hiccup of the receiver's gain, has not changed."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hil.errors import BudgetError
from hil.interface.console import Emission, tone
from hil.shapes import Complex, squared

from .power import SpoiledCaptureError

_BLOCK = 256
_LEAST_BLOCKS = 4
# With Wi-Fi on a fifth of the time, three in five captures of 4096 samples hold a burst.
_TRIES = 20
# Noise alone keeps the mean of the blocks well within this of their median, which is 0.3 dB.
_MEAN_OVER_MEDIAN = 1.08
# The median bin gives the noise to 0.5 dB. A step of the gain is at least 3 dB.
_NOISE_WITHIN = 1.5

UNSTEADY = (
    "The power was unsteady within every capture, so this is the mean of one, bursts included. A "
    "source pulses, or the band is busy."
)


class SteadyPower(NamedTuple):
    power: float
    #: False if no capture was free of bursts.
    steady: bool


def steady_power(
    capture: Callable[[], Complex], emissions: list[Emission], alone: bool
) -> SteadyPower:
    """`alone` says that no source outside is on. Each retake is charged like any capture."""
    samples = capture()
    own_tones = all(np.array_equal(each.samples, tone(each.transmitter)) for each in emissions)
    if not own_tones or len(samples) < _LEAST_BLOCKS * _BLOCK:  # Others may pulse by design.
        return SteadyPower(_mean(samples), steady=True)
    if not alone:  # So may a source outside.
        return SteadyPower(_mean(samples), steady=True)
    earlier: list[float] = []
    for _ in range(_TRIES):
        blocks = samples[: len(samples) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
        if _is_even(blocks):
            found = _mean(samples)
            repeats = any(max(each / found, found / each) < _MEAN_OVER_MEDIAN for each in earlier)
            if repeats or _has_usual_noise(blocks):
                return SteadyPower(found, steady=True)
            earlier.append(found)
        try:
            with suppress(SpoiledCaptureError):
                samples = capture()
        except BudgetError:
            break
    return SteadyPower(_mean(samples), steady=False)


def _mean(samples: Complex) -> float:
    return float(squared(samples).mean())


def _is_even(blocks: Complex) -> bool:
    powers = squared(blocks).mean(axis=1)
    low = np.quantile(powers, 0.25) if powers.max() > 2 * powers.min() else np.median(powers)
    return bool(1 / _MEAN_OVER_MEDIAN < powers.mean() / low < _MEAN_OVER_MEDIAN)


def _has_usual_noise(blocks: Complex) -> bool:
    bins = squared(np.fft.fft(blocks * np.hanning(_BLOCK))).mean(axis=0)
    noise = np.median(bins) / np.sum(np.hanning(_BLOCK) ** 2)
    return bool(1 / _NOISE_WITHIN < noise < _NOISE_WITHIN)
