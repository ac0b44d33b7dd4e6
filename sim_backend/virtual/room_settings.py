"""The keys under `virtual.delays` and `virtual.room`: what lies between the radio and the array."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import BracketsOptional, Decibels, Hertz, Number, Seconds

# The delays that every virtual bench has unless its file says otherwise. A metre of cable takes
# 5 ns, and cables that were cut to match differ by some centimetres.
USUAL_PATH_NS = 5.0
USUAL_CABLES_RMS_NS = 0.3

_Nanoseconds = Annotated[Number, Field(ge=-1000, le=1000)]


class DelaySettings(Settings):
    """A delay tilts the phase across the band, and leaves the gain at the IF as it is."""

    path_ns: Number = Field(
        default=USUAL_PATH_NS,
        ge=0,
        le=1000,
        description="How much later the path through the array arrives than the radio's leakage.",
    )
    cables_rms_ns: Number = Field(
        default=USUAL_CABLES_RMS_NS,
        ge=0,
        le=1000,
        description="RMS by which the inputs' cables differ; 1 ns is 20 cm.",
    )
    cables_ns: Annotated[list[_Nanoseconds], BracketsOptional] | None = Field(
        default=None, description="Each input's extra delay, in place of drawn ones."
    )

    def check(self, inputs: int) -> None:
        if self.cables_ns is not None and len(self.cables_ns) != inputs:
            raise SettingError(
                "virtual.delays.cables_ns",
                f"has {len(self.cables_ns)} entries for {inputs} inputs; give one for each",
            )

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if self.cables_ns is not None:
            yield "cables_rms_ns", "delays.cables_ns gives each delay"


class RoomSettings(Settings):
    echo_db: Decibels | None = Field(
        default=None,
        ge=-10,
        le=60,
        description="All echoes together lie this far under the direct path; empty for none.",
    )
    delay_spread_ns: Number = Field(
        default=15,
        ge=0,
        le=500,
        description="RMS, of the direct path and its echoes: 15 in a home, 50 in an office.",
    )
    people_db: Decibels | None = Field(
        default=None,
        ge=0,
        le=80,
        description="Rays off people who walk lie this far under the direct path; empty for none.",
    )
    people_hz: Hertz = Field(
        default=3, ge=0, le=1000, description="Their largest Doppler shift; 1 m/s is about 8 Hz."
    )
    wifi_duty: Number = Field(default=0, ge=0, lt=1, description="The share of time with Wi-Fi on.")
    wifi_dbm: Decibels = Field(
        default=-65, ge=-150, le=0, description="Its power in 20 MHz, at each input."
    )
    wifi_burst_s: Seconds = Field(
        default=0.0004, ge=1e-5, le=1, description="The mean length of its bursts."
    )

    def idle_keys(self, cabled: bool) -> Iterator[tuple[str, str]]:
        if cabled:
            for key in ("echo_db", "delay_spread_ns", "people_db", "people_hz"):
                yield key, "the transmitters are cabled to the inputs"
        if not cabled and self.echo_db is None:
            yield "delay_spread_ns", "room.echo_db is empty"
        if not cabled and self.people_db is None:
            yield "people_hz", "room.people_db is empty"
        if not self.wifi_duty:
            for key in ("wifi_dbm", "wifi_burst_s"):
                yield key, "room.wifi_duty is 0"
