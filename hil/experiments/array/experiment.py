"""Two users, Hamming(7,4) on BPSK, and receivers that steer an array."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

from hil.coding.hamming import CODEWORD_SLOTS, MESSAGE_BITS, encode
from hil.controllers.array import ArrayView, ReceiverSettings
from hil.controllers.registry import ARRAY_CONTROLLERS
from hil.errors import InputError, SettingError
from hil.experiments.experiment import Experiment, ExperimentSettings, Trial
from hil.interface.backend import Capabilities, Stage
from hil.interface.meter import Hold
from hil.interface.scene import ArrayScene, ArrayTruth
from hil.interface.schedule import ScheduleSettings
from hil.interface.shapes import Ints
from hil.interface.streams import draw_messages

from .sinr import sinr_histogram

# 30 MB for each user, which is about the largest block that glibc keeps for reuse.
_BATCH_RESPONSES = 30 * 2**16
_BATCH_FRAMES = 1024


class ArraySettings(ExperimentSettings):
    scene: ArrayScene = ArrayScene()
    schedule: ScheduleSettings = ScheduleSettings()
    receiver: ReceiverSettings = ReceiverSettings()


class ArrayExperiment(Experiment):
    settings_model = ArraySettings
    settings: ArraySettings

    def __init__(self, settings: ArraySettings, capabilities: Capabilities) -> None:
        super().__init__(settings, capabilities)
        if capabilities.weights is None:
            raise InputError("this experiment steers an array, and the bench has none")
        if capabilities.transmitters < 2:
            raise InputError("this experiment has two users, and the bench has one transmitter")
        self._states = capabilities.weights
        self.notices += self._states.notices
        inputs, measured = self._states.inputs, settings.scene.responses
        if measured and measured.inputs != inputs:
            raise SettingError(
                "scene.responses",
                f"has {measured.inputs} inputs in {measured.source}, and the bench has {inputs}; "
                f"set bench.inputs={measured.inputs}, or use another file",
            )
        self._schedule = settings.schedule.build(inputs, CODEWORD_SLOTS)
        self._payload_bits = len(self._schedule.data_slots) // CODEWORD_SLOTS * MESSAGE_BITS
        self.enlist(ARRAY_CONTROLLERS)

    @property
    def stage(self) -> Stage:
        return Stage("array", self.settings.scene, self.settings.seed, self._schedule.slots)

    @property
    def largest_batch(self) -> int:
        per_frame = self._schedule.slots * max(self._states.inputs, 4)
        return min(max(_BATCH_RESPONSES // per_frame, 1), _BATCH_FRAMES)

    def payload_bits(self, controller: str) -> int:
        return self._payload_bits

    def trials(self, frames: range) -> Iterable[Trial]:
        messages = draw_messages(self.settings.seed, frames, self._payload_bits)
        return [Trial(list(self.controllers), messages, self._schedule.symbols(encode(messages)))]

    def view(self, controller: str, user: int, batch: int) -> ArrayView:
        return replace(self._shared_view, batch=batch, user=user)

    @cached_property
    def _shared_view(self) -> ArrayView:
        scene, receiver = self.settings.scene, self.settings.receiver
        if receiver.relative_curvature is None:
            per_frame = scene.curvature_bounds(self._states.inputs)
        else:
            per_frame = receiver.relative_curvature * scene.amplitudes
        desired, interferer = per_frame / (self._schedule.slots - 1) ** 2
        doppler = receiver.doppler_rad
        return ArrayView(
            batch=1,
            user=0,
            schedule=self._schedule,
            states=self._states,
            budget=self.settings.budget,
            receiver=receiver,
            noise=receiver.noise_bound or scene.largest_gain**2,
            curvature=(float(desired), float(interferer)),
            doppler_rad=scene.doppler_rad(self._states.inputs) if doppler is None else doppler,
            scene_moves=scene.moves,
        )

    def histograms(self, truth: ArrayTruth, holds: list[Hold]) -> dict[str, Ints]:
        return {"sinr": sinr_histogram(truth, holds, self._schedule)}

    def description(self) -> dict[str, Any]:
        schedule = self._schedule
        return {name: getattr(schedule, name).tolist() for name in ("kinds", "sender", "probe")}

    def example(self, truth: ArrayTruth) -> dict[str, Any]:
        return {} if truth.directions is None else {"directions": truth.directions[0].tolist()}
