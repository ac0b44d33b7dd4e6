"""An open radio that sends frames: setting it up, and doing so again when it has to be."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hil.errors import BenchError
from hil.files.units import NEPERS_PER_DB
from hil.interface.backend import Fault, FrontEnd, PhaseLostError, Transmission
from hil.shapes import Array

from .emulator import SceneControl
from .frames import notices
from .frames.capturer import Capturer
from .frames.carrier import Mode
from .frames.evidence import keep_evidence, where_kept
from .frames.lockstep import Habits, LockStep
from .frames.order import SetUp
from .frames.plan import Prepared
from .frames.watch import Watch
from .frames.waveform import LEAST_SLOTS, Waveform
from .radios.base import Radio, Receiver, verified
from .sampling import Sampler
from .settings import RadioBenchSettings
from .staging.base import Staging

_SET_UP_TRIES = 8
# Each time that a bench changes even during the retake, it may change this much more unremarked.
_LENIENCY_STEP = 1.5
# Later changes are only in the run file's events.
_MOST_TOLD_CHANGES = 3
# Fewer captures say too little about how busy the band is.
_LEAST_CAPTURES = 200

Event = tuple[str, dict[str, Any]]
Result = TypeVar("Result")


def through_reconnections(
    sampler: Sampler, settings: RadioBenchSettings, work: Callable[[], Result]
) -> Result:
    """Tune the radio and do some work. A dropped connection starts both afresh."""
    radio: Receiver = sampler.receiver

    def once() -> Result:
        if not radio.connected:
            radio.reconnect(settings.reconnect_s)
        radio.tune()
        with verified(radio):
            return work()

    for _ in range(_SET_UP_TRIES - 1):
        with suppress(PhaseLostError):
            return once()
        time.sleep(settings.radio.timeout_s / 2)  # The radio itself needs this to free its buffers.
    try:
        return once()
    except PhaseLostError as error:
        cause = f"for the {_SET_UP_TRIES}th time in a row, {error.cause}"
        raise BenchError(cause, remedy=error.remedy) from None


def add_evidence(error: BenchError, capturer: Capturer, measurements: dict[str, Any]) -> None:
    if path := keep_evidence(capturer, str(error), measurements):
        error.add_line(where_kept(path))


class Session:
    def __init__(
        self, sampler: Sampler, radio: Radio, staging: Staging, emulator: SceneControl | None
    ) -> None:
        self.staging = staging
        self._sampler = sampler
        self._radio = radio
        self._emulator = emulator
        self._bench = staging.bench
        self._waveform = Waveform(max(staging.stage.slots, LEAST_SLOTS), staging.sync_samples)
        #: Of the latest set-up, as JSON, and what the user should hear of it.
        self.measurements: dict[str, Any] = {}
        self.notices: list[str] = []
        self._capturer: Capturer | None = None
        self._watch: Watch | None = None
        self._leniency = 1.0
        #: What has changed since the latest set-up, and the frame that was last retaken for that.
        self._change: str | None = None
        self._retaken_frame: int | None = None
        self._changes = 0
        self._events: list[Event] = []
        self._told: set[str] = set()

    def start(self) -> None:
        self._set_up(Fault.NONE)
        self._told = set(map(_without_figures, self.notices))

    @contextmanager
    def keeping_evidence(self) -> Iterator[None]:
        try:
            yield
        except BenchError as error:
            if self._capturer:
                add_evidence(error, self._capturer, self.measurements)
            raise

    def between_frames(self, frame: int) -> Iterator[Event]:
        """An `Upkeep`: it sets the bench up again if need be, and tells of that."""
        self._make_ready(frame)
        tally = self.staging.link.capturer.tally
        if tally.taken >= _LEAST_CAPTURES:
            self._tell(notices.busy_band(tally))
        while self._events:
            yield self._events.pop(0)

    def send(self, frame: int, receiver: int, symbols: Array) -> Transmission:
        self._make_ready(frame)
        self.staging.link.confirm()
        self.staging.upload(frame, receiver, symbols)

        def front_end() -> FrontEnd:
            if self._emulator:
                self._emulator.show_frame(frame, receiver)
            self.staging.link.start_reception()
            return self.staging

        return Transmission(front_end, confirm=lambda: self._confirm(frame))

    def _confirm(self, frame: int) -> None:
        with verified(self._radio):
            self.staging.link.confirm()
            if self._watch and not self._change:
                with self._set_up_scene():
                    self._change = self._watch.change()
        if not self._change:
            return
        if frame == self._retaken_frame:  # It is restless, and no retake would be any better.
            self._leniency *= _LENIENCY_STEP
            return
        self._retaken_frame = frame
        raise PhaseLostError(f"the bench has changed: {self._change}")

    @contextmanager
    def _set_up_scene(self) -> Iterator[None]:
        """An emulator draws other paths for each frame, which is no change of the bench."""
        emulator = self._emulator if self.staging.emulated_scene else None
        if emulator:
            emulator.show_set_up_scene(True)
        try:
            yield
        finally:
            if emulator:
                emulator.show_set_up_scene(False)

    def _make_ready(self, frame: int) -> None:
        if not self._radio.connected:
            self._set_up(Fault.RECONNECTED)
            self._tell(self.notices)
        elif change := self._change:
            self._set_up_after(change, frame)

    def _set_up_after(self, change: str, frame: int) -> None:
        try:
            self._set_up(Fault.NONE)
        except BenchError as error:
            cause = f"before frame {frame}, {change}, and a new set-up failed: {error.cause}"
            raise BenchError(cause, remedy=error.remedy) from None
        self._events.append(("set_up", {"cause": change, "measurements": self.measurements}))
        self._changes += 1
        told = f"Before frame {frame}, {change}, so the bench was set up again."
        if frame == self._retaken_frame:
            told += " That frame was taken again."
        if self._changes == _MOST_TOLD_CHANGES:
            told += " Further changes are only in the run file's events."
        if self._changes <= _MOST_TOLD_CHANGES:
            self._events.append(("notice", {"text": told}))
        self._tell(self.notices)

    def _tell(self, texts: Iterator[str] | list[str]) -> None:
        """Each kind of notice is given once in a run."""
        for text in texts:
            if (kind := _without_figures(text)) not in self._told:
                self._told.add(kind)
                self._events.append(("notice", {"text": text}))

    def _set_up(self, faults: Fault) -> None:
        through_reconnections(self._sampler, self._bench, lambda: self._set_up_once(faults))
        self._change = None
        # Set-up's own belong to no reception.
        self._sampler.take_switches()
        self._sampler.take_spent()

    def _set_up_once(self, faults: Fault) -> None:
        staging = self.staging
        scene = staging.emulated_scene
        if self._emulator:
            stage = staging.stage
            span = (self._waveform.centre(0), self._waveform.centre(max(stage.slots - 1, 1)))
            self._emulator.show_scene(scene, stage.seed, span)
        plan = replace(staging.plan(), paced=bool(self._bench.slot_s))
        set_up = SetUp(self._sampler, self._radio, self._waveform, plan)
        self._capturer = set_up.capturer
        self.measurements = set_up.figures
        prepared = self._for_this_scene(staging.adjust(set_up.run()))
        link = LockStep(self._sampler, self._radio, prepared, self._habits(), faults)
        self._capturer = link.capturer
        self.measurements = prepared.figures | staging.begin(link)
        self._watch = Watch(link, self._leniency) if staging.watched else None
        self.notices = [
            *staging.notices(self.measurements),
            *notices.notices_of(prepared, self._radio, bool(self._bench.shifters)),
        ]

    def _habits(self) -> Habits:
        staging = self.staging
        return Habits(
            slot_s=self._bench.slot_s,
            reused_states=self._bench.inputs if self._bench.reuses and staging.reuses else 0,
            leakage_every_read=staging.leakage_every_read,
            untimed_slots=staging.untimed_slots,
        )

    def _for_this_scene(self, prepared: Prepared) -> Prepared:
        """A scene may move along the buffer, under an emulator, or in wall time."""
        scene = self.staging.emulated_scene
        if scene and self._emulator:
            turn_rad = np.pi * (self._bench.inputs - 1) * scene.direction_drift
            own_rad = scene.phase_drift_rad + scene.gain_drift_db * NEPERS_PER_DB
            limits = replace(prepared.limits, motion_rad=scene.drift * (turn_rad + own_rad))
            prepared = replace(prepared, limits=limits)
        if scene and self._bench.slot_s:
            prepared = replace(prepared, keeping=replace(prepared.keeping, mode=Mode.COASTING))
        return prepared


def _without_figures(text: str) -> str:
    return re.sub(r"(?<!TX)[-+]?\d[\d.]*", "", text)
