"""The figures of a beam pattern."""

from typing import NamedTuple

import numpy as np

from hil.shapes import Real

# With fewer angles across the beam, its width and lobes would be those of the grid.
_LEAST_ANGLES = 4


class Figures(NamedTuple):
    beamwidth_deg: float | None
    side_lobe_db: float | None


def figures(angles_deg: Real, powers: Real, smooth: Real, peak_deg: float | None) -> Figures:
    """Of the beam at `peak_deg`, or without one at the top of `smooth`, a fit to the powers."""
    if peak_deg is None:
        peak_deg = float(angles_deg[smooth.argmax()])
    width_deg = beamwidth_deg(angles_deg, powers, peak_deg)
    if width_deg and width_deg < _LEAST_ANGLES * (angles_deg[1] - angles_deg[0]):
        return Figures(None, None)
    return Figures(width_deg, side_lobe_db(angles_deg, powers, smooth, peak_deg))


def beamwidth_deg(angles_deg: Real, powers: Real, peak_deg: float) -> float | None:
    """Between the half-power points. None if the beam runs past either end."""
    peak = int(np.abs(angles_deg - peak_deg).argmin())
    half, edges = powers[peak] / 2, []
    for side in (slice(peak, None, -1), slice(peak, None)):
        below = np.flatnonzero(powers[side] < half)
        if not len(below) or not below[0]:
            return None
        around = [below[0], below[0] - 1]
        edges.append(np.interp(half, powers[side][around], angles_deg[side][around]))
    return float(edges[1] - edges[0])


def side_lobe_db(angles_deg: Real, powers: Real, smooth: Real, peak_deg: float) -> float | None:
    """The most outside the main lobe, against the peak. None if there is no other lobe.

    The main lobe ends at the first dips of `smooth`, so that noise cannot end it early.
    """
    peak = int(np.abs(angles_deg - peak_deg).argmin())
    outside = []
    for side in (slice(peak, None, -1), slice(peak, None)):
        rising = np.flatnonzero(np.diff(smooth[side])[1:] > 0)
        outside += list(powers[side][rising[0] + 1 :]) if len(rising) else []
    if not outside or min(max(outside), powers[peak]) <= 0:
        return None
    return float(10 * np.log10(max(outside) / powers[peak]))
