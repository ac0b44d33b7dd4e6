"""The directions along which a pattern is drawn: a cut through the sky, and a map of it."""

from dataclasses import dataclass

import numpy as np

from hil.geometry.array import Geometry
from hil.geometry.directions import disc_vectors, line_vectors, pair_of
from hil.shapes import Complex, Real

from .covariance import Covariance
from .directions import beam_of
from .view import View, scores, visible
from .waves import Waves

# Steps of 1° put six angles across the beam of an array this many wavelengths long.
_WAVELENGTHS_PER_STEP = 8
_MOST_STEPS_PER_DEGREE = 12
_SKY_PIXELS = (64, 256)
_PIXELS_PER_BEAM = 5


@dataclass(frozen=True)
class Cut:
    """A sweep from horizon to horizon through broadside."""

    azimuth_deg: float
    angles_deg: Real
    vectors: Real
    #: (n, L): the weight to hold for each angle.
    wanted: Complex

    @classmethod
    def through(cls, view: View, source: Real, weight: Complex | None) -> "Cut":
        """Through the source, or with a weight through that weight's own beam."""
        geometry = view.geometry
        aim = source
        if weight is not None:
            aim = view.peaks(beam_of(np.outer(weight, weight.conj())), 1)[0]
        azimuth_deg = 90.0 if geometry.is_line else pair_of(view.alike(aim, 0)[0])[0]
        angles_deg = swept_angles_deg(geometry)
        azimuth = np.radians(azimuth_deg)
        turn = np.array([[np.sin(azimuth), np.cos(azimuth), 0], [0, 0, 0], [0, 0, 1]])
        vectors = line_vectors(angles_deg) @ turn
        wanted = geometry.steering(vectors)
        if weight is not None:
            # The source cannot move. These weights hear it as `weight` would from each angle.
            wanted = weight * geometry.steering(source) / wanted
        return cls(azimuth_deg, angles_deg, vectors, wanted)

    def angle_of(self, vector: Real) -> float:
        return float(self.angles_deg[(self.vectors @ vector).argmax()])


def swept_angles_deg(geometry: Geometry) -> Real:
    steps = min(int(np.ceil(geometry.extent / _WAVELENGTHS_PER_STEP)), _MOST_STEPS_PER_DEGREE)
    return np.linspace(-90, 90, 180 * steps + 1)


def sky_map_db(view: View, found: Covariance, waves: Waves, noise: float) -> Real:
    pixels = int(np.clip(2 * _PIXELS_PER_BEAM / view.beam, *_SKY_PIXELS))
    vectors = disc_vectors(pixels).reshape(-1, 3)
    # The covariance lacks its diagonal, which adds the same to every beam.
    even = waves.floor - noise + waves.levels.sum() / view.geometry.inputs
    sky_db = over_noise_db(scores(view.geometry, beam_of(found.cross), visible(vectors)) + even)
    beyond = np.linalg.norm(vectors, axis=1) > 1 + 2 / pixels
    return np.where(beyond, np.nan, sky_db).reshape(pixels, pixels)


def over_noise_db(signal: Real) -> Real:
    return np.asarray(10 * np.log10(np.maximum(signal, 0) + 1))
