"""Reading a bench in lock step: the frame repeats on the air, and each observation is a capture.

The Pluto has no timestamps, and a host cannot switch at the slot rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hil.errors import BenchError
from hil.interface.backend import Fault, PhaseLostError, Reading
from hil.shapes import Array, Complex

from ..radios.base import Radio
from ..sampling import Sampler
from .capture import Capture
from .capturer import Capturer, Purpose
from .carrier import Carrier, Mode
from .plan import Prepared
from .reader import Reader
from .reuse import Kept, RecentCaptures
from .waveform import SAMPLES_PER_SLOT

# No scene makes the weaker transmitter this much stronger than its level.
_SWAP_RATIO = 3.0


@dataclass(frozen=True)
class Habits:
    """How a bench is read, whatever its set-up has found."""

    #: Slot t is read at t times this, in wall time. None to read at once.
    slot_s: float | None = None
    #: How many states' captures may answer later reads; 0 for none.
    reused_states: int = 0
    #: The phase may move between reads without being followed, and the leakage turns with it.
    leakage_every_read: bool = False
    #: Up to this many slots of a capture that drowns the frame stand for those asked for.
    untimed_slots: int = 0


@dataclass
class _Cost:
    """What one observation has met so far."""

    faults: Fault = Fault.NONE
    retries: int = 0
    samples: int = 0
    raw: list[Array] = field(default_factory=list)

    def add_overhead(self, capture: Capture) -> None:
        """For a capture of the driver's own. That one is too faint to find is no fault."""
        self.faults |= capture.faults & ~(Fault.UNLOCATED | Fault.SUSPECT)
        self.samples += capture.samples


class LockStep:
    """The front end of a bench. It is built from one set-up, and replaced after another."""

    def __init__(
        self,
        sampler: Sampler,
        radio: Radio,
        prepared: Prepared,
        habits: Habits,
        first_faults: Fault = Fault.NONE,
    ) -> None:
        """`first_faults` are flags for the first read, of what happened before it."""
        self.prepared = prepared
        self._habits = habits
        self._sampler = sampler
        reader = Reader(prepared.waveform, prepared.floor.amplitude, prepared.limits)
        self.capturer = Capturer(sampler, radio, reader, replace(prepared.tally))
        self._carrier = Carrier(self.capturer.capture, sampler.clock, prepared.keeping)
        self._recent = RecentCaptures(habits.reused_states)
        self._cost = _Cost(first_faults)
        self._next_state: Array | None = None
        self._slot_0_at_s: float | None = None
        #: (2,): each transmitter's leakage in noise amplitudes, once measured for this frame.
        self._leakage: Complex | None = None

    def upload(self, symbols: Array, sync: tuple[bool, bool] = (True, True)) -> None:
        """Put a frame (2, T) on the air. The transmitters hear nothing more until the next."""
        self._leakage = None
        self._recent.forget()
        if not self._carrier.keeping.fixed_scene:
            self._carrier.forget()
        self.capturer.upload(symbols, sync)

    def start_reception(self) -> None:
        """The next read is on time, and shares no capture with the last."""
        self._recent.forget()
        self._slot_0_at_s = None

    def confirm(self) -> None:
        """Raise `PhaseLostError` unless the phase has held over the reads since the last call."""
        if capture := self._carrier.confirm():
            self._cost.add_overhead(capture)

    def expect(self, state: Array) -> None:
        """The read after the next is under this state, which can go out while the host filters."""
        reads_between = self._carrier.keeping.mode is Mode.FOLLOWING or self.prepared.isolation
        if not reads_between and not self._habits.slot_s:
            self._next_state = state[0]

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        if kept := self._recent.take(state, start, start + slots):
            # These samples were billed as overhead when they were captured.
            records = kept.records[None, start : start + slots].copy()
            return Reading(records, Fault.NONE, 0, -slots * SAMPLES_PER_SLOT, kept.capture, 0)
        try:
            records_or_none = self._read(state, start, start + slots)
        except BenchError:
            self._recent.forget()
            raise
        cost = self._cost
        self._cost = _Cost()
        switches = self._sampler.take_switches()
        if records_or_none is None:
            return Reading(None, cost.faults, cost.retries, cost.samples, None, switches)
        overhead = cost.samples - slots * SAMPLES_PER_SLOT
        raw = np.vstack(cost.raw) if cost.raw else None
        return Reading(records_or_none[None], cost.faults, cost.retries, overhead, raw, switches)

    def together(self, states: Sequence[Array] | Array) -> list[Capture]:
        """The driver's own reads, all at one phase of the carrier. Their gains have that phase and
        the leakage taken out.
        """
        isolation = self.prepared.isolation
        extra = list(isolation.states) if isolation else []
        captures = self._carrier.together([*extra, *states])
        self._note_leakage(captures[: len(extra)])
        leakage = 0 if self._leakage is None else self._leakage
        return [replace(c, gains=c.gains * c.turn - leakage) for c in captures[len(extra) :]]

    def records(self, capture: Capture) -> Complex:
        """Every slot of a capture with the frame, in noise amplitudes and without leakage."""
        assert capture.look
        reader = self.capturer.reader
        first = reader.waveform.first
        records = capture.look.filtered[first : first + reader.waveform.slots] * capture.turn
        if self._leakage is not None:
            records[: reader.symbols.shape[1]] -= self._leakage @ reader.symbols
        return np.asarray(records)

    def _read(self, state: Array, start: int, stop: int) -> Complex | None:
        isolation = self.prepared.isolation
        if isolation and (self._leakage is None or self._habits.leakage_every_read):
            captures = [self._carrier.read(each) for each in isolation.states]
            self._note_leakage(captures)
            for capture in captures:
                self._cost.add_overhead(capture)
        untimed = stop - start <= self._habits.untimed_slots
        parts = []
        while start < stop:
            due = min(self._wait_for(start), stop) if self._habits.slot_s else stop
            capture = self._capture(state[0], untimed)
            if capture.found:
                self._refuse_swapped(capture.gains)
                whole = self.records(capture)
                parts.append(whole[start:due])
                self._keep(state, whole, capture, stop)
            elif capture.look and untimed:
                parts.append(capture.look.filtered[: due - start].copy())
            else:
                return None
            start = due
        return np.concatenate(parts)

    def _capture(self, state: Array, untimed: bool) -> Capture:
        purpose = Purpose.UNTIMED_RECORDS if untimed else Purpose.RECORDS
        next_state = self._next_state
        self._next_state = None
        capture = self._carrier.read(state, lambda s: self.capturer.capture(s, purpose, next_state))
        self._cost.faults |= capture.faults
        self._cost.retries += capture.retries
        self._cost.samples += capture.samples
        if capture.look and self.capturer.radio.settings.keep_captures:
            self._cost.raw.append(capture.look.raw.view(np.float64).astype(np.int16).reshape(-1, 2))
        return capture

    def _keep(self, state: Array, records: Complex, capture: Capture, unread_from: int) -> None:
        if Fault.SUSPECT not in capture.faults:  # A read that reuses it would not be flagged.
            raw = self._cost.raw[-1] if self._cost.raw else None
            self._recent.keep(state, Kept(records, raw, unread_from))

    def _note_leakage(self, captures: list[Capture]) -> None:
        if isolation := self.prepared.isolation:
            gains = np.array([capture.gains * capture.turn for capture in captures])
            self._leakage = isolation.leakage(gains)

    def _wait_for(self, slot: int) -> int:
        """Wait until a slot is due, and return the first one that is not due yet."""
        clock = self._sampler.clock
        slot_s = self._habits.slot_s
        assert slot_s
        if self._slot_0_at_s is None:
            self._slot_0_at_s = clock.now_s() - slot * slot_s
        clock.sleep(self._slot_0_at_s + slot * slot_s - clock.now_s())
        latest = int((clock.now_s() - self._slot_0_at_s) / slot_s)
        if latest > slot:
            self._cost.faults |= Fault.LATE
        return max(latest, slot) + 1

    def _refuse_swapped(self, gains: Complex) -> None:
        """Whether the weaker transmitter's buffer arrives at a level that only the other has."""
        levels = self.prepared.limits.levels
        weak = int(levels[1] < levels[0])
        heard = np.abs(gains)
        too_strong = _SWAP_RATIO * max(levels[weak], 1)
        if heard[1 - weak] < too_strong / 2 and too_strong < heard[weak] < 2 * levels[1 - weak]:
            raise PhaseLostError(
                "each transmitter's signal arrives at the other's level, so the radio has swapped "
                "its two channels, or their gains have changed",
                remedy="replug it",
            )
