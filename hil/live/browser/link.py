"""The page's test signals, and how well TX1's own is received."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache

import numpy as np
from scipy import fft

from hil.interface.console import TONE_CYCLES, tone
from hil.shapes import Array, Complex, inner, power

#: One period of each signal, and the length of the page's captures.
SAMPLES = 2048
#: Under this, TX1 cannot be told from a stranger: among 256 symbols at any of 256 delays, other
#: QPSK matches ours by chance to about -15 dB.
LEAST_SINR_DB = -10.0

_PER_SYMBOL = 8
_ROLL_OFF = 0.5
_TIMING_STEPS = 16
# The path's gain may have a slope and a bend across the band, as filters and cables give it.
_PATH_TERMS = 3


class Signal(StrEnum):
    QPSK = "QPSK"
    TONE = "Tone"

    def waveform(self, transmitter: int) -> Complex:
        """What transmitter 0 or 1 repeats."""
        return qpsk(transmitter) if self is Signal.QPSK else tone(transmitter)


@dataclass(frozen=True)
class Link:
    #: TX1's power against all else in the capture, over the whole sampled band.
    sinr_db: float
    #: The RMS error of the symbols after the matched filter, against TX1's own.
    evm_percent: float
    #: (256,): the matched filter's output, turned upright, and which lie outside their quadrant.
    symbols: Complex
    wrong: Array


def judge(samples: Complex, signal: Signal, offset_cycles: float = 0) -> Link:
    """Of a capture (SAMPLES,). What TX1 sends is known, so no other source can pass for it."""
    times = np.arange(SAMPLES)
    heard = fft.fft(samples * np.exp(-2j * np.pi * (TONE_CYCLES[0] + offset_cycles) * times))
    sent = fft.fft(np.resize(signal.waveform(0), SAMPLES) * tone(0, SAMPLES).conj())
    frequencies = fft.fftfreq(SAMPLES)
    match = fft.ifft(fft.fftshift(heard * sent.conj()), _TIMING_STEPS * SAMPLES)
    heard *= np.exp(2j * np.pi * frequencies * np.abs(match).argmax() / _TIMING_STEPS)
    heard *= np.exp(-1j * np.angle(inner(sent, heard)))
    shapes = sent[:, None] * np.vander(frequencies, _PATH_TERMS)
    ours = shapes @ np.linalg.lstsq(shapes, heard, rcond=1e-6)[0]
    rest = heard - ours
    symbols = _symbols(heard)
    return Link(
        sinr_db=float(10 * np.log10(_ratio(ours, rest))),
        evm_percent=float(100 * np.sqrt(_ratio(_symbols(rest), _symbols(ours)))),
        symbols=symbols,
        wrong=np.abs(np.angle(symbols * _symbols(sent).conj())) > np.pi / 4,
    )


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


def _symbols(spectrum: Complex) -> Complex:
    return np.asarray(fft.ifft(spectrum * _pulse())[::_PER_SYMBOL])


def _ratio(first: Complex, second: Complex) -> float:
    """Of their powers. It is finite even for a capture of zeros."""
    return float((power(first) + 1e-12) / (power(second) + 1e-12))


@cache
def _pulse() -> Array:
    """A root-raised cosine's spectrum."""
    slope = (np.abs(fft.fftfreq(SAMPLES)) * _PER_SYMBOL - (1 - _ROLL_OFF) / 2) / _ROLL_OFF
    return np.asarray(np.cos(np.pi / 2 * np.clip(slope, 0, 1)))
