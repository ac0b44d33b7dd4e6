"""Sources that are not ours, as an experiment's scene or a stand-in bench lists them."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter

from hil.files.settings import Settings
from hil.files.values import AnyCase, Count, Decibels, Number
from hil.geometry.array import Geometry
from hil.geometry.directions import DirectionKey
from hil.shapes import Mask

MOST_INTERFERERS = 16

Waveform = Annotated[Literal["noise", "qpsk", "tone"], AnyCase]


def _share(value: Any) -> Any:
    """A percentage, such as `25%`, as a share of 1."""
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip().removesuffix("%")) / 100
        except ValueError:
            raise ValueError("it must be a share, such as 0.25 or 25%") from None
    return value


class Interferer(Settings):
    inr_db: Decibels = Field(
        ge=-60, le=80, description="Its power over all inputs while it is on, against the noise."
    )
    angle_deg: DirectionKey | None = Field(
        default=None, description="Its direction; empty to have one chosen."
    )
    waveform: Waveform = Field(default="noise", description="No controller is told it.")
    duty: Annotated[Number, Field(gt=0, le=1), BeforeValidator(_share)] = Field(
        default=1, description="The share of the time that it is on: above 0, and up to 1."
    )
    burst_slots: Count = Field(
        default=32, ge=1, le=10**6, description="How long it stays on, if `duty` is under 1."
    )

    def is_on(self, count: int, samples_per_slot: float, random: np.random.Generator) -> Mask:
        """(count,): its bursts, which come at even intervals from a random start."""
        period = self.burst_slots * samples_per_slot / self.duty
        return np.asarray((np.arange(count) / period + random.random()) % 1 < self.duty)


class OutsideSettings(Settings):
    """One source on TX2's path. A `blind` experiment's scene replaces both keys."""

    interferer: Waveform = Field(
        default="noise", description="Noise over the whole sampled band, QPSK, or a tone."
    )
    inr_db: Decibels = Field(
        default=30, ge=-60, le=80, description="Its power over all inputs, against a slot's noise."
    )


def read_interferers(value: Any) -> list[Interferer]:
    """A list of sources, one source alone, or nothing."""
    if value is None:
        return []
    if isinstance(value, dict):
        value = [value]
    if not isinstance(value, list | tuple):
        raise ValueError("it must be a list of sources, such as [{inr_db: 30, angle_deg: -35}]")
    if len(value) > MOST_INTERFERERS:
        raise ValueError(f"it may list up to {MOST_INTERFERERS} sources")
    return TypeAdapter(list[Interferer]).validate_python(value)


def _read_outside(value: Any) -> OutsideSettings | list[Interferer] | None:
    """Settles the form first, so that an error speaks of that form alone."""
    if isinstance(value, OutsideSettings):
        return value
    if not isinstance(value, dict):
        return read_interferers(value) or None
    keys = {str(key).lower(): item for key, item in value.items()}
    if set(keys) & set(Interferer.model_fields) <= {"inr_db"}:
        return OutsideSettings.model_validate(value)
    # With a key that only listed sources have, it is a list of one.
    if "interferer" in keys and "waveform" not in keys:
        keys["waveform"] = keys.pop("interferer")
    return [Interferer.model_validate({"inr_db": OutsideSettings().inr_db} | keys)]


#: The key `virtual.outside`.
OutsideKey = Annotated[OutsideSettings | list[Interferer] | None, BeforeValidator(_read_outside)]


def outside_sources(outside: OutsideSettings | list[Interferer] | None) -> list[Interferer]:
    if isinstance(outside, OutsideSettings):
        return [Interferer(inr_db=outside.inr_db, waveform=outside.interferer)]
    return outside or []


def check_directions(key: str, sources: Iterable[Interferer], geometry: Geometry) -> None:
    """Refuse a direction of the wrong form for the array. `key` is the list's."""
    for index, source in enumerate(sources):
        if source.angle_deg is not None:
            geometry.need_form(f"{key}.{index}.angle_deg", source.angle_deg)
