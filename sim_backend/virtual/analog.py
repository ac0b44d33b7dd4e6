"""The keys under `virtual.analog`: what the analog stages of a sound radio do to every signal."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from hil.files.settings import Settings
from hil.files.units import NEPERS_PER_DB
from hil.files.values import Decibels, Number, Seconds
from hil.shapes import Array, Complex

_Rejection = Annotated[Decibels, Field(ge=10, le=120)]
# An estimate, for a transmitter that was last calibrated on another carrier.
_UNCALIBRATED_TX_IMAGE_DB = 30.0
_SPURS = 4
# One spur lies among these shares of the sample rate, where the slots are.
_SLOT_BAND = (0.09, 0.16)
_PASSBAND = (-0.4, 0.4)


class AnalogSettings(Settings):
    tx_image_db: _Rejection | None = Field(
        default=None, description="Each transmitter's I/Q image is this far down; empty for none."
    )
    rx_image_db: _Rejection | None = Field(default=None, description="The same for the receiver.")
    untracked_image_db: _Rejection | None = Field(
        default=None,
        description="The receiver's image until quadrature tracking has had a signal on this "
        "carrier; empty for no worse.",
    )
    amplifier_noise_db: Decibels | None = Field(
        default=None,
        ge=-30,
        le=40,
        description="Amplifiers ahead of the shifters or switch add this much more noise than the "
        "receiver's own; empty for none.",
    )
    spur_dbm: Decibels | None = Field(
        default=None, ge=-200, le=0, description="Four steady spurs, one in the signal's band."
    )
    warm_up_db: Decibels = Field(
        default=0, ge=-20, le=20, description="The receiver's gain falls by this from cold to warm."
    )
    warm_up_deg: Number = Field(
        default=0, ge=-3600, le=3600, description="Its phase turns by this."
    )
    warm_up_s: Seconds = Field(default=600, ge=1e-3, description="The time constant of both.")

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if not self.warm_up_db and not self.warm_up_deg:
            yield "warm_up_s", "the receiver does not warm up"


@lru_cache(maxsize=8)
def tones(samples: int, *cycles: float) -> Array:
    """(tones, samples) at these cycles a sample, from phase 0. Callers must not change them."""
    turns = np.outer(cycles, np.arange(samples))
    return np.asarray(np.exp(2j * np.pi * turns).astype(np.complex64))


class Analog:
    """Each method is one place in the signal's path."""

    def __init__(self, settings: AnalogSettings, seed: int) -> None:
        self.settings = settings
        random = np.random.default_rng([seed, 3])
        self._tx_image_turns = np.exp(2j * np.pi * random.random((2, 1)))
        self._rx_image_turn = complex(np.exp(2j * np.pi * random.random()))
        self._spur_cycles = (random.uniform(*_SLOT_BAND), *random.uniform(*_PASSBAND, _SPURS - 1))

    def with_tx_images(self, sent: Complex, calibrated: bool) -> Complex:
        """An I/Q imbalance adds a little of the conjugate, which mirrors the spectrum."""
        size = _amplitude(self.settings.tx_image_db)
        if not calibrated:
            size = max(size, _amplitude(_UNCALIBRATED_TX_IMAGE_DB))
        if not size:
            return sent
        imbalanced: Complex = sent + size * self._tx_image_turns[: len(sent)] * sent.conj()
        return imbalanced

    def amplifier_noise(self, through: float) -> float:
        """In units of the receiver's own power, where `through` sums the inputs' power gains."""
        level_db = self.settings.amplifier_noise_db
        return 0.0 if level_db is None else through * 10 ** (level_db / 10)

    def warm_up(self, time_s: float) -> complex:
        """The receiver's gain, against what it had when cold."""
        settings = self.settings
        warmth = -math.expm1(-time_s / settings.warm_up_s)
        change = complex(-settings.warm_up_db * NEPERS_PER_DB, math.radians(settings.warm_up_deg))
        return complex(np.exp(warmth * change))

    def add_spurs(
        self, samples: Array, steps_per_root_mw: float, random: np.random.Generator
    ) -> None:
        if self.settings.spur_dbm is not None:
            amplitude = steps_per_root_mw * 10 ** (self.settings.spur_dbm / 20)
            starts = amplitude * np.exp(2j * np.pi * random.random(_SPURS))
            samples += starts.astype(np.complex64) @ tones(len(samples), *self._spur_cycles)

    def add_rx_image(self, samples: Array, tracked: bool) -> None:
        size = _amplitude(self.settings.rx_image_db)
        if not tracked:
            size = max(size, _amplitude(self.settings.untracked_image_db))
        if size:
            samples += size * self._rx_image_turn * samples.conj()


def _amplitude(down_db: float | None) -> float:
    return 0.0 if down_db is None else float(10 ** (-down_db / 20))
