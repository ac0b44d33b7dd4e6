"""A bench under hand control."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hil.errors import BudgetError, InputError
from hil.geometry.directions import Direction
from hil.interface.console import (
    MAX_SAMPLES,
    Emission,
    OnAir,
    TransmitterState,
    number,
    tone,
    whole,
)
from hil.interface.meter import Observe
from hil.interface.open_meter import OpenLedger
from hil.interface.states import OneHot, Ports
from hil.shapes import Array, Complex

from .core import BenchCore, warn_of
from .core import BenchNotice as BenchNotice
from .power import SAMPLES, listed_samples
from .scan import MOST_SAMPLES, Scan, checked_states, take_scan
from .steady import UNSTEADY, steady_power

if TYPE_CHECKING:
    from .nulling import Nulling, Probe
    from .pattern import Pattern

DEFAULT_LEVEL_DB = 30.0


class OpenBench(BenchCore):
    """What `hil.open_bench` returns. It starts at broadside or port 0, with nothing sent.

    Any thread may call it, and calls take turns. `mute` and `close` cut a measurement short.
    """

    def __enter__(self) -> Self:
        with self._turn("with"):
            return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._log and error and self._close.alive:
            self._log.failure = error
        self.close()

    def __repr__(self) -> str:
        state = str(self._transmitters)
        if not self._close.alive and self.transmitter_state is TransmitterState.OFF:
            state = "closed"
        return f"<OpenBench {self.description.name}: {state}, {self.ledger}>"

    def close(self) -> None:
        """Switch the transmitters off and free the bench. It may be called twice."""
        if self._turns.forked:
            return
        with self._turns.take(urgent=True):
            if self._close.alive:
                with self._transmitters.going_off():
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
        """The level and gain of each transmitter that is on, or may be, by its number from 1."""
        return self._transmitters.on_air

    @property
    def transmitter_state(self) -> TransmitterState:
        """`"off"`, `"on"` or `"unknown"`. It is unknown after the radio has failed to answer."""
        return self._transmitters.state

    def set_weight(self, weight: Any) -> Complex:
        """Hold the realisable weight w nearest to this one, and return it. The output is wᴴr."""
        self._need_open("set_weight")
        return self._hold(self._checked_weight("set_weight", weight))

    def _checked_weight(self, what: str, weight: Any) -> Complex:
        inputs = self.description.need_shifters(what).inputs
        wanted = _complex("weight", weight)
        if wanted.shape != (inputs,):
            raise InputError(
                f"weight has shape {wanted.shape}; give one number for each of the {inputs} inputs"
            )
        if not wanted.any():
            raise InputError("weight is all zeros, so it has no direction; set at least one input")
        # Its size means nothing, and its square might not be a float.
        return np.asarray(wanted / np.abs(wanted).max())

    def steer(
        self, angle_deg: float | Sequence[float], nulls: Any = (), taper: Any = None
    ) -> Complex:
        """Point the beam, and return the realised weight (L,).

        `angle_deg` is an angle from broadside on a line, and [azimuth, elevation] on any other
        array. `nulls` lists up to L - 1 such directions to shut out. `taper` is an amplitude for
        each input, or one of uniform, hann, hamming, blackman, chebyshev and taylor. The last two
        have side lobes of -30 dB, or take their own as in `("chebyshev", 40)`.
        """
        from .beams import form_beam

        self._need_open("steer")
        states = self.description.need_shifters("steer")
        weight, notices = form_beam(states, self.description.geometry, angle_deg, nulls, taper)
        held = self._hold(weight)
        warn_of(tuple(notices))
        return held

    def null_interference(
        self,
        keep_deg: float | Sequence[float] | None = None,
        *,
        on_probe: Callable[["Probe"], None] = lambda probe: None,
    ) -> "Nulling":
        """Find and hold a weight that nulls whatever interferes, without being told where it is.

        It goes on hearing the direction `keep_deg`. Without one, it keeps the first of our
        transmitters that is on, or else stays as near the held weight as it can. `on_probe` hears
        each probe's power, and the reads and switches so far. It may raise to stop the search.

        The result has the held `weight`, the interference over the noise as `before_db` and
        `after_db`, and the number of `interferers` that were found.
        """
        from .beams import given_direction
        from .nulling import Nuller, planned_probes

        self._need_open("null_interference")
        states, geometry = self.description.need_shifters("a null"), self.description.geometry
        keep = None
        if keep_deg is not None:
            keep = geometry.response(given_direction(geometry, "keep_deg", keep_deg))
        planned = planned_probes(states)
        with self._measuring("a null", states=planned, samples=planned * SAMPLES):
            sent = self._transmitters.emissions
            own = min(sent, key=lambda emission: emission.transmitter, default=None)
            nuller = Nuller(states, self._read_in_tune, own, lambda: self.ledger, on_probe)
            switched = self.ledger.switches
            found = nuller.run(self.state, keep)
            self._hold(found.weight)
            found = replace(found, switches=self.ledger.switches - switched)
        warn_of(found.notices)
        return found

    def check_order(self, ask: Callable[[str], object] | None = None) -> list[Direction]:
        """Have the source moved to known sides, which alone can show antennas cabled in reverse.

        `ask` is given each instruction, and returns once it is carried out. By default that
        is `input`. This returns the directions that were found, or raises `BenchError` if they
        went the wrong way.
        """
        from .order import check_order

        return check_order(self.description.geometry, self.pattern, ask or input)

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
        if not self.description.transmitters:
            raise InputError("this bench has no transmitter; it hears only a recording, or outside")
        transmitter = whole("transmitter", transmitter, 1, self.description.transmitters)
        waveform = tone(transmitter - 1) if samples is None else _complex("samples", samples)
        if level_db is None and gain_db is None:
            level_db = DEFAULT_LEVEL_DB
        emission = Emission(transmitter - 1, waveform, level_db, gain_db)
        with self._turn("transmit"):
            on_air = self._transmitters.start(emission)
            # Measuring the path went through other states. This one is paid for already.
            with self._transmitters.watching():
                self._meter.observe(Observe(self._wanted, 0))
        warn_of(on_air.notices)
        return on_air

    def mute(self) -> None:
        """Switch every transmitter off. The receiver carries on.

        If the radio cannot be reached, a `BenchError` says that they may still be on.
        """
        with self._turn("mute", urgent=True):
            self._transmitters.mute()

    def capture(self, count: int = 4096) -> Complex:
        """Fresh samples (count,) under the held state. The noise has power 1, and DC is removed."""
        with self._turn("capture"):
            samples = self._read(self._wanted, whole("count", count, 1, MAX_SAMPLES))
            self._confirm()
        return samples

    def power_db(self, count: int = 4096) -> float:
        """The mean power of a fresh capture, over the noise. Noise alone gives 0 dB.

        `count` is the number of samples. A capture that holds a burst is taken again.
        """
        with self._turn("power_db"):
            alone = self.description.setup.measurements.get("outside_db") is None
            found = steady_power(lambda: self.capture(count), self._transmitters.emissions, alone)
        if not found.steady:
            warn_of((UNSTEADY,))
        return float(10 * np.log10(found.power))

    def scan(self, states: Any, count: int = 1024, *, dwell_s: float | None = None) -> Scan:
        """`count` fresh samples under each of some weights (N, L), or ports of a switch (N,).

        A board that takes lists steps through them within one capture, `dwell_s` apart or else as
        fast as it can. Any other bench reads them one at a time. The held state is put back.
        """
        self._need_open("scan")
        wanted = checked_states(
            self.description.states, states, lambda row: self._checked_weight("scan", row)
        )
        count = whole("count", count, 1, min(MAX_SAMPLES, MOST_SAMPLES // len(wanted)))
        if dwell_s is not None:
            dwell_s = number("dwell_s", dwell_s, 0, 1)
        with self._measuring("a scan", states=len(wanted), samples=len(wanted) * count):
            found = take_scan(self._scan, self._read, wanted, count, dwell_s)
        warn_of(found.notices)
        return found

    def pattern(
        self,
        sources: int = 1,
        *,
        weight: Any = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> "Pattern":
        """Sweep the beam from -90° to 90°, and find the directions of this many sources.

        It measures what is on the air, so call `transmit` first unless the sources are outside.
        With a `weight` (L,), the curves show how that weight would hear the source from each
        angle. `progress` hears the reads done and planned. The held state is put back.
        Through a switch, it finds one steady carrier, and computes the beam.
        """
        from .survey import Lists
        from .sweep import measure_pattern, planned_reads
        from .switched import SWITCHED_SAMPLES, measure_switched

        self._need_open("pattern")
        planned = planned_reads(self.description, sources)
        if weight is not None:
            weight = self._checked_weight("a pattern", weight)

        def has_room(more: int) -> bool:
            with suppress(BudgetError):
                self._meter.need_room("", (planned + more) * SAMPLES, planned + more)
                return True
            return False

        about = self.description
        if about.has_switch:
            with self._measuring("a pattern", states=planned, samples=planned * SWITCHED_SAMPLES):
                found = measure_switched(about, self._scan, self._read)
            progress(planned, planned)
        else:
            with self._measuring("a pattern", states=planned, samples=planned * SAMPLES):
                sent = self._transmitters.emissions
                read = self._read_in_tune
                count = listed_samples(sent, self.transmitting.values(), sources)
                lists = Lists(self._scan, read, count)
                found = measure_pattern(
                    about, read, sent, sources, progress, weight, has_room, lists
                )
        warn_of(found.notices)
        earlier = (text for on_air in self.transmitting.values() for text in on_air.notices)
        return replace(found, notices=(*self.description.notices, *earlier, *found.notices))


def _complex(name: str, values: Any) -> Complex:
    try:
        given = np.asarray(values)
        if given.dtype.kind in "biufc" and np.isfinite(given).all():
            return given.astype(np.complex128)
    except ValueError:  # Rows of different lengths.
        pass
    raise InputError(f"{name} must be a row of finite numbers, and is {values!r:.60}")
