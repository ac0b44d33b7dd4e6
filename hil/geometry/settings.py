"""The `array` section of a bench file."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hil.errors import SettingError
from hil.files.settings import Settings
from hil.files.values import AnyCase, Count, Metres, Number, user_path
from hil.shapes import Real

from .array import HALF_WAVE, Geometry

LIGHT_M_PER_S = 299_792_458
CLOSEST, WIDEST = 0.01, 100

# In wavelengths. No two real antennas are this near, so one is a row that was pasted twice.
_COINCIDING = 1e-3

_Position = Annotated[list[Metres], Field(min_length=2, max_length=3)]


class GeometrySettings(Settings):
    """Where the antennas are. They lie in the x–y plane, unless `positions_m` gives a z."""

    shape: Annotated[Literal["line", "planar", "circle"], AnyCase] = Field(
        default="line",
        description="Inputs count along x and then row by row; on a circle, from +y towards +x.",
    )
    spacing: Number | None = Field(
        default=None,
        ge=CLOSEST,
        le=WIDEST,
        description="Between neighbours, in wavelengths; 0.5 if neither spacing is given.",
    )
    spacing_m: Metres | None = Field(
        default=None, gt=0, le=1e4, description="Between neighbours, in metres."
    )
    rows: Count | None = Field(
        default=None, ge=2, description="Of a planar array; empty for a square one."
    )
    positions_m: list[_Position] | None = Field(
        default=None,
        min_length=1,
        description="In place of a shape: each input's [x, y] or [x, y, z], or a CSV file of them.",
    )

    @field_validator("positions_m", mode="before")
    @classmethod
    def _read_file(cls, value: Any) -> Any:
        if value is None or isinstance(value, list | tuple):
            return value
        from .positions import read_positions

        return read_positions(user_path(value))

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        if self.spacing and self.spacing_m:
            raise SettingError("array.spacing", "and array.spacing_m are both given; keep one")
        if self.positions_m:
            for key in ("shape", "spacing", "spacing_m", "rows"):
                if getattr(self, key) not in (None, "line"):
                    raise SettingError(
                        f"array.{key}", "is given, but array.positions_m replaces it; keep one"
                    )
        if self.rows and self.shape != "planar":
            raise SettingError(
                "array.rows", f"is given for a {self.shape}; set array.shape to planar"
            )
        return self

    @property
    def is_stated(self) -> bool:
        return bool(self.model_dump(exclude_defaults=True))

    @property
    def in_metres(self) -> bool:
        return bool(self.spacing_m or self.positions_m)

    def geometry(self, inputs: int, carrier_hz: float | None) -> Geometry:
        """The array of this many inputs. Only one that is given in metres needs the carrier."""
        if not self.in_metres:
            spacing = self.spacing or HALF_WAVE
            name = f"{self._noun(inputs)} at a spacing of {spacing:.4g} wavelengths"
            return Geometry.of(spacing * self._lattice(inputs), name)
        key = "array.spacing_m" if self.spacing_m else "array.positions_m"
        if not carrier_hz:
            raise SettingError(
                key,
                "is in metres, and this bench has no frequency; add carrier_hz, such as 2.4 GHz",
            )
        wavelength_m = LIGHT_M_PER_S / carrier_hz
        if self.spacing_m is None:
            positions = self._listed_m(inputs) / wavelength_m
            _need_apart(positions)
            return Geometry.of(positions, f"{inputs} antennas at listed positions", carrier_hz)
        spacing = self.spacing_m / wavelength_m
        if not CLOSEST <= spacing <= WIDEST:
            raise SettingError(
                key,
                f"is {self.spacing_m:g} m, which is {spacing:.3g} wavelengths at "
                f"{carrier_hz / 1e9:g} GHz; it must be {CLOSEST} to {WIDEST} of them. Write a "
                "unit if it is not metres, as in 14 mm",
            )
        name = f"{self._noun(inputs)} at a spacing of {1000 * self.spacing_m:.4g} mm"
        return Geometry.of(spacing * self._lattice(inputs), name, carrier_hz)

    def _noun(self, inputs: int) -> str:
        if self.shape == "planar":
            rows = self._rows(inputs)
            return f"a plane of {rows} × {inputs // rows}"
        return f"a {self.shape} of {inputs}"

    def _lattice(self, inputs: int) -> Real:
        """(L, 3): the shape, with neighbours 1 apart."""
        index = np.arange(inputs)
        positions = np.zeros((inputs, 3))
        if self.shape == "circle":
            if inputs < 3:
                raise SettingError(
                    "array.shape", f"is circle, which needs at least 3 inputs, not {inputs}"
                )
            radius = 0.5 / np.sin(np.pi / inputs)
            positions[:, 0] = radius * np.sin(2 * np.pi * index / inputs)
            positions[:, 1] = radius * np.cos(2 * np.pi * index / inputs)
        else:
            columns = inputs // self._rows(inputs) if self.shape == "planar" else inputs
            positions[:, 0] = index % columns
            positions[:, 1] = index // columns
        return positions

    def _rows(self, inputs: int) -> int:
        rows = self.rows or math.isqrt(inputs)
        if self.rows is None and (rows < 2 or rows**2 != inputs):
            raise SettingError(
                "array.shape", f"is planar, and {inputs} inputs make no square; add array.rows"
            )
        if inputs % rows or inputs == rows:
            raise SettingError(
                "array.rows",
                f"is {rows}, and {inputs} inputs do not fill that many rows of at least 2; "
                "change it or inputs, or give array.positions_m",
            )
        return rows

    def _listed_m(self, inputs: int) -> Real:
        listed = self.positions_m or []
        if len(listed) != inputs:
            raise SettingError(
                "array.positions_m",
                f"has {len(listed)} positions, and the bench has {inputs} inputs; give one for "
                f"each input, or set inputs to {len(listed)}",
            )
        return np.array([[*position, 0.0][:3] for position in listed])


def _need_apart(positions: Real) -> None:
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    for first, second in np.argwhere(np.triu(distances < _COINCIDING, 1)):
        raise SettingError(
            "array.positions_m",
            f"puts inputs {first} and {second}, counted from 0, in the same place; they must not "
            "coincide, so correct one, or check carrier_hz",
        )
