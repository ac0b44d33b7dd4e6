"""Under an open bench's methods: whose turn it is, the held state, and the metered reads."""

import os
import warnings
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from hil.errors import BenchError, BudgetError, InputError
from hil.interface.abilities import Scanned
from hil.interface.backend import Fault, PhaseLostError, Reading
from hil.interface.console import (
    Console,
    TransmitterState,
)
from hil.interface.meter import Budget, Observe
from hil.interface.open_meter import OpenMeter
from hil.interface.states import Weights
from hil.shapes import Array, Complex

from .description import Description
from .kernel import muting_after_failed_cells
from .log import Log
from .power import SpoiledCaptureError
from .transmitters import Transmitters
from .turns import Turns


class BenchCore(ABC):
    """`OpenBench` adds what a user calls."""

    def __init__(
        self,
        description: Description,
        console: Console,
        budget: Budget,
        log: Log | None,
        watchdog: None,
        opened: ExitStack,
    ) -> None:
        """It takes over the contexts in `opened`, and ends them when it closes.

        `watchdog` is always None: a radio's driver keeps its own.
        """
        self.description = description
        self._console = console
        self._log = log
        self._meter = OpenMeter(console, description.states, budget)
        self._transmitters = Transmitters(console, log)
        self._turns = Turns()
        self._wanted: Array
        self._state: Array
        states = description.states
        self._hold(states.probes[0] if isinstance(states, Weights) else np.array(0))
        opened.enter_context(muting_after_failed_cells(weakref.ref(self)))
        self._opened = opened.pop_all()
        # Also when the last reference goes, and when the interpreter or a notebook's kernel ends.
        self._close = weakref.finalize(self, _close_in, os.getpid(), self._opened)
        warn_of(description.notices)

    @property
    @abstractmethod
    def transmitter_state(self) -> TransmitterState:
        """What is known of the transmitters."""

    @abstractmethod
    def mute(self) -> None:
        """Switch every transmitter off."""

    @contextmanager
    def _measuring(self, what: str, states: int, samples: int) -> Iterator[None]:
        """Around many reads. The budget must hold them all, and the held state is put back."""
        with self._turn(what):
            self._meter.need_room(what, samples, switches=states + 1)
            try:
                yield
            except BaseException as error:
                if self._transmitters.state is not TransmitterState.UNKNOWN:  # The radio answers.
                    if isinstance(error, BenchError):
                        self._confirm()  # A changed setting outranks any fault that it caused.
                    self._fall_back()
                raise
            self._confirm()
            self._fall_back()

    def _fall_back(self) -> None:
        """Hold the user's state again. If retakes have used the budget up, stay on the last."""
        try:
            with suppress(BenchError):  # The next read meets it too, and sets the state.
                self._hold(self._wanted)
        except BudgetError:
            self._wanted = self._state = self._meter.holds[-1].state[0]

    def _hold(self, wanted: Array) -> Array:
        with self._turns.take(), self._transmitters.watching():
            self._meter.observe(Observe(wanted, 0))
            self._wanted = wanted
            self._state = self._meter.holds[-1].state[0]
            return np.array(self._state)

    def _scan(self, states: Array, count: int, dwell_s: float | None = None) -> Scanned:
        """Each dwell must then go through `_read`, which charges and logs it."""
        self._turns.give_way()
        with self._transmitters.watching():
            return self._meter.scan(states, count, dwell_s)

    def _read(self, wanted: Array, count: int, scanned: Reading | None = None) -> Complex:
        self._turns.give_way()
        with self._transmitters.watching():
            reading = self._meter.observe(Observe(wanted, count), scanned)
        if self._log:
            self._log.captured(self._meter.holds[-1], self._meter.spent)
        if reading.records is not None:
            return np.array(reading.records[0])
        if Fault.CLIPPED in reading.faults:
            raise SpoiledCaptureError("the receiver clips; lower the level, or radio.rx_gain_db")
        raise SpoiledCaptureError(
            "the captures came short, or the board kept losing its state; check the USB cables"
        )

    def _read_in_tune(self, wanted: Array, count: int, scanned: Reading | None = None) -> Complex:
        """Without any frequency offset, so that our own signal lies where it was sent."""
        samples = self._read(wanted, count, scanned)
        offsets = [on_air.offset_cycles for on_air in self._transmitters.on_air.values()]
        if any(offsets):  # The transmitters share one oscillator.
            samples *= np.exp(-2j * np.pi * np.mean(offsets) * np.arange(count))
        return samples

    def _confirm(self) -> None:
        try:
            with self._transmitters.watching():
                self._console.confirm()
        except PhaseLostError as error:
            if self._log:
                self._log.doubted(str(error))
            raise

    @contextmanager
    def _turn(self, what: str, urgent: bool = False) -> Iterator[None]:
        self._need_open(what)  # A forked child would wait for a thread that it does not have.
        with self._turns.take(urgent):
            self._need_open(what)
            yield

    def _need_open(self, what: str) -> None:
        if self._turns.forked:
            raise InputError(
                f"{what}: this bench belongs to the process that opened it; capture there, and "
                "give the samples to this one"
            )
        if not self._close.alive:
            raise InputError(f"{what}: this bench is closed; open it again with hil.open_bench")


def unanswered_s(bench: BenchCore) -> float:
    """How long a bench has been waiting for its instruments. This takes no turn."""
    return bench._transmitters.unanswered_s


def _close_in(process: int, opened: ExitStack) -> None:
    """A forked child that ends must leave its parent's bench alone."""
    if os.getpid() == process:
        opened.close()


def warn_of(notices: tuple[str, ...]) -> None:
    for notice in notices:
        warnings.warn(notice, BenchNotice, stacklevel=3)


class BenchNotice(UserWarning):
    """What a run would list under its notices."""
