"""The one way to set a state and take samples under it."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol, runtime_checkable

import numpy as np

from hil.interface.backend import Fault
from hil.shapes import Array, Complex

from .clock import Clock
from .radios.base import Receiver
from .selectors.base import Listing, Overlapping, Selector

# The quickest of this many captures shows how long one takes on an idle host.
_TIMED_CAPTURES = 64
# Noise makes the first few samples of any two captures differ.
_FINGERPRINT_SAMPLES = 64
# Enough for a stopped command to show what it saw last.
_KEPT_CAPTURES = 8


class Flaw(Enum):
    """What is wrong with a capture, whatever was sent."""

    NONE = auto()
    SHORT = auto()
    CLIPPED = auto()
    #: Every sample is zero, or it is the previous capture again.
    REPEATED = auto()
    #: The boards could not say that they had held the state throughout.
    STATE_LOST = auto()

    @property
    def fault(self) -> Fault:
        """Its flag in a run file. The boards flag a lost state themselves."""
        flags = {
            Flaw.SHORT: Fault.SHORT,
            Flaw.CLIPPED: Fault.CLIPPED,
            Flaw.REPEATED: Fault.MISMATCHED,
        }
        return flags.get(self, Fault.NONE)


@dataclass(frozen=True)
class Timing:
    """When a capture was taken, on the sampler's clock."""

    started_s: float
    ended_s: float
    #: How far `middle_s` may be from the samples' own time, because the host was busy.
    sigma_s: float = 0.0

    @property
    def middle_s(self) -> float:
        return (self.started_s + self.ended_s) / 2


@dataclass(frozen=True)
class Take:
    #: In ADC steps.
    samples: Complex
    flaw: Flaw
    timing: Timing


@dataclass(frozen=True)
class Discards:
    """What is thrown away after each change of state."""

    count: int
    #: A capture that ends sooner than this after a change is too: none so soon was tested.
    sound_from_s: float = 0.0
    #: The bench file or a measurement has settled this.
    decided: bool = False


@dataclass(frozen=True)
class Spent:
    """What has happened since it was last asked for."""

    #: All that were captured, used or not.
    samples: int
    faults: Fault
    resends: int


@runtime_checkable
class MarkedCapturing(Protocol):
    """A receiver that spends time on making a capture fresh, which a list does not need."""

    def capture_marked(self, count: int) -> Complex:
        """As `capture`, for a caller who can tell by itself whether the samples are stale."""


class Sampler:
    """No other code sets a state or asks the receiver for samples."""

    def __init__(self, receiver: Receiver, selector: Selector, clock: Clock) -> None:
        self.receiver = receiver
        self.selector = selector
        self.clock = clock
        asked = receiver.settings.discard_captures
        self.discards = Discards(1) if asked is None else Discards(asked, decided=True)
        #: When the last state had been set and given its settling time.
        self.changed_s = 0.0
        #: The latest captures since the radio was last changed.
        self.recent: deque[Complex] = deque(maxlen=_KEPT_CAPTURES)
        self._overlapping = selector if isinstance(selector, Overlapping) else None
        self._held: Array | None = None
        self._last_sent: Array | None = None
        self._stale_captures = 0
        self._switches = 0
        self._samples = 0
        self._timed_count = 0
        self._durations_s: deque[float] = deque(maxlen=_TIMED_CAPTURES)

    def hold(self, state: Array) -> None:
        """Set a state, even if it seems to be in place."""
        self._held = None
        self.selector.apply(state)
        self.changed_s = self.clock.now_s()
        self._held = state.copy()
        self._stale_captures = max(self._stale_captures, self.discards.count)
        self._count_switch(state)

    def ensure(self, state: Array) -> None:
        """Set a state unless it is known to be in place."""
        if self._held is None or not np.array_equal(state, self._held):
            self.hold(state)

    def take(
        self,
        state: Array,
        count: int,
        meanwhile: Callable[[Complex], bool] = lambda samples: True,
        next_state: Array | None = None,
    ) -> Take:
        """One try at `count` fresh samples under a state.

        `meanwhile` gets samples without a flaw, while the boards' answer is on its way. If it
        returns true, `next_state` goes out at once, and settles while the caller works on.
        """
        self.ensure(state)
        for _ in range(self._stale_captures):
            self._capture(count)
        self._stale_captures = 0
        self.selector.ask(finish=False)
        samples, timing = self._capture(count)
        if timing.ended_s - self.changed_s < self.discards.sound_from_s:
            samples, timing = self._capture(count)
        self.selector.ask(finish=True)
        flaw = self._inspect(samples, count)
        self.recent.append(samples)
        if flaw is Flaw.NONE:
            timing = self._with_sigma(timing, count)
        usable = flaw is Flaw.NONE and meanwhile(samples)
        if not self.selector.holds():
            self._held = None
            return Take(samples, Flaw.STATE_LOST, timing)
        if usable and next_state is not None and self._overlapping:
            self._held = None
            self._overlapping.begin(next_state)
            self._count_switch(next_state)
        return Take(samples, flaw, timing)

    def insist(self, state: Array, count: int) -> list[Take]:
        """Every try, up to the first without a flaw or until `radio.retries` are used up."""
        takes = [self.take(state, count)]
        while takes[-1].flaw is not Flaw.NONE and len(takes) <= self.receiver.settings.retries:
            takes.append(self.take(state, count))
        return takes

    def take_list(
        self,
        states: Sequence[Array],
        entries: Sequence[int],
        dwell_us: int,
        count: int,
        shows_list: Callable[[Complex], bool],
    ) -> bool:
        """Capture `count` samples while the board loops through a list.

        `shows_list` gets them. It knows a stale capture by its markers, so none is thrown away
        unseen. Returns whether the board ran the list throughout, and the capture was whole.
        """
        assert isinstance(self.selector, Listing)
        self._held = None
        self._last_sent = None
        if not self.selector.start_list(states, entries, dwell_us):
            return False
        self._switches += len(entries)
        whole = False
        try:
            for _ in range(1 + self.discards.count):
                samples = self._capture_marked(count)
                whole = len(samples) == count
                if whole and shows_list(samples):
                    break
        finally:
            held = self.selector.holds()  # This also ends the list.
        return held and whole

    def disturb(self) -> None:
        """The radio has just been changed, perhaps part of the way through the next capture."""
        self._stale_captures = max(self.discards.count, 1)
        self.recent.clear()

    def flush(self, count: int) -> None:
        """The same, and throw that capture away now."""
        self.disturb()
        self._capture(count)
        self._stale_captures -= 1

    def take_spent(self) -> Spent:
        faults, resends = self.selector.take_faults()
        spent = Spent(self._samples, faults, resends)
        self._samples = 0
        return spent

    def take_switches(self) -> int:
        """The real changes of state since the last call."""
        switches = self._switches
        self._switches = 0
        return switches

    def _count_switch(self, state: Array) -> None:
        if self._last_sent is None or not np.array_equal(state, self._last_sent):
            self._switches += 1
        self._last_sent = state.copy()

    def _capture(self, count: int) -> tuple[Complex, Timing]:
        started_s = self.clock.now_s()
        captured = self.receiver.capture(count)
        timing = Timing(started_s, self.clock.now_s())
        self._samples += len(captured)
        return np.ascontiguousarray(captured, dtype=np.complex128), timing

    def _capture_marked(self, count: int) -> Complex:
        receiver = self.receiver
        if isinstance(receiver, MarkedCapturing):
            samples = receiver.capture_marked(count)
        else:
            samples = receiver.capture(count)
        self._samples += len(samples)
        return samples

    def _inspect(self, samples: Complex, count: int) -> Flaw:
        if len(samples) != count:
            return Flaw.SHORT
        parts = samples.view(np.float64)
        least = parts.min()
        most = parts.max()
        lowest, highest = self.receiver.datasheet.adc_range
        if least <= lowest or most >= highest:
            return Flaw.CLIPPED
        if least == most == 0 or (self.recent and _same(samples, self.recent[-1])):
            return Flaw.REPEATED
        return Flaw.NONE

    def _with_sigma(self, timing: Timing, count: int) -> Timing:
        if count != self._timed_count:
            self._timed_count = count
            self._durations_s.clear()
        duration_s = timing.ended_s - timing.started_s
        self._durations_s.append(duration_s)
        return replace(timing, sigma_s=(duration_s - min(self._durations_s)) / 2)


def _same(one: Complex, other: Complex) -> bool:
    alike = one[:_FINGERPRINT_SAMPLES].tobytes() == other[:_FINGERPRINT_SAMPLES].tobytes()
    return alike and np.array_equal(one, other)
