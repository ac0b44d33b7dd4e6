"""What a table does to the states, the search, a run, its replay and its report."""

import base64
import json
import re
from datetime import UTC, datetime, timedelta
from functools import reduce
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from hil.engine.load import load_bench, load_job, restore_job
from hil.errors import InputError
from hil.interface.backend import PhaseLostError
from hil.interface.states import PhaseOnly
from hil.runs.reader import read_run
from hil.tables.gain_table import read_gain_table
from hil.weights.exhaustive import try_all
from hil.weights.measured import MeasuredPhases
from hil.weights.pruned import search_pruned
from hil.weights.rules import guaranteed_sinr, sinr_weight

ROUGH = {
    "backend": "virtual",
    "label": "virtual-array-rough",
    "shifters.chip.step_deg": "1.40625",
    "shifters.phase_sign": "delay",
}


def test_a_realised_weight_leads_back_to_its_codes_even_among_twins(rough_table):
    table = read_gain_table(rough_table(states=256)).weights(4, 256).copy()
    table[:, 9] = table[:, 200] * 0.5
    states, codes = MeasuredPhases(table), np.tile(np.arange(256)[:, None], 4)
    assert np.array_equal(states.codes(states.weights(codes)), codes)
    wanted = np.exp(2j * np.pi * np.random.default_rng(0).random((200, 4)))
    nearest = np.abs(np.angle(wanted[..., None] / table)).min(axis=-1)
    assert np.abs(np.angle(states.realise(wanted) / wanted)) == pytest.approx(nearest, abs=1e-8)


@pytest.mark.parametrize(("inputs", "levels"), [(4, 16), (4, 32), (5, 16), (2, 256), (1, 8)])
def test_the_search_against_every_state(rough_table, inputs, levels):
    random = np.random.default_rng(0)
    table = read_gain_table(rough_table(inputs, levels)).weights(inputs, levels)
    states = MeasuredPhases(random.permuted(table, axis=1))
    h, g = (size * np.exp(2j * np.pi * random.random((12, inputs))) for size in (1.6, 16))

    def every_power(response):
        return np.abs(reduce(np.add.outer, states.table.conj() * response[:, None])) ** 2

    best = [np.max(every_power(a) / (every_power(b) + 1)) for a, b in zip(h, g, strict=True)]
    found = guaranteed_sinr(sinr_weight(states, h, g), h, g, 1)
    assert found == pytest.approx(best)


@pytest.mark.parametrize("radii", [(0.3, 0.5), (2.5, 0.1)])
def test_the_pruned_search_against_every_state_with_radii(rough_table, radii):
    random, table = np.random.default_rng(1), read_gain_table(rough_table(4, 8)).weights(4, 8)
    h, g = (size * np.exp(2j * np.pi * random.random((40, 4))) for size in (1.6, 4))
    problem = h, g, np.tile([1.0, *radii], (40, 1))
    found = search_pruned(table.conj(), *problem)
    assert found.tolist() == try_all(list(table.conj()), *problem).tolist()


def test_the_local_search_falls_short_by_what_the_manual_says(rough_table):
    random = np.random.default_rng(0)
    states = MeasuredPhases(read_gain_table(rough_table(states=64)).weights(4, 64))
    h, g = (size * np.exp(2j * np.pi * random.random((100, 4))) for size in (1.6, 16))
    best = states.weights(search_pruned(states.table.conj(), h, g, np.tile([1.0, 0, 0], (100, 1))))
    short = guaranteed_sinr(best, h, g, 1) / guaranteed_sinr(sinr_weight(states, h, g), h, g, 1)
    assert short.min() >= 1 - 1e-9
    assert np.mean(10 * np.log10(short)) == pytest.approx(0.3, abs=0.1)


def test_the_ideal_reference_knows_the_hardware(run, rough_table):
    keys = {"frames": 64, "controllers": "known", "scene__inr_db": 10}
    keys["bench__hardware"] = table = rough_table()
    assert run("static-array", **keys)["controllers"]["known"]["joint_errors"] == 0
    # It has nothing to gain from the table that other controllers need.
    without, calibrated = (
        run("dynamic-array", **keys, bench__calibration=path)["controllers"]
        for path in (None, table)
    )
    assert without == calibrated


@pytest.mark.parametrize("failing_read", [2, 5])
@pytest.mark.long
def test_a_relock_that_is_cut_short_leaves_a_run_that_replays(
    libiio, run, cli, monkeypatch, failing_read
):
    """A lock takes two reads and a relock three, and each ends by checking its nulls."""
    from hil.calibration.measuring.sounding import Sounding

    read, numbers = Sounding.read, count(1)

    def dropping(*arguments):
        if next(numbers) == failing_read:
            raise PhaseLostError("cut off")
        return read(*arguments)

    monkeypatch.setattr(Sounding, "read", dropping)
    keys = {"frames": 3, "controllers": "sinr", "bench__relock__every_s": 0}
    summary = run("static-array", "virtual-array", **keys)
    assert summary["events"] == {"lock": 1, "relock": 2, "retake": 1}
    assert cli("replay", summary["run_file"], "--json").json["status"] == "confirmed"


def test_a_relock_changes_no_weights_until_it_has_its_event(libiio, monkeypatch):
    from hil.calibration.drift.relock import Relock

    job = load_job("static-array", "virtual-array", {"bench.relock.every_s": 0})
    with job.backend.open(job.experiment.stage):
        _, relock = job.backend.upkeep(job.experiment.stage)
        first = job.backend.capabilities.weights
        table = first.table.copy()
        assert [kind for frame in (0, 1) for kind, _ in relock(frame)] == ["lock", "relock"]
        held, depths = job.backend.capabilities.weights, iter([50.0])
        assert (np.array_equal(first.table, table), np.array_equal(held.table, table)) == (1, 0)

        def depth(*_):
            if (found := next(depths, None)) is None:
                raise PhaseLostError("cut off")
            return found

        monkeypatch.setattr(Relock, "_depth_db", depth)
        with pytest.raises(PhaseLostError):
            list(relock(2))
        assert job.backend.capabilities.weights is held


def test_the_local_search_does_as_well_on_rough_shifters_as_on_ideal_ones(rough_table):
    random = np.random.default_rng(0)
    table = read_gain_table(rough_table(states=256)).weights(4, 256)
    h, g = (size * np.exp(2j * np.pi * random.random((200, 4))) for size in (1.6, 16))
    rough, ideal = (
        np.log(guaranteed_sinr(sinr_weight(states, h, g), h, g, 1)).mean()
        for states in (MeasuredPhases(random.permuted(table, axis=1)), PhaseOnly(4, 8))
    )
    assert rough > ideal


def test_a_guarantee_holds_for_a_weight_longer_than_one():
    weight, h, g = np.array([1.2, 0j]), np.array([3, 1j]), np.array([0.5, 9j])
    worst = guaranteed_sinr(weight, h - [0.4, 0], g + [0.3, 0], 1)  # noqa: RUF005
    assert guaranteed_sinr(weight, h, g, 1, 0.4, 0.3) == pytest.approx(worst)


def test_the_table_wins_back_what_rough_hardware_loses(run, rough_table, cli):
    path = rough_table(states=256)
    keys = {"frames": 128, "controllers": ["sinr"], "bench__hardware": path}
    without = run("static-array", **keys)["controllers"]["sinr"]
    summary = run("static-array", **keys, bench__calibration=path)
    with_table = summary["controllers"]["sinr"]
    assert with_table["joint_error_rate"] < 0.04 < 0.4 < without["joint_error_rate"]
    assert with_table["sinr_median_db"] > without["sinr_median_db"] + 5
    table = json.loads(path.read_text())
    path.unlink()
    with read_run(summary["run_file"]) as stored:
        assert stored.meta["bench"]["calibration"] == table
    assert cli("replay", summary["run_file"], "--json").json["status"] == "confirmed"


def test_a_worker_or_a_replay_rebuilds_the_same_weights(rough_table):
    path = rough_table(bench=ROUGH)
    job = load_job("static-array", "sim", {"bench.hardware": path, "bench.calibration": path})
    parts = {"experiment": job.experiment.settings, "bench": job.backend.settings}
    stored = {name: json.loads(part.model_dump_json()) for name, part in parts.items()}
    again = restore_job(stored | {"experiment_name": "e", "bench_name": "b"}).backend
    assert again.settings == job.backend.settings
    assert np.array_equal(again.capabilities.weights.table, job.backend.capabilities.weights.table)


@pytest.mark.parametrize(
    ("bench", "fields", "said"),
    [
        ("virtual-array", {"bench": ROUGH}, "another bench.*label was virtual-array-rough"),
        ("sim", {"bench": ROUGH}, "another bench.*backend was virtual"),
        ("virtual-array", {"frequency_hz": 2.4e9}, r"frequency 2\.4 GHz, and radio.lo_hz is 2 GHz"),
        ("virtual-array", {"inputs": 3}, "3 inputs, and this bench has 4"),
        ("virtual-ports", {}, "phase shifters, and this bench has a switch"),
        ("virtual-array", {"states": 64}, "set bench.phase_bits=6"),
    ],
)
def test_a_table_for_something_else_is_refused(rough_table, bench, fields, said):
    with pytest.raises(InputError, match=said):
        load_job("static-array", bench, {"bench.calibration": rough_table(**fields)})


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda text: text[:300], "damaged, or not a calibration table"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "upgrade hil-sdr"),
        (lambda text: text.replace('"format": 1', '"format": "one"'), r"damaged \(format"),
        (lambda text: text.replace('"gain_db": [[', '"gain_db": [[NaN, '), r"damaged \(gain_db"),
        (lambda text: text.replace('"phase_deg": [[', '"phase_deg": [[1, '), "not 4 rows of 16"),
    ],
)
def test_a_damaged_table_is_refused(rough_table, damage, said):
    path = rough_table()
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=said):
        load_bench("sim", {"calibration": path})


@pytest.mark.parametrize("days", [1, 40])
def test_an_old_table_draws_a_warning(rough_table, days):
    made = datetime.now(UTC) - timedelta(days=days)
    path = rough_table(states=256, bench=ROUGH, frequency_hz=2e9, time=made)
    job = load_job("static-array", "virtual-array-rough", {"bench.calibration": path})
    assert ("40 days old" in "".join(job.experiment.notices)) == (days == 40)


def test_attenuators_keep_their_steps_behind_measured_shifters(rough_table):
    keys = {"calibration": rough_table(inputs=2, states=256)}
    states = load_bench("virtual-attenuated", keys).capabilities.weights
    h, g = np.array([[2, 1j]]), np.array([[30, 12 + 5j]])
    weight = sinr_weight(states, h, g)
    assert np.array_equal(states.realise(weight), weight)
    assert abs(weight.conj() @ g.T) < 0.5


def test_relock_needs_shifters_on_a_radio():
    with pytest.raises(InputError, match="only a radio's phase shifters"):
        load_bench("sim", ["relock.every_s=1"])


def test_relock_holds_the_null_and_the_run_replays(libiio, run, cli):
    drift = {"warm_up_deg": 3000, "warm_up_s": 2000}
    summary = run(
        "static-array",
        "virtual-array",
        frames=5,
        controllers=["matched"],
        scene__drift=1,
        bench__virtual__elements=drift,
        bench__relock__every_s=0,
    )
    with read_run(summary["run_file"]) as stored:
        (lock,), relocks = stored.events("lock"), stored.events("relock")
    truth = load_bench("virtual-array", {"virtual.elements": drift}).settings.virtual.elements
    from hil.sim_backend.virtual.elements import Elements

    early, late = (Elements(4, truth).shifter_gains(np.zeros(4, dtype=int), t) for t in (1, 2))
    rates = np.degrees(np.angle(late / early))
    last = relocks[-1]
    turned = (rates - rates.mean()) * (last["time_s"] - lock["time_s"])
    assert np.array(last["phase_deg"]) - np.mean(last["phase_deg"]) == pytest.approx(turned, 0.3, 1)
    assert [event["frame"] for event in relocks] == [1, 2, 3, 4]
    assert all(event["state_changes"] <= 32 for event in [lock, *relocks])
    assert cli("replay", summary["run_file"], "--json").json["status"] == "confirmed"
    assert cli("report", summary["run_file"], "--out", "run.html").status == 0
    assert "Cost of relocking" in Path("run.html").read_text()


def test_a_check_read_calls_for_a_relock_that_restores_the_null():
    from hil.calibration.drift.relock import Relock
    from hil.interface.backend import Capabilities, Stage
    from hil.interface.bench import RelockSettings
    from hil.models.array.scene import ArrayScene

    settings, turned = RelockSettings(null_db=32), np.zeros(4)
    backend = load_bench("sim", ["phase_bits=8"])
    backend.settings = backend.settings.model_copy(update={"relock": settings})
    nominal = backend.capabilities.weights
    backend.adopt = lambda weights: setattr(backend, "capabilities", Capabilities(weights))

    def applied(weight):
        return nominal.weights(backend.capabilities.weights.codes(weight)) * np.exp(1j * turned)

    backend.applied = applied
    with backend.open(Stage("sounding", ArrayScene(snr_db=35), 0, 256)):
        relock, events = Relock(backend, 256, 0, settings), []
        for frame in range(40):
            events += relock(frame)
            turned += np.radians([1, -0.5, 0.2, 0.6])
    kinds = [kind for kind, _ in events]
    assert kinds[:2] == ["lock", "check"]
    assert 5 <= kinds.count("relock") <= 12
    assert min(event.get("null_before_db", 99) for _, event in events) > 28
    assert min(event.get("null_after_db", 99) for _, event in events) > 38


def test_the_report_has_a_chapter_for_a_table_and_for_a_log(cli, rough_table):
    hardware = f"hardware={rough_table()}"
    assert (
        cli("calibrate", "run", "--bench", "sim", "--set", hardware, "--out", "t.json").status == 0
    )
    logged = cli(
        "drift", "--bench", "sim", "--set", hardware, "--duration", "0.3", "--out", "d.csv"
    )
    assert "at least" in logged.out
    assert cli("report", "t.json", "d.csv", "--out", "page.html").status == 0
    page = Path("page.html").read_text()
    for title in ("Error per state", "Nulls before and after", "Drift", "Allan deviation"):
        assert f'alt="{title}"' in page
    for image in re.findall(r"base64,([^\"]+)", page):
        assert b"mathdefault" not in base64.b64decode(image)
    assert page.count("Simulated. No hardware took part.") == 2
