"""One user, one receiver, and interferers from outside."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hil.engine.admission import Rules, need, plain_scene
from hil.engine.controllers import find_controllers
from hil.engine.experiment import Experiment, Trial
from hil.errors import InputError, SettingError
from hil.files.values import fold_name
from hil.interface.backend import Capabilities, Stage, geometry_of
from hil.interface.meter import Hold
from hil.interface.schedule import NOBODY, Slot
from hil.interface.streams import draw_messages, private_seeds
from hil.runs.reader import RunReader
from hil.shapes import Ints

from ..controllers.base import ArrayController
from ..experiment import ArrayExperiment
from ..modcod_keys import SignalSettings, check_controllers, checked_payload
from ..scene import ArrayScene, ArrayTruth
from ..sinr import sinr_histogram
from .controllers import Blind, BlindScan, Known, ProbingController
from .many import BlindMany
from .scene import BlindScene
from .schedule import ProbeSettings
from .view import BlindReceiverSettings, BlindView

# Numbers held for a batch, of which each frame needs the most at its end.
_BATCH_NUMBERS = 2**21
# Under two interferers on 4 inputs, `blind-many` gets a frame in nine wrong at 8, and few at 12.
_PROBES_PER_INPUT_AND_NULL = 12


class BlindSettings(SignalSettings):
    scene: BlindScene = BlindScene()
    schedule: ProbeSettings = ProbeSettings()
    receiver: BlindReceiverSettings = BlindReceiverSettings()

    later_keys = (*SignalSettings.later_keys, "receiver.most_interferers")


class BlindExperiment(Experiment):
    settings_model = BlindSettings
    settings: BlindSettings
    shipped = (Blind, BlindScan, Known, BlindMany)
    receivers = 1

    def __init__(self, settings: BlindSettings, capabilities: Capabilities) -> None:
        super().__init__(settings, capabilities)
        if capabilities.weights is None:
            raise InputError("this experiment steers an array, and the bench has none")
        self.notices += capabilities.weights.notices
        self._inputs = capabilities.weights.inputs
        self.notices += settings.scene.check_array(geometry_of(capabilities))
        self._modcod = modcod = settings.modcod()
        self._schedule = settings.schedule.build(modcod.codeword_slots, modcod.least_slots())
        self._payload_bits = checked_payload(modcod, len(self._schedule.data))
        self._sought = settings.receiver.interferers_sought(self._inputs)
        if self._sought > (nulls := max(self._inputs - 1, 1)):
            raise SettingError(
                "receiver.most_interferers",
                f"is {self._sought}, but {self._inputs} inputs have room for {nulls} nulls; "
                f"set at most {nulls}",
            )
        self._refuse_trained_controllers()
        self.enlist()
        check_controllers(self.controllers, modcod)
        self.notices += self._broken_assumptions()

    def _refuse_trained_controllers(self) -> None:
        ours = [each.name for each in self.shipped]
        theirs = {each.name for each in ArrayExperiment.shipped} - set(ours)
        for reference in self.settings.controllers:
            if fold_name(reference) in theirs or any(
                issubclass(each, ArrayController)
                for each in find_controllers([reference], self.shipped).values()
            ):
                raise SettingError(
                    "controllers",
                    f"has {reference}, which needs the interferer's pilots, and this interferer "
                    f"sends none; choose from {', '.join(ours)}",
                )

    def _named(self, *kinds: type) -> str:
        return ", ".join(name for name, each in self.controllers.items() if issubclass(each, kinds))

    def _broken_assumptions(self) -> Iterator[str]:
        scene = self.settings.scene
        probes = self.settings.schedule.probes
        count = len(scene.sources)
        of_one = self._named(ProbingController)
        of_many = self._named(BlindMany)
        learners = self._named(ProbingController, BlindMany)
        if learners and scene.moves:
            yield f"The scene moves, and is taken to stand still by {learners}."
        if learners and scene.bursty:
            yield f"An interferer comes in bursts, and is taken to be steady by {learners}."
        if count >= self._inputs > 1:
            yield (
                f"{count} interferers are more than {self._inputs} inputs can null, so even the "
                "best weight may leave most frames wrong."
            )
        if of_one and count > 1:
            yield f"The scene has {count} interferers, and only one is nulled by {of_one}."
        if of_many and self._sought < min(count, self._inputs - 1):
            yield (
                f"The scene has {count} interferers, and {of_many} looks for up to {self._sought}; "
                "raise receiver.most_interferers."
            )
        least_probes = (
            (of_one, 2 * self._inputs**2),
            (of_many, _PROBES_PER_INPUT_AND_NULL * self._inputs * count),
        )
        for names, least in least_probes:
            if names and probes < least:
                yield (
                    f"So few probes for {self._inputs} inputs may leave {names} at a wrong null; "
                    f"set schedule.probes to at least {least}."
                )
        most_db = self.settings.receiver.most_inr_db
        if of_one and most_db is not None and most_db < scene.total_inr_db:
            yield f"scene.inr_db is over receiver.most_inr_db, so it is ruled out by {of_one}."

    @property
    def stage(self) -> Stage:
        return Stage("blind", self.settings.scene, self.settings.seed, self._schedule.slots)

    @property
    def largest_batch(self) -> int:
        settings, inputs = self.settings, self._inputs
        cloud = settings.receiver.particles * (settings.schedule.probes + 2 * inputs**2)
        responses = self._schedule.slots * inputs * len(settings.scene.sources)
        return max(_BATCH_NUMBERS // (cloud + responses), 1)

    def payload_bits(self, controller: str) -> int:
        return self._payload_bits

    def trials(self, frames: range) -> Iterable[Trial]:
        messages = draw_messages(self.settings.seed, frames, self._payload_bits)[:, :1]
        data = self._modcod.encode(messages[:, 0], len(self._schedule.data))
        return [Trial(list(self.controllers), messages, self._schedule.symbols(data))]

    def view(self, controller: str, user: int, batch: int) -> BlindView:
        return self.view_of_frames(controller, user, range(batch))

    def view_of_frames(self, controller: str, user: int, frames: range) -> BlindView:
        settings = self.settings
        assert self.capabilities.weights
        return BlindView(
            batch=len(frames),
            user=user,
            schedule=self._schedule,
            states=self.capabilities.weights,
            budget=settings.budget,
            modcod=self._modcod,
            prior=settings.receiver.prior(settings.scene),
            particles=settings.receiver.particles,
            seeds=private_seeds(settings.seed, frames, user),
            most_interferers=self._sought,
        )

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        yield from self.settings.scene.idle_keys()
        if not all(each in self.shipped for each in self.controllers.values()):
            return
        unread = [] if self._named(BlindMany) else ["most_interferers"]
        if not self._named(ProbingController):
            unread += ["particles", "most_inr_db"]
        for key in unread:
            yield f"receiver.{key}", "none of these controllers reads it"

    def histograms(self, truth: ArrayTruth, holds: list[Hold]) -> dict[str, Ints]:
        return {"sinr": sinr_histogram(truth, holds, self._schedule)}

    def description(self) -> dict[str, Any]:
        kinds = self._schedule.kinds
        sender = np.where(kinds == Slot.PILOT, 0, NOBODY)
        return {"kinds": kinds.tolist(), "sender": sender.tolist()}

    def example(self, truth: ArrayTruth) -> dict[str, Any]:
        return {} if truth.directions is None else {"directions": truth.directions[0].tolist()}

    @classmethod
    def sections(cls, run: RunReader, summary: dict[str, Any]) -> Iterable[Any]:
        from .report import count_sections

        return [*count_sections(run), *ArrayExperiment.sections(run, summary)]

    @classmethod
    def admit(cls, scene: dict[str, Any], bench: Capabilities) -> Rules:
        need(bench.weights is not None, "an array")
        law = plain_scene(BlindScene, scene, texts=("interferer",))
        paths = {key: value for key, value in scene.items() if key in ArrayScene.model_fields}
        rules = ArrayExperiment.admit(paths, replace(bench, transmitters=2))
        law.check_array(geometry_of(bench))
        return replace(rules, scene=law, width=rules.width * len(law.sources))
