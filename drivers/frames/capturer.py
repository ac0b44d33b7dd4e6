"""Getting one good capture of a frame under one state, whatever happens meanwhile."""

from collections import deque
from dataclasses import dataclass, replace
from enum import Enum, auto

from hil.errors import BenchError
from hil.interface.backend import Fault
from hil.shapes import Array, Complex, power

from ..radios.base import Radio
from ..sampling import Flaw, Sampler, Take
from ..setup.bursts import empty_band_powers
from ..setup.noise import Surroundings
from ..setup.thresholds import PATIENCE
from .capture import Capture
from .causes import lasting_damage, refusal
from .guard import Verdict
from .reader import Look, Reader
from .retakes import Refused, Retakes

# A sync word with less than this over the noise may be placed a sample out.
_WELL_PLACED = 60
# Under `radio.guard: flag`, the driver's own reads settle for a refused capture after this many.
_FLAGGED_AFTER = 5
# An unguarded capture waits this long for a gap between bursts.
_CALM_TRIES = 40


class Purpose(Enum):
    #: The driver's own measurement.
    DRIVER = auto()
    #: A controller's records.
    RECORDS = auto()
    #: The same, where a capture that drowns the frame serves as well as one that holds it.
    UNTIMED_RECORDS = auto()


@dataclass
class Tally:
    """Of all guarded captures so far."""

    taken: int = 0
    bursts: int = 0
    refused_otherwise: int = 0
    #: A spoilt capture was once followed by a good one, so it is worth waiting for that.
    retakes_help: bool = False


@dataclass(frozen=True)
class Try:
    take: Take
    #: None if the capture has a flaw.
    look: Look | None

    @property
    def clean(self) -> bool:
        return self.look is not None and self.look.fit.verdict is Verdict.CLEAN


class Capturer:
    def __init__(self, sampler: Sampler, radio: Radio, reader: Reader, tally: Tally) -> None:
        self.sampler = sampler
        self.radio = radio
        self.reader = reader
        self.tally = tally
        #: The captures of the present frame over which the bench was stopped.
        self.evidence: list[Refused] = []
        #: The latest of the present frame that were refused, and not for a burst.
        self._refused: deque[Refused] = deque(maxlen=PATIENCE)
        self._flags = radio.settings.guard == "flag"
        self._buffer: Complex | None = None

    def upload(self, symbols: Array, sync: tuple[bool, bool]) -> None:
        """Put a frame (2, T) on the air."""
        self.reader.expect(symbols, sync)
        self.evidence = []
        self._refused.clear()
        self.send(self.reader.buffer)

    def send(self, buffer: Complex) -> None:
        """Put any buffer (2, samples) on the air. The guard still expects the last frame."""
        self._buffer = buffer[: self.radio.transmitters]
        self.upload_again()

    def upload_again(self) -> None:
        assert self._buffer is not None
        self.radio.transmit(self._buffer)
        self.sampler.flush(self.reader.waveform.samples)

    def capture(
        self, state: Array, purpose: Purpose = Purpose.DRIVER, next_state: Array | None = None
    ) -> Capture:
        """Set a state, and capture until the frame is whole, unclipped, located and clean.

        A frame that is too faint to find is a null. Captures that stay spoilt raise `BenchError`.
        """
        self.sampler.hold(state)
        read = _Read(Retakes(self.reader), self.radio.settings.retries)
        while True:
            attempt = self.try_once(state, read.periods, next_state)
            next_state = None
            if self._needs_more_periods(attempt, read):
                read.periods = self.reader.waveform.faint_periods
                continue
            read.tries += 1
            if attempt.take.flaw is Flaw.STATE_LOST:
                read.strike()
            elif attempt.clean:
                self.tally.retakes_help |= bool(read.retakes)
                if self._is_final(attempt, read, purpose):
                    return self._finish(attempt, read, usable=True)
            elif self._accepts_after_all(attempt, read, purpose):
                return self._finish(attempt, read, usable=True)
            if read.struck_out:
                return self._finish(attempt, read, usable=attempt.clean)

    def try_once(self, state: Array, periods: int = 1, next_state: Array | None = None) -> Try:
        looks: list[Look] = []

        def look_at(samples: Complex) -> bool:
            looks.append(look := Look(self.reader, samples))
            if next_state is None:  # Otherwise the next state goes out first.
                return look.fit.verdict is Verdict.CLEAN
            return look.lock is not None

        count = periods * self.reader.waveform.samples
        take = self.sampler.take(state, count, look_at, next_state)
        return Try(take, looks[0] if take.flaw is Flaw.NONE else None)

    def glimpse(self, state: Array) -> Look:
        """A whole capture without a burst, for what must be known before the guard can judge."""
        count = self.reader.waveform.samples
        waits_out = self.reader.limits.surroundings is not Surroundings.BURSTY_SOURCE
        retakes = Retakes(self.reader)
        while not retakes.hopeless:
            take = self.sampler.take(state, count)
            refused = Refused(take.samples, take.flaw)
            if take.flaw is Flaw.NONE and not (waits_out and refused.is_burst):
                return Look(self.reader, take.samples)
            retakes.add(refused)
            whole = [each.raw for each in retakes.bursts if each.flaw is Flaw.NONE]
            if len(whole) >= _CALM_TRIES:
                return Look(
                    self.reader, min(whole, key=lambda raw: empty_band_powers(raw)[0].sum())
                )
        raise self._stop(retakes)

    def deeper_fault(self) -> BenchError | None:
        """Where most captures are damaged, the few that pass make a poor measurement. The damage
        then outranks whatever that measurement seems to show.
        """
        tally = self.tally
        mostly = tally.refused_otherwise > (tally.taken - tally.bursts) / 2
        if not mostly or len(self._refused) < PATIENCE / 2:
            return None
        self.evidence = list(self._refused)
        return lasting_damage(self.reader, self.evidence)

    def _needs_more_periods(self, attempt: Try, read: "_Read") -> bool:
        if read.periods == self.reader.waveform.faint_periods or not attempt.clean:
            return False
        assert attempt.look
        return self._is_faint(attempt.look.fit.gains)

    def _is_faint(self, gains: Complex) -> bool:
        return bool(power(gains) * self.reader.waveform.sync_samples < _WELL_PLACED)

    def _is_final(self, attempt: Try, read: "_Read", purpose: Purpose) -> bool:
        """A clean capture without the frame is tried again, if that could still find it."""
        assert attempt.look
        self.tally.taken += 1
        if attempt.look.lock:
            return True
        read.faults |= Fault.UNLOCATED
        read.strike()
        return read.periods > 1 or purpose is not Purpose.RECORDS

    def _accepts_after_all(self, attempt: Try, read: "_Read", purpose: Purpose) -> bool:
        """Deal with a spoilt capture: accept it, or prepare the next try, or stop."""
        retakes = read.retakes
        raw = attempt.take.samples[: self.reader.waveform.samples]
        refused = Refused(raw, attempt.take.flaw, attempt.look, retakes.uploads)
        retakes.add(refused)
        self.tally.taken += 1
        if refused.is_burst:
            self.tally.bursts += 1
        else:
            self.tally.refused_otherwise += 1
            self._refused.append(refused)
        if self._flags and attempt.look and attempt.look.lock:
            worn_out = len(retakes.others) >= _FLAGGED_AFTER or len(retakes.bursts) >= PATIENCE
            if purpose is not Purpose.DRIVER or worn_out:
                read.faults |= Fault.SUSPECT
                return True
        read.faults |= refused.fault
        read.periods = 1
        if wider := retakes.wider_limits(refused):
            self.reader.limits = wider
            return False  # The next capture has to pass them.
        if retakes.hopeless:
            raise self._stop(retakes)
        if not (retakes.has_mismatch or self.tally.retakes_help or purpose is Purpose.DRIVER):
            read.strike()
        elif retakes.upload_due:
            self.upload_again()
            retakes.uploads += 1
            read.faults |= Fault.UPLOADED_AGAIN
        return False

    def _stop(self, retakes: Retakes) -> BenchError:
        self.radio.verify()  # A changed setting outranks what it caused.
        self.evidence = retakes.hopeless
        return refusal(self.reader, self.evidence, f"{retakes.count} captures in a row")

    def _finish(self, attempt: Try, read: "_Read", usable: bool) -> Capture:
        spent = self.sampler.take_spent()
        capture = Capture(
            look=attempt.look if usable else None,
            timing=attempt.take.timing,
            faults=read.faults | spent.faults,
            retries=spent.resends + read.tries - 1,
            samples=spent.samples,
            level=self.reader.level,
        )
        if capture.look and capture.found:
            capture = replace(
                capture, gains=capture.look.fit.gains, sigma=capture.look.fit.known_within
            )
        if read.periods > 1 and self._is_faint(capture.gains / 2):
            # Its noise outweighs what the carrier turns while the host is busy.
            capture = replace(capture, timing=replace(capture.timing, sigma_s=0.0))
        return capture


@dataclass
class _Read:
    """The course of one read."""

    retakes: Retakes
    #: How many more tries may fail in a way that waiting is not known to cure.
    retries_left: int
    tries: int = 0
    periods: int = 1
    faults: Fault = Fault.NONE

    def strike(self) -> None:
        self.retries_left -= 1

    @property
    def struck_out(self) -> bool:
        return self.retries_left < 0
