"""The real backend: TX1 and TX2 → the scene → shifters and a combiner, or a switch → RX1."""

import time
from abc import abstractmethod
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.files.units import NEPERS_PER_DB
from hil.interface.abilities import Relockable
from hil.interface.backend import (
    Capabilities,
    Fault,
    FrontEnd,
    PhaseLostError,
    Setup,
    Source,
    Stage,
    Transmission,
)
from hil.interface.console import Console, HandOperated
from hil.interface.states import Ports, States, Weights
from hil.plugins import plugins
from hil.shapes import Array
from hil.weights.calibrated import calibrated

from .emulator import Emulator
from .radios.base import Radio, opened, verified
from .reading import leakage
from .reading.lockstep import LockStep
from .reading.pad import missing_pad
from .reading.reuse import RecentCaptures
from .reading.waveform import Waveform
from .selectors.base import Selector
from .selectors.serial import nominal_states, open_selector
from .settings import RadioBenchSettings
from .staging.base import Staging
from .staging.hand import HandStaging
from .watchdog import watching

# Short frames are padded, so that a path can still be measured over enough slots.
_LEAST_SLOTS = 128
_SETUP_TRIES = 8


class RadioBackend(Relockable, HandOperated):
    """For another radio, subclass it and register that under `hil.backends`."""

    settings: RadioBenchSettings

    @classmethod
    def settings_model(cls) -> type[RadioBenchSettings]:
        return RadioBenchSettings

    @abstractmethod
    def radio(self) -> Radio:
        """A new one, not yet open."""

    def open_selector(self, states: States) -> AbstractContextManager[Selector]:
        return open_selector(self.settings, states)

    def stageable_models(self) -> Collection[str]:
        return plugins("stagings").keys()

    def console(self) -> Console:
        assert isinstance(self._staging, HandStaging)
        return self._staging

    def adopt(self, weights: Weights) -> None:
        self.states = self._link.selector.states = weights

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
        settings = self.settings
        staging: type[Staging] = plugins("stagings")[stage.kind].load()
        with ExitStack() as stack:
            if self.outlives_us:
                keys = settings.model_dump(mode="json") | {"calibration": None}
                stack.enter_context(watching(keys))
            # The radio comes first: a killed run may have left it transmitting.
            radio = stack.enter_context(opened(self.radio()))
            if radio.transmitters < staging.transmitters:
                raise BenchError(
                    f"the radio at {settings.radio.uri} has one transmitter, and this experiment "
                    "has two users; enable the second, as docs/how-to/bench.md describes"
                )
            selector = stack.enter_context(self.open_selector(self.states))
            waveform = Waveform(max(stage.slots, _LEAST_SLOTS), staging.sync_samples)
            self._link = LockStep(radio, selector, waveform, settings.slot_s)
            self._staging = staging(stage, self._link, settings)
            reuse = settings.reuses and self._staging.reuses
            self._link.recent = RecentCaptures(settings.inputs if reuse else 0)
            self._emulator = None
            if settings.emulator:
                self._emulator = stack.enter_context(closing(Emulator(settings.emulator)))
            found = {"radio": radio.identity} | selector.describe() | self._set_up(radio)
            if self._staging.reuses:
                found["reuse_captures"] = reuse
            notices = [*self._staging.notices(found), *leakage.notices(found)]
            if complaint := missing_pad(self._link.least_loss_db, radio):
                notices.append(f"Check the pad: {complaint}.")
            virtual = settings.emulator or "virtual" in radio.identity["model"].lower()
            source: Source = "virtual bench" if virtual else "hardware"
            yield Setup(source, found, tuple(notices))

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        link = self._link
        if not link.radio.connected:
            self._set_up(link.radio)
            link.pending_faults |= Fault.RECONNECTED
        link.confirm()
        self._staging.upload(frames.start, receiver, symbols[0])

        def front_end() -> FrontEnd:
            if self._emulator:
                self._emulator.ask("frame", frame=frames.start, receiver=receiver)
            link.restart_clock()
            return self._staging

        def confirm() -> None:
            with verified(link.radio):
                link.confirm()

        return Transmission(front_end, confirm=confirm)

    def _set_up(self, radio: Radio) -> dict[str, Any]:
        """Tune, set the levels and measure the paths. A dropped connection starts it afresh."""
        for _ in range(_SETUP_TRIES - 1):
            with suppress(PhaseLostError):
                return self._set_up_once(radio)
            time.sleep(self.settings.radio.timeout_s / 2)  # For it to free the old buffers.
        try:
            return self._set_up_once(radio)
        except PhaseLostError as error:
            raise BenchError(f"for the {_SETUP_TRIES}th time in a row, {error}") from None

    def _set_up_once(self, radio: Radio) -> dict[str, Any]:
        self._link.least_loss_db = float("inf")  # What a spoilt try measured must not stand.
        if not radio.connected:
            radio.reconnect(self.settings.reconnect_s)
        radio.tune()
        stage, scene, link = self._staging.stage, self._staging.emulated_scene, self._link
        link.guard.motion_rad = 0
        if self._emulator:
            span = [self._link.waveform.centre(slot) for slot in (0, max(stage.slots - 1, 1))]
            keys = scene and scene.model_dump(mode="json")
            self._emulator.ask("scene", scene=keys, seed=stage.seed, span=span)
        with verified(radio):
            found = self._staging.prepare()
        if self._emulator and scene:
            turn_rad = np.pi * (self.settings.inputs - 1) * scene.direction_drift
            own_rad = scene.phase_drift_rad + scene.gain_drift_db * NEPERS_PER_DB
            link.guard.motion_rad = scene.drift * (turn_rad + own_rad)
        if link.slot_s and scene:
            link.carrier.coast()
        link.take_switches()  # Set-up's own belong to no reception.
        return found
