"""The simulated array as an open bench: each transmitter is a plane wave."""

from collections.abc import Callable

import numpy as np

from hil.errors import InputError
from hil.geometry.array import Geometry
from hil.geometry.directions import unit_vectors
from hil.interface.backend import Reading
from hil.interface.console import LEAST_CAPTURE, Emission, HandScene, OnAir, common_period
from hil.models.array.outside import emit, path_of, without_frames
from hil.shapes import Array, Complex, inner


class SimulatedConsole:
    """`applied` gives what the hardware makes of a weight."""

    def __init__(
        self, scene: HandScene, geometry: Geometry, seed: int, applied: Callable[[Complex], Complex]
    ) -> None:
        self._paths = geometry.steering(unit_vectors(scene.source_angles_deg))
        self._applied, self._random = applied, np.random.default_rng(seed)
        self._emissions: dict[int, Emission] = {}
        self._outside = without_frames(scene.outside)
        paths = [path_of(source, index, geometry) for index, source in enumerate(self._outside)]
        self._outside_paths = [self._paths[1] if path is None else path for path in paths]

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        if not slots:
            return Reading(np.empty((1, 0), dtype=np.complex128))
        count, gains = max(slots, LEAST_CAPTURE), inner(self._applied(state), self._paths)
        samples = self._random.normal(0, np.sqrt(0.5), 2 * count).view(np.complex128)
        # As on a radio, a capture starts anywhere in the transmit buffer.
        times = np.arange(count) + self._random.integers(common_period(self._emissions))
        for transmitter, emission in self._emissions.items():
            assert emission.level_db is not None
            scale = 10 ** ((emission.level_db - emission.mean_db) / 20) * gains[transmitter]
            samples += scale * emission.samples[times % len(emission.samples)]
        for index, source in enumerate(self._outside):
            gain = inner(self._applied(state), self._outside_paths[index][None])
            samples += gain * emit(source, index, count, self._random)
        return Reading((samples - samples.mean())[None, :slots])

    def confirm(self) -> None:
        """Nothing else can change a simulator."""

    def transmit(self, emission: Emission) -> OnAir:
        if emission.level_db is None:
            raise InputError("gain_db is a radio's own, and a simulator has none; give level_db")
        emissions = self._emissions | {emission.transmitter: emission}
        common_period(emissions)
        self._emissions = emissions
        return OnAir(emission.level_db, None)

    def mute(self) -> None:
        self._emissions = {}
