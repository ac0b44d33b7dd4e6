import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import betainccinv, gammainccinv

from hil.estimation.quantiles import binomial_upper_limit, gamma_upper_quantile


@given(st.integers(1, 64), st.floats(-14, -0.01))
def test_the_gamma_quantile_is_scipys(shape, exponent):
    chance = 10**exponent
    assert gamma_upper_quantile(shape, chance) == pytest.approx(gammainccinv(shape, chance), 1e-10)


@given(st.integers(1, 10**7), st.floats(0, 1), st.sampled_from([1e-6, 1e-3, 0.025, 0.05, 0.5]))
def test_the_binomial_limit_is_scipys(trials, share, chance):
    successes = min(round(share**3 * trials), trials - 1)
    expected = betainccinv(successes + 1, trials - successes, chance)
    assert binomial_upper_limit(successes, trials, chance) == pytest.approx(expected, 1e-7)


def test_nothing_but_successes_bounds_nothing():
    assert binomial_upper_limit(5, 5, 0.05) == binomial_upper_limit(0, 0, 0.05) == 1
