"""A key that does nothing, and a schedule that cannot work, are named before the run."""

from pathlib import Path

import numpy as np
import pytest

import hil
from hil.engine.load import load_job
from hil.files.shipped import shipped


def notices(experiment, bench, keys):
    return load_job(experiment, bench, keys.split()).experiment.notices


@pytest.mark.parametrize(
    ("experiment", "bench", "keys"),
    [
        ("directions", "virtual-attenuated", "grid=8 policies=fixed bench.relock.every_s=0"),
        ("static-array", "sim", "schedule.periodic_pilots=64"),
        ("static-array", "sim", "scene.phase_drift_rad=3"),
        ("static-array", "sim", "scene.direction_drift=0"),
        ("static-array", "sim", "scene.gain_drift_db=1"),
        ("static-array", "sim", "receiver.window_slots=64"),
        ("lean-array", "sim", "receiver.decoder=nearest"),
        ("dynamic-array", "sim", "receiver.target_sinr_db=3"),
        ("dynamic-array", "sim", "receiver.doppler_rad=1"),
        ("binary-zero-error", "sim", "code_seed=4"),
        ("binary-ports", "sim", "controllers=causal payload_bits.scan=10"),
        ("binary-ports", "sim", "controllers=known schedule.initial_pilots=9"),
        ("binary-ports", "sim", "bench.phase_bits=3"),
        ("directions", "sim", "grid=8 diagnoses=1"),
        ("static-array", "virtual-array", "controllers=sinr bench.shifters.gpio_count=16"),
        ("static-array", "virtual-array", "controllers=sinr bench.virtual.faults.seed=3"),
        ("static-array", "virtual-array", "controllers=sinr bench.virtual.source_angles_deg=[0,9]"),
    ],
)
def test_a_key_that_does_nothing_is_named(experiment, bench, keys):
    (notice,) = notices(experiment, bench, keys)
    assert notice.startswith(f"{keys.split()[-1].partition('=')[0]} does nothing: ")


def test_the_same_keys_draw_no_notice_where_they_act_and_nor_does_any_shipped_file():
    acting = "scene.phase_drift_rad=1 schedule.periodic_pilots=24 receiver.window_slots=300"
    assert notices("dynamic-array", "sim", acting) == []
    told = {name: found for name in shipped("experiments") if (found := notices(name, "sim", ""))}
    # That experiment runs `blind` to show just this.
    assert told == {
        "crowded-array": ["The scene has 2 interferers, and only one is nulled by blind."]
    }


def test_a_sweep_over_an_idle_key_says_so(cli):
    grid = ("--grid", "scene.phase_drift_rad=1,2", "--set", "frames=2")
    assert "scene.phase_drift_rad does nothing" in cli("sweep", "static-array", *grid).out


@pytest.mark.parametrize(
    ("experiment", "keys", "advice"),
    [
        ("static-array", "", "Set schedule.period"),
        ("lean-array", "", "Set schedule.period"),
        ("dynamic-array", "schedule.period=1024", "Shorten schedule.period"),
        ("dynamic-array", "schedule.period=128", "Shorten schedule.period"),
    ],
)
def test_predictors_without_a_span_of_pilots_are_named(experiment, keys, advice):
    (notice,) = notices(experiment, "sim", f"controllers=frozen,periodic,predictive-sinr {keys}")
    assert notice.startswith("frozen, predictive-sinr will have many errors")
    assert advice in notice


def test_the_period_that_a_drift_log_advises_serves_the_predictors(cli, checkout, run):
    log = checkout / "tests/formats/1/drift.csv"
    advised = cli("drift", log, "--slot", "2ms", "--json").json
    keys = advised["settings"] | {"frames": 64, "controllers": "predictive-sinr", "scene.drift": 0}
    assert "4 rounds of pilots" in advised["notices"][0]
    assert run("dynamic-array", **keys)["controllers"]["predictive-sinr"]["joint_errors"] < 12
    assert "will refuse" in cli("drift", log, "--slot", "1h").out


def test_numpy_values_give_what_plain_ones_give(run):
    plain = run("static-array", frames=4, scene__snr_db=0.1, keep_reads=True, controllers=["sinr"])
    keys = {"frames": np.int64(4), "scene.snr_db": np.float32(0.1), "keep_reads": np.True_}
    keys["controllers"] = np.array(["sinr"])
    assert hil.run("static-array", settings=keys, out=plain["run_file"], resume=True) == plain
    for bits in (np.int16(90), {"causal": np.int64(90)}):
        done = run("binary-ports", frames=2, controllers="causal", payload_bits=bits)
        assert done["controllers"]["causal"]["payload_bits"] == 90
    assert hil.Budget(reads=np.int64(3)).reads == 3
    planned = hil.plan("diagnostic", settings={"slots": np.int8(3)}, measure=np.int64(20))
    assert Path(planned["plan_file"]).exists()
