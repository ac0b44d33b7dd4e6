"""The keys of a Phaser."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import AnyCase, Count, Decibels, Flag, Hertz, Seconds
from hil.interface.bench import Traits

from ..radios.base import need_pad
from ..radios.pluto.settings import DATASHEET, PlutoRadioSettings
from ..selectors.wiring import Section
from ..settings import RadioBenchSettings

PHASE_BITS = 7
#: The band of its antennas and its oscillator, with some room on either side.
LOWEST_CARRIER_HZ = 9.5e9
HIGHEST_CARRIER_HZ = 11e9
# The makers' sources give 14, 14.4 and 15 mm.
_USUAL_SPACING_M = 0.014
# libiio answers an empty or partial URI by searching the network.
_FULL_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|local:", re.ASCII)


class PhaserRadioSettings(PlutoRadioSettings):
    uri: str = Field(description="The Phaser's Pluto, such as ip:phaser.local:50901.")
    lo_hz: Hertz = Field(
        default=2.2e9, ge=1.8e9, le=2.6e9, description="The IF, to which the Pluto is tuned."
    )
    sample_rate_hz: Hertz = Field(
        default=10e6,
        ge=2.1e6,
        le=20e6,
        description="Also the band within which a source may wander.",
    )
    transmitters: Count = Field(
        default=0, ge=0, le=1, description="1 if the transmit antenna is fitted."
    )
    tx_gain_limit_db: Decibels = Field(
        default=-10,
        ge=DATASHEET.lowest_tx_gain_db,
        le=0,
        description="The transmitter's gain is never set above this.",
    )

    @model_validator(mode="after")
    def _cannot_damage_the_receiver(self) -> Self:
        if self.transmitters:
            need_pad(self, DATASHEET)
        return self


class BeamformerSettings(Settings):
    phase_sign: Annotated[Literal["delay", "advance"], AnyCase] = Field(
        default="advance", description="What a higher phase does to an element's signal."
    )
    attenuation: Count = Field(
        default=1,
        ge=0,
        le=1,
        description="The value of the ADAR1000 driver's `attenuation` attribute that gives full "
        "gain. `hil doctor` measures it.",
    )
    settle_s: Seconds = Field(default=0, ge=0, le=10, description="Waited after each state.")


class BoardSettings(Settings):
    uri: str = Field(description="The Phaser's Raspberry Pi, such as ip:phaser.local.")
    find_source: Flag = Field(
        default=True, description="Look for a source outside near carrier_hz, and tune by it."
    )
    tx_switch: Count = Field(
        default=0,
        ge=0,
        le=1,
        description="The level of TX_SW, which picks the transmit socket. `hil doctor` tries both.",
    )

    @field_validator("uri", mode="before")
    @classmethod
    def _full_uri(cls, uri: Any) -> str:
        if not isinstance(uri, str) or not _FULL_URI.fullmatch(uri.strip()):
            raise ValueError("fill in the full address of its Raspberry Pi, as in ip:phaser.local")
        return uri.strip()


class PhaserSettings(RadioBenchSettings):
    inputs: Count = Field(
        default=4,
        description="4 for elements 5 to 8, which are one chain, or 8 for the sum of both chains.",
    )
    carrier_hz: Hertz = Field(
        default=10.525e9,
        ge=LOWEST_CARRIER_HZ,
        le=HIGHEST_CARRIER_HZ,
        description="At the antennas. `hil doctor --transmitters 0` finds that of your source.",
    )
    radio: PhaserRadioSettings
    phaser: BoardSettings
    # The ADAR1000s are its shifters, though they hang on no serial board.
    shifters: BeamformerSettings = BeamformerSettings()  # type: ignore[assignment]

    @model_validator(mode="before")
    @classmethod
    def _usual_spacing(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        name = next((key for key in keys if str(key).lower() == "array"), "array")
        array = keys.get(name) or {}
        if not isinstance(array, dict):
            return keys
        stated = {str(key).lower() for key, value in array.items() if value is not None}
        if stated & {"spacing", "spacing_m", "positions_m"}:
            return keys
        return keys | {name: array | {"spacing_m": _USUAL_SPACING_M}}

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if self.inputs not in (4, 8):
            raise SettingError("inputs", f"is {self.inputs}; a Phaser is used with 4 or 8")
        if (self.phase_bits or 1) > PHASE_BITS:
            raise SettingError("phase_bits", f"is {self.phase_bits}; it has 1 to {PHASE_BITS}")
        for key in ("switch", "attenuators", "computed_array"):
            if getattr(self, key):
                raise SettingError(key, "is given, but a Phaser has its own shifters; remove it")
        if self.array.shape != "line":
            raise SettingError("array.shape", "is not line, and a Phaser is one; remove it")
        return self

    @property
    def sections_by_board(self) -> list[list[tuple[str, Section]]]:
        return []

    def traits(self) -> Traits:
        identity: dict[str, object] = {"backend": "virtual-phaser"} if self.emulator else {}
        identity["shifters.phase_sign"] = self.shifters.phase_sign
        identity["radio.lo_hz"] = self.radio.lo_hz
        return replace(
            self.common_traits(),
            identity=identity,
            carrier_hz=self.carrier_hz,
            carrier_key="carrier_hz",
            advances=self.shifters.phase_sign == "advance",
        )

    def idle_keys(self, kind: str) -> Iterator[tuple[str, str]]:
        yield from (each for each in super().idle_keys(kind) if each[0] != "carrier_hz")
        if not self.radio.transmitters:
            yield "phaser.tx_switch", "radio.transmitters is 0"
