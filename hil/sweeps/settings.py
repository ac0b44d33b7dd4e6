"""The keys of a sweep file, and the points of its grid."""

import re
from decimal import Decimal
from itertools import product
from math import prod
from typing import Any

from pydantic import Field, field_validator

from hil.errors import SettingError
from hil.files.settings import Settings, SettingsFile
from hil.files.values import Count, Number

MAX_POINTS = 10_000

_NUMBER = r"([-+]?\d{1,18}(?:\.\d{1,18})?)"
_RANGE = re.compile(rf"{_NUMBER}\s*\.\.\s*{_NUMBER}(?:\s+step\s+{_NUMBER})?", re.I | re.ASCII)

Point = dict[str, Any]


class Selection(Settings):
    """Screen on the grid's frames, freeze the best few points, and validate those on new frames."""

    screen_error: Number = Field(
        default=1, ge=0, le=1, description="Most joint error of a candidate in screening."
    )
    candidates: Count = Field(
        default=1, ge=1, le=100, description="Points per controller to freeze, by goodput."
    )
    validation_frames: Count = Field(ge=1, le=10**9, description="New frames for each candidate.")
    target_error: Number = Field(
        default=1, gt=0, le=1, description="Most that a chosen point's simultaneous bound may be."
    )


class SweepSettings(SettingsFile):
    experiment: str = Field(description="A shipped name, or a path relative to this file.")
    set: dict[str, Any] = Field(default={}, description="Keys that hold at every point.")
    grid: list[dict[str, list[Any]]] = Field(
        description="Keys, each with a list of values or a range such as `0..40 step 5`. "
        "A list of such grids gives their union."
    )
    select: Selection | None = Field(default=None, description="Choose a point per controller.")

    @field_validator("set", mode="before")
    @classmethod
    def _dotted_set(cls, keys: Any) -> Any:
        return _dotted(keys or {}) if isinstance(keys, dict | None) else keys

    @field_validator("grid", mode="before")
    @classmethod
    def _expand(cls, grids: Any) -> Any:
        grids = grids if isinstance(grids, list) else [grids]
        if not grids or not all(isinstance(grid, dict) and grid for grid in grids):
            raise ValueError("give keys with their values, such as `scene.inr_db: [10, 20]`")
        axes = [{key: _axis(key, value) for key, value in _dotted(grid).items()} for grid in grids]
        count = sum(prod(size for size, _ in grid.values()) for grid in axes)
        if count > MAX_POINTS:
            raise SettingError(
                "grid", f"has {count} points, and the limit is {MAX_POINTS}; use fewer values"
            )
        return [{key: list(values) for key, (_, values) in grid.items()} for grid in axes]

    @property
    def points(self) -> list[Point]:
        """In order, with each grid's last key changing fastest."""
        return [
            dict(zip(grid, values, strict=True))
            for grid in self.grid
            for values in product(*grid.values())
        ]


def _dotted(section: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in section.items():
        name = prefix + key.lower()
        keys |= _dotted(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return keys


def _axis(key: str, value: Any) -> tuple[int, Any]:
    """How many values, and the values. A range is counted before it is made."""
    if isinstance(value, str) and (match := _RANGE.fullmatch(value.strip())):
        first, last, step = (Decimal(part or 1) for part in match.groups())
        if not step or (last - first) / step < 0:
            raise SettingError(f"grid.{key}", f"is {value}, which is empty; check the step's sign")
        size = int((last - first) / step) + 1
        numbers = (first + n * step for n in range(size))
        return size, (int(n) if n == int(n) else float(n) for n in numbers)
    if value in (None, []):
        raise SettingError(f"grid.{key}", "has no values; list some, such as [10, 20]")
    values = value if isinstance(value, list) else [value]
    return len(values), values
