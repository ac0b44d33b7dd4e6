"""The keys of a Pluto, and its ranges."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from hil.files.values import Count, Decibels, Hertz

from ...settings import SerialBenchSettings
from ..base import Datasheet, RadioSettings, need_pad
from .remedies import LIST_RADIOS

DATASHEET = Datasheet(
    adc_range=(-2048, 2047),
    rx_full_scale_dbm=4.0,
    rx_limit_dbm=2.5,
    # Full scale is 6.5 dBm, and a waveform of amplitude 1 takes half of the DAC's range.
    tx_unit_dbm=6.5 - 6.0206,
    # The chip's self-calibration can burst at full power whatever the gain setting, and two
    # transmitters can add in phase.
    worst_tx_dbm=6.5 + 6,
    lowest_tx_gain_db=-89.75,
    tx_gain_step_db=0.25,
    filter_loss_db=6.0,  # The FIR that pyadi-iio loads with the rate.
)
# libiio answers an empty or partial URI by searching the network. A bare `usb:` searches only USB.
_FULL_URI = re.compile(
    r"ip:[\w\[][\w.:%\[\]-]*|usb:(\d+\.\d+(\.\d+)?)?|serial:\S+|local:", re.ASCII
)


class PlutoRadioSettings(RadioSettings):
    uri: str = Field(
        description='Such as ip:192.168.2.1, usb:1.5.5, or "usb:" in quotes for the only one.'
    )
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
        ge=DATASHEET.lowest_tx_gain_db,
        le=0,
        description="No transmitter's gain is ever set above this.",
    )

    @field_validator("uri", mode="before")
    @classmethod
    def _full_uri(cls, uri: Any) -> str:
        if uri == {"usb": None}:  # YAML reads `--set radio.uri=usb:` as a key.
            return "usb:"
        if not isinstance(uri, str) or not _FULL_URI.fullmatch(uri.strip()):
            raise ValueError(
                f"fill in the radio's full address, such as ip:192.168.2.1; {LIST_RADIOS}"
            )
        return uri.strip()

    @model_validator(mode="after")
    def _cannot_damage_the_receiver(self) -> Self:
        need_pad(self, DATASHEET)
        return self


class PlutoSettings(SerialBenchSettings):
    radio: PlutoRadioSettings
