"""Reading a bench in lock step: the frame repeats on the air, and each observation is a capture.

The Pluto has no timestamps, and a host cannot switch at the slot rate.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hil.interface.backend import Fault, Reading
from hil.interface.shapes import Array, Complex

from .pluto import ADC_RANGE, Pluto
from .waveform import SAMPLES_PER_SLOT, Waveform


class Selector(Protocol):
    """The hardware that chooses how the sampling chain observes."""

    def apply(self, state: Array) -> int:
        """Set one state, wait until it has settled, and return the resends that it took."""


@dataclass(frozen=True)
class Capture:
    """The first good capture under one state, if any, and what it cost."""

    spectrum: Array | None
    lag: int
    faults: Fault
    retries: int
    samples: int


class LockStep:
    """The front end of a bench."""

    def __init__(self, radio: Pluto, selector: Selector, waveform: Waveform) -> None:
        self.radio = radio
        self.selector = selector
        self.waveform = waveform
        #: The noise amplitude of a slot, in ADC steps. Records are divided by it.
        self.noise_amplitude = 1.0
        self._unbilled_samples = 0

    def upload(self, symbols: Array, sync: tuple[bool, bool] = (True, True)) -> None:
        """Put a frame (2, T) on the air. The transmitters hear nothing more until the next."""
        self.radio.transmit(self.waveform.modulate(symbols, sync)[: self.radio.transmitters])
        # The DAC starts a moment after the push, perhaps part of the way through a capture.
        self._unbilled_samples = len(self.raw())

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        capture = self.capture(state[0])
        records, overhead = None, capture.samples
        if capture.spectrum is not None:
            records = self.records(capture)[None, start : start + slots].copy()
            overhead -= slots * SAMPLES_PER_SLOT
        return Reading(records, capture.faults, capture.retries, overhead)

    def records(self, capture: Capture) -> Complex:
        """Every slot of a good capture, in units of the noise amplitude."""
        assert capture.spectrum is not None
        return self.waveform.demodulate(capture.spectrum, capture.lag) / self.noise_amplitude

    def capture(self, state: Array) -> Capture:
        """Set a state, and capture until the frame is whole, unclipped and located."""
        settings = self.radio.settings
        resends = self.selector.apply(state)
        samples, self._unbilled_samples = self._unbilled_samples, 0
        for _ in range(settings.discard_captures):
            samples += len(self.raw())
        faults = Fault.NONE
        for retry in range(settings.retries + 1):
            raw = self.raw()
            samples += len(raw)
            fault = self.inspect(raw)
            if not fault:
                spectrum = self.waveform.spectrum(raw)
                lag = self.waveform.locate(spectrum)
                if lag is not None:
                    return Capture(spectrum, lag, faults, resends + retry, samples)
            faults |= fault or Fault.UNLOCATED
        return Capture(None, 0, faults, resends + settings.retries, samples)

    def raw(self) -> Complex:
        return self.radio.capture(self.waveform.samples)

    def inspect(self, raw: Complex) -> Fault:
        if len(raw) != self.waveform.samples:
            return Fault.SHORT
        parts = raw.view(np.float64)
        clipped = parts.min() <= ADC_RANGE[0] or parts.max() >= ADC_RANGE[1]
        return Fault.CLIPPED if clipped else Fault.NONE
