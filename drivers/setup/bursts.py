"""Telling other users of the band from the noise, in captures of anything."""

import numpy as np
from scipy import fft

from hil.shapes import Complex, Mask, Real, power, squared

# We send nothing further than this from the carrier, as a share of the sample rate.
_EMPTY_FROM = 0.34
_MOST_BLOCKS = 24
# The noise alone of shorter blocks is uneven enough to pass for bursts.
_LEAST_BLOCK_SAMPLES = 320
# Noise alone does not lift a block this far over the quiet ones.
_BURST_RATIO = 2.0
# Phase noise and compression spill up to this share of our own signal into the empty band.
_SPILL_SHARE = 0.002
# A band is taken to be free for at least this share of the time.
_QUIET_QUANTILE = 0.15
# The quiet quantile of blocks of 32 noise samples is 0.82 of their mean. This is five standard
# deviations over that mean.
_QUIET_RATIO = 2.3


def empty_band_powers(samples: Complex) -> tuple[Real, Real]:
    """For each block of a capture: its power where we send nothing, and its whole power."""
    count = max(min(_MOST_BLOCKS, len(samples) // _LEAST_BLOCK_SAMPLES), 1)
    length = len(samples) // count
    blocks = samples[: count * length].reshape(count, length)
    spectra = fft.fft(blocks * np.hanning(length))
    empty = np.abs(fft.fftfreq(length)) > _EMPTY_FROM
    return power(spectra[:, empty]), power(spectra)


def has_burst(samples: Complex) -> bool:
    """Whether a wide-band signal that is not ours came or went during a capture."""
    empty, whole = empty_band_powers(samples)
    quiet = np.sort(empty)[len(empty) // 12]
    return bool((empty > _BURST_RATIO * quiet + _SPILL_SHARE * whole).any())


def between_bursts(powers: Real) -> Mask:
    """Which blocks (captures, blocks) hold no burst, nor the edge of one."""
    quiet = np.quantile(powers, _QUIET_QUANTILE, method="lower")
    hit: Mask = powers > _QUIET_RATIO * quiet
    near = hit | np.roll(hit, 1, axis=1) | np.roll(hit, -1, axis=1)
    return np.asarray(~hit if near.all() else ~near)


def tone_share(samples: Complex) -> float:
    """The share of the power that lies in the strongest spectral line."""
    spectrum = squared(fft.fft(samples, 4 * len(samples)))
    return float(spectrum.max() / len(samples) / max(power(samples), 1e-12))
