"""The simulated backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from typing import Self

from pydantic import Field, model_validator

from hil.errors import SettingError
from hil.files.values import Count, Flag
from hil.interface.backend import (
    MAX_INPUTS,
    MAX_PORTS,
    Backend,
    BenchSettings,
    Capabilities,
    Setup,
    Stage,
    Transmission,
)
from hil.interface.calibrated import calibrated
from hil.interface.shapes import Array
from hil.interface.states import OneHot, PhaseOnly, Weights

_MOST_RECEIVERS = 1024
# The module that simulates each kind of experiment, imported only when it is used.
_CHANNELS = {"array": ".array", "ports": ".ports", "finite": ".finite"}


class SimSettings(BenchSettings):
    inputs: Count = Field(
        default=4, ge=1, le=MAX_INPUTS, description="Analog inputs of each receiver."
    )
    phase_bits: Count | None = Field(
        default=None,
        ge=1,
        le=12,
        description="Phase-only weights of this many bits; empty for continuous.",
    )
    one_hot: Flag = Field(
        default=False, description="A switch with an antenna per port, in place of any weights."
    )

    @model_validator(mode="after")
    def _one_front_end(self) -> Self:
        if self.one_hot and self.phase_bits:
            raise SettingError("one_hot", "is true, but a switch has no phase_bits; remove one")
        return self


class SimBackend(Backend):
    settings: SimSettings

    @classmethod
    def settings_model(cls) -> type[SimSettings]:
        return SimSettings

    @cached_property
    def capabilities(self) -> Capabilities:
        inputs, bits = self.settings.inputs, self.settings.phase_bits
        weights = Weights(inputs) if bits is None else PhaseOnly(inputs, bits)
        if self.settings.one_hot:
            weights = OneHot(inputs)
        weights = calibrated(weights, self.settings)
        return Capabilities(weights, ports=MAX_PORTS, batch=_MOST_RECEIVERS, has_truth=True)

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        self._stage = stage
        yield Setup("simulator")

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        channel = import_module(_CHANNELS[self._stage.kind], __package__)
        sent: Transmission = channel.send(self._stage, self.capabilities, frames, receiver, symbols)
        return sent
