"""The keys of a real bench's file."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import Count, Decibels, Flag, Hertz, Seconds
from hil.interface.backend import BenchSettings

from .wiring import AttenuatorSettings, Section, ShifterSettings, SwitchSettings, wire

LOWEST_TX_GAIN_DB = -89.75
RX_LIMIT_DBM = 2.5
TX_FULL_SCALE_DBM = 6.5
# The chip's self-calibration can burst at full power whatever the gain setting, and two
# transmitters can add in phase.
WORST_TX_DBM = TX_FULL_SCALE_DBM + 6

# libiio answers an empty or partial URI by searching the network.
_FULL_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:", re.ASCII)
_MOST_INPUTS = 16


class RadioSettings(Settings):
    uri: str = Field(description="The Pluto's full address, such as ip:192.168.2.1 or usb:1.5.5.")
    lo_hz: Hertz = Field(ge=70e6, le=6e9, description="The carrier, for both TX and RX.")
    sample_rate_hz: Hertz = Field(
        default=4e6,
        ge=2.1e6,
        le=20e6,
        description="Also the analog bandwidth; a slot is 8 samples.",
    )
    transmitters: Count = Field(
        default=2, ge=1, le=2, description="1 for a Pluto whose second transmitter is not enabled."
    )
    tx_gain_limit_db: Decibels = Field(
        ge=LOWEST_TX_GAIN_DB, le=0, description="No transmitter's gain is ever set above this."
    )
    pad_db: Decibels | None = Field(
        default=None, ge=0, le=200, description="The fixed attenuator on each transmitter's cable."
    )
    over_the_air: Flag = Field(default=False, description="No cable joins TX to RX.")
    rx_gain_db: Count | None = Field(
        default=None, description="Manual receive gain; empty to choose it from the noise floor."
    )
    discard_captures: Count = Field(
        default=1, ge=0, le=16, description="Captures thrown away after each change of state."
    )
    retries: Count = Field(
        default=2, ge=0, le=16, description="Further tries after a bad capture, before it is lost."
    )
    keep_captures: Flag = Field(
        default=False, description="Store the raw samples of each read, 35 kB or more."
    )
    max_offset_hz: Hertz = Field(
        default=0.5, gt=0, description="Most TX-to-RX frequency offset that a run starts with."
    )
    timeout_s: Seconds = Field(default=5, ge=0.1, le=600, description="For each of its replies.")

    @field_validator("uri", mode="before")
    @classmethod
    def _full_uri(cls, uri: Any) -> str:
        if not isinstance(uri, str) or not _FULL_URI.fullmatch(uri.strip()):
            raise ValueError(
                "fill in the radio's full address, such as ip:192.168.2.1; `iio_info -s` lists them"
            )
        return uri.strip()

    @field_validator("rx_gain_db", mode="before")
    @classmethod
    def _without_unit(cls, gain: Any) -> Any:
        return re.sub(r"(?i)\s*db$", "", gain) if isinstance(gain, str) else gain

    @model_validator(mode="after")
    def _cannot_damage_the_receiver(self) -> Self:
        least = WORST_TX_DBM - RX_LIMIT_DBM
        if not self.over_the_air and (self.pad_db is None or self.pad_db < least):
            stated = "is not given" if self.pad_db is None else f"is {self.pad_db:g} dB"
            raise SettingError(
                "radio.pad_db",
                f"{stated}; the transmitters can burst at {WORST_TX_DBM:g} dBm together and RX "
                f"takes {RX_LIMIT_DBM:g} dBm. Fit and state a pad of at least {least:g} dB (30 is "
                "usual), or set radio.over_the_air if no cable joins TX to RX",
            )
        return self


class PlutoSettings(BenchSettings):
    inputs: Count = Field(default=4, ge=1, le=_MOST_INPUTS, description="Shifters or ports in use.")
    phase_bits: Count | None = Field(
        default=None, ge=1, description="Use only the chip's highest bits; empty for all."
    )
    radio: RadioSettings
    shifters: ShifterSettings | None = None
    attenuators: AttenuatorSettings | None = None
    switch: SwitchSettings | None = None
    slot_s: Seconds | None = Field(
        default=None,
        gt=0,
        le=3600,
        description="Read slot t at t times this, in wall time; empty to read at once.",
    )
    reconnect_s: Seconds = Field(
        default=30, ge=0, le=3600, description="How long a run waits for a lost radio or board."
    )
    emulator: str | None = Field(
        default=None, description="HOST:PORT of a virtual bench's scene control; empty if real."
    )

    @field_validator("emulator")
    @classmethod
    def _host_and_port(cls, address: str | None) -> str | None:
        match = re.fullmatch(r"[\w.-]+:(\d{1,5})", address or "", re.ASCII)
        if address is not None and not (match and int(match[1]) < 2**16):
            raise ValueError("it must be HOST:PORT, as `hil virtual` prints it")
        return address

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if self.shifters and self.switch:
            raise SettingError(
                "switch", "and shifters are both given; a bench has one or the other"
            )
        if not self.shifters and not self.switch:
            raise SettingError("shifters", "or switch is missing; `hil init` writes templates")
        for key in ("attenuators", "phase_bits"):
            if self.switch and getattr(self, key):
                raise SettingError(key, "is given, but a switch bench has none; remove it")
        if self.shifters and (self.phase_bits or 1) > (most := self.shifters.chip.phase_bits):
            raise SettingError("phase_bits", f"is {self.phase_bits}; this chip has 1 to {most}")
        for sections in self.sections_by_board:
            wire(sections, self.inputs)
        return self

    @property
    def sections_by_board(self) -> list[list[tuple[str, Section]]]:
        """The chips' sections with their names, grouped by the board that drives them."""
        boards: list[list[tuple[str, Section]]] = []
        for name in ("shifters", "switch", "attenuators"):
            if section := getattr(self, name):
                address = (section.port, section.serial_number)
                first = boards[0][0][1] if boards else None
                if first and address in ((None, None), (first.port, first.serial_number)):
                    boards[0].append((name, section))
                else:
                    boards.append([(name, section)])
        return boards
