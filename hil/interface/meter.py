"""The budget meter: the only way from a controller to a front end."""

import operator
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from hil.errors import BudgetError, InputError
from hil.files.settings import Settings
from hil.files.values import Count
from hil.serialise import Portable
from hil.shapes import Array, Ints

from .abilities import Anticipating, Scanned, Scanning
from .backend import FrontEnd, Reading
from .schedule import Schedule, Slot
from .states import States


class Budget(Settings):
    """Limits per receiver and frame."""

    reads: Count | None = Field(
        default=None, ge=0, description="Most slots read; empty for no limit."
    )
    switches: Count | None = Field(
        default=None, ge=0, description="Most changes of the realised state; empty for no limit."
    )


class Observe(NamedTuple):
    """A controller's one request: hold a state, and return a record for each slot.

    Args:
        state: A complex weight (B, L) or a port's number (B,) for each receiver. Without the batch
            axis, it is one state for all of them.
        slots: A count of the next slots, or a range of slot numbers. Time only moves forward, so
            any slot that it passes over is gone.
    """

    state: Array
    slots: int | range


class Hold(NamedTuple):
    """An observation as it took place."""

    start: int
    slots: int
    state: Array
    reading: Reading
    unix_time_s: float


@dataclass(frozen=True)
class Ledger(Portable):
    """What each receiver of a batch spent. Retries and overhead are outside the budget."""

    pilot_reads: int
    data_reads: int
    idle_reads: int
    switches: Ints
    retries: int
    overhead_samples: int
    #: None on a backend that does not count them.
    hardware_switches: int | None = None


class Meter:
    """Counts reads and switches, and refuses an overdraft before the front end hears of it."""

    def __init__(
        self, front_end: FrontEnd, states: States, schedule: Schedule, budget: Budget, batch: int
    ) -> None:
        self._front_end = front_end
        self._states = states
        self._schedule = schedule
        self._budget = budget
        self._now = 0
        self._reads = 0
        # Those that every receiver made, as between probes, are counted once.
        self._shared_switches = 0
        self._own_switches: Ints = np.zeros(batch, dtype=np.int64)
        self._realised: dict[object, Array] = {}
        self.holds: list[Hold] = []

    def observe(self, request: Observe, scanned: Reading | None = None) -> Reading:
        """`scanned` is what `scan` gave for this request. It is charged like any other."""
        start, slots = self._span(request.slots)
        state = self._realise(np.asarray(request.state))
        # The first state of a frame is free.
        changed = _changed(self.holds[-1].state, state) if self.holds else False
        shared, own = self._shared_switches, self._own_switches
        if isinstance(changed, bool):
            shared += changed
        else:
            own = own + changed
        if self._budget.reads is not None:
            self._afford("reads", self._budget.reads, self._reads + slots, start)
        if self._budget.switches is not None:
            self._afford("switches", self._budget.switches, shared + int(own.max()), start)

        reading = scanned or self._front_end.observe(state, start, slots)
        self._now, self._reads = start + slots, self._reads + slots
        self._shared_switches, self._own_switches = shared, own
        self.holds.append(Hold(start, slots, state, reading, time.time()))
        return reading

    def scan(self, states: Array, slots: int, dwell_s: float | None = None) -> Scanned:
        """Let the front end read a whole list, if all of it is affordable.

        Each dwell must then go through `observe`, before anyone sees it.
        """
        if not isinstance(self._front_end, Scanning):
            return Scanned([None] * len(states), "this bench takes no lists")
        if not self._can_afford(len(states), slots):
            return Scanned([None] * len(states), "the budget would not pay for the whole list")
        realised = np.array([self._realise(np.asarray(state))[0] for state in states])
        return self._front_end.scan(realised, slots, dwell_s)

    def observe_each(
        self, states: Array, slots: int, scanned: Scanned | None = None
    ) -> Iterator[Reading]:
        """Hold states in turn. The front end hears of each one early, if all are affordable."""
        front_end = self._front_end
        count = len(states)
        dwells = scanned.dwells if scanned else [None] * count
        affordable = self._can_afford(count, slots)
        early = front_end if affordable and isinstance(front_end, Anticipating) else None
        for index, state in enumerate(states):
            if early and index + 1 < count and not any(dwells[index : index + 2]):
                early.expect(self._realise(np.asarray(states[index + 1])))
            yield self.observe(Observe(state, slots), dwells[index])

    def _can_afford(self, count: int, slots: int) -> bool:
        budget = self._budget
        spent = self._shared_switches + int(self._own_switches.max()) - (not self.holds)
        return (
            self._has_slots(count * slots)
            and (budget.reads is None or self._reads + count * slots <= budget.reads)
            and (budget.switches is None or spent + count <= budget.switches)
        )

    def _has_slots(self, slots: int) -> bool:
        return self._now + slots <= self._schedule.slots

    def ledger(self) -> Ledger:
        read = np.zeros(self._schedule.slots, dtype=bool)
        for hold in self.holds:
            read[hold.start : hold.start + hold.slots] = True
        reads = np.bincount(self._schedule.kinds[read], minlength=len(Slot))
        real = [n for hold in self.holds if (n := hold.reading.hardware_switches) is not None]
        return Ledger(
            pilot_reads=int(reads[Slot.PILOT]),
            data_reads=int(reads[Slot.DATA]),
            idle_reads=int(reads[Slot.IDLE]),
            switches=self._shared_switches + self._own_switches,
            retries=sum(hold.reading.retries for hold in self.holds),
            overhead_samples=sum(hold.reading.overhead_samples for hold in self.holds),
            hardware_switches=sum(real) if real else None,
        )

    def _realise(self, wanted: Array) -> Array:
        # Probes come round hundreds of times a frame, the same for every receiver.
        key = (wanted.dtype, wanted.shape, wanted.tobytes()) if wanted.ndim < 2 else None
        if key in self._realised:
            return self._realised[key]
        state, batch = self._states.realise(wanted), len(self._own_switches)
        if state.ndim > 2 or len(state) not in (1, batch):
            raise InputError(
                f"a state has shape {wanted.shape}; give one state, or one for each of the "
                f"{batch} receivers"
            )
        if key:
            self._realised[key] = state
        return state

    def _span(self, slots: int | range) -> tuple[int, int]:
        if not isinstance(slots, range):
            slots = range(self._now, self._now + operator.index(slots))
        if not slots or slots.step != 1:
            raise InputError(f"asked for {slots}; an observation is one or more adjacent slots")
        if slots.start < self._now:
            raise InputError(
                f"asked for slot {slots.start} at slot {self._now}; time only moves forward"
            )
        if slots.stop > self._schedule.slots:
            raise InputError(
                f"asked for slot {slots.stop - 1}; the frame ends at {self._schedule.slots - 1}"
            )
        return slots.start, len(slots)

    @staticmethod
    def _afford(what: str, limit: int, total: int, slot: int) -> None:
        if total > limit:
            raise BudgetError(
                f"the observation at slot {slot} would make {total} {what}, and budget.{what} is "
                f"{limit}; raise the budget, or have the controller spend less"
            )


def _changed(before: Array, after: Array) -> Array | bool:
    if len(before) == len(after) == 1:
        return bool(before.tolist() != after.tolist())
    changed: Array = (before != after).reshape(max(len(before), len(after)), -1).any(axis=1)
    return changed
