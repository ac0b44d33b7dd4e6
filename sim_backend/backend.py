"""The simulated backend."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hil.errors import SettingError
from hil.files.values import Count, Flag, user_path
from hil.geometry.array import Geometry
from hil.interface.abilities import Recabling
from hil.interface.backend import (
    MAX_INPUTS,
    MAX_PORTS,
    Capabilities,
    Setup,
    Stage,
    Transmission,
)
from hil.interface.bench import BenchSettings, Traits
from hil.interface.console import HAND, Console, HandOperated
from hil.interface.states import OneHot, PhaseOnly, Weights
from hil.plugins import plugins
from hil.shapes import Array, Complex, Mask
from hil.tables.band import FREQUENCY_TOLERANCE
from hil.tables.gain_table import TableKey
from hil.weights.calibrated import calibrated
from hil.weights.measured import MeasuredPhases, MeasuredSwitch, realised

from .recording import RecordedConsole, read_recording

_MOST_RECEIVERS = 1024

_File = Annotated[Path, BeforeValidator(user_path), AfterValidator(Path.absolute)]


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
    recording: _File | None = Field(
        default=None,
        description="An .npy of (inputs, samples) or a multi-channel SigMF file, which an open "
        "bench plays through the weights.",
    )

    def traits(self) -> Traits:
        front_end: Literal["switch", "shifters"] = "switch" if self.one_hot else "shifters"
        return Traits(front_end, self.inputs, simulated=True, true_table=self.hardware)

    def idle_keys(self, kind: str) -> Iterator[tuple[str, str]]:
        yield from super().idle_keys(kind)
        if kind in ("ports", "finite"):
            for key in ("inputs", "phase_bits", "one_hot", "hardware", "calibration"):
                yield key, f"the simulated {kind} model has no array"

    @model_validator(mode="after")
    def _one_front_end(self) -> Self:
        if self.one_hot and self.phase_bits:
            raise SettingError("one_hot", "is true, but a switch has no phase_bits; remove one")
        if self.hardware and (cause := self.hardware.misfit(self.traits().front_end, self.inputs)):
            raise SettingError("hardware", f"{cause}; give another table")
        return self


class SimBackend(Recabling, HandOperated):
    """Each model's channel is a `hil.simulations` entry point, with the arguments of `send`."""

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

    @cached_property
    def geometry(self) -> Geometry:
        return self.settings.geometry(self.settings.inputs)

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        self.stage, self._simulation = stage, plugins("simulations")[stage.kind].load()
        yield Setup("simulator", notices=self._open_recording())

    def _open_recording(self) -> tuple[str, ...]:
        """Read the recording, if there is one, and return the notices about it."""
        settings = self.settings
        if not settings.recording:
            return ()
        if self.stage.kind != HAND:
            raise SettingError(
                "recording",
                "is set, but this command sends a signal of its own; a recording is for `hil "
                "pattern`, `hil live` and hil.open_bench, so remove it",
            )
        self.capabilities = replace(self.capabilities, transmitters=0)
        self._recording = read_recording(settings.recording, settings.inputs)
        notices = self._recording.notices
        if self.stage.scene.model_dump(exclude_defaults=True):
            notices += ("The virtual keys do nothing: the recording holds all the sources.",)
        recorded_hz, carrier_hz = self._recording.frequency_hz, self.geometry.carrier_hz
        if recorded_hz and carrier_hz and abs(recorded_hz / carrier_hz - 1) > FREQUENCY_TOLERANCE:
            notices += (
                f"Warning: the recording was tuned to {recorded_hz / 1e6:g} MHz, and directions "
                f"are for a carrier_hz of {carrier_hz / 1e6:g} MHz.",
            )
        return notices

    def stageable_models(self) -> Collection[str]:
        return plugins("simulations").keys()

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        sent: Transmission = self._simulation(self, frames, receiver, symbols)
        return sent

    def console(self) -> Console:
        if self.settings.recording:
            return RecordedConsole(self._recording, self.applied)
        stage = self.stage
        made: Console = self._simulation(stage.scene, self.geometry, stage.seed, self.applied)
        return made

    def connect_only(self, index: int | None) -> None:
        self.connected[:] = [index in (None, other) for other in range(len(self.connected))]

    def applied(self, weight: Complex) -> Complex:
        """What the hardware makes of the codes that a held weight stands for."""
        believed = self.capabilities.weights
        restricted = believed if isinstance(believed, PhaseOnly | OneHot) else None
        return realised(weight, restricted, self.hardware)

    @cached_property
    def hardware(self) -> MeasuredPhases | MeasuredSwitch | None:
        table, believed = self.settings.hardware, self.capabilities.weights
        if table is None:
            return None
        if isinstance(believed, PhaseOnly):
            return MeasuredPhases(table.weights(believed.inputs, believed.levels))
        return MeasuredSwitch(table.port_weights(self.settings.inputs))
