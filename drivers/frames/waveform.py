"""The cyclic buffer that carries a frame, and the way back from a capture to its slots.

    | sync | idle | slot 0 ... slot T-1 | idle |

Slots are root-raised-cosine pulses on a digital IF of fs/8, clear of the chip's DC tracking. The
buffer is cyclic and a capture is one period long, so all filtering is circular and exact. A
position is one output of the matched filter, which gives one for every slot's worth of samples.
"""

import math
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from hil.shapes import Array, Complex, Real, squared

SAMPLES_PER_SLOT = 8
#: Each sync sample has the energy of a whole slot, so a sync word whose slots are 20 dB under the
#: noise still has 18 dB after correlation.
SYNC_SAMPLES = 6144
#: For sounding a bench, whose signal is strong. A faint one is found over several periods.
SHORT_SYNC_SAMPLES = 1024
#: Short frames are padded, so that a path can still be measured over enough slots.
LEAST_SLOTS = 128

_IDLE_SLOTS = 16
_ROLL_OFF = 0.5
# One sample of timing error turns the IF by 45°, so the sync sweeps far wider than the slots.
# The sweeps differ, so that neither word is the other's mirror image.
_SYNC_SWEEPS = (0.3, -0.26)
_SYNC_TAPER = 64
#: The peak of a buffer, a little under the most that a radio takes.
SYNC_LEVEL = 0.98
#: The RMS amplitude of the samples of slots that hold ±1.
SLOT_AMPLITUDE = SYNC_LEVEL / math.sqrt(SAMPLES_PER_SLOT)
# The highest power of frequency with which a path's gain is described.
_MOST_ORDERS = 4


@dataclass(frozen=True)
class Alignment:
    """What set-up has learnt of the timing. Delays are in samples."""

    #: The part of a sample by which transmitter `reference` arrives late. Filtering undoes it.
    delay: float = 0.0
    #: How late TX2 is against TX1. The other transmitter is sent that much earlier or later.
    skew: float = 0.0
    reference: int = 0
    #: The frequency offset, in cycles a sample.
    offset: float = 0.0
    #: The RMS spread of the paths' delays.
    spread: float = 0.0


class Waveform:
    """The buffer for frames of `slots` slots, from transmitters 0 and 1."""

    def __init__(self, slots: int, sync_samples: int = SYNC_SAMPLES) -> None:
        self.slots = slots
        self.sync_samples = sync_samples
        #: How many periods together hold as much of the sync word as a frame's one does.
        self.faint_periods = math.ceil(SYNC_SAMPLES / sync_samples)
        #: The position of slot 0.
        self.first = sync_samples // SAMPLES_PER_SLOT + _IDLE_SLOTS
        self.positions: int = fft.next_fast_len(self.first + slots + _IDLE_SLOTS, real=True)
        self.samples = self.positions * SAMPLES_PER_SLOT
        #: Of each bin of a spectrum, in cycles a sample.
        self.frequencies = fft.fftfreq(self.samples)
        words = _sync_words(self.samples, sync_samples)
        #: (2, samples): the sync words' spectra.
        self.words: Complex = fft.fft(words)

        # The IF is one slot rate, so the band is the first two slot rates of the spectrum.
        self._band = np.arange(2 * self.positions)
        from_if = self._band / self.positions - 1
        edge = np.clip((np.abs(from_if) - (1 - _ROLL_OFF) / 2) / _ROLL_OFF, 0, 1)
        self._pulse: Real = np.sin(np.pi / 2 * (1 - edge))
        self._turns: Complex = np.exp(2j * np.pi * np.arange(self.samples) / self.samples)

        # A delay of τ samples multiplies the band by the sum of τⁿ times these.
        orders = range(_MOST_ORDERS + 1)
        per_sample = -2j * np.pi * from_if / SAMPLES_PER_SLOT
        series = np.array([per_sample**order / math.factorial(order) for order in orders])
        passed = self._pulse * series[:, None]
        self._slot_terms = self._folded(self._pulse**2 * series)
        self._sync_terms = self._output(self.words[:, self._band] * passed)
        self._image_terms = self._output(fft.fft(words.conj())[:, self._band] * passed[:2])
        self._align(Alignment())

    def aligned(self, alignment: Alignment) -> Self:
        other = copy(self)
        other._align(alignment)
        return other

    def _align(self, alignment: Alignment) -> None:
        self.alignment = alignment
        advances = alignment.skew * (np.arange(2) - alignment.reference)
        sent_early = self.advance(advances[:, None])
        self._syncs: Complex = fft.ifft(self.words * sent_early)
        self._sent_pulses: Array = self._pulse * sent_early[:, self._band]
        self._filter = self._pulse * self.advance(alignment.delay)[self._band]
        cycles = alignment.offset * np.arange(self.samples)
        self._turn_back = np.exp(-2j * np.pi * cycles).astype(np.complex64)

    def advance(self, samples: float | Array) -> Complex:
        """What a spectrum is multiplied by to come this much earlier."""
        return np.asarray(np.exp(2j * np.pi * samples * self.frequencies))

    def centre(self, slot: int) -> int:
        """The sample at the centre of a slot."""
        return (self.first + slot) * SAMPLES_PER_SLOT

    def modulate(self, symbols: Array, sync: tuple[bool, bool] = (True, True)) -> Complex:
        """(2, samples) with peaks within 1, for symbols (2, up to `slots`) within `MAX_SYMBOL`."""
        band = np.tile(self._slot_spectra(symbols), 2) * self._sent_pulses
        shaped = fft.ifft(band, self.samples) * np.sqrt(SAMPLES_PER_SLOT)
        buffer: Complex = shaped + self._syncs * np.c_[list(sync)]
        return buffer * SYNC_LEVEL

    def spectrum(self, capture: Complex) -> Array:
        samples = capture.astype(np.complex64)
        if self.alignment.offset:  # The ADC's own offset does not turn.
            samples = (samples - samples.mean()) * self._turn_back
        return np.asarray(fft.fft(samples))

    def matched_filter(self, spectrum: Array, lag: int) -> Complex:
        """(positions,), for a buffer that starts at sample `lag`. White noise keeps its power."""
        band: Array = spectrum[: len(self._band)] * self._filter
        band *= self._turns[self._band * lag % self.samples]
        return self._output(band)

    def in_band(self, capture: Complex) -> Complex:
        """The same for a capture in which no frame is sought."""
        return self.matched_filter(self.spectrum(capture), lag=0)

    def terms(self, symbols: Array, sync: tuple[bool, bool], orders: int) -> Complex:
        """(orders + 1, 2, positions): what the matched filter gives of each transmitter, and its
        derivatives by delay. Any paths of a short enough spread give a sum of these.
        """
        slots = fft.ifft(self._slot_spectra(symbols) * self._slot_terms[: orders + 1, None])
        return np.asarray(slots + self._sync_terms[: orders + 1] * np.c_[list(sync)])

    def image_terms(self, sync: tuple[bool, bool]) -> Complex:
        """(2, 2, positions): the same for mirror images. Only a sync word's falls in the band."""
        return np.asarray(self._image_terms * np.c_[list(sync)])

    @property
    def power_per_slope(self) -> float:
        """What is left of random slots in a null whose gain has a slope of 1 by delay."""
        return float(squared(self._slot_terms[1]).mean())

    def _slot_spectra(self, symbols: Array) -> Complex:
        placed = np.zeros((2, self.positions), dtype=np.complex128)
        placed[:, self.first : self.first + symbols.shape[1]] = symbols
        return np.asarray(fft.fft(placed))

    def _folded(self, band: Array) -> Complex:
        return np.asarray(band[..., : self.positions] + band[..., self.positions :])

    def _output(self, band: Array) -> Complex:
        return np.asarray(fft.ifft(self._folded(band)) / math.sqrt(SAMPLES_PER_SLOT))


def _sync_words(samples: int, length: int) -> Complex:
    """A rising chirp for one transmitter and a falling one for the other."""
    n = np.arange(length)
    edge = np.minimum(np.minimum(n + 1, length - n) / _SYNC_TAPER, 1)
    sweep = (n - length / 2) ** 2 / length
    words = np.zeros((2, samples), dtype=np.complex128)
    words[:, :length] = edge * np.exp(2j * np.pi * np.outer(_SYNC_SWEEPS, sweep))
    return words
