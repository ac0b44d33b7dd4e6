"""`stop.errors` gives each controller the run that it would have had with just that many frames."""

import numpy as np
import pytest
from scipy.stats import binom, nbinom

import hil
from hil.engine import batches
from hil.engine.load import load_job
from hil.engine.runner import run_job
from hil.runs.statistics import error_interval, error_upper_bound, mean_interval

CASES = {
    "static-array": {"controllers": "fixed,sinr-3bit,known", "frames": 150},
    "binary-ports": {"controllers": "causal,known", "frames": 150, "payload_bits.causal": 165},
}


@pytest.mark.parametrize("experiment", CASES)
def test_each_controller_ends_at_its_own_last_error(run, monkeypatch, cli, experiment):
    keys = CASES[experiment]
    whole = hil.load(run(experiment, **keys)["run_file"])["joint_error"]
    done = run(experiment, stop__errors=7, **keys)
    ends = [min(int(np.searchsorted(row.cumsum(), 7)) + 1, 150) for row in whole]
    assert (done["status"], min(ends) < 100, max(ends)) == ("complete", True, 150)
    for (name, figures), end in zip(done["controllers"].items(), ends, strict=True):
        alone = run(experiment, **keys | {"frames": end, "controllers": name})
        assert figures == alone["controllers"][name]
    rates = [figures["joint_error_rate"] for figures in done["controllers"].values()]
    assert hil.load(done["run_file"])["joint_error"].mean(axis=1).tolist() == rates
    for command in ("report", "replay", "export --format npz", "watch"):
        assert cli(*command.split(), done["run_file"]).status == 0
    pair = cli("show", done["run_file"], "--compare", "--json").json["comparisons"][0]
    both = whole[:2, : min(ends[:2])].mean(axis=1)
    assert pair["joint_error_difference"] == pytest.approx(both[0] - both[1])
    monkeypatch.setattr(batches, "_FIRST_BATCH", 1)
    assert run(experiment, stop__errors=7, **keys)["controllers"] == done["controllers"]


def test_workers_and_a_resumed_run_end_at_the_same_frames(run, tmp_path):
    keys = CASES["static-array"] | {"stop.errors": 7}
    expected = run("static-array", **keys)["controllers"]
    assert hil.run("static-array", settings=keys, workers=2)["controllers"] == expected

    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_job(load_job("static-array", "sim", keys), tmp_path / "cut", progress=interrupt)
    assert hil.run("static-array", settings=keys, out="cut", resume=True)["controllers"] == expected


def test_a_run_and_a_sweep_end_once_every_controller_has(cli):
    keys = ("--set", "frames=1e9", "--set", "controllers=fixed", "--set", "stop.errors=5")
    assert "stop.errors ended the run of fixed" in cli("run", "static-array", *keys).out
    swept = cli("sweep", "static-array", *keys, "--grid", "scene.inr_db=10,30", "--json").json
    assert [point["controllers"]["fixed"]["joint_errors"] for point in swept["points"]] == [5, 5]


@pytest.mark.parametrize(("limit", "frames"), [(1, 60), (3, 100), (20, 200)])
def test_the_intervals_cover_every_rate_under_the_rule(limit, frames):
    stopped = np.arange(limit, frames + 1)
    outcomes = [*((limit, n) for n in stopped.tolist()), *((k, frames) for k in range(limit))]
    ends = np.array([error_interval(k, n) for k, n in outcomes])
    uppers = np.array([error_upper_bound(k, n) for k, n in outcomes])
    errors = [(k / n * (1 - k / n) / max(n - 1, 1)) ** 0.5 for k, n in outcomes]
    goodputs = np.array(
        [mean_interval(1 - k / n, e, n, 0, 1) for (k, n), e in zip(outcomes, errors, strict=True)]
    )
    for rate in np.geomspace(1e-3, 0.99, 300):
        chances = np.r_[
            nbinom.pmf(stopped - limit, limit, rate), binom.pmf(range(limit), frames, rate)
        ]
        assert chances.sum() == pytest.approx(1)
        assert chances[(ends[:, 0] <= rate) & (rate <= ends[:, 1])].sum() >= 0.95
        assert chances[rate <= uppers].sum() >= 0.95
        assert chances[(goodputs[:, 0] <= 1 - rate) & (1 - rate <= goodputs[:, 1])].sum() >= 0.95


def test_a_controller_that_draws_random_numbers_ends_at_the_limit_too(run):
    random = np.random.default_rng(3)

    class Dither(hil.ArrayController):
        def receive(self):
            h, g = yield from self.train()
            best = hil.sinr_weight(self.view.states, h, g)
            w = self.view.states.realise(best + 0.03 * random.normal(size=h.shape))
            return hil.decode_nearest((yield from self.read_data(w)), np.vecdot(w, h)[:, None])

    for seed in range(6):
        done = run("static-array", frames=500, seed=seed, controllers=[Dither], stop__errors=10)
        wrong = hil.load(done["run_file"])["joint_error"][0]
        assert (wrong.sum(), wrong[-1]) == (10, True)


def test_validation_runs_all_its_frames():
    keys = {"frames": 20, "controllers": "matched", "stop.errors": 3}
    found = hil.sweep(
        "static-array", grid={"seed": [0]}, settings=keys | {"select.validation_frames": 30}
    )
    assert found["points"][0]["controllers"]["matched"]["frames"] < 20
    assert found["selection"]["matched"]["candidates"][0]["frames"] == 30
