"""A Pluto with one cable: as a computed array, and with no array at all."""

from contextlib import closing

import numpy as np
import pytest

import hil
from hil.drivers.emulator import Emulator
from hil.engine.load import load_bench, load_job
from hil.errors import InputError
from hil.geometry.array import USUAL_SOURCES_DEG
from hil.runs.table import SOURCES


@pytest.fixture(scope="module")
def cable():
    with load_bench("virtual-cable").running() as keys:
        yield keys


@pytest.fixture
def bare(cable):
    return {"backend": "pluto", "radio": cable["radio"]}


def status(keys):
    with closing(Emulator(keys["emulator"])) as link:
        return link.ask("status")


def test_two_users_run_on_one_transmitter_and_the_result_says_how(run, cable):
    summary = run("static-array", cable, frames=2, controllers="matched,sinr")
    assert summary["source"] == "virtual cable"
    assert "computed" in SOURCES[summary["source"]]
    assert summary["controllers"]["sinr"]["joint_errors"] == 0
    assert summary["controllers"]["matched"]["joint_errors"] > 0  # So the interferer was there.
    found = status(cable)
    assert found["silent"]
    assert found["highest_tx_gain_db"] <= cable["radio"]["tx_gain_limit_db"]


def test_the_same_cable_is_a_switch_too(run, cable):
    summary = run("binary-ports", cable, frames=1, controllers="causal", scene__retention=1)
    assert summary["controllers"]["causal"]["joint_errors"] == 0


def test_a_weight_hears_what_the_closed_form_says(cable):
    sine = np.sin(np.radians(USUAL_SOURCES_DEG[0]))
    with hil.open_bench(cable) as bench:
        bench.transmit(level_db=30)
        for angle_deg in (-20, 10, 25):
            bench.steer(angle_deg)
            turns = np.pi * np.arange(4) * (sine - np.sin(np.radians(angle_deg)))
            expected = 1000 * abs(np.exp(1j * turns).mean()) ** 2 + 1
            assert np.mean(np.abs(bench.capture(4096)) ** 2) == pytest.approx(expected, rel=0.1)


def test_the_pad_is_judged_by_the_cable_and_not_by_the_computed_levels(run):
    keys = {"frames": 1, "controllers": "fixed", "bench__virtual__path_loss_db": 12}
    assert "only about 12 dB lies between" in str(run("static-array", "virtual-cable", **keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio.pad_db": 6}, "pad of at least 10 dB"),
        ({"radio.over_the_air": True}, "sent through a cable"),
        ({"shifters.chip": "pe44820"}, "in place of shifters"),
        ({"computed_array": False}, "shifters or switch is missing"),
        ({"relock.every_s": 1}, "only a radio's phase shifters"),
    ],
)
def test_a_cable_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_bench("virtual-cable", keys)


def test_a_pluto_with_no_array_is_examined_muted_and_opened(bare, cable, cli, tmp_path):
    assert hil.doctor(bare)["failed"] == []
    path = tmp_path / "bare.yaml"
    path.write_text(str(bare).replace("False", "false"))
    assert cli("mute", "--bench", path).status == 0
    assert "nothing to measure" in cli("calibrate", "run", "--bench", path).err
    assert "no real shifters" in cli("drift", "--bench", "virtual-cable").err
    with hil.open_bench(bare) as bench:
        bench.transmit(level_db=20)
        assert np.mean(np.abs(bench.capture(4096)) ** 2) == pytest.approx(101, rel=0.15)
    assert status(cable)["silent"]
    with pytest.raises(InputError, match="runs no experiment, for want of an array"):
        load_job("static-array", bare)
