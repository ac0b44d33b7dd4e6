"""The page's test signal, and the curves that it draws from samples and weights."""

from functools import cache

import numpy as np
from scipy import fft

from hil.geometry.array import Geometry
from hil.geometry.directions import line_vectors
from hil.interface.console import TONE_CYCLES, tone
from hil.shapes import Array, Complex, inner, power, squared

SAMPLES = 2048
ANGLES_DEG = np.linspace(-90, 90, 181)

_PER_SYMBOL = 8
_ROLL_OFF = 0.5
_BINS = 256
_TIMING_STEPS = 16
_BEAM_PEAK_DB = 30
# A point outside the plot would stay on the screen.
_EDGE = 1.9

Curve = dict[str, list[float]]


def curve(across: Array, up: Array) -> Curve:
    return {"x": np.round(across, 4).tolist(), "y": np.round(up, 2).tolist()}


@cache
def qpsk(transmitter: int) -> Complex:
    """(SAMPLES,). Both transmitters share a band, and are orthogonal, as strangers nearly are."""
    symbols = 1j ** (
        np.random.default_rng(transmitter).integers(4, size=SAMPLES // _PER_SYMBOL) + 0.5
    )
    waveform = fft.ifft(np.tile(fft.fft(symbols), _PER_SYMBOL) * _pulse()) * tone(0, SAMPLES)
    if transmitter:
        waveform -= qpsk(0) * inner(qpsk(0), waveform) / power(qpsk(0))
    scaled: Complex = waveform / np.abs(waveform).max()
    return scaled


def spectrum(samples: Complex) -> Curve:
    """Welch's estimate, in which noise of power 1 lies at 0 dB."""
    bins = min(_BINS, len(samples))
    window = np.hanning(bins + 2)[1:-1]
    parts = np.lib.stride_tricks.sliding_window_view(samples, bins)[:: max(bins // 2, 1)]
    powers = squared(fft.fft(parts * window)).mean(axis=0) / (window @ window)
    return curve(fft.fftshift(fft.fftfreq(bins)), 10 * np.log10(fft.fftshift(powers) + 1e-3))


def symbols_of(samples: Complex, is_qpsk: bool) -> Complex:
    """The matched filter's output for TX1, turned upright. What was sent gives the timing."""
    down = np.exp(-2j * np.pi * TONE_CYCLES[0] * np.arange(SAMPLES))
    heard, frequencies = fft.fft(samples * down) * _pulse(), fft.fftfreq(SAMPLES)
    sent = fft.fft((qpsk(0) if is_qpsk else tone(0, SAMPLES)) * down)
    match = fft.ifft(fft.fftshift(heard * sent.conj()), _TIMING_STEPS * SAMPLES)
    heard *= np.exp(2j * np.pi * frequencies * np.abs(match).argmax() / _TIMING_STEPS)
    upright: Complex = fft.ifft(heard * np.exp(-1j * np.angle(inner(sent, heard))))
    return upright[::_PER_SYMBOL]


def constellation(symbols: Complex) -> Curve:
    scaled = symbols / np.sqrt(power(symbols) / len(symbols) + 1e-24)
    return curve(*np.clip([scaled.real, scaled.imag], -_EDGE, _EDGE))


def beam(weight: Complex, geometry: Geometry) -> Curve:
    """What a weight would hear on a perfect array, of a source at the default level.

    Off a line, this is the cut through broadside and the x axis.
    """
    gains = squared(inner(weight, geometry.steering(line_vectors(ANGLES_DEG))))
    return curve(ANGLES_DEG, 10 * np.log10(1 + gains * 10 ** (_BEAM_PEAK_DB / 10)))


def polar(weight: Complex) -> list[tuple[float, float]]:
    """Each input's amplitude, against the largest, and its phase in degrees."""
    sizes, phases = np.abs(weight) / np.abs(weight).max(), np.angle(weight, deg=True)
    return list(zip(sizes.round(2).tolist(), phases.round().tolist(), strict=True))


@cache
def _pulse() -> Array:
    """A root-raised cosine's spectrum."""
    slope = (np.abs(fft.fftfreq(SAMPLES)) * _PER_SYMBOL - (1 - _ROLL_OFF) / 2) / _ROLL_OFF
    return np.asarray(np.cos(np.pi / 2 * np.clip(slope, 0, 1)))
