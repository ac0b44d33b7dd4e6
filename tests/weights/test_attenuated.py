from itertools import product

import numpy as np
import pytest

from hil.interface.states import Attenuated, PhaseOnly
from hil.weights.rules import guaranteed_sinr, sinr_weight


def responses(count, inputs, seed):
    parts = np.random.default_rng(seed).standard_normal((2, count, 2 * inputs)).view(complex)
    return 2 * parts[0], 20 * parts[1]


def test_a_wanted_weight_is_scaled_to_fit_and_a_realised_one_stays():
    states = Attenuated(PhaseOnly(2, 8), step_db=0.5, steps=64)
    realised = states.realise(np.array([[10, -5j], [0.25, 0.5], [1, 0]]))
    assert states.codes(realised).tolist() == [
        [[0, 192], [0, 12]],
        [[0, 0], [18, 6]],
        [[0, 0], [0, 63]],
    ]
    assert np.abs(realised[0]) * np.sqrt(2) == pytest.approx([1, 10 ** (-6 / 20)])
    np.testing.assert_array_equal(states.realise(realised), realised)


def test_the_search_comes_close_to_trying_every_state():
    states = Attenuated(PhaseOnly(2, 6), step_db=1, steps=24)
    codes = [[[0, turn], [a, b]] for turn, a, b in product(range(64), range(24), range(24))]
    every = states.weights(np.array(codes))
    desired, interferer = responses(100, 2, seed=0)
    best = guaranteed_sinr(every[:, None], desired, interferer, 1.0).max(axis=0)
    weight = sinr_weight(states, desired, interferer)
    short_db = 10 * np.log10(best / guaranteed_sinr(weight, desired, interferer, 1.0))
    np.testing.assert_array_equal(states.realise(weight), weight)
    assert short_db.min() > -1e-9
    assert short_db.mean() < 0.1


def test_attenuators_never_do_worse_than_the_shifters_alone():
    phases = PhaseOnly(4, 8)
    desired, interferer = responses(200, 4, seed=1)
    alone, attenuated = (
        guaranteed_sinr(sinr_weight(states, desired, interferer), desired, interferer, 1.0)
        for states in (phases, Attenuated(phases, step_db=0.5, steps=64))
    )
    assert (attenuated >= alone * (1 - 1e-12)).all()
    assert np.mean(attenuated > 1.1 * alone) > 0.1
