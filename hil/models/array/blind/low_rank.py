"""Fitting r interferers' responses G to the probes, with the user's response h unknown.

In the terms of evidence.py, probe k has the variance σ = 1 + ‖Gᴴw‖², and h | G ~ CN(ĥ, A⁻¹). Its
power without the user is e = mean|py - wᴴĥ|² + wᴴA⁻¹w. A fit minimises

    m Σ (ln σ + j·e / σ) + Σ |G - G₀|² / v

by Fisher scoring. The factors j and the anchor G₀ are random, and fixed for each member of an
ensemble, which makes each fit roughly a draw from the posterior. A guess of G is real, (r, 2L),
with a row [Re g, Im g] for each interferer.
"""

import numpy as np

from hil.compiled import compiled
from hil.shapes import Complex, Real

from .evidence import Probes

_MOST_STEPS = 6
_MOST_HALVINGS = 6
# A posterior's own draws differ by several nats, so a step that gains less than this is the last.
_SETTLED_NATS = 0.3
# A product of this many variances cannot overflow, and saves a logarithm for each.
_FACTORS = 16


@compiled
def refit(
    probes: Probes, count: int, factors: Real, anchors: Real, spreads: Real, guesses: Real
) -> Real:
    """Improve `guesses` (B, N, r, 2L) in place. Returns (B, N, 2): each one's cost and misfit.

    `probes` has a batch axis, and `count` of its probes are filled in. `factors` is j (B, N, K),
    `anchors` is G₀ (B, N, r, 2L), and `spreads` is v (B, r). The misfit is the cost without j
    and the anchor, so it can be compared between members.
    """
    found = np.empty((len(guesses), guesses.shape[1], 2))
    for row in range(len(guesses)):
        rows = probes.rows[row][: 2 * count]
        terms = probes.terms[row][:count]
        own = Probes(rows, terms, probes.slots, probes.desired_variance)
        for member in range(guesses.shape[1]):
            guess = guesses[row, member]
            anchor = anchors[row, member]
            scales = factors[row, member]
            variances = _variances(np.dot(guess, rows.T))
            powers = _scaled(_powers_without_user(own, variances), scales)
            variances = _descend(own, powers, anchor, spreads[row], guess)
            powers = _powers_without_user(own, variances)
            cost = _misfit(own.slots, variances, _scaled(powers, scales))
            found[row, member, 0] = cost + _strain(guess, anchor, spreads[row])
            found[row, member, 1] = _misfit(own.slots, variances, powers)
    return found


@compiled
def misfits_of_noise(probes: Probes, count: int) -> Real:
    """(B,): the misfit of no interferer at all."""
    found = np.empty(len(probes.terms))
    variances = np.ones(count)
    for row in range(len(found)):
        terms = probes.terms[row][:count]
        own = Probes(probes.rows[row], terms, probes.slots, probes.desired_variance)
        found[row] = _misfit(own.slots, variances, _powers_without_user(own, variances))
    return found


@compiled
def _descend(probes: Probes, powers: Real, anchor: Real, spreads: Real, guess: Real) -> Real:
    """Step `guess` downhill in place, with the powers held. Returns its variances."""
    leaks = np.dot(guess, probes.rows.T)
    variances = _variances(leaks)
    cost = _misfit(probes.slots, variances, powers) + _strain(guess, anchor, spreads)
    trial = np.empty(guess.shape)
    for _ in range(_MOST_STEPS):
        step = _scoring_step(probes, powers, leaks, variances, anchor, spreads, guess)
        gained = 0.0
        for halving in range(_MOST_HALVINGS):
            _moved(guess, step, 0.5**halving, trial)
            trial_leaks = np.dot(trial, probes.rows.T)
            trial_variances = _variances(trial_leaks)
            trial_cost = _misfit(probes.slots, trial_variances, powers)
            trial_cost += _strain(trial, anchor, spreads)
            if trial_cost < cost:
                _moved(guess, step, 0.5**halving, guess)
                gained = cost - trial_cost
                cost = trial_cost
                leaks = trial_leaks
                variances = trial_variances
                break
        if gained < _SETTLED_NATS:
            break
    return variances


@compiled
def _scoring_step(
    probes: Probes,
    powers: Real,
    leaks: Real,
    variances: Real,
    anchor: Real,
    spreads: Real,
    guess: Real,
) -> Real:
    """(2rL,): the Newton step under the expected curvature, all in units of m."""
    rank, parts = guess.shape
    count = len(variances)
    slopes = np.empty((count, rank * parts))  # Of each ln σ.
    shortfalls = np.empty(count)
    bends = np.empty(count)
    for k in range(count):
        share = 1 / variances[k]
        shortfalls[k] = 1 - powers[k] * share
        bends[k] = 2 * max(shortfalls[k], 0.0) * share / probes.slots
        for source in range(rank):
            real = 2 * share * leaks[source, 2 * k]
            imaginary = 2 * share * leaks[source, 2 * k + 1]
            for part in range(parts):
                slope = real * probes.rows[2 * k, part] + imaginary * probes.rows[2 * k + 1, part]
                slopes[k, source * parts + part] = slope
    gradient = np.dot(shortfalls, slopes)
    curvature = np.dot(slopes.T, slopes)
    # In a null ln σ has no slope but still bends. Without that, a step overshoots the null.
    bend = _unpacked(np.dot(bends, probes.terms), parts // 2 + 1)
    for source in range(rank):
        first = source * parts
        _add_as_real(bend, curvature, first)
        pull = 2 / (spreads[source] * probes.slots)
        for part in range(parts):
            gradient[first + part] += pull * (guess[source, part] - anchor[source, part])
            curvature[first + part, first + part] += pull
    _solve(curvature, gradient)
    return np.asarray(gradient)


@compiled
def _powers_without_user(probes: Probes, variances: Real) -> Real:
    """(K,): e, which is linear in each probe's packed terms."""
    size = probes.rows.shape[1] // 2 + 1
    last = size - 1
    shares = np.empty(len(variances))
    for k in range(len(variances)):
        shares[k] = 1 / variances[k]
    matrix = _unpacked(np.dot(shares, probes.terms), size)
    for index in range(last):
        matrix[index, index] += 1 / probes.desired_variance
    # Gauss-Jordan elimination leaves A⁻¹ in the place of A, and ĥ in that of b.
    for pivot in range(last):
        share = 1 / matrix[pivot, pivot].real
        matrix[pivot, pivot] = 1
        for column in range(size):
            matrix[pivot, column] *= share
        for row in range(last):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]
    # The second moment of the vector [h, -1], packed so that a dot product is a trace.
    matrix[last, last] = -1
    moments = np.empty((size, size))
    for row in range(size):
        for column in range(row + 1):
            moment = matrix[row, last] * matrix[column, last].conjugate()
            if row < last:
                moment += matrix[row, column]
            times = (1 if row == column else 2) / probes.slots
            moments[column, row] = times * moment.imag
            moments[row, column] = times * moment.real
    return np.asarray(np.dot(probes.terms, moments.reshape(size * size)))


@compiled
def _unpacked(packed: Real, size: int) -> Complex:
    matrix = np.empty((size, size), np.complex128)
    for row in range(size):
        matrix[row, row] = packed[row * size + row]
        for column in range(row):
            entry = complex(packed[row * size + column], packed[column * size + row])
            matrix[row, column] = entry
            matrix[column, row] = entry.conjugate()
    return matrix


@compiled
def _add_as_real(hermitian: Complex, target: Real, first: int) -> None:
    """Add its first L rows and columns as they act on [Re g, Im g], on and under the diagonal."""
    inputs = len(hermitian) - 1
    second = first + inputs
    for row in range(inputs):
        for column in range(inputs):
            target[first + row, first + column] += hermitian[row, column].real
            target[second + row, second + column] += hermitian[row, column].real
            target[second + row, first + column] += hermitian[row, column].imag


@compiled
def _solve(matrix: Real, vector: Real) -> None:
    """By Cholesky's method, in place, from the lower triangle. LAPACK's call alone costs more."""
    size = len(vector)
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for earlier in range(column):
                rest -= matrix[row, earlier] * matrix[column, earlier]
            # The diagonal keeps the reciprocal of each root.
            is_diagonal = column == row
            matrix[row, column] = (
                1 / np.sqrt(rest) if is_diagonal else rest * matrix[column, column]
            )
        for earlier in range(row):
            vector[row] -= matrix[row, earlier] * vector[earlier]
        vector[row] *= matrix[row, row]
    for row in range(size - 1, -1, -1):
        vector[row] *= matrix[row, row]
        for earlier in range(row):
            vector[earlier] -= matrix[row, earlier] * vector[row]


@compiled
def _variances(leaks: Real) -> Real:
    variances = np.ones(leaks.shape[1] // 2)
    for source in range(len(leaks)):
        for k in range(len(variances)):
            variances[k] += leaks[source, 2 * k] ** 2 + leaks[source, 2 * k + 1] ** 2
    return variances


@compiled
def _misfit(slots: int, variances: Real, powers: Real) -> float:
    total = 0.0
    product = 1.0
    for k in range(len(variances)):
        total += powers[k] / variances[k]
        product *= variances[k]
        if k % _FACTORS == _FACTORS - 1:
            total += np.log(product)
            product = 1.0
    return float(slots * (total + np.log(product)))


@compiled
def _strain(guess: Real, anchor: Real, spreads: Real) -> float:
    total = 0.0
    for source in range(len(guess)):
        for part in range(guess.shape[1]):
            total += (guess[source, part] - anchor[source, part]) ** 2 / spreads[source]
    return total


@compiled
def _scaled(powers: Real, factors: Real) -> Real:
    scaled = np.empty(len(powers))
    for k in range(len(powers)):
        scaled[k] = powers[k] * factors[k]
    return scaled


@compiled
def _moved(guess: Real, step: Real, length: float, target: Real) -> None:
    parts = guess.shape[1]
    for source in range(len(guess)):
        for part in range(parts):
            target[source, part] = guess[source, part] - length * step[source * parts + part]
