"""The Phaser's driver, against its stand-in."""

from contextlib import closing

import iio
import numpy as np
import pytest

import hil
from hil.drivers.emulator import Emulator
from hil.engine.load import load_bench, load_job
from hil.errors import BenchError, InputError
from hil.files.shipped import shipped

pytestmark = pytest.mark.filterwarnings("ignore::hil.bench.bench.BenchNotice")


def failures(transmitters=0, **keys):
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    keys["radio.sample_rate_hz"] = 20e6  # It halves the search.
    found = hil.doctor("virtual-phaser", settings=keys, transmitters=transmitters)
    return {each["check"]: each for each in found["checks"] if each["verdict"] == "failed"}


def test_a_calibration_on_the_outside_tone_is_followed_by_true_directions(tmp_path):
    table = tmp_path / "table.json"
    keys = {"phase_bits": 4}
    hil.calibrate("virtual-phaser", settings=keys, out=table, direction_deg=0, transmitters=0)
    keys |= {"calibration": str(table), "virtual.source.angle_deg": -40}
    with hil.open_bench("virtual-phaser", keys) as bench:
        assert bench.pattern().directions_deg == pytest.approx([-40], abs=2)


def test_the_transmit_mixer_is_fed_only_while_sending(cli, tmp_path):
    quiet = {"virtual.source.enabled": False, "phaser.find_source": False}
    with (
        load_bench("virtual-phaser", quiet).running() as keys,
        closing(Emulator(keys["emulator"])) as link,
    ):
        with hil.open_bench(keys) as bench:
            assert not link.ask("status")["tx_mixer_on"]
            bench.transmit()
            status = link.ask("status")
            assert status["tx_mixer_on"]
            assert status["tx_gains_db"][0] == -89.75 < status["tx_gains_db"][1]
        assert link.ask("status")["silent"]

        context = iio.Context(keys["phaser"]["uri"])
        pin = context.find_device("one-bit-adc-dac").find_channel("voltage7", True).attrs["raw"]
        pin.value = "1"
        assert link.ask("status")["tx_mixer_on"]
        path = tmp_path / "phaser.yaml"
        path.write_text(str(keys).replace("False", "false").replace("True", "true"))
        assert cli("mute", "--bench", path).status == 0
        assert link.ask("status")["silent"]

        # The pin goes low even if the Pluto cannot be had. Here its address is the board's.
        pin.value = "1"
        assert (
            cli("mute", "--bench", path, "--set", f"radio.uri={keys['phaser']['uri']}").status == 3
        )
        assert link.ask("status")["silent"]


@pytest.mark.long
def test_a_source_that_drifts_is_kept_within_the_band():
    keys = {"virtual.source.wander_hz": 0, "virtual.elements": {"phase_sign": "advance"}}
    with hil.open_bench("virtual-phaser", keys) as bench:
        phaser = bench._console._sampler.receiver
        phaser.centre_on(phaser.centre_hz - 2e6)  # As if the source had risen by so much.
        bench.pattern()
        spectrum = np.abs(np.fft.fft(bench.capture(1024)))
    assert spectrum.argmax() == pytest.approx(1024 / 8, abs=2)


@pytest.mark.long
def test_two_halves_that_have_turned_since_the_calibration_are_named(tmp_path):
    table = tmp_path / "table.json"
    keys = {"inputs": 8, "phase_bits": 3}
    hil.calibrate("virtual-phaser", settings=keys, out=table, direction_deg=0, transmitters=0)
    keys |= {"calibration": str(table), "virtual.source.angle_deg": 30}
    for turn_deg in (0, -90):
        turned = keys | {"virtual.board.halves_deg": 130 + turn_deg}
        with hil.open_bench("virtual-phaser", turned) as bench:
            setup = bench.description.setup
        assert setup.measurements["halves_apart_deg"] == pytest.approx(turn_deg, abs=20)
        assert any("two halves" in text for text in setup.notices) == bool(turn_deg)


def test_a_chip_that_is_reset_while_in_use_is_noticed():
    with load_bench("virtual-phaser").running() as keys, hil.open_bench(keys) as bench:
        context = iio.Context(keys["phaser"]["uri"])
        context.find_device("adar1000_0").attrs["reset"].value = "1"
        with pytest.raises(BenchError, match="adar1000_0 has been reset"):
            bench.pattern()


@pytest.mark.parametrize(
    ("keys", "check", "words"),
    [
        ({"virtual__board__old_kernel": True}, "settings", "old kernel"),
        ({"virtual__board__missing": "adar1000_0"}, "settings", "has no adar1000_0"),
        ({"virtual__source__enabled": False}, "search", "no signal is heard"),
        ({"virtual__source__frequency_hz": 10.31e9}, "search", "is at 10.310 GHz"),
        ({"virtual__board__full_gain_attenuation": 0}, "attenuation", "attenuation to 0"),
        ({"virtual__elements__dead": 2}, "shifters", "input 2 does not change"),
    ],
)
def test_the_doctor_names_each_fault(keys, check, words):
    assert words in str(failures(**keys)[check])


@pytest.mark.long
def test_the_doctor_finds_the_socket_of_the_transmit_antenna():
    found = failures(None, virtual__board__antenna_tx_switch=1)
    assert found["tx socket"]["remedy"] == "set phaser.tx_switch to 1"


def test_an_experiment_that_it_cannot_run_is_refused_with_those_that_it_can():
    with pytest.raises(InputError, match="it runs experiments of the kind blind"):
        load_job("static-array", "virtual-phaser")
    with pytest.raises(InputError, match="runs no experiment"):
        load_job("blind-array", "virtual-phaser", {"bench.radio.transmitters": 0})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"phaser.uri": None}, "phaser.uri is empty"),
        ({"phaser.uri": "ip:"}, "full address"),
        ({"radio.uri": "ip:"}, "full address"),
        ({"inputs": 6}, "4 or 8"),
        ({"radio.transmitters": 1}, "pad_db is not given"),
    ],
)
def test_a_bench_file_that_cannot_be_is_refused(keys, message):
    filled = {"radio.uri": "ip:127.0.0.1", "phaser.uri": "ip:127.0.0.1"}
    with pytest.raises(InputError, match=message):
        load_bench(shipped("templates")["phaser"], filled | keys)


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [(None, BenchError, "no signal from outside"), ({}, BenchError, "no steady tone")],
)
def test_a_calibration_needs_a_tone(source, error, message, tmp_path):
    keys = {"virtual.outside": source}
    with pytest.raises(error, match=message):
        hil.calibrate("virtual-single", settings=keys, out=tmp_path / "t.json", transmitters=0)
