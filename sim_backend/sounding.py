"""The simulated array under one transmitter at broadside, for measuring the array itself."""

from collections.abc import Callable

import numpy as np

from hil.interface.backend import Reading, Stage
from hil.interface.scene import ArrayScene
from hil.interface.shapes import Array, Complex, Mask, inner


class Sounded:
    """The frame repeats, as on a bench, so every observation has noise of its own."""

    def __init__(
        self,
        stage: Stage,
        frame: int,
        symbols: Array,
        realised: Callable[[Complex], Complex],
        connected: Mask,
    ) -> None:
        assert isinstance(stage.scene, ArrayScene)
        self._amplitude = stage.scene.amplitudes[0] / np.sqrt(len(connected))
        self._random = np.random.default_rng([stage.seed, frame])
        self._symbols, self._realised, self._connected = symbols, realised, connected

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        gain = inner(self._realised(state), self._amplitude * self._connected + 0j)
        noise = self._random.normal(0, np.sqrt(0.5), (1, 2 * slots)).view(np.complex128)
        return Reading(gain[:, None] * self._symbols[start : start + slots] + noise)
