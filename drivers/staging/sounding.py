"""TX1 alone, for measuring the bench itself. Nothing is assumed of its states or its phase."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.interface.abilities import Scanned
from hil.interface.states import OneHot, Ports
from hil.models.array.scene import ArrayScene
from hil.shapes import Array

from ..frames.carrier import Mode, PhaseKeeping
from ..frames.lockstep import LockStep
from ..frames.plan import Phase, Plan, Prepared
from ..frames.waveform import SHORT_SYNC_SAMPLES
from ..scans.scanner import Scanner
from ..setup.coherence import Coherence
from ..setup.level import shortfall
from ..setup.listening import probes_of
from ..setup.thresholds import MEASURABLE_DB
from .base import Staging
from .sounding_lists import LEAST_STATES, scan_sounding

# A faulty input can hide from the probes some of the level that other states then collect.
_HEADROOM = 2.0
# Where drift is what is measured, a slower turn than this is taken for it, and not for the carrier.
_DRIFT_HZ = 0.05


class SoundingStaging(Staging):
    """`scene.snr_db` is the power summed over the probes or ports: ‖h‖² on a sound array."""

    transmitters = 1
    reuses = False
    watched = False
    sync_samples = SHORT_SYNC_SAMPLES
    leakage_every_read = True
    #: A phase that all inputs share is left in the records, as the bench's own drift.
    _keeps_common_phase = False
    #: None where lists cannot be used, or have failed.
    _scanner: Scanner | None = None

    @property
    def _scene(self) -> ArrayScene:
        assert isinstance(self.stage.scene, ArrayScene)
        return self.stage.scene

    def plan(self) -> Plan:
        level_db = self._scene.snr_db
        strongest = _HEADROOM * 10 ** (max(level_db, MEASURABLE_DB) / 20)
        return Plan({0: level_db}, strongest, probes_of(self.states), Phase.OPTIONAL)

    def adjust(self, prepared: Prepared) -> Prepared:
        self._keeps_common_phase = self._may_keep_common_phase(prepared.coherence)
        if self._keeps_common_phase:
            prepared = replace(prepared, keeping=PhaseKeeping(Mode.IGNORED))
        # Behind shifters, a sweep of all their states finds the leakage better than any pair.
        if prepared.incoherence or not isinstance(self.states, Ports | OneHot):
            prepared = replace(prepared, isolation=None)
        return prepared

    def _may_keep_common_phase(self, found: Coherence) -> bool:
        if not self._scene.moves:
            return found.still
        keeps = found.still or (abs(found.offset_hz) < _DRIFT_HZ and not found.jumps)
        if self._keeps_common_phase and not keeps:
            raise BenchError(
                "the carrier's phase has begun to move since the radio was set up again, which "
                "would pass for drift",
                remedy="start a new log. The log so far is kept",
            )
        return keeps

    def begin(self, link: LockStep) -> dict[str, Any]:
        prepared = link.prepared
        # A list cannot take a switch's leakage out, and it would hide a drift of the common phase.
        unsuited = prepared.incoherence or prepared.isolation or self._scene.moves
        self._scanner = None if unsuited or self.bench.slot_s else Scanner(link.capturer.sampler)
        return (
            super().begin(link)
            | prepared.coherence_figures()
            | {
                "still": prepared.coherence.still,
                "common_phase_kept": self._keeps_common_phase,
                "snr_db": prepared.paths[0].level.level_db,
            }
        )

    def expect(self, state: Array) -> None:
        self.link.expect(state)

    def scan(self, states: Array, slots: int, dwell_s: float | None) -> Scanned:
        if len(states) < LEAST_STATES or not self._scanner or not self._scanner.limits:
            return Scanned([None] * len(states))
        scanned = scan_sounding(self.link, self._scanner, states, slots)
        if scanned.obstacle:
            self._scanner = None
        return scanned

    def notices(self, found: dict[str, Any]) -> Iterable[str]:
        return shortfall("The level", self._scene.snr_db, found["snr_db"])

    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        self.link.upload(np.outer([1, 0], symbols[0]), sync=(True, False))
