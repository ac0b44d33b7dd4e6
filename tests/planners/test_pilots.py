from fractions import Fraction
from itertools import product
from math import comb, prod

import pytest

from hil.errors import SettingError
from hil.planners.pilots import pilot_bound, plan_pilots


def exact_bound(slots, pilots, bits, retention):
    """The paper's formula in whole numbers, with a rational retention."""
    kept, whole = Fraction(retention).as_integer_ratio()
    data, total = slots - pilots, 0
    independent = prod(2**i - 1 for i in range(1, bits + 1))
    for rows in range(bits, data + 1):
        ways = comb(data, rows) * kept**rows * (whole - kept) ** (data - rows)
        # The product is cut off 300 bits down, far below what a double resolves.
        scale = bits * (2 * rows - bits + 1) // 2
        total += ways * ((independent << 300) >> scale)
        independent = independent * (2 ** (rows + 1) - 1) // (2 ** (rows + 1 - bits) - 1)
    decoded = Fraction(total, whole**data << 300)
    return float(1 - ((1 - (1 - Fraction(retention)) ** pilots) * decoded) ** 2)


@pytest.mark.parametrize(
    ("pilots", "bits", "bound"),
    [(3, 156, 0.00931617313756), (4, 156, 0.01190837693147), (3, 157, 0.01447296121611)],
)
def test_published_bounds(pilots, bits, bound):
    assert pilot_bound(192, pilots, bits, 0.9) == pytest.approx(bound, abs=2e-14)


def test_bound_is_the_failure_of_every_small_matrix_and_erasure_pattern():
    successes = 0
    for rows in product(range(4), repeat=3):
        for kept in product((0, 1), repeat=4):
            distinct = {row for row, keep in zip(rows, kept[1:], strict=True) if keep and row}
            chance = prod(0.7 if keep else 0.3 for keep in kept) / 4**3
            successes += chance * (kept[0] and len(distinct) >= 2)
    assert pilot_bound(4, 1, 2, 0.7) == pytest.approx(1 - successes**2, rel=1e-12)


@pytest.mark.parametrize(
    ("slots", "retention", "target"),
    [(1000, "0.9", 1e-9), (2000, "0.0625", 1e-9), (192, "0.9", 1e-25), (100, "1", 1e-12)],
)
def test_small_targets_and_long_frames_keep_their_digits(slots, retention, target):
    plan = plan_pilots(slots, float(retention), target)
    exact = exact_bound(slots, plan.pilots, plan.payload_bits, retention)
    assert plan.bound == pytest.approx(exact, rel=1e-9, abs=0)
    assert (
        exact <= target < pilot_bound(slots, plan.pilots, plan.payload_bits + 1, float(retention))
    )


@pytest.mark.parametrize(
    ("slots", "retention", "target"), [(40, 0.6, 0.05), (30, 0.9, 0.01), (24, 1, 0.1), (2, 1, 0.8)]
)
def test_plan_is_the_best_of_all_pairs(slots, retention, target):
    feasible = [
        (-bits, bound, pilots)
        for pilots in range(1, slots)
        for bits in range(1, slots - pilots + 1)
        if (bound := pilot_bound(slots, pilots, bits, retention)) <= target
    ]
    plan = plan_pilots(slots, retention, target)
    assert (-plan.payload_bits, plan.bound, plan.pilots) == min(feasible)
    assert plan.payloads == tuple(
        max((-bits for bits, _, m in feasible if m == pilots), default=0)
        for pilots in range(1, slots)
    )


def test_an_unreachable_target_is_answered_with_the_nearest_that_works():
    with pytest.raises(SettingError, match=r"nearest target that one bit meets is 0\.0735"):
        plan_pilots(8, 0.9, 1e-9)
    assert plan_pilots(8, 0.9, 0.0735).payload_bits == 1
    with pytest.raises(SettingError):
        plan_pilots(8, 0.9, 0.0734)


@pytest.mark.parametrize("arguments", [(192, 0, 9, 0.9), (192, 3, 190, 0.9), (192, 3, 9, 1.5)])
def test_bound_refuses_impossible_frames(arguments):
    with pytest.raises(SettingError, match="it must be"):
        pilot_bound(*arguments)
