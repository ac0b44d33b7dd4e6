"""The keys under `virtual.habits`: what real radios do to a signal without reporting it."""

import math
import time
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import BracketsOptional, Count, Decibels, Flag, Number, Seconds
from hil.shapes import Array, Complex, Ints

_Loss = Annotated[Decibels, Field(ge=0, le=300)]
_Share = Annotated[Number, Field(ge=0, le=1)]
_BURST_S = 250e-6
_TONE_CYCLES = 0.14
_GAIN_STEP_DB = 3.0


class HabitSettings(Settings):
    leakage_db: Annotated[tuple[_Loss, _Loss], BracketsOptional] | None = Field(
        default=None, description="Loss from TX1 and TX2 to RX1 inside the radio; empty for none."
    )
    wander_deg: Number = Field(default=0, ge=0, le=3600, description="RMS of the carrier's phase.")
    wander_s: Seconds = Field(default=10, ge=1e-4, description="The wander's correlation time.")
    jump_share: _Share = Field(default=0, description="Captures before which the phase jumps.")
    gap_share: _Share = Field(default=0, description="Captures that lose samples inside.")
    gap_samples: Count = Field(default=100, ge=1, le=10**6, description="How many; 1 is a slip.")
    burst_share: _Share = Field(default=0, description="Captures with 250 µs of interference.")
    burst_dbm: Decibels = Field(default=-73, ge=-200, le=0, description="Its power at RX1.")
    cut_upload_share: _Share = Field(default=0, description="Uploads that end in silence.")
    tone_dbm: Decibels | None = Field(
        default=None, ge=-200, le=0, description="A steady tone in the signal's band, at RX1."
    )
    tx2_delay_samples: Number = Field(default=0, ge=-64, le=64, description="TX2 after TX1.")
    mirrored: Flag = Field(default=False, description="I and Q are swapped at the receiver.")
    seed: Count = Field(default=0, ge=0, description="Draws the phases, and what is struck.")

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        for key, needs, value in (
            ("wander_s", "wander_deg", self.wander_deg),
            ("gap_samples", "gap_share", self.gap_share),
            ("burst_dbm", "burst_share", self.burst_share),
        ):
            if not value:
                yield key, f"habits.{needs} is 0"


class Habits:
    """Each method is one place in the signal's path."""

    def __init__(self, settings: HabitSettings, seed: int) -> None:
        self.settings = settings
        #: Faults that strike once, at the next chance.
        self.due: set[str] = set()
        self._random = np.random.default_rng(settings.seed + seed)
        losses_db = np.array(settings.leakage_db or (np.inf, np.inf))
        #: (2,): from each transmitter's port to RX1, past the cables and the chips.
        self.leakage = 10 ** (-losses_db / 20) * np.exp(2j * np.pi * self._random.random(2))
        self._jumps = self._wander = 0.0
        self._wandered_at = time.monotonic()

    def _strikes(self, kind: str, share: float = 0) -> bool:
        due = kind in self.due
        self.due.discard(kind)
        return due or bool(share and self._random.random() < share)

    def upload(self, buffer: Complex) -> Complex:
        if self._strikes("cut-upload", self.settings.cut_upload_share):
            buffer[:, int(self._random.uniform(0.1, 0.95) * buffer.shape[1]) :] = 0
        return buffer

    def carrier_phase(self) -> float:
        settings, now = self.settings, time.monotonic()
        if self._strikes("phase-jump", settings.jump_share):
            self._jumps += self._random.uniform(0.3, 2 * np.pi - 0.3)
        if settings.wander_deg:
            kept, self._wandered_at = math.exp((self._wandered_at - now) / settings.wander_s), now
            self._wander = kept * self._wander + math.sqrt(1 - kept**2) * self._random.normal()
        return self._jumps + math.radians(settings.wander_deg * self._wander)

    def kept_samples(self, count: int) -> Ints:
        """The times, in samples, of those that reach the host."""
        times = np.arange(count)
        if self._strikes("gap", self.settings.gap_share):
            times[self._random.integers(count) :] += self.settings.gap_samples
        if self._strikes("slip"):
            times[self._random.integers(count) :] += 1
        return times

    def receive(self, samples: Array, steps_per_root_mw: float, rate_hz: float) -> None:
        """Spoil a capture in place, just before the ADC."""
        settings, random = self.settings, self._random
        if self._strikes("burst", settings.burst_share):
            hit = samples[random.integers(len(samples)) :][: round(_BURST_S * rate_hz)]
            amplitude = steps_per_root_mw * 10 ** (settings.burst_dbm / 20) / math.sqrt(2)
            hit += amplitude * random.standard_normal(2 * len(hit)).view(np.complex128)
        if settings.tone_dbm is not None:
            cycles = random.random() + _TONE_CYCLES * np.arange(len(samples))
            amplitude = steps_per_root_mw * 10 ** (settings.tone_dbm / 20)
            samples += amplitude * np.exp(2j * np.pi * cycles)
        if self._strikes("gain-step"):
            samples *= 10 ** (random.choice([-1, 1]) * _GAIN_STEP_DB / 20)
        if settings.mirrored:
            samples[:] = 1j * samples.conj()
