"""The simulated backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from pydantic import Field

from hil.files.values import Count
from hil.interface.backend import (
    MAX_INPUTS,
    Backend,
    BenchSettings,
    Capabilities,
    Setup,
    Stage,
    Transmission,
)
from hil.interface.scene import ArrayScene
from hil.interface.shapes import Array
from hil.interface.states import PhaseOnly, Weights
from hil.interface.streams import draw

from .array import SimulatedArray
from .scenes import draw_scenes, unroll

_MOST_RECEIVERS = 1024


class SimSettings(BenchSettings):
    inputs: Count = Field(4, ge=1, le=MAX_INPUTS, description="Analog inputs of each receiver.")
    phase_bits: Count | None = Field(
        None, ge=1, le=12, description="Phase-only weights of this many bits; empty for continuous."
    )


class SimBackend(Backend):
    settings: SimSettings

    @classmethod
    def settings_model(cls) -> type[SimSettings]:
        return SimSettings

    @cached_property
    def capabilities(self) -> Capabilities:
        inputs, bits = self.settings.inputs, self.settings.phase_bits
        states = Weights(inputs) if bits is None else PhaseOnly(inputs, bits)
        return Capabilities(states, batch=_MOST_RECEIVERS, has_truth=True)

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        self._stage = stage
        yield Setup("simulator")

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        scene, seed, slots = self._stage.scene, self._stage.seed, symbols.shape[-1]
        assert isinstance(scene, ArrayScene)
        truth = unroll(
            scene, draw_scenes(scene, self.settings.inputs, seed, frames, receiver), slots
        )
        parts = draw(seed, "noise", frames, receiver, lambda rng: rng.standard_normal(2 * slots))
        noise = parts.view(np.complex128) * np.sqrt(0.5)
        array = SimulatedArray(truth, symbols[:, receiver], symbols[:, 1 - receiver], noise)
        return Transmission(lambda: array, truth)
