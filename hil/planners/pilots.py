"""How many pilots and message bits a causal frame of the binary port channel should hold.

A receiver succeeds if one of m pilots survives and the surviving rows of its random d × k code
matrix, d = n − m, have full rank. Over random matrices, the joint failure is exactly

    B(n, m, k; p) = 1 − ((1 − (1 − p)^m) · Σ_r Bin(r; d, p) · Π_{j<k} (1 − 2^(j−r)))².

Only chances of failure are summed here, never subtracted from 1, so small bounds keep their digits.
"""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np
from scipy.special import betainc, gammaln, xlog1py, xlogy

from hil.errors import SettingError
from hil.interface.schedule import MAX_SLOTS
from hil.shapes import Ints, Real

__all__ = ["PilotPlan", "pilot_bound", "plan_pilots"]

LEAST_TARGET = 1e-30

# With e spare rows the rank falls short with a chance under 2^-e, which a double soon cannot see.
_SPARE_ROWS = 160


@dataclass(frozen=True)
class PilotPlan:
    """The largest payload that meets a target, with the pilot count of the smallest bound."""

    pilots: int
    payload_bits: int
    bound: float
    #: The largest payload for 1, 2, ... slots − 1 pilots; 0 where none meets the target.
    payloads: tuple[int, ...]


def pilot_bound(slots: int, pilots: int, payload_bits: int, retention: float) -> float:
    """The chance of a joint failure B(n, m, k; p), averaged over random code matrices.

    Some fixed pair of code matrices does at least this well.

    Args:
        slots: n, the number of slots in a frame.
        pilots: m, how many of those slots are pilots.
        payload_bits: k, the bits in each user's message.
        retention: p, the chance from 0 to 1 that a read is not erased.

    >>> round(pilot_bound(192, 3, 156, 0.9), 8)
    0.00931617
    """
    _check_frame(slots, retention)
    if not 1 <= pilots < slots:
        raise SettingError("pilots", f"is {pilots}; it must be from 1 to {slots - 1}")
    if not 1 <= payload_bits <= slots - pilots:
        raise SettingError(
            "payload_bits", f"is {payload_bits}; it must be from 1 to {slots - pilots}"
        )
    bounds = _bounds(slots, np.array([pilots]), np.array([payload_bits]), retention, slots)
    return float(bounds[0])


def plan_pilots(slots: int, retention: float, target: float) -> PilotPlan:
    """Split a frame into pilots and data, for the longest message that meets a target.

    Args:
        slots: n, the number of slots in a frame.
        retention: p, the chance from 0 to 1 that a read is not erased.
        target: The largest allowed chance of a joint failure, such as 0.01.

    >>> plan = plan_pilots(192, 0.9, 0.01)
    >>> plan.pilots, plan.payload_bits, plan.payloads[:5]
    (3, 156, (0, 0, 156, 155, 154))
    """
    _check_frame(slots, retention)
    if not LEAST_TARGET <= target < 1:
        raise SettingError(
            "target", f"is {target:g}; it must be at least {LEAST_TARGET:g} and below 1"
        )
    pilots = np.arange(1, slots)
    spare = min(_SPARE_ROWS, 55 - math.floor(math.log2(target)))
    # The bound rises with the payload, so one bisection serves every pilot count at once.
    meets, misses = np.zeros_like(pilots), slots - pilots + 1
    while (open_ := np.flatnonzero(misses - meets > 1)).size:
        tried = (meets[open_] + misses[open_]) // 2
        good = _bounds(slots, pilots[open_], tried, retention, spare) <= target
        meets[open_[good]], misses[open_[~good]] = tried[good], tried[~good]
    payload = int(meets.max())
    if not payload:
        raise _out_of_reach(slots, retention, target)
    tied = np.flatnonzero(meets == payload)
    best = int(pilots[tied[_bounds(slots, pilots[tied], meets[tied], retention).argmin()]])
    bound = pilot_bound(slots, best, payload, retention)
    return PilotPlan(best, payload, bound, tuple(meets.tolist()))


def binomial_pmf(kept: Ints, slots: Ints | int, retention: float) -> Real:
    """The chance that exactly `kept` of `slots` reads survive, for 0 ≤ kept ≤ slots."""
    lost = slots - kept
    log_factorial = gammaln(np.arange(np.max(slots) + 1) + 1)
    ways = log_factorial[slots] - log_factorial[kept] - log_factorial[lost]
    chance: Real = np.exp(ways + xlogy(kept, retention) + xlog1py(lost, -retention))
    return chance


def _bounds(
    slots: int, pilots: Ints, payload: Ints, retention: float, spare: int = _SPARE_ROWS
) -> Real:
    data = slots - pilots
    rows = payload[:, None] + np.arange(min(spare, slots))
    weight = binomial_pmf(np.minimum(rows, data[:, None]), data[:, None], retention)
    # tail[e] = Σ_{i>e} log(1 − 2^-i), summed from its small end.
    tail = np.cumsum(np.log1p(-np.exp2(-np.arange(rows.max() + 1, 0, -1.0))))[::-1]
    deficient = -np.expm1(tail[: rows.shape[1]] - tail[rows])
    too_few = betainc(data - payload + 1, payload, 1 - retention)
    undecoded = too_few + np.sum(weight * deficient, axis=1, where=rows <= data[:, None])
    unidentified = (1 - retention) ** pilots
    failure = np.minimum(unidentified + (1 - unidentified) * undecoded, 1)
    joint: Real = failure * (2 - failure)
    return joint


def _check_frame(slots: int, retention: float) -> None:
    if not 2 <= slots <= MAX_SLOTS:
        raise SettingError("slots", f"is {slots}; it must be from 2 to {MAX_SLOTS}")
    if not 0 < retention <= 1:
        raise SettingError("retention", f"is {retention:g}; it must be above 0 and at most 1")


def _out_of_reach(slots: int, retention: float, target: float) -> SettingError:
    pilots = np.arange(1, slots)
    least = float(_bounds(slots, pilots, np.ones_like(pilots), retention).min())
    # Rounded up, so that the value offered is one that works.
    nearest = float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(least * (1 + 1e-12)))
    advice = f"the nearest target that one bit meets is {nearest:g}: use that, or " * (nearest < 1)
    return SettingError(
        "target",
        f"is {target:g}, which no payload meets in {slots} slots at retention {retention:g}; "
        f"{advice}raise slots or retention",
    )
