"""The truth about a virtual bench's instruments. The drivers never see these keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import (
    AnyCase,
    BracketsOptional,
    Count,
    Decibels,
    Flag,
    Hertz,
    Number,
    Seconds,
)
from hil.geometry.array import USUAL_SOURCES_DEG, Geometry
from hil.geometry.directions import DirectionAnywhereKey
from hil.interface.interferers import OutsideKey

from .analog import AnalogSettings
from .attributes import TUNING_HZ
from .chips import PE44820, SerialChip, SwitchChip
from .element_settings import ElementSettings
from .faults import FaultSettings
from .habits import HabitSettings
from .room_settings import DelaySettings, RoomSettings
from .state import StateSettings


@dataclass(frozen=True)
class Layout:
    """What the bench file says is there."""

    inputs: int
    shifter: SerialChip = PE44820
    attenuator: SerialChip | None = None
    #: In place of the shifters.
    switch: SwitchChip | None = None
    baud: int = 115200
    lo_hz: float = 2e9
    #: None for a line at half a wavelength.
    array: Geometry | None = None

    @property
    def geometry(self) -> Geometry:
        return self.array or Geometry.line(self.inputs)

    @classmethod
    def from_json(cls, keys: dict[str, Any]) -> Self:
        kinds = {"shifter": SerialChip, "attenuator": SerialChip, "switch": SwitchChip}
        parts = {name: kind(**keys[name]) for name, kind in kinds.items() if keys[name]}
        parts["array"] = Geometry.model_validate(keys["array"])
        return cls(**keys | parts)


class Hardware(Settings):
    transmitters: Count = Field(default=2, ge=1, le=2, description="The radio's channels.")
    transceiver: Annotated[Literal["ad9363", "ad9361"], AnyCase] | None = Field(
        default=None,
        description="The radio's chip; empty for an AD9363, unless radio.lo_hz needs an AD9361.",
    )
    seed: Count = Field(
        default=0, ge=0, description="Draws the whole bench: room, cables, images and shifters."
    )
    centre_hz: Hertz | None = Field(
        default=None,
        ge=70e6,
        le=6e9,
        description="Gains are as drawn on this carrier, and delays turn them on any other; empty "
        "for the same gains on every carrier.",
    )
    path_loss_db: Decibels = Field(
        default=45, ge=0, le=300, description="From each transmitter to the array, pad included."
    )
    cabled: Flag = Field(
        default=False, description="Cables take TX1 to input 0, TX2 to 1, and their sum to 2."
    )
    source_angles_deg: Annotated[
        tuple[DirectionAnywhereKey, DirectionAnywhereKey], BracketsOptional
    ] = Field(
        default=USUAL_SOURCES_DEG,
        description="The directions of TX1 and TX2, when no scene moves them. Give both. "
        "`hil pattern` and an open bench take this key on the simulator too.",
    )
    noise_figure_db: Decibels = Field(default=5, ge=0, le=100, description="Of the receiver.")
    unplugged: Annotated[list[Annotated[Count, Field(ge=1, le=2)]], BracketsOptional] = Field(
        default=[], description="Transmitters, 1 or 2, whose cable is off."
    )
    outside: OutsideKey = Field(
        default=None,
        description="Sources outside the radio: a list like `scene.interferers`, or one source "
        "with the keys below; empty for none.",
    )
    delays: DelaySettings = DelaySettings()
    room: RoomSettings = RoomSettings()
    analog: AnalogSettings = AnalogSettings()
    habits: HabitSettings = HabitSettings()
    faults: FaultSettings = FaultSettings()
    state: StateSettings = StateSettings()
    elements: ElementSettings = ElementSettings()
    fractional_delay: Number = Field(
        default=0.5, ge=0, lt=1, description="TX-to-RX delay in samples; 0.5 is the worst case."
    )
    frequency_offset_hz: Hertz = Field(
        default=0, ge=-1e6, le=1e6, description="Left between TX and RX at equal LO settings."
    )
    dc_leakage: Number = Field(default=25, ge=0, le=4096, description="In ADC steps.")
    settle_s: Seconds = Field(
        default=0.0002, ge=0, le=10, description="How long the chips keep their old state."
    )
    board_clock_ppm: Number = Field(
        default=1000,
        ge=-50_000,
        le=50_000,
        description="The board's clock runs this much faster than the radio's.",
    )
    paced: Flag = Field(
        default=False, description="Take as long as the sampling, USB and serial line would."
    )

    def transceiver_for(self, lo_hz: float) -> str:
        low_hz, high_hz = TUNING_HZ["ad9363"]
        return self.transceiver or ("ad9363" if low_hz <= lo_hz <= high_hz else "ad9361")

    def idle_keys(self, kind: str, switch: bool) -> Iterator[tuple[str, str]]:
        if kind == "blind" and isinstance(self.outside, list):
            yield "outside", "the scene's own interferers replace those of the list"
        elif kind == "blind":
            yield from ((f"outside.{key}", "the scene sets it") for key in ("interferer", "inr_db"))
        if self.cabled or kind in ("array", "blind"):
            yield "source_angles_deg", "the cables, or the experiment's scene, set the paths"
        yield from ((f"habits.{key}", cause) for key, cause in self.habits.idle_keys())
        yield from ((f"delays.{key}", cause) for key, cause in self.delays.idle_keys())
        yield from ((f"room.{key}", cause) for key, cause in self.room.idle_keys(self.cabled))
        yield from ((f"analog.{key}", cause) for key, cause in self.analog.idle_keys())
        if not self.habits.leakage_db:
            yield "delays.path_ns", "habits.leakage_db is empty, so nothing comes earlier"
        if not self.faults.every:
            yield from ((f"faults.{key}", "faults.every is empty") for key in ("kinds", "seed"))
        if not self.elements.warm_up_deg and not self.elements.warm_up_db:
            yield "elements.warm_up_s", "nothing warms up"
        of_shifters = ["phase_sign", "reversed", "stuck", "phase_error_deg", "gain_error_db"]
        of_shifters += ["bit_phase_error_deg", "bit_gain_error_db"]
        for key in of_shifters if switch else ["isolation_db"]:
            yield f"elements.{key}", f"this bench has no {'shifters' if switch else 'switch'}"
