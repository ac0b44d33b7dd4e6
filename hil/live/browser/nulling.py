"""The page's Null button: the probes as they come, and what they achieved."""

import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hil.bench.beams import best_state
from hil.bench.bench import OpenBench
from hil.bench.nulling import Nulling, Probe, planned_probes
from hil.bench.view import View
from hil.errors import InputError
from hil.geometry.array import Geometry
from hil.geometry.directions import Direction, in_words
from hil.shapes import Complex, Real, squared

from . import scope
from .hub import Message

# The probes' powers must follow one plane wave this closely before its direction is marked. Echoes
# and uncalibrated shifters spoil that, though the null itself needs no direction.
_LEAST_CORRELATION = 0.98
_MARK_DB = np.array([0.0, 45.0])


class NullSearch:
    def __init__(self, bench: OpenBench) -> None:
        self._bench = bench
        self._planned = 0
        with suppress(InputError):
            states = bench.description.need_shifters("a null")
            self._planned = planned_probes(states)
            # Its search takes seconds to compile. In the middle of a null, Mute would wait too.
            example = (states, states.probes[0], states.probes[1:2])
            threading.Thread(target=best_state, args=example, daemon=True).start()
        self._probes: list[Probe] = []
        self._done: Nulling | None = None
        self._is_running = False
        self._epoch = 0
        self._direction: Direction | None = None

    def run(self, epoch: int, progress: Callable[[int, int], None]) -> None:
        """`epoch` names what is on the air. `progress` may raise to stop the search."""

        def on_probe(probe: Probe) -> None:
            self._probes.append(probe)
            progress(probe.number, probe.planned)

        self._probes = []
        self._done = None
        self._direction = None
        self._epoch = epoch
        self._is_running = True
        try:
            self._done = self._bench.null_interference(on_probe=on_probe)
        finally:
            self._is_running = False
        if self._done.interferers:
            self._direction = _direction_of(self._probes, self._bench.description.geometry)

    def notices(self, epoch: int) -> tuple[str, ...]:
        return self._done.notices if self._done and self._is_current(epoch) else ()

    def picture(self, epoch: int) -> Message:
        is_current = self._is_current(epoch)
        return {
            "planned_probes": self._planned,
            "nulled": self._words(),
            "null_is_old": bool(self._done) and not is_current,
            "interferer_deg": self._direction if epoch == self._epoch else None,
        }

    def curves(self, epoch: int) -> dict[str, scope.Curve]:
        probes = self._probes
        numbers = np.array([probe.number for probe in probes])
        curves = {"probes": scope.curve(numbers, np.array([probe.power_db for probe in probes]))}
        if probes and probes[0].signal_db is not None:
            curves["kept"] = scope.curve(numbers, np.array([probe.signal_db for probe in probes]))
        if isinstance(self._direction, float) and epoch == self._epoch:
            curves["interferer"] = scope.curve(np.full(2, self._direction), _MARK_DB)
        return curves

    def _is_current(self, epoch: int) -> bool:
        if self._done is None or epoch != self._epoch:
            return False
        return bool(np.allclose(self._done.weight, self._bench.state))

    def _words(self) -> str:
        if not self._probes:
            return ""
        done = self._done
        last = self._probes[-1]
        spent = f"{(done or last).reads:,} reads and {(done or last).switches} switches"
        if self._is_running:
            return f"Probe {last.number} of {last.planned}: {last.power_db:z.1f} dB, after {spent}."
        if done is None:
            return f"It was stopped after {spent}, and the weight stays as it was."
        if not done.interferers:
            return f"Nothing was found to null, in {spent}."
        where = "" if self._direction is None else f" from {in_words(self._direction)}"
        return (
            f"The interference{where} went from {done.before_db:z.1f} to {done.after_db:z.1f} dB "
            f"over the noise, in {spent}."
        )


def _direction_of(probes: list[Probe], geometry: Geometry) -> Direction | None:
    """Of the one plane wave that explains the probes' powers, if one does."""
    weights = np.array([probe.weight for probe in probes])
    powers = 10 ** (np.array([probe.power_db for probe in probes]) / 10)
    powers -= powers.mean()

    def correlation(responses: Complex) -> Real:
        expected = squared(responses @ weights.conj().T)
        expected -= expected.mean(axis=1, keepdims=True)
        sizes = np.linalg.norm(expected, axis=1) * np.linalg.norm(powers)
        return np.asarray(expected @ powers / (sizes + 1e-30))

    view = View(geometry)
    best = view.peaks(correlation, 1)
    if correlation(geometry.steering(best))[0] < _LEAST_CORRELATION:
        return None
    alike = view.alike(best[0], 0)
    return geometry.direction_of(alike[0]) if len(alike) == 1 else None
