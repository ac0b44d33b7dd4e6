"""The truth about a virtual bench's instruments. The drivers never see these keys."""

from typing import Annotated, Literal

from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import AnyCase, Count, Decibels, Flag, Hertz, Number, Seconds


class Hardware(Settings):
    transmitters: Count = Field(default=2, ge=1, le=2, description="The radio's channels.")
    path_loss_db: Decibels = Field(
        default=45, ge=0, le=300, description="From each transmitter to the array, pad included."
    )
    fractional_delay: Number = Field(
        default=0.5, ge=0, lt=1, description="TX-to-RX delay in samples; 0.5 is the worst case."
    )
    frequency_offset_hz: Hertz = Field(
        default=0, ge=-1e6, le=1e6, description="Left between TX and RX at equal LO settings."
    )
    dc_leakage: Number = Field(default=25, ge=0, le=4096, description="In ADC steps.")
    phase_sign: Annotated[Literal["delay", "advance"], AnyCase] = Field(
        default="delay", description="What a higher shifter code does to the signal's phase."
    )
    settle_s: Seconds = Field(
        default=0.0002, ge=0, le=10, description="How long the shifters keep their old state."
    )
    paced: Flag = Field(
        default=False, description="Take as long as the sampling, USB and serial line would."
    )
