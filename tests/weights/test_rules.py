import itertools

import numpy as np
import pytest
from scipy.linalg import eigh

from hil import matched_weight, nulling_weight, robust_weight, sinr_weight
from hil.interface.states import OneHot, PhaseOnly, Weights


def responses(count, inputs=4, seed=0):
    rng = np.random.default_rng(seed)
    h, g = rng.standard_normal((2, count, inputs)) + 1j * rng.standard_normal((2, count, inputs))
    return h, 10 * g


def value(w, h, g, noise=1.0, radius_h=0.0, radius_g=0.0):
    a, b = (np.abs(np.sum(w.conj() * response, axis=-1)) for response in (h, g))
    return np.maximum(a - radius_h, 0) ** 2 / ((b + radius_g) ** 2 + noise)


def every_state(states):
    codes = itertools.product([0], *[range(states.levels)] * (states.inputs - 1))
    return np.exp(2j * np.pi * np.array(list(codes)) / states.levels) / np.sqrt(states.inputs)


def test_the_sinr_weight_is_the_top_generalised_eigenvector():
    h, g = responses(20)
    noise = np.random.default_rng(1).uniform(0.5, 2, h.shape)
    for w, hh, gg, variances in zip(sinr_weight(Weights(4), h, g, noise), h, g, noise, strict=True):
        best = eigh(np.outer(hh, hh.conj()), np.outer(gg, gg.conj()) + np.diag(variances))[0][-1]
        assert value(w, hh, gg, variances @ np.abs(w) ** 2) == pytest.approx(best)
        assert np.linalg.norm(w) == pytest.approx(1)


def test_the_null_keeps_the_separable_share_of_the_signal():
    h, g = responses(20)
    w = nulling_weight(Weights(4), h, g)
    np.testing.assert_allclose(np.sum(w.conj() * g, axis=1), 0, atol=1e-12)
    shared = np.abs(np.sum(g.conj() * h, axis=1)) ** 2 / np.sum(np.abs(g) ** 2, axis=1)
    np.testing.assert_allclose(value(w, h, g), np.sum(np.abs(h) ** 2, axis=1) - shared)


@pytest.mark.parametrize("inputs", [2, 4])
def test_the_quartic_is_no_worse_than_a_fine_grid_or_random_weights(inputs):
    rng, (h, g) = np.random.default_rng(2), responses(150, inputs)
    g *= 10 ** rng.uniform(-3, 1, (150, 1))
    g[:10], g[10:20] = 0, 3j * h[10:20]
    radii = rng.uniform(0, 0.95, 150) * np.linalg.norm(h, axis=1), rng.uniform(0, 3, 150)
    ours = value(robust_weight(Weights(inputs), h, g, 1.3, *radii), h, g, 1.3, *radii)
    strength = np.linalg.norm(g, axis=1)
    along = np.abs(np.sum(g.conj() * h, axis=1)) / np.where(strength > 0, strength, 1)
    across = np.sqrt(np.maximum(np.sum(np.abs(h) ** 2, axis=1) - along**2, 0))
    theta = np.linspace(0, np.pi / 2, 20_001)[:, None]
    signal = np.maximum(along * np.cos(theta) + across * np.sin(theta) - radii[0], 0)
    grid = (signal**2 / ((strength * np.cos(theta) + radii[1]) ** 2 + 1.3)).max(axis=0)
    np.testing.assert_allclose(ours, grid, rtol=1e-4)
    guesses = Weights(inputs).realise(responses(2000, inputs, seed=3)[0])[:, None]
    assert (ours >= value(guesses, h, g, 1.3, *radii).max(axis=0) * (1 - 1e-9)).all()


@pytest.mark.parametrize("states", [Weights(4), PhaseOnly(4, 3), OneHot(4)])
def test_without_any_guarantee_the_robust_weight_is_the_sinr_weight(states):
    h, g = responses(10)
    assert (robust_weight(states, h, g, 1, 100, 1) == sinr_weight(states, h, g)).all()


@pytest.mark.parametrize("states", [PhaseOnly(4, 3), PhaseOnly(2, 8), PhaseOnly(5, 2), OneHot(4)])
def test_small_arrays_get_the_best_of_all_their_states(states):
    h, g = responses(30, states.inputs)
    candidates = (np.eye(4) if isinstance(states, OneHot) else every_state(states))[:, None]
    for weight, objective in (
        (matched_weight(states, h), (h, 0 * g)),
        (sinr_weight(states, h, g, 2.0), (h, g, 2.0)),
        (robust_weight(states, h, g, 1.0, 0.3, 0.7), (h, g, 1.0, 0.3, 0.7)),
    ):
        assert (states.realise(weight) == weight).all()
        np.testing.assert_allclose(value(weight, *objective), value(candidates, *objective).max(0))


def test_local_search_comes_close_to_brute_force_and_far_ahead_of_rounding():
    states, (h, g) = PhaseOnly(4, 5), responses(60)
    best = value(every_state(states)[:, None], h, g).max(axis=0)
    searched = value(sinr_weight(states, h, g), h, g) / best
    rounded = value(states.realise(sinr_weight(Weights(4), h, g)), h, g) / best
    assert np.median(searched) > 0.99
    assert searched.mean() > 0.9 > 0.3 > rounded.mean()


def test_an_array_too_large_for_any_grid_still_finds_a_null():
    states, (h, g) = PhaseOnly(16, 6), responses(10, 16)
    ideal = value(sinr_weight(Weights(16), h, g), h, g)
    assert (value(sinr_weight(states, h, g), h, g) > 0.4 * ideal).all()
