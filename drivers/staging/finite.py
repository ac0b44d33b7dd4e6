"""The paper's finite models on the air. The host stages the hidden state, and a comparator reads.

Each transmitter's path is measured before the run, and undone in the symbols that it sends.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import erfc

from hil.errors import BenchError
from hil.interface.backend import Reading
from hil.interface.states import Weights
from hil.models.finite.paper import RECEIVED, direction_grid, direction_weights
from hil.models.finite.scene import STATE_ROW, FiniteScene, draw_record_noise
from hil.shapes import Array, Complex, Ints, Real

from ..frames.lockstep import LockStep
from ..frames.plan import Plan, Prepared
from ..frames.sounder import known_symbols
from .base import Staging

_PATH_CAPTURES = 4
_LEAST_ISOLATION_DB = 20.0
_HEADROOM = 2.0
_SUM_PORT = 2
_NOTABLE_MISREADS = 1e-3
_MEASURE_ADVICE = "`hil plan --measure` plans on the bench as it is."


class _Keying(ABC):
    """How one model's states become symbols, and its reads records."""

    #: The level to trim each transmitter to, summed over `probes`.
    level_db: float
    probes: Array
    #: What each action asks of the switch or the array.
    states: Array

    @abstractmethod
    def fit(self, gains: Complex) -> dict[str, float]:
        """Take each transmitter's gain under each probe (2, probes). Returns figures to keep."""

    @abstractmethod
    def symbols(self, hidden: Ints, noise: Real) -> Complex:
        """(2, T), from each slot's hidden state and uniform number."""

    @abstractmethod
    def compare(self, action: int, records: Complex) -> Array:
        """Whether each read gives record 1."""


class _Diagnostic(_Keying):
    """A data port's bit is an amplitude of 1 or 2. In phase the two sum to at least 2, and opposed
    to at most 1, which is the diagnosis. One threshold at 1.5 reads all three.
    """

    level_db = 35.0
    probes = states = np.arange(3)

    def __init__(self, scene: FiniteScene) -> None:
        self._kernel = scene.tables.kernel

    def fit(self, gains: Complex) -> dict[str, float]:
        _check_isolation(gains, "port")
        summed = gains[:, _SUM_PORT]
        for transmitter, gain in enumerate(summed):
            if _far_below(gain, gains[transmitter, transmitter]):
                raise BenchError(
                    f"TX{transmitter + 1} is not heard on port {_SUM_PORT}",
                    remedy="cable the sum of both transmitters to it",
                )
        unit = np.abs(summed).min() / 2
        self._drive = unit / summed
        self._units = np.append(np.abs(gains.diagonal() * self._drive), unit)
        # The threshold is half a unit away, and the noise along a signal has variance 1/2.
        return {"misread": float(erfc(self._units.min() / 2) / 2)}

    def symbols(self, hidden: Ints, noise: Real) -> Complex:
        first, second, diagnosis = self._kernel.pick((self.states[:, None], hidden), noise)
        keyed: Complex = self._drive[:, None] * [1 + first, (1 + second) * (2 * diagnosis - 1)]
        return keyed

    def compare(self, action: int, records: Complex) -> Array:
        return np.asarray(np.abs(records) > 1.5 * self._units[action])


class _Directions(_Keying):
    """Each transmitter carries one component of the received vector, at the level where the
    receiver's own noise is `sigma`. A record is the sign of the real part.
    """

    def __init__(self, scene: FiniteScene, weights: Weights) -> None:
        assert scene.grid
        assert scene.sigma
        self._sigma = scene.sigma
        self.probes = weights.probes
        angles = np.array(scene.realised)[:, 0] if scene.realised else direction_grid(scene.grid)
        self.states = weights.realise(direction_weights(angles, weights.inputs))
        # A direction has norm 1/√L, and the real part's noise has deviation 1/√2.
        self._scale = np.sqrt(weights.inputs / 2) / scene.sigma
        self._peak = self._scale * np.abs(RECEIVED).max()
        self.level_db = max(20 * np.log10(self._peak) + 1, 25.0)

    def fit(self, gains: Complex) -> dict[str, float]:
        paths = gains @ np.linalg.inv(self.probes.conj()).T
        _check_isolation(paths, "input")
        reach = min(np.abs(paths.diagonal()).min() / self._peak, 1)
        self._drive = reach * self._scale / paths.diagonal()
        return {"sigma": float(self._sigma / reach)}

    def symbols(self, hidden: Ints, noise: Real) -> Complex:
        keyed: Complex = self._drive[:, None] * RECEIVED[hidden].T
        return keyed

    def compare(self, action: int, records: Complex) -> Array:
        return records.real > 0


class FiniteStaging(Staging):
    @property
    def _scene(self) -> FiniteScene:
        assert isinstance(self.stage.scene, FiniteScene)
        return self.stage.scene

    @cached_property
    def _keying(self) -> _Keying:
        if isinstance(self.states, Weights):
            return _Directions(self._scene, self.states)
        return _Diagnostic(self._scene)

    def plan(self) -> Plan:
        keying = self._keying
        strongest = _HEADROOM * 10 ** (keying.level_db / 20)
        return Plan(dict.fromkeys(range(2), keying.level_db), strongest, keying.probes)

    def adjust(self, prepared: Prepared) -> Prepared:
        return replace(prepared, keeping=replace(prepared.keeping, fixed_scene=True))

    def begin(self, link: LockStep) -> dict[str, Any]:
        radio = link.capturer.radio.identity
        # A virtual radio has a new serial number each time it starts.
        serial = "" if self.bench.emulator else f", serial {radio['serial']},"
        identity = f"{radio['model']}{serial} at {self.bench.radio.lo_hz / 1e6:g} MHz"
        self._scene.check_bench(identity)
        found = super().begin(link) | {"identity": identity}
        for transmitter, path in link.prepared.paths.items():
            found[f"tx{transmitter + 1}_level_db"] = path.level.level_db
        return found | self._keying.fit(self._paths())

    def _paths(self) -> Complex:
        """(2, probes): both transmitters' gains, at the phase that the whole run then keeps."""
        self.link.upload(known_symbols(self.link.prepared.waveform.slots))
        captures = self.link.together(np.concatenate([self._keying.probes] * _PATH_CAPTURES))
        gains = np.array([capture.gains for capture in captures])
        return np.asarray(gains.reshape(_PATH_CAPTURES, -1, 2).mean(axis=0).T)

    def notices(self, found: dict[str, Any]) -> Iterator[str]:
        if self._scene.measured_on:
            return
        if found.get("misread", 0) > _NOTABLE_MISREADS:
            yield (
                f"At radio.tx_gain_limit_db, noise can flip some {found['misread']:.1%} of reads "
                f"on top of the crossover. {_MEASURE_ADVICE}"
            )
        if self._scene.sigma and found["sigma"] > self._scene.sigma:
            yield (
                f"sigma is {self._scene.sigma:g}, but the bench reached {found['sigma']:.3g} at "
                f"radio.tx_gain_limit_db. {_MEASURE_ADVICE}"
            )

    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        noise = draw_record_noise(self.stage.seed, range(frame, frame + 1), self.stage.slots)
        self.link.upload(self._keying.symbols(symbols[STATE_ROW], noise[0]))

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        reading = self.link.observe(self._keying.states[state], start, slots)
        if reading.records is None:
            return reading
        high = self._keying.compare(int(state[0]), reading.records)
        return replace(reading, records=high.astype(np.int64))


def _far_below(weak: complex, strong: complex) -> bool:
    return bool(abs(weak) * 10 ** (_LEAST_ISOLATION_DB / 20) < abs(strong))


def _check_isolation(gains: Complex, what: str) -> None:
    for own in range(2):
        if not _far_below(gains[own, 1 - own], gains[own, own]):
            raise BenchError(
                f"TX{own + 1} must be {_LEAST_ISOLATION_DB:g} dB stronger on {what} {own} than on "
                f"{what} {1 - own}, and is not",
                remedy=f"cable TX1 to {what} 0 and TX2 to {what} 1, and check the chips' power "
                "and addresses",
            )
