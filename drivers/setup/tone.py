"""The strongest steady tone in a capture, where we do not know who sends it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hil.shapes import Complex, squared

# Noise lifts the best of a few thousand bins about 10 dB over their mean, and never this far.
_STANDS_OUT = 40.0
# The receiver's DC offset, and its tracking, take the bins this near the middle.
_DC_BINS = 3
# A window spreads a tone over two bins on each side, and a free oscillator adds a few.
_HALF_WIDTH_BINS = 4


@dataclass(frozen=True)
class Tone:
    #: From the middle of the band, in cycles a sample.
    cycles: float
    #: For one sample, in the capture's units squared. The noise is that of the whole band.
    power: float
    noise: float

    @property
    def level_db(self) -> float:
        return 10 * math.log10(self.power / self.noise)


def strongest_tone(samples: Complex) -> Tone | None:
    count = len(samples)
    window = np.hanning(count)
    spectrum = squared(fft.fft((samples - samples.mean()) * window)) / (count * window @ window)
    floor = max(float(np.median(spectrum)) / math.log(2), 1e-30)
    spectrum[np.arange(-_DC_BINS + 1, _DC_BINS)] = floor
    peak = int(spectrum.argmax())
    if spectrum[peak] < _STANDS_OUT * floor:
        return None
    near = spectrum[np.arange(peak - _HALF_WIDTH_BINS, peak + _HALF_WIDTH_BINS + 1) % count]
    return Tone(float(fft.fftfreq(count)[peak]), float(np.sum(near - floor)), floor * count)
