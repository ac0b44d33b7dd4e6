"""The directions that an array can see, and searches over them.

A line sees one number of a direction, the cosine to its axis. A flat array sees two, and the same
from either side. Only an array with depth sees the whole sphere.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter

from hil.geometry.array import Geometry
from hil.shapes import Complex, Real, squared

#: Gives a value (N,) for the array's responses (N, L) to N directions.
Score = Callable[[Complex], Real]

# In wavelengths. An array that is thinner turns a wave and its mirror image by too little for
# real antennas to show.
_THIN = 0.05
# Grid points to a beam width. A line can afford enough of them for MUSIC's sharp peaks.
_POINTS_ON_A_LINE = 200
_POINTS_ON_A_PLANE = 3
_LEAST_POINTS = 40
_MOST_POINTS = 20_000
_CHUNK = 8192
_ZOOMS = 7
_PEAKS_CLIMBED = 4
# Responses this alike differ by about 6° RMS in phase, which unequal antennas do as well.
_ALIKE_LOSS = 0.01
_MOST_LOBES = 512


class View:
    """Sources are vectors (..., 3). During a fit they may lie past the horizon, and be longer."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        positions = geometry.positions
        axes = np.linalg.svd(positions - positions.mean(axis=0))[2]
        #: 1 for a line, 2 for a flat array, and 3 for one with depth.
        self.rank = max(int(np.sum(np.ptp(positions @ axes.T, axis=0) > _THIN)), 1)
        if not positions[:, 2].any() and not geometry.is_line:
            self.rank = min(max(np.linalg.matrix_rank(positions, tol=1e-3), self.rank), 2)
        self.dimensions = min(self.rank, 2)
        self._axes: Real = axes[: self.dimensions]
        # Of the perpendiculars, the one nearest +z, or for an upright array +y or +x.
        uprights = (np.eye(3) - self._axes.T @ self._axes)[::-1]
        normal = uprights[np.argmax(np.linalg.norm(uprights, axis=1) > 0.1)]
        self.normal: Real = normal / np.linalg.norm(normal)
        #: In cosines, about the width of a beam.
        self.beam = min(1 / geometry.extent, 1.0)
        points = _POINTS_ON_A_LINE if self.rank == 1 else _POINTS_ON_A_PLANE
        self._half = int(np.clip(points / self.beam, _LEAST_POINTS, _MOST_POINTS))

    def moved(self, vectors: Real, steps: Real) -> Real:
        """Each vector (..., 3) after a step (..., dimensions), in cosines or in radians."""
        if self.rank < 3:
            return self._lifted(vectors @ self._axes.T + steps)
        across = np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)])
        across /= np.linalg.norm(across, axis=-1, keepdims=True)
        turned = steps[..., :1] * across + steps[..., 1:] * np.cross(vectors, across)
        return visible(vectors + turned)

    def scattered(self, count: int) -> Real:
        """(count, 3): directions spread evenly over the view, off a line as a sunflower's seeds."""
        shares = (np.arange(count) + 0.5) / count
        if self.rank == 1:
            return self._lifted(2 * shares[:, None] - 1)
        seeds = np.sqrt(shares) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
        return self._lifted(np.c_[seeds.real, seeds.imag])

    def peaks(self, score: Score, count: int) -> Real:
        """(at most `count`, 3): the directions of the highest local maxima, highest first."""
        starts = self._maxima(score)[0][: count + _PEAKS_CLIMBED]
        found = self._climbed(score, starts)
        order = np.argsort(-score(self.geometry.steering(found)), kind="stable")
        return _distinct(found[order], self.beam / 20)[:count]

    def alike(self, vector: Real, within: float) -> Real:
        """(n, 3): a source's direction, and then the others that give nearly its response.

        `within` is the length of a step that the reads cannot rule out. Of directions that are
        exactly alike, the one nearest broadside comes first.
        """
        response = self.geometry.steering(vector).conj()

        def likeness(responses: Complex) -> Real:
            return squared(responses @ response)

        starts, heights = self._maxima(likeness)
        found = self._climbed(likeness, starts[heights > 0.5][:_MOST_LOBES])
        found = _distinct(np.vstack([visible(vector), found]), self.beam / 4)
        steps = min(within, self.beam / 4) * np.eye(self.dimensions)
        least = min(
            likeness(self.geometry.steering(self.moved(vector, steps))).min(), 1 - _ALIKE_LOSS
        )
        heights = likeness(self.geometry.steering(found))
        order = np.lexsort([-(found @ self.normal), -heights.round(5)])
        return found[order[heights[order] >= min(least, heights.max())]]

    def _lifted(self, cosines: Real) -> Real:
        height = np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=-1, keepdims=True), 0))
        return np.asarray(cosines @ self._axes + height * self.normal)

    def _maxima(self, score: Score) -> tuple[Real, Real]:
        """The grid's local maxima (n, 3) and their heights (n,), highest first."""
        ticks = np.linspace(-1, 1, 2 * self._half + 1)
        cosines = np.stack(np.meshgrid(*[ticks] * self.dimensions), axis=-1)
        inside = np.linalg.norm(cosines, axis=-1) < 1 + 1 / self._half
        upper = visible(self._lifted(cosines[inside]))
        sides = [upper]
        if self.rank == 3:
            sides.append(upper - 2 * np.outer(upper @ self.normal, self.normal))
        vectors, heights = [], []
        for side in sides:
            values = np.full(inside.shape, -np.inf)
            values[inside] = scores(self.geometry, score, side)
            on_top = (values == maximum_filter(values, 3, mode="nearest"))[inside]
            vectors.append(side[on_top])
            heights.append(values[inside][on_top])
        order = np.argsort(-np.concatenate(heights), kind="stable")
        return np.concatenate(vectors)[order], np.concatenate(heights)[order]

    def _climbed(self, score: Score, vectors: Real) -> Real:
        """From each of these (n, 3), the top of its own hill, by ever finer grids."""
        steps = np.array(list(product(range(-3, 4), repeat=self.dimensions))) / (2 * self._half)
        for zoom in range(_ZOOMS):
            around = visible(self.moved(vectors[:, None], steps / 3**zoom))
            values = scores(self.geometry, score, around.reshape(-1, 3)).reshape(around.shape[:2])
            vectors = around[np.arange(len(vectors)), values.argmax(axis=1)]
        return vectors


def visible(vectors: Real) -> Real:
    """The nearest real directions: those past the horizon come back to it."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def scores(geometry: Geometry, score: Score, vectors: Real) -> Real:
    """(N,): the score of each vector (N, 3), in parts that fit the memory."""
    parts = np.array_split(vectors, len(vectors) // _CHUNK + 1)
    return np.concatenate([score(geometry.steering(part)) for part in parts])


def _distinct(vectors: Real, apart: float) -> Real:
    """Those that are at least this far from every one before them."""
    distances = np.linalg.norm(vectors[:, None] - vectors, axis=-1)
    return np.asarray(vectors[~np.tril(distances < apart, -1).any(axis=1)])
