"""Reading one transmitter's gain under chosen states, through the budget meter."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hil.errors import BenchError, InputError
from hil.interface.abilities import Anticipating, Scanned, Scanning
from hil.interface.backend import Backend, Fault, FrontEnd, Reading, Setup, Stage
from hil.interface.meter import Budget, Meter, Observe
from hil.interface.schedule import Schedule, Slot
from hil.interface.states import OneHot, PhaseOnly, Ports, States, Weights, shifters_of
from hil.interrupts import interruptible
from hil.models.array.scene import ArrayScene
from hil.shapes import Array, Complex, Ints, Real

#: A signal weaker than about this, in noise amplitudes, is not found at all.
FAINTEST = 0.1


@dataclass
class Cost:
    """As the meter counted it. A read is one slot."""

    state_changes: int = 0
    reads: int = 0
    retries: int = 0


@dataclass(frozen=True)
class Heard:
    """One entry per state, in noise amplitudes; 0 where the signal was too weak to be found."""

    gains: Complex
    #: From the power alone, so a phase that does not hold cannot lower it.
    amplitudes: Real
    unix_times_s: Real


class _Repeating:
    """A frame repeats on the air, so every observation can take a repeat of its own."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._anticipating = front_end if isinstance(front_end, Anticipating) else None

    def expect(self, state: Array) -> None:
        if self._anticipating:
            self._anticipating.expect(state)

    def scan(self, states: Array, slots: int, dwell_s: float | None) -> Scanned:
        if isinstance(self._front_end, Scanning):
            return self._front_end.scan(states, slots, dwell_s)
        return Scanned([None] * len(states))

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        found = self._front_end.observe(state, 0, slots)
        # Without any raw samples, which the meter would hold on to.
        return Reading(found.records, found.faults, found.retries, found.overhead_samples)


class Sounding:
    """Known symbols from one transmitter of an open backend."""

    def __init__(self, backend: Backend, slots: int) -> None:
        self.backend = backend
        self.slots = slots
        self.states = states_of(backend)
        self.cost = Cost()
        #: How many states the board stepped through on its own clock, and why not more.
        self.timed_states = 0
        self.notices: list[str] = []
        #: Hears the count of state changes as it grows.
        self.progress: Callable[[int], None] = lambda done: None

    def send(self, frame: int = 0, transmitter: int = 0, pattern: int = 0) -> None:
        """Put the symbols on the air. `pattern` chooses them."""
        self._symbols = np.random.default_rng(pattern).choice([-1.0, 1.0], self.slots)
        symbols = np.outer(np.arange(2) == transmitter, self._symbols)[None]
        sent = self.backend.send(range(frame, frame + 1), 0, symbols)
        front_end = sent.front_end()
        if self.backend.settings.traits().paced:
            # A paced bench would spread the first read over a frame's time, unless it is past.
            schedule = Schedule(np.full(self.slots, Slot.IDLE, dtype=np.int64))
            state = self.states.probes[0] if isinstance(self.states, Weights) else np.array(0)
            last = Observe(state, range(self.slots - 1, self.slots))
            Meter(front_end, self.states, schedule, Budget(), batch=1).observe(last)
            self.cost.state_changes += 1
            self.cost.reads += 1
        self._front_end, self._confirm = _Repeating(front_end), sent.confirm

    @property
    def phases(self) -> PhaseOnly:
        return shifters_of(self.states)

    @property
    def ports(self) -> int:
        """The ports of its switch; 0 on an array of shifters."""
        states = self.states
        if isinstance(states, Ports):
            return states.count
        return states.inputs if isinstance(states, OneHot) else 0

    def read(self, codes: Ints) -> Heard:
        """Hold each of some shifter codes (N, L), with no attenuation, or of some ports (N,)."""
        if isinstance(self.states, Ports):
            states: Array = codes
        else:
            states = (self.states if isinstance(self.states, OneHot) else self.phases).weights(
                codes
            )
        slots, before = self.slots, self.cost.state_changes
        schedule = Schedule(np.full(len(states) * slots, Slot.PILOT, dtype=np.int64))
        budget = Budget(reads=schedule.slots, switches=len(states))
        meter = Meter(self._front_end, self.states, schedule, budget, batch=1)
        gains, powers = np.zeros(len(states), dtype=np.complex128), np.zeros(len(states))
        started_s = time.time()
        scanned = meter.scan(states, slots)
        times_s = np.linspace(started_s, time.time(), len(states))
        for index, reading in enumerate(meter.observe_each(states, slots, scanned)):
            if reading.records is not None:
                gains[index] = np.mean(reading.records[0] * self._symbols)
                powers[index] = max(np.mean(np.abs(reading.records) ** 2) - 1, 0)
            elif reading.faults & (Fault.CLIPPED | Fault.SHORT):
                raise BenchError(
                    "the captures under one state were all clipped or short; lower the level, and "
                    "look for interference and a poor USB link"
                )
            self.progress(before + index + 1)
        if self._confirm:
            self._confirm()
        ledger = meter.ledger()
        self.cost.state_changes += int(ledger.switches[0]) + 1  # The meter's first state is free.
        self.cost.reads += ledger.pilot_reads
        self.cost.retries += ledger.retries
        self.notices += filter(None, [scanned.notice])
        timed = sum(dwell is not None for dwell in scanned.dwells)
        self.timed_states += timed
        if 2 * timed < len(states):  # Otherwise the lists went by at a steady pace, in this order.
            times_s = np.array([hold.unix_time_s for hold in meter.holds])
        return Heard(gains, np.sqrt(powers), times_s)

    def paths(self) -> Complex:
        """(L,): each input's share of a read, times a factor that its chip alone decides.

        Turning one input by half a circle changes the read by twice its share, whatever the
        others do. So no table is needed, and no input's drift shows in another's.
        """
        if self.ports:
            return self.read(np.arange(self.ports)).gains
        inputs, levels = self.phases.inputs, self.phases.levels
        gains = self.read(np.eye(inputs + 1, inputs, -1, dtype=np.int64) * (levels // 2)).gains
        paths: Complex = (gains[0] - gains[1:]) / 2
        return paths


def states_of(backend: Backend) -> States:
    """A bench's shifters or switch."""
    weights = backend.capabilities.weights
    traits = backend.settings.traits()
    if traits.computed or (weights is None and traits.front_end != "switch"):
        raise InputError(
            "this bench has no real shifters or switch, so it has nothing to measure; `hil doctor` "
            "checks its radio"
        )
    if weights is None:
        return Ports(backend.capabilities.ports)
    if weights.continuous:
        raise InputError(
            "this bench's weights are continuous and ideal, so it has nothing to measure; try "
            "--bench virtual-array-rough, or give the simulator a table as bench.hardware"
        )
    return weights


@contextmanager
def sound(
    backend: Backend, snr_db: float, slots: int, drifting: bool = False
) -> Iterator[tuple[Sounding, Setup]]:
    """Open a bench with TX1 on the air. However the block ends, it is off afterwards."""
    sounding = Sounding(backend, slots)
    stage = Stage("sounding", ArrayScene(snr_db=snr_db, drift=int(drifting)), seed=0, slots=slots)
    with interruptible(), backend.open(stage) as setup:
        sounding.send()
        yield sounding, setup


def need_coherence(setup: Setup, purpose: str, advice: str = "") -> None:
    found = setup.measurements
    if not found.get("coherent", True):
        cause = found.get("incoherence", "it does not; send and receive with one clock")
        raise BenchError(f"{purpose} needs a phase that holds between reads, but {cause}{advice}")


def leakage_of(setup: Setup) -> float:
    """What set-up found of TX1 past the shifters or the switch, in noise amplitudes."""
    found = setup.measurements
    return float(10 ** ((found.get("snr_db", 0) - found.get("tx1_leakage_null_db", np.inf)) / 20))
