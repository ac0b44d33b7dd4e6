"""What a blind receiver knows."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import Count, Decibels
from hil.interface.controller import View
from hil.interface.states import Weights
from hil.signals.modcod import Modcod

from .posterior import Prior
from .scene import BlindScene
from .schedule import ProbeSchedule

_LEAST_INR_DB = -5.0
_USUAL_MOST_INR_DB = 45.0
_INR_MARGIN_DB = 5.0
# Each further one slows every fit, and needs more probes than most frames have.
_USUAL_MOST_INTERFERERS = 4
# Of the stated signal's power, for each input: wide, so that the records soon outweigh it.
_DESIRED_SHARE = 0.8


class BlindReceiverSettings(Settings):
    particles: Count = Field(
        default=128, ge=16, le=4096, description="Guesses of the interferer's response."
    )
    most_inr_db: Decibels | None = Field(
        default=None,
        ge=0,
        le=90,
        description="The strongest interferer that is thought possible; empty for 45, or 5 over "
        "`scene.inr_db` if that is more.",
    )
    most_interferers: Count | None = Field(
        default=None,
        ge=1,
        le=8,
        description="The most that `blind-many` looks for; empty for one fewer than the inputs, "
        "up to 4.",
    )

    def interferers_sought(self, inputs: int) -> int:
        nulls = max(inputs - 1, 1)
        return self.most_interferers or min(nulls, _USUAL_MOST_INTERFERERS)

    def prior(self, scene: BlindScene) -> Prior:
        most_db = self.most_inr_db
        if most_db is None:
            most_db = max(_USUAL_MOST_INR_DB, scene.total_inr_db + _INR_MARGIN_DB)
        powers = 10 ** (_LEAST_INR_DB / 10), 10 ** (most_db / 10)
        return Prior(_DESIRED_SHARE * 10 ** (scene.snr_db / 10), powers)


@dataclass(frozen=True)
class BlindView(View):
    schedule: ProbeSchedule
    states: Weights
    modcod: Modcod
    prior: Prior
    particles: int
    #: One for each receiver. They follow from the run's seed and the frame, and reveal neither.
    seeds: tuple[int, ...]
    #: From `receiver.most_interferers`. It says nothing of the scene.
    most_interferers: int = 1

    def generators(self) -> list[np.random.Generator]:
        """For the controller's own draws. It must take each receiver's from that one's alone."""
        return [np.random.Generator(np.random.SFC64(seed)) for seed in self.seeds]
