"""The truth about a virtual Phaser. The drivers never see these keys."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import AnyCase, BracketsOptional, Count, Decibels, Flag, Hertz, Number

from ..hardware import Hardware

Device = Literal["adar1000_0", "adar1000_1", "adf4159", "ad7291"]
_NOT_MODELLED = (
    *("settle_s", "frequency_offset_hz", "centre_hz", "analog", "room.wifi_duty"),
    *("habits.gap_share", "habits.burst_share", "habits.tone_dbm", "habits.mirrored"),
)


class SourceSettings(Settings):
    """A free-running tone, like the kit's HB100. A `blind` experiment's scene replaces it."""

    enabled: Flag = Field(default=True, description="Whether the tone from outside is on.")
    frequency_hz: Hertz = Field(default=10.5213e9, ge=9e9, le=12e9, description="Its mean.")
    wander_hz: Hertz = Field(
        default=200e3, ge=0, le=1e8, description="How far it strays from that."
    )
    angle_deg: Number = Field(default=0, ge=-90, le=90, description="From broadside.")
    level_db: Decibels = Field(
        default=30, ge=-60, le=80, description="Over all inputs, against a sample's noise."
    )


class BoardSettings(Settings):
    old_kernel: Flag = Field(default=False, description="Its ADAR1000 driver has no latch.")
    missing: Annotated[list[Annotated[Device, AnyCase]], BracketsOptional] = Field(
        default=[], description="Chips that the kernel has not found."
    )
    full_gain_attenuation: Count = Field(
        default=1, ge=0, le=1, description="The value of `attenuation` that gives full gain."
    )
    antenna_tx_switch: Count = Field(
        default=0, ge=0, le=1, description="The level of TX_SW that reaches the transmit antenna."
    )
    halves_deg: Number = Field(
        default=0, ge=-180, le=180, description="The phase of RX2's chain against RX1's."
    )


class PhaserHardware(Hardware):
    source: SourceSettings = SourceSettings()
    board: BoardSettings = BoardSettings()

    def idle_keys(self, kind: str, switch: bool) -> Iterator[tuple[str, str]]:
        yield from super().idle_keys(kind, switch)
        yield "outside", "a virtual Phaser's source is virtual.source"
        for key in _NOT_MODELLED:
            yield key, "a virtual Phaser does not model it"
        if kind == "blind":
            for key in ("angle_deg", "level_db"):
                yield f"source.{key}", "the scene sets it"
