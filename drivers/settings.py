"""The keys of a real bench's file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import AnyCase, BracketsOptional, Count, Decibels, Flag, Hertz, Seconds
from hil.interface.backend import BenchSettings

LOWEST_TX_GAIN_DB = -89.75
RX_LIMIT_DBM = 2.5
# The chip's self-calibration can burst at full power whatever the gain setting: up to 6.5 dBm
# from each transmitter, and 6 dB more when two add in phase.
WORST_TX_DBM = 12.5

# libiio answers an empty or partial URI by searching the network.
_FULL_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?|serial:\S+|local:", re.ASCII)
_MOST_SHIFTERS = 8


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


class BoardSettings(Settings):
    port: str = Field(description="The board's serial port, such as /dev/ttyACM0 or COM3.")
    baud: Count = Field(default=115200, ge=300, le=12_000_000, description="The line's speed.")
    settle_s: Seconds = Field(
        default=0.0003, ge=0, le=10, description="Wait between the acknowledgement and a capture."
    )
    timeout_s: Seconds = Field(default=0.5, ge=0.01, le=60, description="For each of its replies.")
    boot_s: Seconds = Field(
        default=4, ge=0, le=120, description="For the board to restart once its port is opened."
    )

    @field_validator("port", mode="before")
    @classmethod
    def _device_name(cls, port: Any) -> str:
        if not isinstance(port, str) or not port.strip() or not port.isprintable():
            raise ValueError(
                "fill in the board's serial port; `python -m serial.tools.list_ports` lists them"
            )
        return port.strip()


class ShifterSettings(BoardSettings):
    chip: Annotated[Literal["pe44820"], AnyCase] = Field(
        default="pe44820", description="The phase shifter on each input."
    )
    addresses: Annotated[list[Annotated[Count, Field(ge=0, le=15)]], BracketsOptional] | None = (
        Field(default=None, description="Each chip's address pins; empty for 0, 1, 2, ...")
    )
    phase_sign: Annotated[Literal["delay", "advance"], AnyCase] = Field(
        default="delay", description="What a higher code does to the signal's phase."
    )


class AttenuatorSettings(Settings):
    chip: Annotated[Literal["pe4302"], AnyCase] = Field(
        default="pe4302", description="The attenuator on each input."
    )


class SwitchSettings(BoardSettings):
    chip: Annotated[Literal["pe42582"], AnyCase] = Field(
        default="pe42582", description="The RF switch."
    )
    wiring: Annotated[Literal["ports", "antennas"], AnyCase] = Field(
        description="`ports`: TX1, TX2 and their sum are cabled to it. `antennas`: it is an array."
    )


class PlutoSettings(BenchSettings):
    inputs: Count = Field(default=4, ge=1, le=_MOST_SHIFTERS, description="Phase shifters in use.")
    phase_bits: Count | None = Field(
        default=None, ge=1, le=8, description="Use only the chip's highest bits; empty for all."
    )
    radio: RadioSettings
    shifters: ShifterSettings | None = None
    attenuators: AttenuatorSettings | None = None
    switch: SwitchSettings | None = None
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
    def _an_address_per_input(self) -> Self:
        if (self.shifters is None) == (self.switch is None):
            raise SettingError("shifters", "or switch must be given, and not both")
        addresses = self.shifters.addresses if self.shifters else None
        if addresses is not None and len(addresses) != self.inputs:
            raise SettingError(
                "shifters.addresses",
                f"has {len(addresses)} entries for {self.inputs} inputs; give one for each",
            )
        return self
