"""An array is its positions. This holds the one formula for its response."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from hil.errors import SettingError, shown
from hil.files.values import as_builtin
from hil.shapes import Complex, Real, dot

from .directions import Direction, pair_of, read_direction, unit_vector

HALF_WAVE = 0.5
#: Where a stand-in puts TX1 and TX2 unless it is told, in degrees from broadside.
USUAL_SOURCES_DEG = (10, -35)

# In wavelengths. An antenna this far off its place turns a wave by under 0.04°.
_IN_PLACE = 1e-4


class Geometry(BaseModel):
    """A wave from the unit vector s has the phase +2π p·s at the position p, in wavelengths."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    #: [x, y, z] of each input in wavelengths, from input 0.
    wavelengths: tuple[tuple[float, float, float], ...] = Field(min_length=1)
    #: For messages, such as "a line of 4 at a spacing of 0.5 wavelengths".
    name: str
    #: The carrier that turned metres into wavelengths. None if it was given in wavelengths.
    carrier_hz: float | None = Field(default=None, gt=0)

    @classmethod
    def of(cls, positions: Real, name: str, carrier_hz: float | None = None) -> "Geometry":
        """From positions (L, 3) in wavelengths, with any origin."""
        relative = positions - positions[0]
        relative[:, np.ptp(relative, axis=0) < _IN_PLACE] = 0
        return cls(wavelengths=relative.tolist(), name=name, carrier_hz=carrier_hz)

    @classmethod
    def line(cls, inputs: int, spacing: float = HALF_WAVE) -> "Geometry":
        """A uniform line along x, with `spacing` in wavelengths."""
        name = f"a line of {inputs} at a spacing of {spacing:.4g} wavelengths"
        return cls.of(np.outer(spacing * np.arange(inputs), [1.0, 0.0, 0.0]), name)

    @property
    def inputs(self) -> int:
        return len(self.wavelengths)

    @property
    def positions(self) -> Real:
        """(L, 3), in wavelengths."""
        return np.array(self.wavelengths)

    @property
    def is_line(self) -> bool:
        """Whether it lies along x, so that a direction is one angle."""
        return not self.positions[:, 1:].any()

    @property
    def spacing(self) -> float | None:
        """Between the neighbours of a uniform line, in wavelengths. None for any other array."""
        steps = np.diff(self.positions[:, 0])
        if self.is_line and len(steps) and np.ptp(steps) < _IN_PLACE and steps[0] > 0:
            return float(steps[0])
        return None

    @property
    def extent(self) -> float:
        """The longest distance between two antennas, in wavelengths."""
        positions = self.positions
        return float(np.linalg.norm(positions[:, None] - positions, axis=-1).max())

    @property
    def broadside(self) -> Direction:
        return 0.0 if self.is_line else (0.0, 90.0)

    def phases_rad(self, vectors: Real) -> Real:
        """(..., L): 2π p·s for each vector s of (..., 3). It is linear, so s may be a change."""
        return dot(np.asarray(vectors)[..., None, :], 2 * np.pi * self.positions)

    def steering(self, vectors: Real) -> Complex:
        """(..., L): the responses, of unit norm, to waves from the unit vectors (..., 3).

        Each is also the weight that points the beam there, since the output is wᴴr.
        """
        responses: Complex = np.exp(1j * self.phases_rad(vectors)) / np.sqrt(self.inputs)
        return responses

    def response(self, direction: Direction) -> Complex:
        """(L,): `steering` for one direction."""
        return self.steering(unit_vector(direction))

    def direction(self, key: str, value: Any) -> Direction:
        """A user's direction, checked against this array. `key` names it in the error."""
        try:
            direction = read_direction(value)
        except ValueError as error:
            raise SettingError(key, f"is {shown(as_builtin(value))}; {error}") from None
        self.need_form(key, direction)
        return direction

    def need_form(self, key: str, direction: Direction) -> None:
        """Refuse a pair on a line, and a single angle on any other array."""
        if isinstance(direction, tuple) and self.is_line:
            raise SettingError(
                key,
                f"has the pair {list(direction)}, and the array is {self.name}; give one angle "
                "from broadside, or describe the array with array.shape",
            )
        if not isinstance(direction, tuple) and not self.is_line:
            raise SettingError(
                key,
                f"has the single angle {direction:g}, and the array is {self.name}; give each "
                "direction as a pair [azimuth, elevation], where an elevation of 90 is broadside",
            )

    def direction_of(self, vector: Real) -> Direction:
        """A unit vector (3,) as this array's kind of direction."""
        if self.is_line:
            return float(np.degrees(np.arcsin(np.clip(vector[0], -1, 1))))
        return pair_of(vector)

    def at(self, carrier_hz: float | None) -> "Geometry":
        """The same antennas at another carrier. One that was given in wavelengths stays as is."""
        if not carrier_hz or not self.carrier_hz or carrier_hz == self.carrier_hz:
            return self
        return self.of(self.positions * (carrier_hz / self.carrier_hz), self.name, carrier_hz)
