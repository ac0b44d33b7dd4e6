import numpy as np
import pytest

from hil.engine.load import load_bench
from hil.geometry.array import Geometry
from hil.interface.backend import Stage
from hil.models.array.scene import ArrayScene

MOVING = {"drift": 1, "gain_spread": 0.1, "phase_spread_rad": 0.25}


def send(scene, frames=range(300), slots=64, receiver=0, inputs=4):
    backend = load_bench("sim", {"inputs": inputs})
    symbols = np.random.default_rng(0).choice([-1.0, 1.0], (len(frames), 2, slots))
    with backend.open(Stage("array", ArrayScene(**scene), seed=5, slots=slots)):
        return backend.send(frames, receiver, symbols), symbols


@pytest.mark.parametrize("receiver", [0, 1])
def test_a_record_is_the_weighted_field_plus_noise_of_the_stated_variance(receiver):
    sent, symbols = send({**MOVING, "gain_spread": 0.8, "gain_drift_db": 3}, receiver=receiver)
    truth, weight = sent.truth, np.array([[0.9, 0.1j, -0.3, 0.3j]])
    field = truth.desired * symbols[:, receiver, :, None]
    field += truth.interferer * symbols[:, 1 - receiver, :, None]
    noise = sent.front_end().observe(weight, 0, 64).records - field @ weight[0].conj()
    white = noise / np.sqrt(truth.noise @ np.abs(weight[0]) ** 2)
    assert np.mean(np.abs(white) ** 2) == pytest.approx(1, abs=4 / np.sqrt(white.size))
    np.testing.assert_allclose(truth.noise * 10 / 4, np.abs(truth.desired) ** 2)


def test_still_scenes_are_steering_vectors_at_the_stated_levels():
    truth = send({"snr_db": 3, "inr_db": 20}, inputs=6)[0].truth
    desired, interferer = truth.directions[:, :, 0].T
    steering = np.exp(1j * np.pi * desired[:, None] * np.arange(6)) / np.sqrt(6)
    np.testing.assert_allclose(truth.desired[:, 0], 10**0.15 * steering)
    np.testing.assert_allclose(np.linalg.norm(truth.interferer, axis=-1), 10)
    assert 0.43 < np.abs(desired).max() <= 0.45
    assert np.abs(interferer).max() == 0.95
    assert 0.2 <= np.abs(desired - interferer).min() < 0.22


@pytest.mark.parametrize("alone", ["direction_drift", "phase_drift_rad"])
def test_drift_scales_each_range(alone):
    scene = {"direction_drift": 0, "phase_drift_rad": 0, alone: 0.1, "drift": 3}
    response = send(scene)[0].truth.desired
    turn = np.abs(np.angle(response[:, -1, 1] / response[:, 0, 1])).max()
    assert turn == pytest.approx(0.3 * (np.pi if alone == "direction_drift" else 1), rel=0.03)


def test_the_stated_curvature_bounds_hold_and_are_not_idle():
    scene = {**MOVING, "gain_drift_db": 0.2}
    truth = send(scene)[0].truth
    bounds = ArrayScene(**scene).curvature_bounds(Geometry.line(4))
    for response, bound in zip((truth.desired, truth.interferer), bounds, strict=True):
        largest = np.linalg.norm(np.diff(response, 2, axis=1), axis=-1).max() * 63**2
        assert bound / 2 < largest <= bound


def test_measured_responses_replace_the_steering_vectors():
    rows = [[3, 4, 0, 0, 0, 0, 0, 2], [0, 0, 1, 0, 5, 0, 0, 0]]
    truth = send({"responses": {"source": "r", "rows": rows}}, inputs=2)[0].truth
    drawn = np.hstack([truth.desired[:, 0] / np.sqrt(10), truth.interferer[:, 0] / np.sqrt(1000)])
    assert set(map(tuple, drawn.round(9))) == {(0.6 + 0.8j, 0, 0, 1j), (0, 1, 1, 0)}
