"""Known symbols from one transmitter, for measuring its path before the run."""

import numpy as np

from hil.shapes import Array, Complex, Real

from ..setup.listening import Heard
from ..setup.thresholds import SETTLED_S
from .capture import Capture
from .capturer import Capturer
from .waveform import SAMPLES_PER_SLOT, SYNC_SAMPLES

_TONE_LEVEL = 0.9


def known_symbols(slots: int) -> Real:
    """(2, slots): signs, the same at every call."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (2, slots))


class Sounder:
    """Its symbols go on the air as it is made."""

    def __init__(self, capturer: Capturer, transmitter: int) -> None:
        self.capturer = capturer
        self.transmitter = transmitter
        self._sending = (transmitter == 0, transmitter == 1)
        self._symbols = known_symbols(capturer.reader.waveform.slots)[0]
        self.send()

    def send(self) -> None:
        self.capturer.upload(np.outer(self._sending, self._symbols), self._sending)

    def send_tone(self, on: bool = True) -> Complex:
        """Put a tone at the IF on the air, or silence, until `send`. Returns the tone."""
        waveform = self.capturer.reader.waveform
        level = _TONE_LEVEL
        if waveform.sync_samples < SYNC_SAMPLES:  # That buffer's mean power is far under its peak.
            level *= np.sqrt((waveform.sync_samples + waveform.slots) / waveform.samples)
        cycles = np.arange(waveform.samples) / SAMPLES_PER_SLOT
        tone = np.asarray(level * np.exp(2j * np.pi * cycles), dtype=np.complex128)
        self.capturer.send(np.outer(self._sending, tone) * on)
        return tone

    def slot_gains(self, states: Array) -> Complex:
        """The path's gain under each state, as records would show it. 0 where it is not found."""
        return np.array([self._slot_gain(self.capturer.capture(state)) for state in states])

    def sync_size(self, state: Array) -> float:
        """Without the guard. A chirp keeps its peak whatever the frequency offset."""
        lock = self.capturer.glimpse(state).lock
        return lock.size if lock else 0.0

    def loudest(self, states: Array, sizes: Real) -> Array:
        """The one of these states that hears the transmitter best. `sizes` is a first reading."""
        if self.sync_size(self.settle(states[sizes.argmax()])) < sizes.max() / 2:
            # Chips that settle slowly give each state the gain of an earlier one.
            sizes = np.array([self.sync_size(self.settle(state)) for state in states])
        return np.asarray(states[sizes.argmax()])

    def settle(self, state: Array) -> Array:
        """Set a state, wait as long as any chip could need, and return it."""
        sampler = self.capturer.sampler
        sampler.hold(state)
        sampler.clock.sleep(SETTLED_S)
        return state

    def hear(self, state: Array) -> Heard:
        """From a good capture, however many tries that takes."""
        capture = self.capturer.capture(state)
        return Heard(complex(capture.gains[self.transmitter]), capture.sigma, capture.timing)

    def listen(self, state: Array) -> Heard | None:
        """A `Listen`."""
        attempt = self.capturer.try_once(state)
        flagged = self.capturer.radio.settings.guard == "flag"
        if attempt.look is None or not (attempt.clean or flagged):
            return None
        fit = attempt.look.fit
        # A short sync word is not found until it is some standard errors strong.
        sigma = fit.known_within if attempt.look.lock else 2 * fit.sigma
        return Heard(complex(fit.gains[self.transmitter]), sigma, attempt.take.timing)

    def _slot_gain(self, capture: Capture) -> complex:
        if capture.look is None or not capture.found:
            return 0j
        records = capture.look.filtered[self.capturer.reader.guard.slots]
        return complex(np.mean(records * self._symbols))
