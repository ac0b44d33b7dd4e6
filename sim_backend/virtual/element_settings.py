"""The keys under `virtual.elements`: what each input's shifter or port is really like."""

from typing import Annotated, Literal

from pydantic import Field

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import AnyCase, BracketsOptional, Count, Decibels


class ElementSettings(Settings):
    phase_sign: Annotated[Literal["delay", "advance"], AnyCase] = Field(
        default="delay", description="What a higher shifter code does to the signal's phase."
    )
    dead: Annotated[list[Count], BracketsOptional] = Field(
        default=[], description="Inputs, from 0, that pass no signal."
    )
    isolation_db: Decibels = Field(
        default=50, ge=0, le=300, description="Loss through a port of the switch that is off."
    )

    def check(self, inputs: int) -> None:
        """Refuse what a bench of this many inputs cannot have, before it starts."""
        if any(not 0 <= index < inputs for index in self.dead):
            raise SettingError(
                "virtual.elements.dead", f"is {self.dead}; the inputs run from 0 to {inputs - 1}"
            )
