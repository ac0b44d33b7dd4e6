"""Where a bench's calibration enters: its key, and the weights that follow from it."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import user_path

from .states import Weights


class CalibrationKeys(Settings):
    """Part of every bench file."""

    calibration: Annotated[Path, BeforeValidator(user_path)] | None = Field(
        default=None, description="A table of what each state really does; empty for nominal."
    )


def calibrated(nominal: Weights, bench: CalibrationKeys) -> Weights:
    """The weights that a bench really realises. Their `codes` are what its driver sends."""
    if bench.calibration is not None:
        raise SettingError("calibration", "is set, but this version reads no tables; remove it")
    return nominal
