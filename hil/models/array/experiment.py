"""Two users, and receivers that steer an array."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hil.engine.admission import Rules, need, plain_scene
from hil.engine.experiment import Experiment, Trial
from hil.errors import InputError
from hil.interface.backend import Capabilities, Stage, geometry_of
from hil.interface.meter import Hold
from hil.interface.states import Weights
from hil.interface.streams import draw_messages
from hil.runs.reader import RunReader
from hil.shapes import Array, Ints

from .controllers import static, tracking
from .controllers.base import ArrayView, ReceiverSettings
from .controllers.bayes import Bayes
from .controllers.bayes_sparse import BayesSparse
from .controllers.bayes_symbol import BayesSymbol
from .controllers.known import Known
from .controllers.predictive_robust import PredictiveRobust
from .modcod_keys import SignalSettings, check_controllers, checked_payload
from .scene import ArrayScene, ArrayTruth
from .schedule import ScheduleSettings
from .sinr import sinr_histogram

# 30 MB for each user, which is about the largest block that glibc keeps for reuse.
_BATCH_RESPONSES = 30 * 2**16
_BATCH_FRAMES = 1024

ARRAY_CONTROLLERS = (
    static.Fixed,
    static.Matched,
    static.MatchedJoint,
    static.Nulling,
    static.Sinr,
    static.Robust,
    static.Sinr3Bit,
    tracking.Frozen,
    tracking.Periodic,
    tracking.PredictiveSinr,
    tracking.PredictiveNulling,
    tracking.PredictiveMatched,
    PredictiveRobust,
    Bayes,
    BayesSparse,
    BayesSymbol,
    Known,
)

_PREDICTORS = (
    *(tracking.Frozen, tracking.PredictiveSinr, tracking.PredictiveNulling),
    *(tracking.PredictiveMatched, PredictiveRobust),
)
# The shipped controllers that read each key under `receiver`.
_READERS: dict[str, tuple[type, ...]] = {
    "decoder": (static.StaticController, tracking.TrackingController, Known),
    "window_slots": _PREDICTORS,
    "risk": (static.Robust, PredictiveRobust),
    "relative_curvature": (PredictiveRobust,),
    "doppler_rad": (Bayes, BayesSymbol),
    "target_sinr_db": (PredictiveRobust,),
}
# A prediction is of no use once its error comes this near the signal. Under the second figure it
# is as good as pilots allow, and a weak signal is the cause.
_MOST_PREDICTION_DB = -7.0
_USUAL_PREDICTION_DB = 3.0


class ArraySettings(SignalSettings):
    scene: ArrayScene = ArrayScene()
    schedule: ScheduleSettings = ScheduleSettings()
    receiver: ReceiverSettings = ReceiverSettings()


class ArrayExperiment(Experiment):
    settings_model = ArraySettings
    settings: ArraySettings
    shipped = ARRAY_CONTROLLERS

    def __init__(self, settings: ArraySettings, capabilities: Capabilities) -> None:
        super().__init__(settings, capabilities)
        if capabilities.weights is None:
            raise InputError("this experiment steers an array, and the bench has none")
        if capabilities.transmitters < 2:
            raise InputError(
                "this experiment has two users, and the bench has one transmitter; run "
                "blind-array, or enable the second as docs/how-to/bench.md describes"
            )
        self.notices += capabilities.weights.notices
        self._inputs = inputs = capabilities.weights.inputs
        self._geometry = geometry_of(capabilities)
        self.notices += settings.scene.check_array(self._geometry)
        self.modcod = modcod = settings.modcod()
        self._schedule = settings.schedule.build(
            inputs, modcod.codeword_slots, modcod.least_slots()
        )
        self._payload_bits = checked_payload(modcod, len(self._schedule.data_slots))
        self.enlist()
        check_controllers(self.controllers, modcod)
        self.notices += self._blind_predictions()

    @property
    def stage(self) -> Stage:
        return Stage("array", self.settings.scene, self.settings.seed, self._schedule.slots)

    @property
    def largest_batch(self) -> int:
        per_frame = self._schedule.slots * max(self._inputs, 4)
        return min(max(_BATCH_RESPONSES // per_frame, 1), _BATCH_FRAMES)

    def payload_bits(self, controller: str) -> int:
        return self._payload_bits

    def trials(self, frames: range) -> Iterable[Trial]:
        messages = draw_messages(self.settings.seed, frames, self._payload_bits)
        data = self.modcod.encode(messages, len(self._schedule.data_slots))
        return [Trial(list(self.controllers), messages, self._schedule.symbols(data))]

    def view(self, controller: str, user: int, batch: int) -> ArrayView:
        assert self.capabilities.weights
        return replace(self._shared_view, batch=batch, user=user, states=self.capabilities.weights)

    @cached_property
    def _shared_view(self) -> ArrayView:
        scene, receiver = self.settings.scene, self.settings.receiver
        if receiver.relative_curvature is None:
            per_frame = scene.curvature_bounds(self._geometry)
        else:
            per_frame = receiver.relative_curvature * scene.amplitudes
        desired, interferer = per_frame / (self._schedule.slots - 1) ** 2
        doppler = receiver.doppler_rad
        return ArrayView(
            batch=1,
            user=0,
            schedule=self._schedule,
            states=Weights(self._inputs),
            modcod=self.modcod,
            budget=self.settings.budget,
            receiver=receiver,
            noise=receiver.noise_bound or scene.largest_gain**2,
            curvature=(float(desired), float(interferer)),
            doppler_rad=scene.doppler_rad(self._geometry) if doppler is None else doppler,
            scene_moves=scene.moves,
        )

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        settings = self.settings
        yield from settings.scene.idle_keys()
        if settings.schedule.period is None:
            yield "schedule.periodic_pilots", "schedule.period is empty"
        if all(each in self.shipped for each in self.controllers.values()):
            for key, readers in _READERS.items():
                if not any(issubclass(each, readers) for each in self.controllers.values()):
                    yield f"receiver.{key}", "none of these controllers reads it"
            if settings.budget.switches is None and PredictiveRobust in self.controllers.values():
                yield "receiver.target_sinr_db", "budget.switches is empty"

    def _blind_predictions(self) -> Iterator[str]:
        names = [name for name, each in self.controllers.items() if issubclass(each, _PREDICTORS)]
        if not names:
            return
        view, schedule = self.view(names[0], 0, 1), self.settings.schedule
        noise_db = 10 * np.log10(tracking.PredictiveSinr(view).prediction_noise())
        if noise_db > max(self.settings.scene.snr_db + _MOST_PREDICTION_DB, _USUAL_PREDICTION_DB):
            rounds = f"a quarter of receiver.window_slots ({view.receiver.window_slots})"
            yield (
                f"{', '.join(names)} will have many errors: a slope from too short a span of "
                f"pilots is carried so far that its error is {noise_db:.0f} dB over the noise. "
                f"{'Shorten' if schedule.period else 'Set'} schedule.period to at most {rounds}, "
                "with at least as many schedule.initial_pilots."
            )

    def rehearsal_records(self, slots: int) -> Array:
        return np.asarray(30 * np.exp(1j * np.arange(slots)[None] ** 2))

    def histograms(self, truth: ArrayTruth, holds: list[Hold]) -> dict[str, Ints]:
        return {"sinr": sinr_histogram(truth, holds, self._schedule)}

    def description(self) -> dict[str, Any]:
        schedule = self._schedule
        return {name: getattr(schedule, name).tolist() for name in ("kinds", "sender", "probe")}

    def example(self, truth: ArrayTruth) -> dict[str, Any]:
        return {} if truth.directions is None else {"directions": truth.directions[0].tolist()}

    @classmethod
    def sections(cls, run: RunReader, summary: dict[str, Any]) -> Iterable[Any]:
        from .report import sections

        return sections(run, summary)

    @classmethod
    def admit(cls, scene: dict[str, Any], bench: Capabilities) -> Rules:
        need(bench.weights is not None and bench.transmitters >= 2, "an array and two transmitters")
        assert bench.weights
        law, inputs = plain_scene(ArrayScene, scene), bench.weights.inputs
        if law.responses:
            rows = law.responses.rows
            fitting = rows and all(len(row) == 4 * inputs for row in rows)
            pairs = np.reshape(rows, (len(rows), 2, -1)) if fitting else np.zeros(1)
            if not (np.isfinite(pairs).all() and pairs.any(axis=-1).all()):
                raise InputError(f"scene.responses needs rows of two responses on {inputs} inputs")
        law.check_array(geometry_of(bench))
        return Rules(law, width=inputs, modulated=True)

    @classmethod
    def with_decoder(cls, keys: dict[str, Any], decoder: str) -> dict[str, Any]:
        return keys | {"receiver": keys["receiver"] | {"decoder": decoder}}
