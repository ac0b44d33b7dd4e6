"""Sounding a bench with a tone from outside, which shares no clock with us and wanders.

Each capture is mixed down by the tone's latest frequency and summed into slots, which then stand
for the records of our own transmitter. Only their power means anything.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import fft

from hil.errors import BenchError, InputError
from hil.interface.backend import Backend, Reading, Setup, Stage
from hil.interface.console import HAND, Console, HandOperated, HandScene
from hil.interrupts import interruptible
from hil.shapes import Array, Complex, squared

from .sounding import Sounding

# A slot is then an eighth of the band wide, which the tone does not leave between two reads.
_SAMPLES_PER_SLOT = 8
# The frequency is believed where the strongest bin has this many times the power of noise.
_STANDS_OUT = 100.0
# Further out, in cycles a sample, a radio's own filters change the level as the tone wanders.
_FLAT_CYCLES = 0.42
# A tone has nearly all of its power within a slot's band. Noise has an eighth of it there.
_LEAST_TONE_SHARE = 0.6
# Over the noise of a slot, summed over the inputs.
_LEAST_LEVEL_DB = 10.0
# A capture is taken again if one of its blocks has this many times the power of another.
_BLOCKS = 8
_STEADY_WITHIN = 2.0
_TRIES = 5
# A receiver's DC offset is removed, and with it a tone that lies within this many bins of it.
_DC_BINS = 2


class _ToneReader:
    """A `FrontEnd` whose records are in noise amplitudes."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._cycles = 0.0
        #: The latest capture's power over the noise, in the whole band.
        self.wide_power = 0.0

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        retries = 0
        for attempt in range(_TRIES):
            reading = self._console.observe(state, 0, slots * _SAMPLES_PER_SLOT)
            retries += reading.retries + bool(attempt)
            if reading.records is None:
                continue
            self._follow(reading.records[0])
            if self._is_sound(reading.records[0]):
                break
        if reading.records is None:
            return replace(reading, retries=retries)
        samples = reading.records[0]
        self.wide_power = float(squared(samples).mean()) - 1
        still = samples * np.exp(-2j * np.pi * self._cycles * np.arange(len(samples)))
        records = still.reshape(slots, -1).sum(axis=1) / np.sqrt(_SAMPLES_PER_SLOT)
        return Reading(records[None], reading.faults, retries)

    def _follow(self, samples: Complex) -> None:
        spectrum = squared(fft.fft(samples)) / len(samples)
        if spectrum.max() < _STANDS_OUT * max(float(np.median(spectrum)), 1):
            return
        self._cycles = float(fft.fftfreq(len(samples))[spectrum.argmax()])
        if abs(self._cycles) > _FLAT_CYCLES:
            raise BenchError(
                "the tone from outside is at the edge of the sampled band, or has wandered there",
                remedy="let it warm up and tune nearer to it, or raise radio.sample_rate_hz",
            )

    def _is_sound(self, samples: Complex) -> bool:
        blocks = [squared(block).mean() for block in np.array_split(samples, _BLOCKS)]
        at_dc = 0 < abs(self._cycles) * len(samples) < _DC_BINS
        return max(blocks) < _STEADY_WITHIN * min(blocks) and not at_dc


class OutsideSounding(Sounding):
    def listen(self, console: Console) -> float:
        """Find the tone, and return its level over a slot's noise, summed over the inputs."""
        reader = _ToneReader(console)
        self._symbols = np.ones(self.slots)
        self._front_end = reader  # type: ignore[assignment]
        self._confirm = console.confirm
        narrow = 0.0
        wide = 0.0
        for codes in self.phases.codes(self.phases.probes):
            narrow += float(self.read(codes[None]).amplitudes[0]) ** 2
            wide += reader.wide_power * _SAMPLES_PER_SLOT
        if wide < 10 ** (_LEAST_LEVEL_DB / 10):
            raise BenchError(
                "no signal from outside is heard, or too little to calibrate on",
                remedy="switch the source on and aim it at the array; `hil doctor --transmitters "
                "0` shows its level",
            )
        if narrow < _LEAST_TONE_SHARE * wide:
            raise BenchError(
                "the source outside is no steady tone",
                remedy="switch its modulation off, and any other source",
            )
        return float(10 * np.log10(narrow))


@contextmanager
def listen_outside(backend: Backend, slots: int) -> Iterator[tuple[Sounding, Setup]]:
    """Open a bench with its transmitters off."""
    if HAND not in backend.stageable_models() or not isinstance(backend, HandOperated):
        raise InputError("this bench gives no raw samples, so it cannot use a tone from outside")
    sounding = OutsideSounding(backend, slots)
    with interruptible(), backend.open(Stage(HAND, HandScene(), seed=0, slots=1)) as setup:
        found = {"snr_db": sounding.listen(backend.console()), "outside": True}
        yield sounding, replace(setup, measurements=setup.measurements | found)
