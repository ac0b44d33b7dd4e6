"""Finding the sample of a capture at which the buffer starts.

A start that is one sample out turns the records by 45°. The correlation's peak is not enough to
rule that out: where paths of unequal delay cancel, it splits into two, a sample to either side.
So the samples around the peak are weighed against what paths of the measured spread can give.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from hil.shapes import Array, Complex, Ints, Real, power, squared

from .waveform import Waveform

# The chance that steady noise alone is taken for a frame.
_FALSE_LOCK = 1e-5
# The correlation is looked at this far to either side of its peak, and the start sought this far.
_TAPS = np.arange(-6, 7)
_SHIFTS = np.arange(-2, 3)
# Paths within a sample or so give no more independent shapes than this.
_SHAPES = 5
# A sync word fills three fifths of the band, so the taps have patterns that even noise lacks.
_LEAST_NOISE_SHARE = 0.05
# The radio's own filters and ripple change the correlation by up to this share of its peak.
_UNMODELLED_SHARE = 1e-3
# One bench's measured spread is a rough guide to what other weights and scenes will show.
_SPREAD_MARGIN = 1.5
_LEAST_SPREAD_SAMPLES = 0.03
# How strong the paths may be against the noise. In a null they are stronger than they seem.
_STRENGTHS = np.logspace(-1, 6, 15)
_COARSE_BINS = 128


@dataclass(frozen=True)
class Lock:
    """Where the buffer starts."""

    lag: int
    #: (2,): each sync word's gain over its whole band, in ADC steps, and the standard error of
    #: either. Only the driver may see them: in a record they would be a pilot outside the budget.
    peaks: Complex
    sigma: float
    #: The larger of the two where the correlation is highest, which need not be at `lag`.
    size: float


class Locator:
    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        matched = waveform.words.conj()
        matched[:, 0] = 0  # LO leakage.
        self._matched: Complex = matched / (power(matched)[:, None] / waveform.samples)
        on_time = self._matched * waveform.advance(waveform.alignment.delay)
        self._filters = on_time.astype(np.complex64)

    def find(self, spectrum: Array) -> Lock | None:
        """None if no sync word stands out."""
        correlation = self._correlate(spectrum)
        heard = squared(correlation)
        noise = heard.mean(axis=1)
        peak = int(np.argmax(heard[0] + heard[1]))
        if not (heard[:, peak] > math.log(heard.size / _FALSE_LOCK) * noise).any():
            return None
        scores = self._scores(correlation.take(peak + _TAPS, axis=1, mode="wrap"), noise)
        lag = (peak + int(_SHIFTS[scores.sum(axis=0).argmax()])) % heard.shape[1]
        return Lock(
            lag, correlation[:, lag], math.sqrt(noise.max()), math.sqrt(heard[:, peak].max())
        )

    def own_lags(self, spectrum: Array) -> Ints:
        """(2,): where each sync word alone would put the start."""
        correlation = self._correlate(spectrum)
        heard = squared(correlation)
        peaks = heard.argmax(axis=1)
        taps = np.take_along_axis(correlation, (peaks[:, None] + _TAPS) % heard.shape[1], axis=1)
        return np.asarray(peaks + _SHIFTS[self._scores(taps, heard.mean(axis=1)).argmax(axis=1)])

    def measure_delay(self, spectrum: Array, lag: int) -> float:
        """How far past `lag`, in samples, the sync words really peak."""
        waveform = self._waveform
        aligned = spectrum * self._matched * waveform.advance(lag)
        known = waveform.alignment.delay
        best = minimize_scalar(
            lambda delay: -float(power(aligned @ waveform.advance(delay))),
            bounds=(known - 0.9, known + 0.9),
            method="bounded",
            options={"xatol": 1e-3},
        )
        return float(best.x)

    def _correlate(self, spectrum: Array) -> Complex:
        return np.asarray(fft.ifft(spectrum * self._filters, overwrite_x=True))

    def _scores(self, taps: Complex, noise: Real) -> Real:
        """(2, shifts): the log-likelihood of each start, at the likeliest strength of the paths."""
        shapes, trust, cost = self._model
        floor = noise + _UNMODELLED_SHARE * squared(taps).max(axis=1) + 1e-30
        along = squared((shapes @ taps[:, None, :, None])[..., 0]) / floor[:, None, None]
        return np.asarray(((trust @ along[..., None])[..., 0] - cost).max(axis=2))

    @cached_property
    def _model(self) -> tuple[Complex, Real, Real]:
        """For each word and shift: the shapes that paths give, how much of each is signal at each
        strength, and what that strength costs in likelihood.
        """
        spread = _SPREAD_MARGIN * self._waveform.alignment.spread + _LEAST_SPREAD_SAMPLES
        found = [_shapes_of(word, spread) for word in self._waveform.words]
        shapes = np.array([shape for shape, _ in found])
        signal = np.array([share for _, share in found])[:, :, None] * _STRENGTHS[:, None]
        return shapes, signal / (signal + 1), np.log1p(signal).sum(axis=3)


def _shapes_of(word: Complex, spread: float) -> tuple[Complex, Real]:
    """(shifts, shapes, taps), each with noise of power 1, and (shifts, shapes) shares of power.

    The paths' delays fall off exponentially to both sides, with this RMS in samples.
    """
    bins = np.rint(fft.fftfreq(len(word)) * _COARSE_BINS).astype(int) + _COARSE_BINS // 2
    density = np.bincount(bins, squared(word)) / power(word)
    frequencies = np.arange(len(density)) / _COARSE_BINS - 0.5
    to_taps = np.exp(2j * np.pi * np.outer(_TAPS, frequencies))
    sizes, axes = np.linalg.eigh((to_taps * density) @ to_taps.conj().T)
    kept = sizes > _LEAST_NOISE_SHARE * sizes.max()
    whiten = (axes[:, kept] / np.sqrt(sizes[kept])).conj().T
    # How alike the paths' gains are at two frequencies.
    apart = np.subtract.outer(frequencies, frequencies)
    alike = 1 / (1 + (2 * np.pi * apart * spread) ** 2 / 2)
    shapes = []
    shares = []
    for shift in _SHIFTS:
        seen = whiten @ (to_taps * density * np.exp(-2j * np.pi * frequencies * shift))
        powers, modes = np.linalg.eigh(seen @ alike @ seen.conj().T)
        shapes.append(modes[:, -_SHAPES:].conj().T @ whiten)
        shares.append(np.maximum(powers[-_SHAPES:], 0))
    return np.array(shapes), np.array(shares)
