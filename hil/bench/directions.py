"""First guesses at directions, from a covariance (L, L) without its diagonal."""

from collections.abc import Iterator

import numpy as np

from hil.shapes import Complex, Ints, Real, power

from .view import Score, View

_DIAGONAL_ROUNDS = 30
# In wavelengths.
_SAME_PLACE = 1e-3


def beam_of(cross: Complex) -> Score:
    """The power in a beam on each direction, less a constant."""
    return lambda responses: np.vecdot(responses, responses @ cross.T).real


def strongest(view: View, cross: Complex, count: int) -> Real:
    """(count, 3): the beam's peak, then the peak once that wave is taken out, and so on."""
    found = []
    for _ in range(count):
        vector = view.peaks(beam_of(cross), 1)[0]
        response = view.geometry.steering(vector)
        wave = without_diagonal(np.outer(response, response.conj()))
        cross = cross - wave * np.vdot(wave, cross).real / np.vdot(wave, wave).real
        found.append(vector)
    return np.array(found)


def music_of(covariance: Complex, sources: int, inputs: Ints | None = None) -> Score:
    """MUSIC's spectrum, whose peaks are directions. `inputs` are those that `covariance` is of."""
    noise = np.linalg.eigh(covariance)[1][:, :-sources].conj()
    chosen = slice(None) if inputs is None else inputs
    return lambda responses: 1 / np.maximum(power(responses[:, chosen] @ noise), 1e-12)


def music_guesses(view: View, cross: Complex, sources: int) -> Iterator[Real]:
    """Sets of directions (sources, 3), from plain MUSIC and from MUSIC after smoothing."""
    spectra = [music_of(cross, sources)]
    # A source and its echo make the inputs' powers unequal, so the diagonal now matters.
    for rank in {1, sources - 1}:
        if smooth := smoothed(view.geometry.positions, _with_diagonal(cross, rank), sources):
            spectra.append(music_of(smooth[0], sources, smooth[1]))
    for spectrum in spectra:
        peaks = view.peaks(spectrum, sources)
        if len(peaks) == sources:
            yield peaks


def smoothed(positions: Real, covariance: Complex, sources: int) -> tuple[Complex, Ints] | None:
    """The mean covariance of a part of the array and of its copies, and that part's inputs.

    A source and its echo are one signal, which MUSIC takes for one wave. But their phases differ
    in a shifted or reversed copy of the array, so the mean has room for both. None if the array
    holds no such copies.
    """
    step = positions[1] - positions[0]
    most_shifts = -(-sources // 2)
    for shifts in range(most_shifts, -1, -1):
        copies = np.array([_inputs_at(positions, positions + n * step) for n in range(shifts + 1)])
        copies = copies[:, (copies >= 0).all(axis=0)]
        if copies.shape[1] <= sources:
            continue
        mean = np.mean([covariance[np.ix_(copy, copy)] for copy in copies], axis=0)
        part = positions[copies[0]]
        mirror = _inputs_at(part, 2 * part.mean(axis=0) - part)
        if (mirror >= 0).all():
            return (mean + mean[np.ix_(mirror, mirror)].conj()) / 2, copies[0]
        if shifts:
            return mean, copies[0]
    return None


def without_diagonal(covariance: Complex) -> Complex:
    return covariance - np.diag(np.diag(covariance))


def _inputs_at(positions: Real, places: Real) -> Ints:
    """The input at each place, or -1."""
    distances = np.linalg.norm(places[:, None] - positions, axis=-1)
    return np.where(distances.min(axis=1) < _SAME_PLACE, distances.argmin(axis=1), -1)


def _with_diagonal(cross: Complex, rank: int) -> Complex:
    """With the diagonal that brings it nearest to this rank."""
    whole = cross
    for _ in range(_DIAGONAL_ROUNDS):
        sizes, vectors = np.linalg.eigh(whole)
        whole = cross + np.diag(np.abs(vectors[:, -rank:]) ** 2 @ sizes[-rank:])
    return whole
