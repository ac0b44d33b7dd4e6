"""Where zero lies among each input's states.

An input's states lie round a circle. Combined reads show the circle's shape, but not where zero is:
moving one input's circle by a constant, and another's by the opposite, changes no read. The 180°
bit tells where it is. That bit multiplies every state by one factor, near -1, and zero is the only
point that a multiplication leaves in place. How well one factor fits gives the uncertainty.
"""

from dataclasses import dataclass

import numpy as np

from hil.shapes import Complex, Real

# With fewer states, one factor always fits, and says nothing about itself.
_FEWEST_LEVELS = 8
# Then the states are taken to average to zero, within this share of their amplitude at the least.
_ASSUMED_SHARE = 0.03
# The variance of the fitted zero, for errors that differ from state to state, over that of their
# mean. The 180° bit shares 4/π² of its effect with the mean.
_ROUGH_FACTOR = 1 / (1 - 4 / np.pi**2)
# The same for errors that run smoothly round the circle, over the power that they leave in the
# misfit's three lowest harmonics. It follows from the harmonics of a square wave.
_SMOOTH_FACTOR = 7.0
_LOW_HARMONICS = [1, -1, -2]
# Rough errors alone leave up to about this many harmonics' worth of power in those three.
_LOW_BY_CHANCE = 5.0
_LEAKAGE_SIGMAS = 4
# Enough where set-up has found leakage too.
_CONFIRMING_SIGMAS = 2
# In noise amplitudes. Less than this changes no result.
_LEAST_LEAKAGE = 0.15


@dataclass(frozen=True)
class Centred:
    #: (L, levels): each state's share of a read, from its input's own zero.
    gains: Complex
    #: (L, 1): the RMS error of each input's zero.
    sigma: Real
    #: The rest of every read, which no state changes.
    bypass: complex = 0j
    #: What the inputs' zeros did not account for, and was shared among them all the same.
    unexplained: complex = 0j


def centre_combined(gains: Complex, may_leak: bool, seen_leaking: bool) -> Centred:
    """For the gains (L, levels) of one sweep of all inputs, whose constants only sum correctly."""
    zeros, misfits = _fit_zeros(gains)
    centred = gains - zeros
    powers = np.mean(np.abs(centred) ** 2, axis=1, keepdims=True)
    variances = _variances(centred, misfits)
    # Each has few degrees of freedom, and the chips are of one kind.
    variances = (variances + powers * np.mean(variances / powers)) / 2
    # Chips of one kind may also err alike, and then their errors add up in step.
    in_step = _variances(centred.sum(axis=0)[None], misfits.sum(axis=0)[None]).item()
    rest = complex(zeros.sum())
    if may_leak and _stands_out(rest, max(variances.sum(), in_step), seen_leaking):
        return Centred(centred, np.sqrt(variances), bypass=rest)
    shares = powers / powers.sum()
    if len(gains) > 1:
        variances = np.maximum(variances, shares * abs(rest) ** 2)
    else:  # All of it is this input's own, unless some is leakage that did not stand out.
        variances = np.full_like(variances, may_leak * abs(rest) ** 2)
    return Centred(centred + shares * rest, np.sqrt(variances), unexplained=rest)


def centre_guided(gains: Complex, may_leak: bool, seen_leaking: bool) -> Centred:
    """For inputs that were swept one at a time, so that each row holds all of any leakage."""
    zeros, misfits = _fit_zeros(gains)
    variance = float(_variances(gains - zeros, misfits).mean())
    rest, each = complex(zeros.mean()), np.ones((len(gains), 1))
    if may_leak and _stands_out(rest, variance, seen_leaking):
        return Centred(gains - rest, each * np.sqrt(variance), bypass=rest)
    return Centred(gains, each * may_leak * abs(rest))


def _stands_out(rest: complex, variance: float, seen_leaking: bool) -> bool:
    sigmas = _CONFIRMING_SIGMAS if seen_leaking else _LEAKAGE_SIGMAS
    return bool(abs(rest) > max(sigmas * np.sqrt(variance), _LEAST_LEAKAGE))


def _fit_zeros(gains: Complex) -> tuple[Complex, Complex]:
    """Each input's zero (L, 1), and what one factor leaves of its opposite pairs (L, levels / 2).

    If a state is x and its opposite βx, then the point midway between them is a fixed multiple of
    their difference. So the midpoints, against the differences, lie on a line through zero.
    """
    lower, upper = np.hsplit(gains, 2)
    means = gains.mean(axis=1, keepdims=True)
    midpoints = (lower + upper) / 2 - means
    if gains.shape[1] < _FEWEST_LEVELS:
        return means, midpoints
    differences = lower - upper
    offsets = differences.mean(axis=1, keepdims=True)
    varying = differences - offsets
    slopes = (np.vecdot(varying, midpoints) / np.vecdot(varying, varying))[:, None]
    misfits = midpoints - slopes * varying
    shifts = slopes * offsets
    # A shift that is no larger than its own error is better left out.
    trust = 1 - _fit_variances(misfits) / np.maximum(np.abs(shifts) ** 2, 1e-300)
    return means - np.maximum(trust, 0) * shifts, misfits


def _variances(centred: Complex, misfits: Complex) -> Real:
    """(L, 1): the mean square error of each zero."""
    if centred.shape[1] < _FEWEST_LEVELS:
        assumed = _ASSUMED_SHARE**2 * np.mean(np.abs(centred) ** 2, axis=1)
        return np.asarray(np.maximum(np.mean(np.abs(misfits) ** 2, axis=1), assumed)[:, None])
    # The states' mean is one harmonic of their errors. It is no larger than about its mirror image,
    # at twice the nominal turn, or than the harmonics in general.
    errors = np.abs(np.fft.fft(centred)[:, 1:-1] / centred.shape[1]) ** 2
    bound = 2 * np.maximum(errors[:, -1], errors.mean(axis=1))
    return np.asarray(np.minimum(_fit_variances(misfits), bound[:, None]))


def _fit_variances(misfits: Complex) -> Real:
    """(L, 1): the same from the misfit alone."""
    harmonics = np.abs(np.fft.fft(misfits) / misfits.shape[1]) ** 2
    low = harmonics[:, _LOW_HARMONICS].sum(axis=1)
    high = np.delete(harmonics, [0, *_LOW_HARMONICS], axis=1)
    rough = high.mean(axis=1) if high.size else np.zeros_like(low)
    smooth = np.maximum(low - _LOW_BY_CHANCE * rough, 0)
    return np.asarray((_ROUGH_FACTOR * rough + _SMOOTH_FACTOR * smooth)[:, None])
