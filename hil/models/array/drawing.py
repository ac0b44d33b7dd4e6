"""Drawing array scenes. The simulator, a virtual bench and a computed array meet the same ones."""

from dataclasses import dataclass

import numpy as np

from hil.files.units import NEPERS_PER_DB
from hil.geometry.array import Geometry
from hil.interface.streams import draw
from hil.models.array.blind.scene import BlindScene
from hil.models.array.scene import ArrayScene
from hil.shapes import Complex, Real

from .placing import level_vectors, paired, scattered


@dataclass(frozen=True)
class Scenes:
    """Over a frame, s runs from 0 to 1, and a user's response is `start`·exp(`rate`·s)."""

    #: (B, sources, L): the desired user, then each interferer. Of unit norm before the inputs' own
    #: gains, or less under `own_levels`.
    start: Complex
    rate: Complex
    #: (B, L): the inputs' own gains, which scale their noise too.
    gain: Real
    #: As in `ArrayTruth`.
    directions: Real | None


def draw_scenes(
    scene: ArrayScene, geometry: Geometry, seed: int, frames: range, receiver: int
) -> Scenes:
    """The scenes that one receiver meets in these frames.

    Off a line, the paper's two users lie in one upright plane, at a random azimuth.
    """

    def uniform_of(purpose: str, count: int) -> Real:
        return draw(seed, purpose, frames, receiver, lambda rng: rng.random(count))

    uniform = uniform_of("scene", 6 + 4 * geometry.inputs)
    signed = 2 * uniform - 1
    gain_error, phase_error, gain_drift, phase_drift = np.split(signed[:, 6:], 4, axis=1)

    if isinstance(scene, BlindScene) and scene.interferers:
        given = [scene.desired_deg, *(source.angle_deg for source in scene.interferers)]
        places = scattered(uniform_of, geometry, given)
        moving = uniform_of("motion", 2 * len(given))
        speeds = 2 * moving[:, ::2] - 1
        along = level_vectors(moving[:, 1::2], geometry)
    else:
        azimuth = np.zeros(1) if geometry.is_line else uniform_of("azimuth", 1)
        along = level_vectors(azimuth, geometry)
        places = paired(uniform, along, scene.desired_deg, scene.interferer_deg)
        speeds = signed[:, 3:5]
    motion = (scene.drift * scene.direction_drift * speeds)[..., None] * along
    turn_rad = geometry.phases_rad(np.pad(motion, ((0, 0), (0, 0), (0, 1))))

    directions: Real | None = None
    if scene.responses:
        paths = _played(scene, frames, uniform[:, 5])
    else:
        paths = geometry.steering(places)
        ends = np.stack([places[..., :2], places[..., :2] + motion], axis=2)
        directions = ends[..., 0] if geometry.is_line else ends

    gain = 1 + scene.gain_spread * gain_error
    chain = gain * np.exp(1j * scene.phase_spread_rad * phase_error)
    chain_rate = scene.drift * (
        NEPERS_PER_DB * scene.gain_drift_db * gain_drift + 1j * scene.phase_drift_rad * phase_drift
    )
    return Scenes(
        start=paths * chain[:, None],
        rate=1j * turn_rad + chain_rate[:, None],
        gain=gain,
        directions=directions,
    )


def _played(scene: ArrayScene, frames: range, uniform: Real) -> Complex:
    """(B, 2, L): each frame's row of the measured responses."""
    assert scene.responses
    pairs = scene.responses.unit_pairs()
    if scene.own_levels:
        pairs = pairs * scene.responses.relative_sizes()[..., None]
    rows = np.array(frames) % len(pairs) if scene.in_order else (uniform * len(pairs)).astype(int)
    return np.asarray(pairs[rows])
