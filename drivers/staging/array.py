"""Two users through an array: TX1 is the desired one, and TX2 the interferer."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from hil.errors import BenchError
from hil.interface.states import OneHot
from hil.models.array.scene import ArrayScene
from hil.shapes import Array

from ..frames.lockstep import LockStep
from ..frames.plan import Plan, Prepared
from ..setup.level import shortfall
from ..setup.listening import probes_of
from ..setup.thresholds import MEASURABLE_DB
from .base import Staging

_LEVEL_KEYS = ("snr_db", "inr_db")
# Weights that miss by more than this are poor whatever the scene.
_POOR_WEIGHTS_DB = -15.0
# Poor weights that were this much better earlier in the run mean that something has failed.
_FAILED_BY_DB = 9.0


class ArrayStaging(Staging):
    #: The keys of the scene that its transmitters are brought to.
    trimmed: ClassVar[tuple[str, ...]] = _LEVEL_KEYS
    _first_error_db: float | None = None
    _first_idle: tuple[int, ...] = ()

    @property
    def emulated_scene(self) -> ArrayScene:
        assert isinstance(self.stage.scene, ArrayScene)
        return self.stage.scene

    def plan(self) -> Plan:
        scene = self.emulated_scene
        levels_db = [getattr(scene, key) for key in self.trimmed]
        strongest_first = sorted(enumerate(levels_db), key=lambda each: -each[1])
        return Plan(
            levels_db=dict(strongest_first),
            strongest=float(np.sum(10 ** (np.maximum(levels_db, MEASURABLE_DB) / 20))),
            probes=probes_of(self.states),
            unmix=True,
            phase_sign=self.bench.shifters.phase_sign if self.bench.shifters else None,
            largest_gain=scene.largest_gain,
        )

    def adjust(self, prepared: Prepared) -> Prepared:
        error_db = prepared.weight_error_db
        if error_db is None:
            return prepared
        if self._first_error_db is None:
            self._first_error_db = error_db
            self._first_idle = prepared.idle_inputs
        if failed := [each for each in prepared.idle_inputs if each not in self._first_idle]:
            raise BenchError(
                f"input {failed[0]} no longer follows its weight",
                remedy="check its cable and its shifter, which `hil doctor` tests",
            )
        if error_db > max(self._first_error_db + _FAILED_BY_DB, _POOR_WEIGHTS_DB):
            raise BenchError(
                f"the gains no longer follow the weights: they miss them by {error_db:.0f} dB, "
                f"and by {self._first_error_db:.0f} dB as the run began",
                remedy="run `hil doctor`, which tests each shifter",
            )
        return prepared

    def begin(self, link: LockStep) -> dict[str, Any]:
        prepared = link.prepared
        found = super().begin(link)
        for transmitter, path in prepared.paths.items():
            found[_LEVEL_KEYS[transmitter]] = path.level.level_db
        if prepared.weight_error_db is not None:
            found["weight_error_db"] = prepared.weight_error_db
        return found

    def notices(self, found: dict[str, Any]) -> Iterator[str]:
        scene = self.emulated_scene
        for key in self.trimmed:
            yield from shortfall(f"scene.{key}", getattr(scene, key), found[key])
        if not isinstance(self.states, OneHot):
            yield from self._shallow_nulls(found)
        if not self.bench.plays_scenes and scene.sets_paths:
            applied = " and ".join(f"scene.{key}" for key in self.trimmed)
            yield f"The scene is the bench's own: nothing was applied but {applied}."

    def _shallow_nulls(self, found: dict[str, Any]) -> Iterator[str]:
        """Each thing that leaves more of the interferer in a null than there is noise."""
        inr_db = found["inr_db"] or 0.0
        # A weight hears one part in L of the interferer on average, and errors leave a share of it.
        bearable_db = min(10 * math.log10(self.bench.inputs) - inr_db, _POOR_WEIGHTS_DB)
        if (error_db := found.get("weight_error_db", -math.inf)) > bearable_db:
            yield (
                f"The shifters miss their nominal weights by {error_db:.0f} dB, and this scene "
                f"bears {bearable_db:.0f} dB, so nulls will be too shallow. Run `hil doctor` to "
                "test each bit, and then `hil calibrate run`."
            )
        if (depth_db := found["spread_null_db"]) is not None and depth_db < inr_db:
            yield (
                f"The paths' delays are spread over {found['delay_spread_ns']:.0f} ns, which "
                f"leaves a null about {depth_db:.0f} dB deep across the signal's band. The "
                f"interferer is at {inr_db:.0f} dB. A lower radio.sample_rate_hz narrows the band."
            )
        if (motion_db := found["room_motion_db"]) is not None and motion_db > -inr_db:
            yield (
                f"Something moves nearby: a gain changed by {motion_db:.0f} dB of its path during "
                f"set-up. A null on an interferer at {inr_db:.0f} dB may not last a frame."
            )

    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        # One chain plays both receivers: TX1 always carries the user that is wanted.
        self.link.upload(symbols[[receiver, 1 - receiver]])
