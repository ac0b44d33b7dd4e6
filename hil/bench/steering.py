"""The response of a uniform line of antennas."""

import numpy as np

from hil.geometry.array import Geometry
from hil.geometry.directions import line_vectors
from hil.shapes import Array, Complex


def steering(angles_deg: Array | float, inputs: int, spacing: float) -> Complex:
    """(..., L): exp(2πi·spacing·a·sin θ) / √L at input a, with `spacing` in wavelengths."""
    return Geometry.line(inputs, spacing).steering(line_vectors(np.asarray(angles_deg)))
