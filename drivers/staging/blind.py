"""One user on TX1, and whatever interferes from outside."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hil.models.array.blind.scene import BlindScene
from hil.shapes import Array

from ..frames.lockstep import LockStep
from ..frames.plan import Plan, Prepared
from ..frames.waveform import SYNC_SAMPLES
from ..setup.noise import Surroundings
from .array import ArrayStaging

_MOST_DISAGREEMENT_DB = 0.5
_INR_TOLERANCE_DB = 3.0
# Any further under the source, and TX1's level reads high by 0.05 dB and more.
_MEASURABLE_UNDER_DB = 10.0


class BlindStaging(ArrayStaging):
    transmitters = 1
    trimmed = ("snr_db",)
    # A sync word is found once it has 22 times the energy of what drowns it, with a slot's energy
    # in each sample. If it is not, so many slots hold less of the user than of the interferer.
    untimed_slots = SYNC_SAMPLES // 24

    @property
    def emulated_scene(self) -> BlindScene:
        assert isinstance(self.stage.scene, BlindScene)
        return self.stage.scene

    def plan(self) -> Plan:
        bursty = self.emulated_scene.bursty
        surroundings = Surroundings.BURSTY_SOURCE if bursty else Surroundings.STEADY_SOURCE
        return replace(super().plan(), surroundings=surroundings)

    def adjust(self, prepared: Prepared) -> Prepared:
        if _is_rough(prepared):  # The source would pass for the shifters' error.
            prepared = replace(prepared, weight_error_db=None)
        # Each frame would measure the leakage anew under the source, which can add more error.
        error_db = (prepared.floor.source_db or 0) - 10 * math.log10(SYNC_SAMPLES)
        leak = prepared.leaks.get(0)
        if leak and prepared.paths[0].level.level_db - leak.depth_db < error_db:
            prepared = replace(prepared, isolation=None, leaks={})
        return super().adjust(prepared)

    def begin(self, link: LockStep) -> dict[str, Any]:
        prepared = link.prepared
        return super().begin(link) | {
            "inr_db": prepared.floor.source_db,
            "noise_doubt_db": prepared.floor.disagreement_db,
            "snr_measured_at_db": prepared.measured_db[0],
        }

    def notices(self, found: dict[str, Any]) -> Iterator[str]:
        yield from super().notices(found)
        yield from self._source_notices(found["inr_db"])
        if found["noise_doubt_db"] > _MOST_DISAGREEMENT_DB:
            yield (
                "No weight was found that shuts out what comes from outside: the quietest differ "
                f"by {found['noise_doubt_db']:.1f} dB. The noise floor may hold some of it, and "
                "then the SNR and INR are higher than stated. Calibrate, or use finer shifters."
            )
        if _is_rough(self.link.prepared):
            yield (
                f"The SNR is rough: TX1 was measured at only {found['snr_measured_at_db']:.0f} "
                "dB, far under the source outside. Raise radio.tx_gain_limit_db."
            )

    def _source_notices(self, inr_db: float | None) -> Iterator[str]:
        scene = self.emulated_scene
        mean = sum(source.duty * 10 ** (source.inr_db / 10) for source in scene.sources)
        wanted_db = 10 * math.log10(mean)
        keys = "scene.interferers" if scene.interferers else "scene.inr_db"
        if inr_db is None:
            if wanted_db > _INR_TOLERANCE_DB:
                yield (
                    f"{keys} asks for {wanted_db:.3g} dB, but no source outside was heard, so "
                    "there may be no interferer. One that every weight hears alike counts as noise."
                )
        elif not self.bench.plays_scenes or abs(inr_db - wanted_db) > _INR_TOLERANCE_DB:
            yield (
                f"The interferer is what comes from outside, at {inr_db:.1f} dB as the run began. "
                f"{keys} ({wanted_db:.3g} dB) does not set its level or its waveform."
            )

    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        self.link.upload(symbols, sync=(True, False))


def _is_rough(prepared: Prepared) -> bool:
    source_db = prepared.floor.source_db
    return source_db is not None and prepared.measured_db[0] < source_db - _MEASURABLE_UNDER_DB
