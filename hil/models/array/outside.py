"""Sources outside the radio. Each has its own clock, and is on whatever the driver does."""

import math

import numpy as np

from hil.geometry.array import Geometry
from hil.interface.interferers import Interferer, OutsideKey, outside_sources
from hil.shapes import Array, Complex

# The band that they disturb, as shares of the sample rate. A level is against the noise in it.
_CENTRE = 1 / 8
_WIDTH = 1 / 8
# Their carriers and symbol rate bear no simple ratio to the radio's. Two tones on one carrier
# would act as one source, so each source moves on by the golden ratio, within the flat band.
_FIRST_OFFSET = 0.0437
_OFFSET_WITHIN = 0.25
_GOLDEN_STEP = 2 * _OFFSET_WITHIN * 0.618034
_SYMBOL_RATE = 0.9871 * _WIDTH
_ROLL_OFF = 0.5
# Where the second and later sources stand without an `angle_deg`: clear of TX1's and TX2's usual
# directions, and of each other.
_SPARE_ANGLES_DEG = (50, -65, 30, -12, 70, -48, 40, -22, 60, -56, 22, -4, 80, -75, -29)


def path_of(source: Interferer, index: int, geometry: Geometry) -> Complex | None:
    """(L,): the path of the source at this place in its list. None means TX2's path."""
    if source.angle_deg is not None:
        return geometry.response(source.angle_deg)
    return geometry.response(_SPARE_ANGLES_DEG[index - 1]) if index else None


def without_frames(outside: OutsideKey) -> list[Interferer]:
    """The sources for `emit` where raw samples are read, as on an open bench.

    There a listed level is against a sample's noise, as a transmitter's is. A tone or QPSK lies
    in one slot's band, so against that band's noise it is so much higher.
    """
    if not isinstance(outside, list):
        return outside_sources(outside)
    rise_db = -10 * math.log10(_WIDTH)
    return [
        source
        if source.waveform == "noise"
        else source.model_copy(update={"inr_db": source.inr_db + rise_db})
        for source in outside
    ]


def emit(source: Interferer, index: int, samples: int, random: np.random.Generator) -> Array:
    """(samples,): a stretch of its signal, in units of the receiver's noise amplitude."""
    signal = _steady(source, index, samples, random)
    return signal if source.duty == 1 else signal * source.is_on(samples, 1 / _WIDTH, random)


def _steady(source: Interferer, index: int, samples: int, random: np.random.Generator) -> Array:
    amplitude = 10 ** (source.inr_db / 20)
    if source.waveform == "noise":
        parts = random.standard_normal(2 * samples, dtype=np.float32)
        return parts.view(np.complex64) * np.float32(amplitude * 0.5**0.5)
    offset = math.remainder(_FIRST_OFFSET + index * _GOLDEN_STEP, 2 * _OFFSET_WITHIN)
    turns = (_CENTRE + offset * _WIDTH) * np.arange(samples) + random.random()
    envelope = 1.0 if source.waveform == "tone" else _qpsk(samples, random)
    return np.asarray(amplitude * _WIDTH**0.5 * envelope * np.exp(2j * np.pi * turns))


def _qpsk(samples: int, random: np.random.Generator) -> Array:
    """Root-raised-cosine pulses, of unit power behind a matched filter that is not in step."""
    count = max(round(_SYMBOL_RATE * samples), 1)
    symbols = np.fft.fft(1j ** random.integers(4, size=count))
    bins = np.fft.fftfreq(samples, 1 / samples).round().astype(int)
    slope = np.clip((np.abs(bins) / count - (1 - _ROLL_OFF) / 2) / _ROLL_OFF, 0, 1)
    timing = np.exp(2j * np.pi * random.random() * bins / count)
    shaped = np.fft.ifft(symbols[bins % count] * np.cos(np.pi / 2 * slope) * timing)
    return np.asarray(shaped * samples / count / np.sqrt(1 - _ROLL_OFF / 4))
