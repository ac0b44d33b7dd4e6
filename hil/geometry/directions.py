"""A direction: one angle from broadside on a line, or [azimuth, elevation] on any other array.

Azimuth runs from +y through +x, and elevation is above the x–y plane. Both are in degrees.
"""

from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from hil.files.units import DEGREES, read_quantity
from hil.files.values import as_builtin
from hil.shapes import Real

Direction = float | tuple[float, float]

_EXPECTED = "it must be an angle in degrees, or a pair [azimuth, elevation]"


def read_direction(value: Any, widest_deg: float = 90) -> Direction:
    """A direction as people type it. Anything else raises a `ValueError` that says what is wanted.

    >>> read_direction("-35 deg"), read_direction("[120, 40]"), read_direction([0, "90°"])
    (-35.0, (120.0, 40.0), (0.0, 90.0))
    """
    value = as_builtin(value)
    if isinstance(value, str) and "," in value:
        value = value.strip(" []()").split(",")
    if not isinstance(value, list):
        return _degrees(value, "an angle from broadside", widest_deg)
    if len(value) != 2:
        raise ValueError(_EXPECTED)
    return _degrees(value[0], "an azimuth", 360), _degrees(value[1], "an elevation", 90)


def _degrees(value: Any, what: str, widest_deg: float) -> float:
    if isinstance(value, str):
        value = read_quantity(value, DEGREES)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(_EXPECTED)
    if not -widest_deg <= value <= widest_deg:
        raise ValueError(f"{what} must be from {-widest_deg:g} to {widest_deg:g} degrees")
    return float(value)


#: A key that holds a direction. `Geometry.direction` then says whether it suits the array.
DirectionKey = Annotated[Direction, BeforeValidator(read_direction)]
#: The same, where a single angle may also lie behind the line.
DirectionAnywhereKey = Annotated[
    Direction, BeforeValidator(partial(read_direction, widest_deg=360))
]


def unit_vector(direction: Direction) -> Real:
    """(3,): towards the source. A single angle lies in the x–z plane, and 0° is +z.

    >>> unit_vector((90, 60)).round(3), unit_vector(30).round(3)
    (array([0.5  , 0.   , 0.866]), array([0.5  , 0.   , 0.866]))
    """
    if not isinstance(direction, tuple):
        return line_vectors(np.array(direction, dtype=np.float64))
    azimuth, elevation = np.radians(direction)
    level = np.cos(elevation)
    return np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])


def unit_vectors(directions: Iterable[Direction]) -> Real:
    """(N, 3), of N directions."""
    return np.array([unit_vector(direction) for direction in directions]).reshape(-1, 3)


def line_vectors(angles_deg: Real) -> Real:
    """(..., 3): the unit vectors of angles (...) from a line's broadside."""
    angles = np.radians(angles_deg)
    return np.stack([np.sin(angles), np.zeros_like(angles), np.cos(angles)], axis=-1)


def above(cosines: Real) -> Real:
    """(..., 3): the vectors above the plane whose x and y are `cosines` (..., 2)."""
    height = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=-1, keepdims=True), 0))
    return np.concatenate([cosines, height], axis=-1)


def disc_vectors(pixels: int) -> Real:
    """(pixels, pixels, 3): the sky as a picture, in rows of rising y and columns of rising x."""
    centres = (np.arange(pixels) + 0.5) * 2 / pixels - 1
    return above(np.stack(np.meshgrid(centres, centres), axis=-1))


def pair_of(vector: Real) -> tuple[float, float]:
    """The azimuth, from 0° to 360°, and the elevation of a vector (3,)."""
    azimuth = np.degrees(np.arctan2(vector[0], vector[1])) % 360
    elevation = np.degrees(np.arctan2(vector[2], np.hypot(vector[0], vector[1])))
    return float(azimuth), float(elevation)


def apart_deg(first: Real, second: Real) -> Real:
    """(...): the angle between unit vectors (..., 3)."""
    chord = np.linalg.norm(first - second, axis=-1)
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))


def in_words(direction: Direction) -> str:
    """
    >>> in_words(10), in_words((120, 40))
    ('+10.0°', '[120.0°, 40.0°]')
    """
    if isinstance(direction, tuple):
        return f"[{direction[0]:z.1f}°, {direction[1]:z.1f}°]"
    return f"{direction:+z.1f}°"
