"""Where a scene's sources stand and how they move: by the paper's law, or scattered.

A place is a unit vector towards the source. A motion is the change of its x and y over a frame,
in units of the scene's range. The user comes first, and then each interferer.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hil.geometry.array import HALF_WAVE, Geometry
from hil.geometry.directions import Direction, above, unit_vector
from hil.shapes import Real

#: Gives so many uniform numbers for each frame, (B, count), from the stream of that name.
Uniform = Callable[[str, int], Real]

# The paper's law, in sine of the angle from broadside.
_DESIRED_WITHIN = 0.45
_SEPARATION = (0.2, 0.8)
_INTERFERER_WITHIN = 0.95

_SCATTERED_WITHIN_RAD = np.radians(60)
# An interferer stays this share of the way to the beam's first null from the user. Any nearer,
# its null would take the user too, and the frame would test no receiver.
_CLEAR_OF_BEAM = 0.8
# On two inputs one try in nine is clear of a user at broadside.
_TRIES = 64


def paired(
    uniform: Real, along: Real, desired: Direction | None, interferer: Direction | None
) -> Real:
    """(B, 2, 3): a user and one interferer, from `uniform` (B, 3), where they are not given.

    Both are drawn on the level unit vector `along`, which is (2,) or (B, 1, 2).
    """
    sine = _DESIRED_WITHIN * (2 * uniform[:, 0] - 1)
    apart = np.copysign(np.interp(uniform[:, 1], (0, 1), _SEPARATION), 2 * uniform[:, 2] - 1)
    other = np.clip(sine + apart, -_INTERFERER_WITHIN, _INTERFERER_WITHIN)
    places = above(np.stack([sine, other], axis=1)[..., None] * along)
    if desired is not None:
        places[:, 0] = unit_vector(desired)
        places[:, 1] = _beside(places[:, 0, :2], apart[:, None] * np.reshape(along, (-1, 2)))
    if interferer is not None:
        places[:, 1] = unit_vector(interferer)
    return places


def _beside(user: Real, offset: Real) -> Real:
    """An offset (B, 2) that would leave the sky is taken towards broadside instead."""
    outside = np.linalg.norm(user + offset, axis=1, keepdims=True) > _INTERFERER_WITHIN
    inward = -user / np.maximum(np.linalg.norm(user, axis=1, keepdims=True), 1e-12)
    turned = inward * np.linalg.norm(offset, axis=1, keepdims=True)
    return above(user + np.where(outside, turned, offset))


def scattered(uniform: Uniform, geometry: Geometry, given: Sequence[Direction | None]) -> Real:
    """(B, sources, 3): each within 60° of broadside, where it is not given."""
    # The beam's first null lies 1 / aperture away in sine; at most 1, or none would be clear.
    clearance = _CLEAR_OF_BEAM / max(geometry.extent + HALF_WAVE, 1)
    tries = [
        _tries(uniform(f"direction {index}", 2 * _TRIES), geometry) for index in range(len(given))
    ]
    places = np.empty((len(tries[0]), len(given), 3))
    fixed = [index for index, direction in enumerate(given) if direction is not None]
    for index, direction in enumerate(given):
        if direction is not None:
            places[:, index] = unit_vector(direction)
        elif index:
            places[:, index] = _first_clear(tries[index], places[:, :1], clearance)
        else:
            avoided = np.array([unit_vector(given[at] or 0.0) for at in fixed]).reshape(1, -1, 3)
            places[:, 0] = _first_clear(tries[0], avoided, clearance)
    return places


def _tries(uniform: Real, geometry: Geometry) -> Real:
    """(B, tries, 3)"""
    sines = np.sin(_SCATTERED_WITHIN_RAD * (2 * uniform[:, :_TRIES] - 1))
    return above(sines[..., None] * level_vectors(uniform[:, _TRIES:], geometry))


def _first_clear(tries: Real, avoided: Real, clearance: float) -> Real:
    """(B, 3): the first try that is clear of all `avoided` (B, N, 3), or else the clearest."""
    gaps = np.linalg.norm(tries[:, :, None, :2] - avoided[:, None, :, :2], axis=-1)
    chosen = gaps.min(axis=2, initial=clearance).argmax(axis=1)
    return np.asarray(tries[np.arange(len(tries)), chosen])


def level_vectors(uniform: Real, geometry: Geometry) -> Real:
    """(..., 2): level unit vectors at the azimuths `uniform` (...), or (2,) along a line."""
    if geometry.is_line:
        return np.array([1.0, 0.0])
    azimuth = 2 * np.pi * uniform
    return np.stack([np.sin(azimuth), np.cos(azimuth)], axis=-1)
