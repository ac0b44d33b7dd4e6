"""A closer look at the peaks in a large array's sky.

Probes spread the array's gain over the whole sky, so they place and rank weak sources poorly.
Beams then read around each likely peak. The peaks that were not asked for stay in the fit, or
their power would pull the others aside.
"""

from collections.abc import Callable

import numpy as np

from hil.geometry.array import Geometry
from hil.shapes import Mask, Real, squared

from .covariance import SMALL_ARRAY_INPUTS, Covariance, probe_weights
from .directions import beam_of, strongest
from .doubts import SOURCE_SIGMAS
from .survey import Survey
from .view import View, visible
from .waves import WaveFit, Waves, heard_of

# A peak under this many standard deviations may be outranked by noise on a stronger one's flank.
# Two more sets of probes then take the noise down to under half.
_CLEAR_SIGMAS = 15.0
_MORE_SEEDS = (1, 2)
_SPARE_PEAKS = 9
# On the peak, and on the slopes of its beam, where the power says most about the direction.
_STEPS = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
_SLOPE_RAD = 0.7
# Each spot is read this often, and then this often again for the sources that were asked for.
_FIRST_LOOKS = 8
_SECOND_LOOKS = 16
# A spare peak that shares more of a beam with a stronger one is that one's error.
_MOST_OVERLAP = 0.3
# Coupled antennas give a source a halo, on which noise puts peaks. A peak is on such a flank
# unless the sky dips to this share of it, and it then yields to a free one of half its power.
_LEAST_DIP = 0.6
_FLANK_MERIT = 0.5


def planned_looks(geometry: Geometry, sources: int) -> int:
    """How many reads it takes. A small array and a line need none."""
    if geometry.inputs <= SMALL_ARRAY_INPUTS or geometry.is_line:
        return 0
    return len(_STEPS) * ((sources + _SPARE_PEAKS) * _FIRST_LOOKS + sources * _SECOND_LOOKS)


def probe_longer(
    view: View, survey: Survey, found: Covariance, sources: int, has_room: Callable[[int], bool]
) -> Covariance:
    """The covariance after more probes, if a source is faint and the budget has room for them."""
    peaks = strongest(view, found.cross, sources)
    heights = beam_of(found.cross)(view.geometry.steering(peaks)) / found.sigma
    if heights.max() < SOURCE_SIGMAS or heights.min() > _CLEAR_SIGMAS:
        return found
    more = np.vstack([probe_weights(view.geometry, seed) for seed in _MORE_SEEDS])
    if not has_room(len(more)):
        return found
    survey.take(more, planned=False)
    return survey.covariance(view.geometry)


def look_closer(view: View, survey: Survey, found: Covariance, sources: int) -> tuple[Real, Real]:
    """The sources (K, 3), and the other peaks' power in each read so far."""
    peaks = strongest(view, found.cross, sources + _SPARE_PEAKS)
    _look(view, survey, peaks, _FIRST_LOOKS)
    responses = view.geometry.steering(peaks)
    likeness = squared(responses.conj() @ responses.T)
    overlaps = np.tril(likeness, -1).max(axis=1)
    apart = (overlaps < _MOST_OVERLAP) | (np.arange(len(peaks)) < sources)
    waves = _fitted(view, survey, found, peaks[apart])
    # Neighbours share their power in the fit, so a summit is told by all that its beam hears.
    waves = waves.in_order_of(likeness[np.ix_(apart, apart)] @ waves.levels)
    merits = np.where(_on_a_flank(view, found, waves), _FLANK_MERIT, 1)
    waves = waves.in_order_of(merits * waves.levels)
    _look(view, survey, waves.vectors[:sources], _SECOND_LOOKS)
    waves = _fitted(view, survey, found, waves.vectors)
    gains = survey.weights.conj() @ view.geometry.steering(waves.vectors[sources:]).T
    return waves.vectors[:sources], heard_of(gains, waves.signals[sources:, sources:])


def _look(view: View, survey: Survey, peaks: Real, times: int) -> None:
    spread = np.sqrt(view.geometry.positions.var(axis=0).sum() / view.dimensions)
    step = _SLOPE_RAD / (2 * np.pi * spread)
    around = view.moved(peaks[:, None], step * _STEPS[:, : view.dimensions])
    survey.take(np.tile(view.geometry.steering(around.reshape(-1, 3)), (times, 1)))


def _on_a_flank(view: View, found: Covariance, waves: Waves) -> Mask:
    """Which peaks have no dip between them and a higher one. They come highest first."""
    vectors = waves.vectors
    ways = np.linspace(0.3, 0.7, 5)[:, None, None, None]
    between = visible(ways * vectors[:, None] + (1 - ways) * vectors + 1e-9)
    passes = beam_of(found.cross)(view.geometry.steering(between)).mean(axis=0)
    return np.asarray(np.tril(passes > _LEAST_DIP * waves.levels[:, None], -1).any(axis=1))


def _fitted(view: View, survey: Survey, found: Covariance, peaks: Real) -> Waves:
    fit = WaveFit(view, survey.weights, survey.powers, survey.trusts, found.variance)
    return fit.at(peaks, coherent=False)
