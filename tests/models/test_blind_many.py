"""`blind-many`, its fit and its search of the weights."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import hil
from hil.engine.frames import run_frames
from hil.engine.load import load_job
from hil.interface.states import Attenuated, OneHot, PhaseOnly
from hil.models.array.blind import low_rank
from hil.models.array.blind.evidence import Probes, probe_rows, probe_terms
from hil.weights.measured import MeasuredPhases
from hil.weights.several import covariance_of, covariance_weight


def gaussians(random, *shape):
    return random.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


def figures(**keys):
    keys = {"frames": 16, "controllers": "blind-many,known"} | keys
    return hil.run("crowded-array", settings=keys, out="run.sqlite")["controllers"]


def test_two_interferers_are_nulled_where_one_null_fails(cli):
    found = figures(controllers="blind-many,blind,known", **{"receiver.particles": 16})
    assert found["blind-many"]["joint_errors"] <= 1
    assert found["blind"]["joint_errors"] >= 8
    assert found["blind-many"]["sinr_median_db"] > found["known"]["sinr_median_db"] - 1.5
    assert cli("report", "run.sqlite", "--out", "page.html").status == 0
    table = Path("page.html").read_text().partition("2 counted, %")[2].partition("</table>")[0]
    assert "blind-many" in table


@pytest.mark.parametrize(("levels_db", "count"), [([-60], 0), ([30], 1), ([30, 20], 2)])
def test_the_interferers_are_counted(levels_db, count):
    sources = [
        {"inr_db": db, "angle_deg": at} for db, at in zip(levels_db, (-35, 50), strict=False)
    ]
    found = figures(frames=8, **{"scene.interferers": sources})["blind-many"]
    assert found["metrics"]["interferers"] == pytest.approx(count, abs=0.3)


@pytest.mark.parametrize("key", ["bench.inputs=1", "bench.one_hot=true", "schedule.probes=3"])
def test_a_bench_or_frame_with_no_room_for_a_null_still_runs(key):
    name, value = key.split("=")
    quiet = {"scene.interferers": [{"inr_db": -60}] * 2, "scene.snr_db": 30}
    found = figures(frames=2, **{"schedule.probes": 16, **quiet, name: value})
    assert found["blind-many"]["joint_errors"] == 0


@pytest.mark.parametrize("bits", ["", 6])
def test_a_frame_is_the_same_in_any_batch(bits):
    keys = ["controllers=blind-many", "schedule.probes=24", f"bench.phase_bits={bits}"]
    job = load_job("crowded-array", "sim", [*keys, "keep_reads=true"])

    def last_states(frames):
        with job.backend.open(job.experiment.stage):
            return run_frames(job.experiment, job.backend, frames).receptions[-1].traces[-1].state

    assert last_states(range(3)) == pytest.approx(last_states(range(2, 3)), abs=1e-11)


def test_the_fit_reaches_the_least_of_its_cost_as_plain_formulas_give_it():
    random = np.random.default_rng(0)
    weights = gaussians(random, 40, 3) / 3**0.5
    responses = 5 * gaussians(random, 2, 3)
    records = (weights.conj() @ responses.T)[..., None] * gaussians(random, 40, 2, 4)
    records = records.sum(axis=1) + gaussians(random, 40, 4) + 2 * weights[:, :1].conj()

    def variances(guess):
        parts = guess.reshape(2, 2, 3)
        return 1 + (np.abs(weights.conj() @ (parts[:, 0] + 1j * parts[:, 1]).T) ** 2).sum(axis=1)

    def powers(guess):
        trusted = 4 * weights.T / variances(guess)
        doubt = np.linalg.inv(np.eye(3) / 8 + trusted @ weights.conj())
        gains = weights.conj() @ doubt @ trusted @ records.mean(axis=1)
        spread = np.einsum("ki,ij,kj->k", weights.conj(), doubt, weights).real
        return (np.abs(records - gains[:, None]) ** 2).mean(axis=1) + spread

    def cost(guess, held):
        misfit = 4 * np.sum(np.log(variances(guess)) + held / variances(guess))
        return misfit + np.sum((guess.ravel() - anchor.ravel()) ** 2) / 25

    anchor = np.hstack([responses.real, responses.imag])[None, None] + random.normal(size=(2, 6))
    guess = anchor.copy()
    probes = Probes(
        probe_rows(weights).reshape(1, 80, 6), probe_terms(weights, records)[None], 4, 8.0
    )
    for _ in range(5):
        found = low_rank.refit(
            probes, 40, np.ones((1, 1, 40)), anchor, np.full((1, 2), 25.0), guess
        )
    assert found[0, 0, 0] == pytest.approx(cost(guess, powers(guess)))
    least = minimize(cost, guess.ravel(), args=(powers(guess),)).fun
    assert cost(anchor, powers(guess)) - 5 > found[0, 0, 0] == pytest.approx(least, abs=0.3)


def rough_phases():
    errors = 0.1 * gaussians(np.random.default_rng(1), 4, 8)
    return MeasuredPhases((PhaseOnly(4, 3).table * np.exp(errors))[:, [0, 3, 1, 2, 7, 5, 6, 4]])


@pytest.mark.parametrize(
    "states", [PhaseOnly(4, 4), rough_phases(), Attenuated(PhaseOnly(3, 3), 2.0, 4), OneHot(4)]
)
def test_the_search_finds_what_trying_every_state_finds(states):
    random = np.random.default_rng(2)
    desired = gaussians(random, 12, states.inputs)
    interferers = 5 * gaussians(random, 12, 2, states.inputs)
    if isinstance(states, OneHot):
        every = states.probes
    elif isinstance(states, Attenuated):
        codes = product(*[range(8)] * 3, *[range(4)] * 3)
        every = states.weights(np.reshape(list(codes), (-1, 2, 3)))
    else:
        every = states.weights(np.array(list(product(range(states.levels), repeat=4))))

    def sinr_db(weights, row):
        leak = (np.abs(weights.conj() @ interferers[row].T) ** 2).sum(axis=-1)
        return 10 * np.log10(np.abs(weights.conj() @ desired[row]) ** 2 / (1 + leak))

    found = covariance_weight(states, desired, covariance_of(interferers))
    assert states.realise(found) == pytest.approx(found)
    losses_db = [sinr_db(every, row).max() - sinr_db(found[row], row) for row in range(12)]
    assert max(losses_db) < 0.01
