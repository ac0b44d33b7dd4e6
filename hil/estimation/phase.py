"""Carrying a phase reference from one observation state or time to another."""

import numpy as np
from numpy.typing import ArrayLike

from hil.shapes import Complex, Real


def phase_transport(old_gain: ArrayLike, new_gain: ArrayLike) -> Complex:
    """The factor that gives a record under a new state the phase reference of an old one.

    Args:
        old_gain: The signal's complex gain wᴴh under the old state, in any shape and unit.
        new_gain: Its gain under the new state. The two broadcast together.

    Returns:
        T = exp(-i·(arg new - arg old)), by which to multiply the new record.

    >>> complex(np.round(phase_transport(2, 3j) * 3j, 12))
    (3+0j)
    """
    turn = np.angle(np.asarray(new_gain)) - np.angle(np.asarray(old_gain))
    factor: Complex = np.exp(-1j * turn)
    return factor


def phase_error_bound(gain: ArrayLike, radius: ArrayLike) -> Real:
    """The most by which an estimated gain's phase can be wrong.

    Args:
        gain: The estimated complex gain â, in any shape.
        radius: ε, the most by which the true gain differs from it, in the same unit. It broadcasts
            with `gain`.

    Returns:
        arcsin(ε / |â|), in radians. Where ε reaches |â| the phase is unknown, and the bound is π.

    >>> np.degrees(phase_error_bound([2j, 0.5], 1)).round()
    array([ 30., 180.])
    """
    size, radii = np.broadcast_arrays(np.abs(gain), np.asarray(radius, dtype=float))
    known = size > radii
    sine = np.divide(radii, size, out=np.zeros(size.shape), where=known)
    return np.where(known, np.arcsin(sine), np.pi)


def transport_error_bound(
    old_gain: ArrayLike, old_radius: ArrayLike, new_gain: ArrayLike, new_radius: ArrayLike
) -> Real:
    """The most by which `phase_transport` can be wrong, when its gains are estimates.

    Args:
        old_gain: The estimated complex gain under the old state. All four arguments broadcast
            together.
        old_radius: The most by which that estimate is wrong, in the gain's unit.
        new_gain: The estimated gain under the new state.
        new_radius: The most by which that one is wrong.

    Returns:
        The sum of both gains' `phase_error_bound` in radians, and at most π.
    """
    total = phase_error_bound(old_gain, old_radius) + phase_error_bound(new_gain, new_radius)
    return np.minimum(total, np.pi)
