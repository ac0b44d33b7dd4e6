"""Drawing array scenes. The simulator and the virtual bench meet the same ones."""

from dataclasses import dataclass

import numpy as np

from hil.files.units import NEPERS_PER_DB
from hil.geometry.array import Geometry
from hil.geometry.directions import above
from hil.interface.streams import draw
from hil.models.array.scene import ArrayScene
from hil.shapes import Complex, Real

# The paper's law, in sine of the angle from broadside.
_DESIRED_WITHIN = 0.45
_SEPARATION = (0.2, 0.8)
_INTERFERER_WITHIN = 0.95


@dataclass(frozen=True)
class Scenes:
    """Over a frame, s runs from 0 to 1, and a user's response is `start`·exp(`rate`·s)."""

    #: (B, 2, L): desired user, then interferer. Of unit norm before the inputs' own gains.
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

    Off a line, both users lie in an upright plane through broadside, at a random azimuth.
    """
    inputs = geometry.inputs
    uniform = draw(seed, "scene", frames, receiver, lambda rng: rng.random(6 + 4 * inputs))
    signed = 2 * uniform - 1
    gain_error, phase_error, gain_drift, phase_drift = np.split(signed[:, 6:], 4, axis=1)

    desired = _DESIRED_WITHIN * signed[:, 0]
    apart = np.copysign(np.interp(uniform[:, 1], (0, 1), _SEPARATION), signed[:, 2])
    interferer = np.clip(desired + apart, -_INTERFERER_WITHIN, _INTERFERER_WITHIN)
    direction = np.stack([desired, interferer], axis=1)
    velocity = scene.drift * scene.direction_drift * signed[:, 3:5]

    along = np.array([1.0, 0.0])
    if not geometry.is_line:
        azimuth = 2 * np.pi * draw(seed, "azimuth", frames, receiver, lambda rng: rng.random(1))
        along = np.stack([np.sin(azimuth), np.cos(azimuth)], axis=-1)
    cosines = direction[..., None] * along
    motion = velocity[..., None] * along
    turn_rad = geometry.phases_rad(np.pad(motion, ((0, 0), (0, 0), (0, 1))))
    if scene.responses:
        pairs = scene.responses.unit_pairs()
        paths, directions = pairs[(uniform[:, 5] * len(pairs)).astype(int)], None
    else:
        paths = geometry.steering(above(cosines))
        ends = np.stack([cosines, cosines + motion], axis=2)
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
