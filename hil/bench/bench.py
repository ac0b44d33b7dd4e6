"""A bench under hand control."""

import warnings
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hil.errors import BenchError, InputError
from hil.interface.backend import Fault, PhaseLostError
from hil.interface.console import MAX_SAMPLES, Console, Emission, OnAir, tone, whole
from hil.interface.meter import Budget, Observe
from hil.interface.open_meter import OpenLedger, OpenMeter
from hil.interface.states import OneHot, Ports, Weights
from hil.shapes import Array, Complex, power

from .description import Description
from .kernel import muting_after_failed_cells
from .log import Log
from .watchdog import Watchdog

if TYPE_CHECKING:
    from .pattern import Pattern

DEFAULT_LEVEL_DB = 30.0


class OpenBench:
    """What `hil.open_bench` returns. It starts at broadside or port 0, with nothing sent."""

    def __init__(
        self,
        description: Description,
        console: Console,
        budget: Budget,
        log: Log | None,
        watchdog: Watchdog,
        opened: ExitStack,
    ) -> None:
        """It takes over the contexts in `opened`, and ends them when it closes."""
        self.description = description
        self._console, self._log, self._watchdog = console, log, watchdog
        self._meter = OpenMeter(console, description.states, budget)
        self._on_air: dict[int, tuple[Emission, OnAir]] = {}
        states = description.states
        self._hold(states.probes[0] if isinstance(states, Weights) else np.array(0))
        opened.enter_context(muting_after_failed_cells(weakref.ref(self)))
        self._opened = opened.pop_all()
        # Also when the last reference goes, and when the interpreter or a notebook's kernel ends.
        self._close = weakref.finalize(self, self._opened.close)
        _warn(description.notices)

    def __enter__(self) -> Self:
        self._need_open("with")
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._log and error and self._close.alive:
            self._log.failure = error
        self.close()

    def __repr__(self) -> str:
        sending = ", ".join(f"TX{number} on" for number in self.transmitting) or "muted"
        state = sending if self._close.alive else "closed"
        return f"<OpenBench {self.description.name}: {state}, {self.ledger}>"

    def close(self) -> None:
        """Switch the transmitters off and free the bench. It may be called twice."""
        self._on_air = {}
        self._close()

    @property
    def ledger(self) -> OpenLedger:
        """Samples read, changes of the realised state, captures, retries and overhead so far."""
        return self._meter.spent

    @property
    def state(self) -> Array:
        """The realised weight (L,), or the port of a switch that is wired as ports."""
        return np.array(self._state)

    @property
    def transmitting(self) -> dict[int, OnAir]:
        """The level and gain of each transmitter that is on, by its number from 1."""
        return {number: on_air for number, (_, on_air) in self._on_air.items()}

    def set_weight(self, weight: Any) -> Complex:
        """Hold the realisable weight w nearest to this one, and return it. The output is wᴴr."""
        self._need_open("set_weight")
        inputs = self.description.need_shifters("set_weight").inputs
        wanted = _complex("weight", weight)
        if wanted.shape != (inputs,):
            raise InputError(
                f"weight has shape {wanted.shape}; give one number for each of the {inputs} inputs"
            )
        if not wanted.any():
            raise InputError("weight is all zeros, so it has no direction; set at least one input")
        # Its size means nothing, and its square might not be a float.
        return self._hold(wanted / np.abs(wanted).max())

    def steer(self, angle_deg: float) -> Complex:
        """Point the beam this many degrees from broadside, and return the realised weight."""
        self._need_open("steer")
        self.description.need_shifters("steer")
        geometry = self.description.geometry
        return self._hold(geometry.response(geometry.direction("angle_deg", angle_deg)))

    def select(self, port: int) -> int:
        """Connect one port of a switch, counted from 0."""
        self._need_open("select")
        states = self.description.states
        if not isinstance(states, Ports | OneHot):
            raise InputError("select needs a switch, and this bench has none; use set_weight")
        port = whole("port", port, 0, self.description.inputs - 1)
        self._hold(states.probes[port] if isinstance(states, OneHot) else np.array(port))
        return port

    def transmit(
        self,
        samples: Any = None,
        *,
        transmitter: int = 1,
        level_db: float | None = None,
        gain_db: float | None = None,
    ) -> OnAir:
        """Repeat a tone, or `samples` with I and Q within ±1, until `mute` or `close`.

        The gain rises from its lowest until a beam on this transmitter would hear `level_db` over
        the noise, by default 30. Or give the radio's own `gain_db`. Neither passes the limit.
        """
        self._need_open("transmit")
        transmitter = whole("transmitter", transmitter, 1, self.description.transmitters)
        waveform = tone(transmitter - 1) if samples is None else _complex("samples", samples)
        if level_db is None and gain_db is None:
            level_db = DEFAULT_LEVEL_DB
        emission = Emission(transmitter - 1, waveform, level_db, gain_db)
        self._watchdog.arm()
        try:
            on_air = self._console.transmit(emission)
        except InputError:
            raise
        except BaseException:
            self._on_air = {}  # A console that fails falls silent.
            raise
        self._on_air[transmitter] = emission, on_air
        self._hold(self._wanted)  # Measuring the path went through other states.
        if self._log:
            self._log.transmitted(emission, on_air)
        _warn(on_air.notices)
        return on_air

    def mute(self) -> None:
        """Switch every transmitter off. The receiver carries on."""
        self._need_open("mute")
        self._console.mute()
        self._on_air = {}
        if self._log:
            self._log.muted()

    def capture(self, count: int = 4096) -> Complex:
        """Fresh samples (count,) under the held state. The noise has power 1, and DC is removed."""
        self._need_open("capture")
        samples = self._read(self._wanted, whole("count", count, 1, MAX_SAMPLES))
        self._confirm()
        return samples

    def power_db(self, count: int = 4096) -> float:
        """The mean power of a fresh capture, over the noise. Noise alone gives 0 dB."""
        self._need_open("power_db")
        return float(10 * np.log10(power(self.capture(count)) / count))

    def pattern(
        self, sources: int = 1, *, progress: Callable[[int, int], None] = lambda done, total: None
    ) -> "Pattern":
        """Sweep the beam from -90° to 90°, and find the directions of this many sources.

        It measures what is on the air, so call `transmit` first unless the sources are outside.
        `progress` hears the reads done and planned. The held state is put back.
        """
        from .sweep import measure_pattern

        self._need_open("pattern")
        emissions = [emission for emission, _ in self._on_air.values()]
        try:
            found = measure_pattern(self.description, self._read, emissions, sources, progress)
        except PhaseLostError:
            raise
        except BenchError:
            self._confirm()  # A changed setting outranks any fault that it caused.
            raise
        self._confirm()
        self._hold(self._wanted)
        _warn(found.notices)
        earlier = (text for on_air in self.transmitting.values() for text in on_air.notices)
        return replace(found, notices=(*self.description.notices, *earlier, *found.notices))

    def _hold(self, wanted: Array) -> Array:
        self._meter.observe(Observe(wanted, 0))
        self._wanted, self._state = wanted, self._meter.holds[-1].state[0]
        return self.state

    def _read(self, wanted: Array, count: int) -> Complex:
        reading = self._meter.observe(Observe(wanted, count))
        if self._log:
            self._log.captured(self._meter.holds[-1], self.ledger)
        if reading.records is not None:
            return np.array(reading.records[0])
        if Fault.CLIPPED in reading.faults:
            raise BenchError("the receiver clips; lower the level, or radio.rx_gain_db")
        raise BenchError(
            "the captures came short, or the board kept losing its state; check the USB cables"
        )

    def _confirm(self) -> None:
        try:
            self._console.confirm()
        except PhaseLostError as error:
            if self._log:
                self._log.doubted(str(error))
            raise

    def _need_open(self, what: str) -> None:
        if not self._close.alive:
            raise InputError(f"{what}: this bench is closed; open it again with hil.open_bench")


def _complex(name: str, values: Any) -> Complex:
    try:
        given = np.asarray(values)
        if given.dtype.kind in "biufc" and np.isfinite(given).all():
            return given.astype(np.complex128)
    except ValueError:  # Rows of different lengths.
        pass
    raise InputError(f"{name} must be a row of finite numbers, and is {values!r:.60}")


def _warn(notices: tuple[str, ...]) -> None:
    for notice in notices:
        warnings.warn(notice, BenchNotice, stacklevel=3)


class BenchNotice(UserWarning):
    """What a run would list under its notices."""
