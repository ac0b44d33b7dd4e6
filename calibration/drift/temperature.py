"""How each input's phase follows the temperature in a log."""

from typing import Any

import numpy as np

from hil.files.reading import Reading
from hil.files.units import NEPERS_PER_DB
from hil.shapes import Complex, Ints, Mask, Real

_LEAST_READINGS = 3
# Cut a steady ramp anywhere, and its two parts' means lie at most 3.5 of their own standard
# deviations apart. Further apart than this, the temperature itself has jumped.
_JUMP_SIGMAS = 6


def against_temperature(
    temperatures_c: Real | None, logs: Complex, steps: Complex, reading: Reading
) -> dict[str, Any] | None:
    """Least-squares slopes of logs (N, L), and the share of each phase's variance they explain.

    Each stretch between two `steps` (N - 1, L) has its own offset, so a step adds no slope.
    """
    if temperatures_c is None:
        return None
    known_c = temperatures_c[~np.isnan(temperatures_c)]
    if len(known_c) < _LEAST_READINGS or np.ptp(known_c) == 0:
        return None
    phases = []
    gains = []
    for series, jumps in zip(logs.T, steps.T, strict=True):
        phases.append(_fit(temperatures_c, series.imag, jumps.imag != 0, reading))
        gains.append(_fit(temperatures_c, series.real, jumps.real != 0, reading))
    return {
        "min_c": float(known_c.min()),
        "max_c": float(known_c.max()),
        "phase_deg_per_c": [float(np.degrees(slope)) for slope, _ in phases],
        "gain_db_per_c": [float(slope / NEPERS_PER_DB) for slope, _ in gains],
        "phase_r_squared": [share for _, share in phases],
    }


def _fit(
    temperatures_c: Real, series: Real, stepped: Mask, reading: Reading
) -> tuple[float, float]:
    """The slope of one series against the temperature, and its R²."""
    known = ~np.isnan(temperatures_c)
    steps_so_far = np.concatenate([[0], np.cumsum(stepped)])
    between_steps = np.unique(steps_so_far[known], return_inverse=True)[1]
    stretches = _joined_at_jumps(temperatures_c[known], between_steps)
    if stretches[-1] < between_steps[-1]:
        reading.notice(
            "Where the temperature jumps at a step too, the step counts as its effect in the "
            "figures per °C."
        )
    warmth = _centred(temperatures_c[known], stretches)
    moved = _centred(series[known], stretches)
    if not warmth.any() or not moved.any():
        return 0.0, 0.0
    slope = (warmth @ moved) / (warmth @ warmth)
    return float(slope), float(slope**2 * (warmth @ warmth) / (moved @ moved))


def _joined_at_jumps(temperatures_c: Real, stretches: Ints) -> Ints:
    """The stretches numbered again, as one wherever the temperature jumps between two."""
    counts = np.bincount(stretches)
    means = np.bincount(stretches, temperatures_c) / counts
    squares = np.bincount(stretches, _centred(temperatures_c, stretches) ** 2)
    sigmas = np.sqrt((squares[:-1] + squares[1:]) / (counts[:-1] + counts[1:]))
    stays_apart = np.abs(np.diff(means)) <= _JUMP_SIGMAS * sigmas
    numbers: Ints = np.concatenate([[0], np.cumsum(stays_apart)])
    return numbers[stretches]


def _centred(values: Real, stretches: Ints) -> Real:
    means = np.bincount(stretches, values) / np.bincount(stretches)
    centred: Real = values - means[stretches]
    return centred
