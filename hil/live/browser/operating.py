"""Working an open bench as its pages order, and showing them what it hears."""

import time
from collections import deque

import numpy as np

from hil.bench.bench import OpenBench
from hil.bench.pattern import Pattern
from hil.errors import HilError, InputError
from hil.geometry.directions import in_words, unit_vector
from hil.interface.console import number, whole
from hil.interface.states import Attenuated, Weights
from hil.runs.table import SOURCES
from hil.shapes import power

from . import scope
from .hub import MUTE, Hub, Message

_UPDATE_S = 1 / 15
_REST_S = 0.5
_HISTORY = 151


class _MuteWantedError(Exception):
    """Ends a sweep."""


class Operator:
    """It captures only while a page is open."""

    def __init__(self, bench: OpenBench, hub: Hub) -> None:
        self._bench, self._hub, self._about = bench, hub, bench.description
        self._angle_deg: float | None = None if self._about.has_switch else 0.0
        self._is_qpsk = False
        self._pattern: Pattern | None = None
        self._history: deque[float] = deque(maxlen=_HISTORY)
        self._curves: dict[str, scope.Curve] = {}
        self._order_failure = self._capture_failure = ""
        self._shown_at = 0.0

    def run(self) -> None:
        """Until it is interrupted, or the transmitters cannot be muted."""
        due = 0.0
        while True:
            if order := self._hub.next_order(due - time.monotonic()):
                self._obey(order)
            if time.monotonic() >= due and not self._hub.mute_is_waiting:
                due = max(due + _UPDATE_S, time.monotonic())
                if self._hub.pages:
                    self._look()
                    due += _REST_S * bool(self._capture_failure)
                self._show()

    def _obey(self, order: Message) -> None:
        bench, self._order_failure = self._bench, ""
        if order["do"] == MUTE:
            return bench.mute()
        try:
            match order:
                case {"do": "steer", "angle_deg": angle_deg}:
                    angle_deg = number("the angle in degrees", angle_deg, -90, 90)
                    along_x = unit_vector(angle_deg)
                    geometry = self._about.geometry
                    bench.steer(angle_deg if geometry.is_line else geometry.direction_of(along_x))
                    self._angle_deg = angle_deg
                case {"do": "weight", "sizes": list(sizes), "phases_deg": list(phases)}:
                    bench.set_weight(
                        [
                            number("an amplitude", size, 0, 1)
                            * np.exp(1j * np.radians(number("a phase", phase, -360, 360)))
                            for size, phase in zip(sizes, phases, strict=False)
                        ]
                    )
                    self._angle_deg = None
                case {"do": "select", "port": port}:
                    bench.select(port)
                case {"do": "transmit", "count": count, "qpsk": bool(is_qpsk), "level_db": level}:
                    self._transmit(count, is_qpsk, number("the level", level, -100, 100))
                case {"do": "sweep"}:
                    self._sweep()
                case _:
                    raise InputError("that order lacks a value; load the page again")
        except HilError as error:
            self._order_failure = str(error)

    def _transmit(self, count: int, is_qpsk: bool, level_db: float) -> None:
        bench = self._bench
        if whole("transmitters", count, 1, self._about.transmitters) < len(bench.transmitting):
            bench.mute()
        self._show("Setting the level")
        for index in range(count):
            if not self._hub.mute_is_waiting:
                samples = scope.qpsk(index) if is_qpsk else None
                bench.transmit(samples, transmitter=index + 1, level_db=level_db)
                self._is_qpsk = is_qpsk

    def _sweep(self) -> None:
        def progress(done: int, total: int) -> None:
            if self._hub.mute_is_waiting:
                raise _MuteWantedError
            if time.monotonic() - self._shown_at >= _UPDATE_S:
                self._show(f"Sweeping, {100 * done // total}%")

        outside = self._about.setup.measurements.get("outside_db") is not None
        sources = max(min(len(self._bench.transmitting) + outside, self._about.inputs - 1), 1)
        self._pattern = None
        try:
            self._pattern = self._bench.pattern(sources, progress=progress)
        except _MuteWantedError:
            return

    def _look(self) -> None:
        try:
            samples = self._bench.capture(scope.SAMPLES)
        except HilError as error:
            self._capture_failure, self._curves = str(error), {}
            self._history.clear()
            return
        self._capture_failure = ""
        self._history.append(float(10 * np.log10(power(samples) / len(samples) + 1e-12)))
        symbols = scope.symbols_of(samples, self._is_qpsk)
        self._curves = {
            "spectrum": scope.spectrum(samples),
            "constellation": scope.constellation(symbols),
            "history": scope.curve(np.arange(1 - len(self._history), 1), np.array(self._history)),
        }

    def _show(self, busy: str = "") -> None:
        bench, about, pattern, curves = self._bench, self._about, self._pattern, dict(self._curves)
        on_air, states, state = bench.transmitting, about.states, bench.state
        power_db = self._history[-1] if self._history else None
        notices = [*about.notices, *(text for sent in on_air.values() for text in sent.notices)]
        picture: Message = {}
        if about.has_switch:
            port = int(np.abs(state).argmax() if isinstance(states, Weights) else state)
            picture |= {"ports": about.inputs, "port": port}
        else:
            assert isinstance(states, Weights)
            amplitudes = states.continuous or isinstance(states, Attenuated)
            picture |= {"weight": scope.polar(state), "amplitudes": amplitudes}
            curves["beam"] = scope.beam(state, about.geometry)
        if self._angle_deg is not None and power_db is not None:
            curves["steered"] = scope.curve(np.array([self._angle_deg]), np.array([power_db]))
        if pattern:
            curves["measured"] = scope.curve(pattern.angles_deg, pattern.power_db)
            curves["ideal"] = scope.curve(pattern.angles_deg, pattern.ideal_db)
            picture["found"] = _found(pattern)
            notices += pattern.notices
        self._shown_at = time.monotonic()
        self._hub.show(
            picture
            | {
                "operable": True,
                "title": about.name,
                "source": SOURCES[about.setup.source],
                "status": busy or " and ".join(f"TX{n}" for n in on_air) + " on" * bool(on_air),
                "transmitting": len(on_air),
                "transmitters": about.transmitters,
                "sample_rate_hz": about.sample_rate_hz,
                "angle_deg": self._angle_deg,
                "power_db": power_db,
                "reads": bench.ledger.reads,
                "switches": bench.ledger.switches,
                "retries": bench.ledger.retries,
                "curves": curves,
                "failure": self._order_failure or self._capture_failure,
                "notices": list(dict.fromkeys(notices)),
            }
        )


def _found(pattern: Pattern) -> str:
    angles = ", ".join(map(in_words, pattern.directions))
    if len(pattern.directions_deg) > 1:
        return f"Sources at {angles}"
    parts = [f"Source at {angles}"]
    if pattern.beamwidth_deg is not None:
        parts.append(f"width {pattern.beamwidth_deg:.0f}°")
    if pattern.side_lobe_db is not None:
        parts.append(f"side lobes {pattern.side_lobe_db:.1f} dB")
    return ", ".join(parts)
