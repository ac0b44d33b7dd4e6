"""The real backend: TX1 and TX2 → the scene → phase shifters → combiner → RX1."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.interface.backend import (
    Backend,
    Capabilities,
    FrontEnd,
    Setup,
    Source,
    Stage,
    Transmission,
)
from hil.interface.scene import ArrayScene
from hil.interface.shapes import Array
from hil.interface.states import PhaseOnly

from . import checks, levels
from .board import Board
from .emulator import Emulator
from .libraries import load_radio_libraries
from .lockstep import LockStep
from .pluto import Pluto
from .serial_line import SerialLine
from .settings import PlutoSettings
from .shifters import PHASE_BITS, Shifters
from .waveform import Waveform

_LEVEL_TOLERANCE_DB = 1.0
_POOR_WEIGHTS_DB = -15.0
_NOISE_PEAKS = 5.0


class PlutoBackend(Backend):
    settings: PlutoSettings

    @classmethod
    def settings_model(cls) -> type[PlutoSettings]:
        return PlutoSettings

    @cached_property
    def _states(self) -> PhaseOnly:
        return PhaseOnly(self.settings.inputs, self.settings.phase_bits or PHASE_BITS)

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(self._states)

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        settings, shifters = self.settings, self.settings.shifters
        assert isinstance(stage.scene, ArrayScene)
        load_radio_libraries()
        with ExitStack() as stack:
            # The port comes first: its lock keeps a second run away from this one's radio.
            line = SerialLine(shifters.port, shifters.baud, shifters.timeout_s)
            board = Board(stack.enter_context(closing(line)), shifters.timeout_s)
            radio = stack.enter_context(Pluto(settings.radio))
            if radio.transmitters < 2:
                raise BenchError(
                    f"the radio at {settings.radio.uri} has one transmitter, and this experiment "
                    "has two users; enable the second, as docs/bench.md describes"
                )
            found = {"radio": radio.identity, "board": board.identify(shifters.boot_s)}
            waveform = Waveform(stage.slots)
            self._link = LockStep(radio, Shifters(board, shifters, settings.inputs), waveform)
            self._emulator = None
            if settings.emulator:
                self._emulator = stack.enter_context(closing(Emulator(settings.emulator)))
                scene = stage.scene.model_dump(mode="json")
                self._emulator.ask("scene", scene=scene, seed=stage.seed, span=waveform.slot_span)
            found |= self._prepare(stage.scene)
            virtual = settings.emulator or "virtual" in radio.identity["model"].lower()
            source: Source = "virtual bench" if virtual else "hardware"
            yield Setup(source, found, tuple(self._notices(stage.scene, found)))

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        # One chain plays both receivers: TX1 always carries the user that is wanted.
        self._link.upload(symbols[0, [receiver, 1 - receiver]])

        def front_end() -> FrontEnd:
            if self._emulator:
                self._emulator.ask("frame", frame=frames.start, receiver=receiver)
            return self._link

        return Transmission(front_end)

    def _prepare(self, scene: ArrayScene) -> dict[str, Any]:
        link, probes = self._link, self._states.probes
        strongest = np.maximum(scene.amplitudes, 10 ** (levels.MEASURABLE_DB / 20)).sum()
        rx_gain_db = levels.set_receiver(link, probes[0], strongest + _NOISE_PEAKS)
        found: dict[str, Any] = {"rx_gain_db": rx_gain_db, "noise_adc_steps": link.noise_amplitude}
        targets = (scene.snr_db, scene.inr_db)
        stronger = int(scene.inr_db > scene.snr_db)
        for transmitter in (stronger, 1 - stronger):
            sounder = levels.Sounder(link, transmitter)
            measured_db = max(targets[transmitter], levels.MEASURABLE_DB)
            trim = levels.trim(sounder, probes, measured_db)
            if transmitter == stronger:
                found |= self._check(sounder)
                # Until the fractional delay was known, jumps of phase made the level read low.
                trim = levels.trim(sounder, probes, measured_db, start=trim)
            trim = levels.retarget(sounder, trim, targets[transmitter])
            found[f"tx{transmitter + 1}_gain_db"] = trim.gain_db
            found[("snr_db", "inr_db")[transmitter]] = trim.level_db
        return found

    def _check(self, sounder: levels.Sounder) -> dict[str, float]:
        probes, sign = self._states.probes, self.settings.shifters.phase_sign
        loudest = probes[np.argmax(np.abs(sounder.gains(probes)))]
        return {
            "fractional_delay_samples": checks.measure_fractional_delay(sounder, loudest),
            **checks.check_coherence(sounder, loudest),
            "weight_error_db": checks.check_weights(sounder, self._states, sign),
        }

    def _notices(self, scene: ArrayScene, found: dict[str, Any]) -> Iterator[str]:
        for key in ("snr_db", "inr_db"):
            shortfall = getattr(scene, key) - found[key]
            if abs(shortfall) > _LEVEL_TOLERANCE_DB:
                cause = "radio.tx_gain_limit_db" if shortfall > 0 else "the lowest TX gain"
                yield (
                    f"scene.{key} is {getattr(scene, key):g}, but the bench reached "
                    f"{found[key]:.1f} dB at {cause}."
                )
        if found["weight_error_db"] > _POOR_WEIGHTS_DB:
            yield (
                f"The shifters miss their nominal weights by {found['weight_error_db']:.0f} dB, so "
                "nulls will be shallow. Check their wiring and addresses."
            )
        if not self._emulator and (scene.moves or scene.responses):
            yield "The scene is the bench's own: only scene.snr_db and scene.inr_db were applied."
