"""From raw samples to a located, filtered and judged frame. It touches no hardware."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hil.shapes import Array, Complex

from .guard import Fit, Guard
from .limits import Limits
from .locating import Locator, Lock
from .waveform import Alignment, Waveform


class Reader:
    """Knows what is on the air, and what set-up has found."""

    def __init__(self, waveform: Waveform, noise_amplitude: float, limits: Limits) -> None:
        self.waveform = waveform
        self.locator = Locator(waveform)
        #: In ADC steps. All that is read is divided by it.
        self.noise_amplitude = noise_amplitude
        self.limits = limits
        self.expect(np.zeros((2, waveform.slots)), (False, False))

    def expect(self, symbols: Array, sync: tuple[bool, bool]) -> None:
        """Take the frame (2, T) that is now on the air."""
        self.symbols = symbols
        self.sync = sync
        self.guard = Guard(self.waveform, symbols, sync, self.limits)

    def align(self, alignment: Alignment) -> None:
        self.waveform = self.waveform.aligned(alignment)
        self.locator = Locator(self.waveform)

    @property
    def buffer(self) -> Complex:
        """(2, samples): the frame as it is sent."""
        return self.waveform.modulate(self.symbols, self.sync)

    @property
    def level(self) -> float:
        """The most that the transmitters which are on can give under any state."""
        return float(np.linalg.norm(np.multiply(self.limits.levels, self.sync)))


class Look:
    """One capture as a `Reader` sees it. Each part is worked out when it is first asked for.

    Periods after the first only help to find the sync word.
    """

    def __init__(self, reader: Reader, samples: Complex) -> None:
        self._reader = reader
        self._periods = samples.reshape(-1, reader.waveform.samples)
        self.raw: Complex = self._periods[0]

    @cached_property
    def spectrum(self) -> Array:
        return self._reader.waveform.spectrum(self.raw)

    @cached_property
    def lock(self) -> Lock | None:
        """In noise amplitudes."""
        reader = self._reader
        later = [reader.waveform.spectrum(period) for period in self._periods[1:]]
        lock = reader.locator.find(np.mean([self.spectrum, *later], 0) if later else self.spectrum)
        if lock is None:
            return None
        unit = reader.noise_amplitude
        return replace(
            lock, peaks=lock.peaks / unit, sigma=lock.sigma / unit, size=lock.size / unit
        )

    @cached_property
    def filtered(self) -> Complex:
        """The matched filter's output over the whole buffer, in noise amplitudes."""
        return self.filtered_from(self.lock.lag if self.lock else 0)

    @cached_property
    def fit(self) -> Fit:
        return self.fit_within(self._reader.limits)

    def fit_within(self, limits: Limits) -> Fit:
        return self._reader.guard.judge(self.filtered, self.lock, limits)

    def filtered_from(self, lag: int) -> Complex:
        reader = self._reader
        return reader.waveform.matched_filter(self.spectrum, lag) / reader.noise_amplitude
