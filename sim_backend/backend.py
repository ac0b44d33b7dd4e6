"""The simulated backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from typing import Self

import numpy as np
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
from hil.interface.calibrated import calibrated, front_end_kind
from hil.interface.gain_table import TableKey
from hil.interface.measured import MeasuredPhases, MeasuredSwitch, realised
from hil.interface.shapes import Array, Complex, Mask
from hil.interface.states import OneHot, PhaseOnly, Weights

from .sounding import Sounded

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
    hardware: TableKey = Field(
        default=None,
        description="A calibration table to take as the truth; empty for hardware that does just "
        "what the controllers believe.",
    )

    @model_validator(mode="after")
    def _one_front_end(self) -> Self:
        if self.one_hot and self.phase_bits:
            raise SettingError("one_hot", "is true, but a switch has no phase_bits; remove one")
        if self.hardware and (cause := self.hardware.misfit(front_end_kind(self), self.inputs)):
            raise SettingError("hardware", f"{cause}; give another table")
        return self


class SimBackend(Backend):
    settings: SimSettings

    def __init__(self, settings: SimSettings) -> None:
        super().__init__(settings)
        #: (L,): the inputs whose cables are plugged in, while the array is sounded.
        self.connected: Mask = np.ones(settings.inputs, dtype=bool)

    @classmethod
    def settings_model(cls) -> type[SimSettings]:
        return SimSettings

    @cached_property
    def capabilities(self) -> Capabilities:
        inputs, bits = self.settings.inputs, self.settings.phase_bits
        if table := self.settings.calibration or self.settings.hardware:
            bits = bits or table.bits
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
        stage = self._stage
        if stage.kind == "sounding":
            sounded = Sounded(stage, frames.start, symbols[0, 0], self._realised, self.connected)
            return Transmission(lambda: sounded)
        channel = import_module(_CHANNELS[stage.kind], __package__)
        extra = (self._hardware,) if stage.kind == "array" else ()
        sent: Transmission = channel.send(
            stage, self.capabilities, frames, receiver, symbols, *extra
        )
        return sent

    def _realised(self, weight: Complex) -> Complex:
        """What the hardware makes of the codes that a held weight stands for."""
        believed = self.capabilities.weights
        restricted = believed if isinstance(believed, PhaseOnly | OneHot) else None
        return realised(weight, restricted, self._hardware)

    @cached_property
    def _hardware(self) -> MeasuredPhases | MeasuredSwitch | None:
        table, believed = self.settings.hardware, self.capabilities.weights
        if table is None:
            return None
        if isinstance(believed, PhaseOnly):
            return MeasuredPhases(table.weights(believed.inputs, believed.levels))
        return MeasuredSwitch(table.port_weights(self.settings.inputs))
