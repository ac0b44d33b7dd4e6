"""What other programs, and the radio itself, do to the virtual Pluto's settings."""

from typing import Annotated, Literal

from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import AnyCase, BracketsOptional, Count, Decibels, Flag

Changed = Literal[
    "ensm_mode", "calib_mode", "rf_dc_tracking", "bb_dc_tracking", "rx_port", "tx_port"
]


class StateSettings(Settings):
    left_over: Flag = Field(
        default=False,
        description="Start as other programs leave it: RX oscillator off, loopback on, rates ÷ 8.",
    )
    left_changed: Annotated[list[Annotated[Changed, AnyCase]], BracketsOptional] = Field(
        default=[],
        description="Also start with these changed: asleep, calibrating by hand only, not "
        "tracking DC, or on port B.",
    )
    gain_reset_db: Decibels | None = Field(
        default=None, ge=-89.75, le=0, description="Setting the rate puts each TX gain here."
    )
    agc_at_upload: Count | None = Field(
        default=None, ge=1, description="The AGC comes back on at this upload."
    )
    fir_loss_db: Decibels = Field(
        default=0, ge=0, le=20, description="Lost in the FIR filter; 6 with pyadi-iio's on a Pluto."
    )
    iiod_version: str = Field(
        default="0.25",
        pattern=r"^[01]\.\d{1,2}$",
        coerce_numbers_to_str=True,
        description="What the radio's server reports. From 1.0, it fills the next block unasked.",
    )

    @property
    def reads_ahead(self) -> bool:
        return self.iiod_version.startswith("1.")
