"""The keys of every bench file, and what a backend's own keys mean to the rest of hil."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hil.errors import SettingError
from hil.files.settings import Settings, SettingsFile
from hil.files.values import AnyCase, Decibels, Hertz, Seconds
from hil.geometry.array import Geometry
from hil.geometry.directions import in_words
from hil.geometry.settings import GeometrySettings
from hil.tables.band import FREQUENCY_TOLERANCE, at_carrier
from hil.tables.gain_table import GainTable, TableKey

# An error of this much at one input limits a null to about 35 dB.
_SAME_WAVE_RAD = np.radians(2)
#: The usual names of keys that say how a bench is reached, and how patiently.
ACCESS_KEYS = frozenset({"address", "key", "port", "retries", "serial_number", "timeout_s", "uri"})


@dataclass(frozen=True)
class Traits:
    """What a backend's own keys say about its bench. Nothing else reads those keys."""

    front_end: Literal["shifters", "switch"] = "shifters"
    inputs: int | None = None
    #: What tells this hardware from any other, and outlasts a replug.
    identity: dict[str, object] = field(default_factory=dict)
    carrier_hz: float | None = None
    sample_rate_hz: float | None = None
    #: A higher chip code advances the phase. The driver then negates each code.
    advances: bool = False
    #: It spreads a frame's reads over wall time.
    paced: bool = False
    can_relock: bool = False
    #: Any process can compute its frames.
    simulated: bool = False
    #: The table that a simulator takes as its hardware.
    true_table: GainTable | None = None
    #: Keys, in any section, on which no result depends. They may change before `--resume`.
    access_keys: frozenset[str] = ACCESS_KEYS
    #: The key that sets `carrier_hz`.
    carrier_key: str = "radio.lo_hz"
    #: Its radio is real, and the host computes its array.
    computed: bool = False


class RelockSettings(Settings):
    """When to refresh each input's gain and phase between frames. Give either key, or both."""

    every_s: Seconds | None = Field(default=None, ge=0, description="Relock after this long.")
    null_db: Decibels | None = Field(
        default=None,
        gt=0,
        le=80,
        description="Check nulls before each frame, and relock if they are less deep than this.",
    )

    @property
    def wanted(self) -> bool:
        return self.every_s is not None or self.null_db is not None


class BenchSettings(SettingsFile):
    """A bench file. Each backend adds its own keys."""

    label: str | None = Field(
        default=None,
        coerce_numbers_to_str=True,
        description="Your name for this hardware. A table measured under another is refused.",
    )
    array: GeometrySettings = GeometrySettings()
    carrier_hz: Hertz | None = Field(
        default=None,
        ge=1e3,
        le=1e12,
        description="The frequency at the antennas; radio.lo_hz if empty.",
    )
    calibration: TableKey = Field(
        default=None, description="A table of what each state really does; empty for nominal."
    )
    relock: RelockSettings = RelockSettings()
    backend: Annotated[str, AnyCase] = Field(
        default="sim", description="The backend that reads this file."
    )

    def traits(self) -> Traits:
        return Traits()

    def idle_keys(self, kind: str) -> Iterator[tuple[str, str]]:
        """Each key that can change nothing in an experiment of this kind, with the cause."""
        if kind in ("ports", "finite"):
            yield "array", f"the {kind} model has no directions"
        has_table = any(isinstance(value, GainTable) for _, value in self)
        if not self.array.in_metres and (self.traits().carrier_hz or not has_table):
            yield "carrier_hz", "the array is given in wavelengths"

    def geometry(self, inputs: int) -> Geometry:
        """Where its `inputs` antennas are. Without `array` keys, that is as its table assumed."""
        carrier_hz = self.carrier_hz or self.traits().carrier_hz
        remembered = self.calibration.geometry if self.calibration else None
        if remembered and not self.array.is_stated:
            return remembered.at(carrier_hz)
        return self.array.geometry(inputs, carrier_hz)

    def identity(self) -> dict[str, str]:
        """As a calibration table stores it."""
        found = {"backend": self.backend, "label": self.label} | self.traits().identity
        return {key: str(value) for key, value in found.items() if value is not None}

    @model_validator(mode="after")
    def _table_is_for_this_bench(self) -> Self:
        self._narrow_tables()
        if self.calibration and (cause := self._misfit(self.calibration)):
            advice = "measure this bench with `hil calibrate run`"
            if self.traits().carrier_key in cause:
                advice += ", whose --frequencies covers a band"
            if self.traits().simulated:
                advice = "to simulate that bench, match its keys and set bench.hardware to it too"
            raise SettingError("calibration", f"{cause}; {advice}")
        if inputs := self.traits().inputs:
            self._need_table_of(self.geometry(inputs))
        if self.relock.wanted and not self.traits().can_relock:
            raise SettingError(
                "relock", "is set, but only a radio's phase shifters can be relocked; remove it"
            )
        return self

    def _narrow_tables(self) -> None:
        """Of a table for several carriers, keep what it gives for this one. A run stores that."""
        carrier_hz = self.traits().carrier_hz or self.carrier_hz
        for key, table in list(self):
            if isinstance(table, GainTable):
                vars(self)[key] = at_carrier(key, table, carrier_hz)  # The model is frozen.

    def _need_table_of(self, geometry: Geometry) -> None:
        """Refuse a table that took out another wave than this array gets from its direction."""
        table = self.calibration
        if table is None or table.geometry is None or table.direction_deg is None:
            return
        assumed = table.geometry.at(geometry.carrier_hz)
        turns = assumed.response(table.direction_deg) / geometry.response(table.direction_deg)
        if np.abs(np.angle(turns)).max() > _SAME_WAVE_RAD:
            raise SettingError(
                "calibration",
                f"took out a source at {in_words(table.direction_deg)} on {assumed.name}, and this "
                f"bench's array is {geometry.name}; correct the array keys, or measure it again "
                "with `hil calibrate run`",
            )

    def _misfit(self, table: GainTable) -> str | None:
        traits, here = self.traits(), self.identity()
        if cause := table.misfit(traits.front_end, traits.inputs or table.inputs):
            return cause
        carrier_hz, measured_hz = traits.carrier_hz, table.frequency_hz
        if carrier_hz and measured_hz and abs(measured_hz / carrier_hz - 1) > FREQUENCY_TOLERANCE:
            return (
                f"is a table for the frequency {measured_hz / 1e9:g} GHz, and "
                f"{traits.carrier_key} is {carrier_hz / 1e9:g} GHz"
            )
        if table.bench is None or table == traits.true_table:
            return None
        for key in sorted(here.keys() | table.bench.keys()):
            if here.get(key) != table.bench.get(key):
                return (
                    f"is a table for another bench, {table.source}: {key} was "
                    f"{table.bench.get(key, 'not set')} there, and is {here.get(key, 'not set')} "
                    "here"
                )
        return None
