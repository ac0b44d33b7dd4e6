import math
from itertools import product

import numpy as np
import pytest

from hil.errors import SettingError
from hil.planners import capacity
from hil.planners.capacity import POLICIES

GRID = list(product(np.arange(-1, 32) / 30, repeat=2))


def inequalities(policy, p, a, b):
    """The paper's inner and outer bounds, as how far each is exceeded."""
    box = max(-a, -b, a - p, b - p)
    weighted = max(box, 2 * a + p * b - 2 * p, p * a + 2 * b - 2 * p)
    return {
        "fixed": (max(box, a + b - p), max(weighted, a + b - 1)),
        "open-loop": (max(box, 2 * a + b - 2 * p, a + 2 * b - 2 * p), weighted),
        "causal": (box, box),
    }[policy]


@pytest.mark.parametrize("retention", [0, 0.5, 0.9, 1])
@pytest.mark.parametrize("policy", POLICIES)
def test_regions_are_the_stated_inequalities(policy, retention):
    regions = capacity.inner_bound(policy, retention), capacity.outer_bound(policy, retention)
    for rates in GRID:
        stated = [excess < 1e-9 for excess in inequalities(policy, retention, *rates)]
        assert [rates in region for region in regions] == stated


def test_sum_capacities_jump_at_an_error_of_one_half():
    for error, sums in ((0, [1, 4 / 3, 2]), (0.49, [1, 4 / 3, 2]), (0.5, [2, 2, 2])):
        assert [capacity.capacity_region(p, error).sum_rate for p in POLICIES] == sums


@pytest.mark.parametrize("error", [0, 0.01, 0.3, 0.49, 0.8])
@pytest.mark.parametrize("slots", [4, 191, 192])
def test_ceilings_match_the_closed_forms(slots, error):
    causal = math.floor(slots - math.log2(1 - error))
    slack = -math.log2(1 - 2 * error) if error < 0.5 else 99 * slots
    expected = [(slots + slack) // 2, (2 * slots + 2 * slack) // 3, causal]
    ours = [capacity.most_payload_bits(policy, slots, error) for policy in POLICIES]
    assert ours == [min(bits, causal) for bits in expected]


def test_erasure_floor_matches_a_sum_over_every_pattern():
    success = sum(
        math.prod(0.8 if keep else 0.2 for keep in kept) * min(1, 2 ** (sum(kept) - 4))
        for kept in product((0, 1), repeat=6)
    )
    assert capacity.least_error("causal", 6, (2, 4), 0.8) == pytest.approx(1 - success)
    assert capacity.most_payload_bits("causal", 4000, 0, 0.9) == 0


def test_a_fixed_port_at_the_causal_payload_loses_half():
    assert capacity.least_error("fixed", 192, (154, 154), 0.9) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "arguments", [("open loop", 9, 0.1), ("fixed", 0, 0.1), ("fixed", 9, 1), ("fixed", 9, 0, 2)]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(SettingError):
        capacity.most_payload_bits(*arguments)
