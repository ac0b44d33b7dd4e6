"""Scenes of one's own: fixed directions, lists of interferers, and responses as recorded."""

from pathlib import Path

import numpy as np
import pytest

import hil
from hil.engine.load import load_job
from hil.geometry.array import Geometry
from hil.interface.backend import Capabilities
from hil.interface.console import HandScene
from hil.interface.states import Weights
from hil.models.array.blind.experiment import BlindExperiment
from hil.models.array.blind.scene import BlindScene
from hil.models.array.drawing import draw_scenes
from hil.models.array.scene import ArrayScene

LINE = Geometry.line(4)
SQUARE = Geometry.of(np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0], [0.5, 0.5, 0]]), "a square")
TWO = [{"inr_db": 30, "angle_deg": -35}, {"inr_db": 20, "angle_deg": 50, "waveform": "tone"}]


def wave(angle_deg):
    return np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(angle_deg))) / 2


def sent(experiment, frames=4, **keys):
    """The truth and the front end of the first frames, in which the user is silent."""
    job = load_job(experiment, "sim", [f"{key}={value}" for key, value in keys.items()])
    stage = job.experiment.stage
    with job.backend.open(stage):
        transmission = job.backend.send(range(frames), 0, np.zeros((frames, 2, stage.slots)))
    return transmission.truth, transmission.front_end()


@pytest.mark.parametrize("experiment", ["static-array", "blind-array"])
def test_fixed_directions_are_plane_waves_at_the_scenes_levels(experiment):
    keys = {"scene.desired_deg": 10, "scene.interferer_deg": "-35 deg", "scene.inr_db": 20}
    truth, _ = sent(experiment, **keys, **{"scene.gain_spread": 0, "scene.phase_spread_rad": 0})
    assert truth.desired[:, 0] == pytest.approx(np.tile(10**0.5 * wave(10), (4, 1)))
    assert truth.interferer[:, 0] == pytest.approx(np.tile(10 * wave(-35), (4, 1)))


def test_a_pair_is_a_direction_on_a_plane():
    scene = BlindScene(desired_deg=[90, 60], interferers=[{"inr_db": 0, "angle_deg": [0, 0]}])
    paths = draw_scenes(scene, SQUARE, 0, range(1), 0).start[0]
    assert 2 * paths == pytest.approx(np.array([[1, 1j, 1, 1j], [1, 1, -1, -1]]))


@pytest.mark.parametrize("desired_deg", [-90, 0, 70])
def test_a_drawn_interferer_keeps_its_distance_from_a_fixed_user(desired_deg):
    sines = draw_scenes(ArrayScene(desired_deg=desired_deg), LINE, 0, range(300), 0).directions
    apart = np.abs(sines[:, 1, 0] - sines[:, 0, 0])
    assert 0.2 <= apart.min() < apart.max() <= 0.8
    assert np.abs(sines[:, 1]).max() <= 0.95


@pytest.mark.parametrize("angle_deg", [None, 20])
@pytest.mark.parametrize("inputs", [4, 8])
def test_listed_interferers_are_scattered_clear_of_the_user(inputs, angle_deg):
    scene = BlindScene(interferers=[{"inr_db": 30, "angle_deg": angle_deg}, {"inr_db": 30}])
    sines = draw_scenes(scene, Geometry.line(inputs), 0, range(500), 0).directions[..., 0]
    assert np.abs(sines[:, 1:] - sines[:, :1]).min() == pytest.approx(1.6 / inputs, abs=0.02)
    assert np.degrees(np.arcsin(np.abs(sines).max())) == pytest.approx(59.5, abs=0.5)


def test_each_interferer_has_its_own_level_direction_waveform_and_duty():
    bursts = {"inr_db": 60, "angle_deg": 30, "waveform": "qpsk", "duty": "25%", "burst_slots": 16}
    steady = {"inr_db": 50, "angle_deg": -30, "waveform": "tone"}
    _, array = sent("crowded-array", **{"scene.interferers": [bursts, steady]})
    # These two beams are orthogonal, so each hears one source.
    first, second = (array.observe(wave(a)[None], 0, 1280).records for a in (30, -30))
    is_on = np.abs(first) > 500
    assert is_on.mean(axis=1) == pytest.approx([0.25] * 4)
    assert np.abs(first[is_on]) == pytest.approx(1000, abs=5)
    assert np.count_nonzero(np.diff(is_on[0])) in (39, 40)
    assert np.abs(second) == pytest.approx(10**2.5, abs=5)


def test_the_sinr_counts_every_interferer():
    keys = {"scene.desired_deg": 10, "scene.interferers": TWO, "controllers": "known", "frames": 2}
    found = hil.run("crowded-array", settings=keys, out="run.sqlite")["controllers"]["known"]
    total = np.eye(4) + sum(
        p * np.outer(wave(a), wave(a).conj()) for p, a in [(1e3, -35), (1e2, 50)]
    )
    best = 10 * np.vdot(wave(10), np.linalg.solve(total, wave(10))).real
    assert found["sinr_median_db"] == pytest.approx(10 * np.log10(best), abs=0.02)


def test_a_sweep_moves_one_of_the_listed_interferers():
    keys = {"scene.desired_deg": 10, "scene.interferers": TWO, "controllers": "known", "frames": 2}
    grid = {"scene.interferers.1.angle_deg": [12, 50]}
    hil.sweep("crowded-array", grid=grid, settings=keys, out="sweep", workers=1)
    near, far = (
        hil.show(path)["controllers"]["known"]["sinr_median_db"]
        for path in sorted(Path("sweep").rglob("*.sqlite"))
    )
    assert near < 0 < 9 < far
    assert TWO[1]["angle_deg"] == 50


def test_responses_play_in_order_and_at_their_own_levels():
    desired = np.outer([2e-3, 4e-3, 1e-3], wave(10))
    interferer = np.outer([4e-2, 1e-2, 2e-3], wave(-35))
    np.savez("traced.npz", h=desired, g=interferer)
    keys = {"scene.responses": "traced.npz", "scene.in_order": True, "scene.own_levels": True}
    truth, _ = sent("blind-array", **keys)
    factor = 10**0.5 / 4e-3
    assert truth.desired[:, 0] == pytest.approx(factor * desired[[0, 1, 2, 0]])
    assert truth.interferer[:, 0] == pytest.approx(factor * interferer[[0, 1, 2, 0]])
    with pytest.raises(hil.InputError, match=r"scene.desired_deg is set, and scene.responses"):
        sent("blind-array", **keys, **{"scene.desired_deg": 10})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scene.desired_deg": "[10, 40]"}, "scene.desired_deg has the pair"),
        ({"scene.desired_deg": 100}, "from -90 to 90"),
        ({"scene.interferer_deg": 5}, "give each source its own angle_deg"),
        ({"scene.interferers": "[{angle_deg: 5}]"}, "scene.interferers.0.inr_db is missing"),
        ({"scene.interferers": 30}, "must be a list of sources"),
        ({"scene.interferers.1.angle": 5}, "did you mean scene.interferers.1.angle_deg"),
        ({"scene.interferers.1.duty": 25}, "scene.interferers.1.duty is 25; it must be at most 1"),
        ({"scene.interferers.1.angle_deg": [1, 2]}, "scene.interferers.1.angle_deg has the pair"),
        ({"scene.interferers.2.inr_db": 5}, "from 0 to 1"),
        ({"scene.interferers.inr_db": 5}, "put an entry's number there"),
        ({"receiver.most_interferers": 4}, "room for 3 nulls"),
    ],
)
def test_a_scene_that_cannot_be_is_refused_by_name(keys, message):
    with pytest.raises(hil.InputError, match=message):
        sent("crowded-array", **keys)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("scene.inr_db=20", "scene.inr_db does nothing"),
        ("scene.in_order=true", "scene.in_order does nothing"),
        ("scene.interferers.0.burst_slots=8", "burst_slots does nothing"),
        ("scene.interferers.0.duty=0.5", "taken to be steady by blind-many, blind"),
        ("bench.inputs=2", "more than 2 inputs can null"),
        ("schedule.probes=64", "may leave blind-many at a wrong null"),
        ("receiver.most_interferers=1", "looks for up to 1"),
    ],
)
def test_an_idle_key_or_a_broken_assumption_draws_a_notice(key, message):
    assert message in " ".join(load_job("crowded-array", "sim", [key]).experiment.notices)


def test_a_released_server_meets_no_key_that_is_not_used():
    assert list(BlindScene().model_dump())[-2:] == ["responses", "interferer"]
    assert list(HandScene().model_dump()) == ["source_angles_deg"]
    scene = BlindScene(desired_deg=10, interferers=TWO)
    bench = Capabilities(Weights(4), ports=0, batch=1, has_truth=False, transmitters=1)
    assert BlindExperiment.admit(scene.model_dump(mode="json"), bench).scene == scene


@pytest.mark.filterwarnings("ignore:.*outside the radio")
@pytest.mark.parametrize("bench", ["sim", "virtual-single"])
def test_an_open_bench_hears_each_outside_source_in_its_direction(bench, libiio):
    sources = [
        {"inr_db": 30, "angle_deg": 30, "waveform": "tone"},
        {"inr_db": 20, "angle_deg": -30},
    ]
    with hil.open_bench(bench, {"virtual.outside": sources}) as opened:
        heard_db = []
        for angle_deg in (30, -30):
            opened.steer(angle_deg)
            heard_db.append(opened.power_db())
    assert heard_db == pytest.approx([30, 20], abs=1.5)


@pytest.mark.parametrize(
    "outside", [{}, {"interferer": "noise"}, {"interferer": "tone", "angle_deg": -35}]
)
def test_one_outside_source_needs_no_list(outside):
    with hil.open_bench({"backend": "sim", "virtual": {"outside": outside}}) as opened:
        opened.steer(-35)
        assert opened.power_db() == pytest.approx(30, abs=0.5)


def test_a_bad_outside_source_is_named():
    with pytest.raises(hil.InputError, match=r"did you mean virtual.outside.0.angle_deg"):
        hil.open_bench("sim", {"virtual.outside": [{"inr_db": 1, "angle": 3}]})
    with pytest.raises(hil.InputError, match=r"virtual.outside.0.inr_db is 'loud'"):
        hil.open_bench("sim", {"virtual.outside": [{"inr_db": "loud"}]})
    with pytest.raises(hil.InputError, match=r"virtual.outside.0.angle_deg has the pair"):
        hil.open_bench("sim", {"virtual.outside": [{"inr_db": 1, "angle_deg": [1, 2]}]})
