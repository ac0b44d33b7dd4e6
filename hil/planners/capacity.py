"""What no code can beat on the binary port channel, for fixed, open-loop and causal receivers.

Rates are in bits per slot. The results are those of X. Meng, "Interference-Free Capacity of a
Binary Interference Channel with Causal Observation".
"""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil.errors import SettingError, suggest
from hil.interface.schedule import MAX_SLOTS

from .pilots import binomial_pmf

__all__ = [
    "Region",
    "capacity_region",
    "inner_bound",
    "least_error",
    "most_payload_bits",
    "outer_bound",
]

POLICIES = ("fixed", "open-loop", "causal")

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Region:
    """The rate pairs (R1, R2) ≥ 0 under a convex boundary."""

    #: The boundary's corners, from the R1 axis round to the R2 axis.
    corners: tuple[tuple[float, float], ...]

    @property
    def sum_rate(self) -> float:
        return max(one + two for one, two in self.corners)

    def __contains__(self, rates: tuple[float, float]) -> bool:
        one, two = rates
        return (
            0 <= one <= self.corners[0][0] + _ROUNDING
            and 0 <= two <= self.corners[-1][1] + _ROUNDING
            and all(
                (x1 - x0) * (two - y0) - (y1 - y0) * (one - x0) >= -_ROUNDING
                for (x0, y0), (x1, y1) in pairwise(self.corners)
            )
        )


def capacity_region(policy: str, error: float = 0.0) -> Region:
    """The exact region without erasures, where a joint error of `error` is allowed.

    From an error of 1/2 on, any receiver may give up on one state, so all regions are the square.

    Args:
        policy: How the receivers choose their ports: one of `POLICIES`.
        error: The allowed chance of a joint error, from 0 to 1.

    Returns:
        The pairs of rates, in bits per slot.

    >>> [round(capacity_region(policy).sum_rate, 3) for policy in POLICIES]
    [1.0, 1.333, 2.0]
    """
    _check(policy, error=error)
    return inner_bound("causal" if error >= 0.5 else policy, retention=1.0)


def inner_bound(policy: str, retention: float) -> Region:
    """Rates that are achievable with erasures: the capacity region, scaled by the retention.

    Args:
        policy: How the receivers choose their ports: one of `POLICIES`.
        retention: p, the chance from 0 to 1 that a read is not erased.
    """
    _check(policy, retention)
    share = {"fixed": 1 / 2, "open-loop": 2 / 3, "causal": 1}[policy]
    return _kite(retention, share * retention)


def outer_bound(policy: str, retention: float) -> Region:
    """No rate outside is achievable with erasures and vanishing error.

    Causal receivers reach it. For the others it is R_i ≤ p and 2·R_i + p·R_j ≤ 2p, which leaves a
    gap where p < 1. A fixed port also keeps to R1 + R2 ≤ 1, since erasures cannot help it.

    Args:
        policy: How the receivers choose their ports: one of `POLICIES`.
        retention: p, the chance from 0 to 1 that a read is not erased.
    """
    _check(policy, retention)
    if policy == "causal" or retention == 1:
        return inner_bound(policy, retention)
    together = 2 * retention / (2 + retention)
    if policy == "fixed" and together > 1 / 2:
        more = retention / (2 - retention)
        return Region(((retention, 0.0), (more, 1 - more), (1 - more, more), (0.0, retention)))
    return _kite(retention, together)


def least_error(
    policy: str, slots: int, payload_bits: tuple[int, int], retention: float = 1.0
) -> float:
    """A floor under the joint error of every code with these two payloads.

    With T ~ Bin(n, p) reads kept, any policy has ε ≥ 1 − E min(1, 2^(T − k_i)). Open loop also has
    2k_i + k_j ≤ 2n − 2·log2(1 − 2ε), and a fixed port k_1 + k_2 ≤ n − log2(1 − 2ε); erasures only
    make those two looser.

    Args:
        policy: How the receivers choose their ports: one of `POLICIES`.
        slots: n, the number of slots in a frame.
        payload_bits: (k_1, k_2), the bits in each user's message.
        retention: p, the chance from 0 to 1 that a read is not erased.
    """
    _check(policy, retention, slots=slots)
    if min(payload_bits) < 0:
        raise SettingError("payload_bits", f"is {payload_bits}; neither may be below 0")
    kept, longer, total = np.arange(slots + 1), max(payload_bits), sum(payload_bits)
    short = 1 - np.exp2(np.minimum(kept - longer, 0))
    floors = [min(float(binomial_pmf(kept, slots, retention) @ short), 1)]
    if policy != "causal":
        floors.append((1 - 2 ** min(slots - (longer + total) / 2, 0)) / 2)
    if policy == "fixed":
        floors.append((1 - 2.0 ** min(slots - total, 0)) / 2)
    return max(floors)


def most_payload_bits(policy: str, slots: int, error: float, retention: float = 1.0) -> int:
    """The largest payload for both users that `least_error` does not rule out.

    Args:
        policy: How the receivers choose their ports: one of `POLICIES`.
        slots: n, the number of slots in a frame.
        error: The allowed chance of a joint error, from 0 to 1.
        retention: p, the chance from 0 to 1 that a read is not erased.

    >>> [most_payload_bits(policy, 192, error=0) for policy in POLICIES]
    [96, 128, 192]
    """
    _check(policy, retention, error, slots)
    if error == 0 and retention < 1:
        return 0  # Every read may be erased, though that chance can be too small for a double.
    # Beyond 64 more bits than slots, the floor is 1 to within rounding.
    payloads = range(1, slots + 64)
    return bisect_right(
        payloads, error, key=lambda k: least_error(policy, slots, (k, k), retention)
    )


def _kite(alone: float, together: float) -> Region:
    return Region(((alone, 0.0), (together, together), (0.0, alone)))


def _check(policy: str, retention: float = 1.0, error: float = 0.0, slots: int = 1) -> None:
    if policy not in POLICIES:
        raise SettingError("policy", f"is {policy!r}; {suggest(policy, POLICIES)}")
    if not 0 <= retention <= 1:
        raise SettingError("retention", f"is {retention:g}; it must be from 0 to 1")
    if not 0 <= error < 1:
        raise SettingError("error", f"is {error:g}; it must be at least 0 and below 1")
    if not 1 <= slots <= MAX_SLOTS:
        raise SettingError("slots", f"is {slots}; it must be from 1 to {MAX_SLOTS}")
