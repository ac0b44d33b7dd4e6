"""What a backend offers for work by hand: raw samples, and transmitters that send anything."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from enum import StrEnum
from numbers import Real as RealNumber
from typing import Annotated, Protocol, cast

import numpy as np
from pydantic import Field

from hil.errors import InputError
from hil.files.settings import GrownSettings
from hil.files.values import BracketsOptional
from hil.geometry.array import USUAL_SOURCES_DEG
from hil.geometry.directions import DirectionKey
from hil.shapes import Array, Complex, power

from .backend import Backend, Reading
from .interferers import OutsideKey

#: The `Stage.kind` of an open bench.
HAND = "hand"
MAX_SAMPLES = 2**20
#: The mean of a capture is taken for the receiver's DC offset, so no capture is shorter.
LEAST_CAPTURE = 1024
#: Over the noise. The receiver's gain leaves room for two transmitters with such peaks.
HIGHEST_PEAK_DB = 42.0
LOWEST_LEVEL_DB = -30.0
#: Each transmitter's tone, in cycles a sample: clear of DC, of the other, and of both images.
TONE_CYCLES = (-2 / 16, -3 / 16)

_ROUNDING = 1e-9


class HandScene(GrownSettings):
    source_angles_deg: Annotated[tuple[DirectionKey, DirectionKey], BracketsOptional] = Field(
        default=USUAL_SOURCES_DEG, description="The directions of TX1 and TX2 on a simulator."
    )
    outside: OutsideKey = Field(default=None, description="A simulator's `virtual.outside`.")

    later_keys = ("outside",)


def tone(transmitter: int, count: int = 16) -> Complex:
    """The tone of transmitter 0 or 1, of amplitude 1."""
    samples: Complex = np.exp(2j * np.pi * TONE_CYCLES[transmitter] * np.arange(count))
    return samples


def number(name: str, value: object, low: float, high: float) -> float:
    """An argument that must be a real number within a range."""
    if isinstance(value, bool) or not isinstance(value, RealNumber):
        raise InputError(f"{name} is {value!r:.40}; give a number from {low:g} to {high:g}")
    if not low <= cast(float, value) <= high:
        raise InputError(f"{name} is {value}; give a number from {low:g} to {high:g}")
    return float(value)


def whole(name: str, value: object, low: int, high: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not low <= value <= high
    ):
        raise InputError(f"{name} is {value!r:.40}; give a whole number from {low} to {high}")
    return int(value)


@dataclass(frozen=True)
class Emission:
    """What one transmitter repeats. One that exists has been checked."""

    #: From 0.
    transmitter: int
    samples: Complex
    #: Give one: the power over the noise in a beam on this transmitter, or the radio's own gain.
    level_db: float | None
    gain_db: float | None

    def __post_init__(self) -> None:
        samples = self.samples
        if samples.ndim != 1 or not 2 <= len(samples) <= MAX_SAMPLES // 2:
            raise InputError(
                f"samples has shape {samples.shape}; give one row of 2 to {MAX_SAMPLES // 2}"
            )
        largest = np.abs([samples.real, samples.imag]).max()
        if not largest <= 1 + _ROUNDING:
            raise InputError(f"samples reaches {largest:g}; scale I and Q to within ±1")
        if not 2 * abs(samples.mean()) ** 2 < power(samples) / len(samples):
            raise InputError(
                "samples is zero or lies mostly at 0 Hz, which the receiver removes with its own "
                "offset; shift it in frequency, or call mute()"
            )
        if (self.level_db is None) == (self.gain_db is None):
            raise InputError("give either level_db or gain_db, and not both")
        if self.gain_db is None:
            highest_db = math.floor(10 * (HIGHEST_PEAK_DB - self.crest_db) + 1e-6) / 10
            number("level_db", self.level_db, LOWEST_LEVEL_DB, highest_db)
        else:
            number("gain_db", self.gain_db, -math.inf, math.inf)

    @property
    def mean_db(self) -> float:
        """Its mean power, against a tone of amplitude 1."""
        return 10 * math.log10(power(self.samples) / len(self.samples))

    @property
    def crest_db(self) -> float:
        return 20 * math.log10(np.abs(self.samples).max()) - self.mean_db


def common_period(emissions: dict[int, Emission]) -> int:
    """The shortest even buffer that repeats each whole. The transmitters share one."""
    lengths = [len(emission.samples) for emission in emissions.values()]
    if (period := math.lcm(2, *lengths)) > MAX_SAMPLES:
        raise InputError(
            f"samples of {' and '.join(map(str, lengths))} repeat together only after {period}, "
            f"and the transmitters share a buffer of {MAX_SAMPLES}; give both the same length"
        )
    return period


@dataclass(frozen=True)
class OnAir:
    """What a transmitter reached."""

    #: None if it was too weak to be measured.
    level_db: float | None
    #: None on a simulator.
    gain_db: float | None
    notices: tuple[str, ...] = ()
    #: How far from its own frequency the signal arrives, in cycles a sample.
    offset_cycles: float = 0.0


class TransmitterState(StrEnum):
    """What is known of a radio's transmitters together. `OFF` is only said when it is certain."""

    OFF = "off"
    ON = "on"
    UNKNOWN = "unknown"


#: What the user hears whenever muting has failed.
MAY_BE_ON = (
    "The transmitters could not be switched off and may still be on: unplug the radio, or run "
    "`hil mute` once it answers."
)


class Console(Protocol):
    """A `FrontEnd` whose slots are raw samples. It starts with its transmitters off."""

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        """Hold a state, and capture `slots` samples in units of the noise, without their DC.

        With no slots it only sets the state.
        """

    def confirm(self) -> None:
        """Raise `PhaseLostError` if the bench's settings have changed since the last call."""

    def transmit(self, emission: Emission) -> OnAir:
        """Start or change one transmitter. What is refused changes nothing."""

    def mute(self) -> None:
        """Switch every transmitter off. If this raises, they may still be on."""


class HandOperated(Backend):
    @abstractmethod
    def console(self) -> Console:
        """Once it is open on a stage of the kind `HAND`."""
