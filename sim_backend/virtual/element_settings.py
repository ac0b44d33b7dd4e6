"""The keys under `virtual.elements`: what each input's shifter or port is really like."""

from typing import Annotated, Literal

from pydantic import Field

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import AnyCase, BracketsOptional, Count, Decibels, Number, Seconds
from hil.tables.gain_table import TableKey

from .chips import SerialChip


class StuckBit(Settings):
    input: Count = Field(ge=0, description="The input, from 0.")
    bit: Count = Field(ge=0, description="From 0, the lowest: on a PE44820, 7 is the 180° bit.")
    level: Count = Field(default=0, ge=0, le=1, description="What it is stuck at.")


class ElementSettings(Settings):
    phase_sign: Annotated[Literal["delay", "advance"], AnyCase] = Field(
        default="delay",
        description="What a higher code does to the phase; if not set, shifters.phase_sign.",
    )
    dead: Annotated[list[Count], BracketsOptional] = Field(
        default=[], description="Inputs, from 0, that pass no signal."
    )
    reversed: Annotated[list[Count], BracketsOptional] = Field(
        default=[], description="Inputs whose shifter takes its bits in the opposite order."
    )
    stuck: StuckBit | None = Field(default=None, description="A shifter's bit that never moves.")
    isolation_db: Decibels = Field(
        default=50, ge=0, le=300, description="Loss through a port of the switch that is off."
    )
    table: TableKey = Field(
        default=None, description="A calibration table to take as the truth; empty for ideal chips."
    )
    phase_error_deg: Number = Field(default=0, ge=0, le=180, description="RMS, of each state.")
    gain_error_db: Decibels = Field(default=0, ge=0, le=20, description="RMS, of each state.")
    bit_phase_error_deg: Number = Field(
        default=0, ge=0, le=45, description="RMS over the states, of errors that add bit by bit."
    )
    bit_gain_error_db: Decibels = Field(
        default=0, ge=0, le=10, description="The same for the loss of each bit."
    )
    cable_phase_deg: Number = Field(default=0, ge=0, le=360, description="RMS, of each input.")
    cable_gain_db: Decibels = Field(default=0, ge=0, le=20, description="RMS, of each input.")
    warm_up_deg: Number = Field(
        default=0, ge=0, le=3600, description="RMS of how far each input drifts in all."
    )
    warm_up_db: Decibels = Field(default=0, ge=0, le=20, description="The same for its gain.")
    warm_up_s: Seconds = Field(default=600, ge=1e-3, description="The drift's time constant.")
    seed: Count = Field(default=0, ge=0, description="Draws the errors; the same at every start.")

    def check(self, inputs: int, shifter: SerialChip) -> None:
        """Refuse what a bench of this many inputs cannot have, before it starts."""
        stuck = [self.stuck.input] if self.stuck else []
        for key, named in {"dead": self.dead, "reversed": self.reversed, "stuck": stuck}.items():
            if any(not 0 <= index < inputs for index in named):
                raise SettingError(
                    f"virtual.elements.{key}", f"is {named}; the inputs run from 0 to {inputs - 1}"
                )
        if self.stuck and self.stuck.bit >= shifter.code_bits:
            raise SettingError(
                "virtual.elements.stuck.bit",
                f"is {self.stuck.bit}; this chip's bits run from 0 to {shifter.code_bits - 1}",
            )
        if self.table and self.table.band:
            raise SettingError(
                "virtual.elements.table",
                "is for several carriers, which cannot be emulated; give a table of one",
            )
        if self.table and shifter.steps_per_turn() != 2**shifter.code_bits:
            raise SettingError(
                "virtual.elements.table",
                "cannot be emulated on a chip whose codes do not fill the circle exactly; remove "
                "it, or change shifters.chip",
            )
        if self.table and (cause := self.table.misfit(self.table.kind, inputs)):
            raise SettingError("virtual.elements.table", f"{cause}; give another table")
