"""The real backend: TX1 and TX2 → the scene → shifters and a combiner, or a switch → RX1."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from typing import Any

from hil.errors import BenchError
from hil.interface.backend import (
    Backend,
    Capabilities,
    Fault,
    FrontEnd,
    PhaseLostError,
    Setup,
    Source,
    Stage,
    Transmission,
)
from hil.interface.calibrated import calibrated
from hil.interface.shapes import Array
from hil.interface.states import Ports, States, Weights

from .emulator import Emulator
from .lockstep import LockStep
from .pad import missing_pad
from .pluto import Pluto, open_radio
from .selector import nominal_states, open_selector
from .settings import PlutoSettings
from .staging.base import find_staging
from .waveform import Waveform

# Short frames are padded, so that a path can still be measured over enough slots.
_LEAST_SLOTS = 128
_SETUP_TRIES = 4


class PlutoBackend(Backend):
    settings: PlutoSettings

    @classmethod
    def settings_model(cls) -> type[PlutoSettings]:
        return PlutoSettings

    @cached_property
    def states(self) -> States:
        nominal = nominal_states(self.settings)
        return calibrated(nominal, self.settings) if isinstance(nominal, Weights) else nominal

    @property
    def capabilities(self) -> Capabilities:
        states = self.states
        return Capabilities(
            weights=states if isinstance(states, Weights) else None,
            ports=states.count if isinstance(states, Ports) else 0,
            transmitters=self.settings.radio.transmitters,
        )

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        settings, staging = self.settings, find_staging(stage.kind)
        with ExitStack() as stack:
            # The radio comes first: a killed run may have left it transmitting.
            radio = stack.enter_context(open_radio(settings.radio))
            if radio.transmitters < staging.transmitters:
                raise BenchError(
                    f"the radio at {settings.radio.uri} has one transmitter, and this experiment "
                    "has two users; enable the second, as docs/bench.md describes"
                )
            selector = stack.enter_context(open_selector(settings, self.states))
            waveform = Waveform(max(stage.slots, _LEAST_SLOTS))
            self._link = LockStep(radio, selector, waveform, settings.slot_s)
            self._staging = staging(stage, self._link, self.states, settings)
            self._emulator = None
            if settings.emulator:
                self._emulator = stack.enter_context(closing(Emulator(settings.emulator)))
            found = {"radio": radio.identity} | selector.describe() | self._set_up(radio)
            notices = [*self._staging.notices(found)]
            if complaint := missing_pad(self._link.least_loss_db, settings.radio):
                notices.append(f"Check the pad: {complaint}.")
            virtual = settings.emulator or "virtual" in radio.identity["model"].lower()
            source: Source = "virtual bench" if virtual else "hardware"
            yield Setup(source, found, tuple(notices))

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        link = self._link
        if not link.radio.connected:
            self._set_up(link.radio)
            link.pending_faults |= Fault.RECONNECTED
        self._staging.upload(frames.start, receiver, symbols[0])

        def front_end() -> FrontEnd:
            if self._emulator:
                self._emulator.ask("frame", frame=frames.start, receiver=receiver)
            link.restart_clock()
            return self._staging

        return Transmission(front_end)

    def _set_up(self, radio: Pluto) -> dict[str, Any]:
        """Tune, set the levels and measure the paths. A dropped connection starts it afresh."""
        for _ in range(_SETUP_TRIES - 1):
            with suppress(PhaseLostError):
                return self._set_up_once(radio)
            time.sleep(self.settings.radio.timeout_s / 2)  # For it to free the old buffers.
        try:
            return self._set_up_once(radio)
        except PhaseLostError as error:
            raise BenchError(f"for the {_SETUP_TRIES}th time in a row, {error}") from None

    def _set_up_once(self, radio: Pluto) -> dict[str, Any]:
        if not radio.connected:
            radio.reconnect(self.settings.reconnect_s)
        radio.tune()
        if self._emulator:
            stage, scene = self._staging.stage, self._staging.emulated_scene
            span = [self._link.waveform.centre(slot) for slot in (0, max(stage.slots - 1, 1))]
            keys = scene and scene.model_dump(mode="json")
            self._emulator.ask("scene", scene=keys, seed=stage.seed, span=span)
        return self._staging.prepare()
