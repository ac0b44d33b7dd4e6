"""A Pluto keeps what the last program left, and another program may change it at any time."""

import sqlite3
from contextlib import closing, contextmanager

import numpy as np
import pytest

from hil.calibration.drift.log import read_log, record
from hil.drivers.frames.lockstep import LockStep
from hil.drivers.radios.base import opened
from hil.drivers.radios.pluto.radio import Pluto
from hil.drivers.radios.pluto.settings import PlutoRadioSettings
from hil.engine.load import load_bench
from hil.interface.backend import PhaseLostError

TONE = np.tile(np.exp(2j * np.pi * np.arange(64) / 16), (2, 1)) * [[0.5], [0]]
SHORT = {"frames": 2, "controllers": "sinr", "bench__radio__timeout_s": 2}


@pytest.fixture(scope="module")
def own_bench(start_bench):
    with start_bench() as bench:
        yield bench


@contextmanager
def tuned(bench, **changes):
    with opened(Pluto(PlutoRadioSettings(**bench.settings["radio"] | changes))) as radio:
        radio.tune()
        radio.set_rx_gain(40)
        yield radio


def meddle(libiio, bench, device, channel, output, name, value=None):
    """As another program would. Returns the attribute's text."""
    context = libiio[1].Context(bench.settings["radio"]["uri"])
    found = context.find_device(device)
    attribute = (found.find_channel(channel, output).attrs if channel else found.debug_attrs)[name]
    if value is not None:
        attribute.value = value
    return attribute.value


def tone_level(radio):
    radio.set_tx_gain(0, -30)
    radio.transmit(TONE)
    return abs(np.vdot(np.tile(TONE[0], 64), radio.capture(4096)))


PHY = "ad9361-phy"
AGC = (PHY, "voltage0", False, "gain_control_mode", "slow_attack")
CHANGES = {
    "gain_control_mode_chan0": AGC,
    "rx_hardwaregain_chan0": (PHY, "voltage0", False, "hardwaregain", "41"),
    "tx_hardwaregain_chan1": (PHY, "voltage1", True, "hardwaregain", "-20"),
    "rx_lo": (PHY, "altvoltage0", True, "frequency", "915000000"),
    "tx_lo": (PHY, "altvoltage1", True, "frequency", "915000000"),
    "sample_rate": (PHY, "voltage0", False, "sampling_frequency", "3000000"),
    "rx_rf_bandwidth": (PHY, "voltage0", False, "rf_bandwidth", "1000000"),
    "filter_fir_en": (PHY, "out", False, "voltage_filter_fir_en", "0"),
    "quadrature_tracking_en": (PHY, "voltage0", False, "quadrature_tracking_en", "1"),
    "rx_lo_powerdown": (PHY, "altvoltage0", True, "powerdown", "1"),
    "loopback": (PHY, None, False, "loopback", "1"),
    "rx_stream_rate": ("cf-ad9361-lpc", "voltage0", False, "sampling_frequency", "500000"),
    "tx_stream_rate": ("cf-ad9361-dds-core-lpc", "voltage0", True, "sampling_frequency", "500000"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_named_and_silences_the_radio_and_tuning_undoes_it(own_bench, libiio, name):
    with tuned(own_bench) as radio:
        level = tone_level(radio)
        radio.verify()
        meddle(libiio, own_bench, *CHANGES[name])
        with pytest.raises(PhaseLostError, match=f"{name} back as .*other program"):
            radio.verify()
        assert own_bench.status()["silent"]
    with tuned(own_bench) as radio:
        assert tone_level(radio) == pytest.approx(level, rel=0.02)
        radio.verify()


@pytest.mark.parametrize(
    "name", ["rx_lo_powerdown", "loopback", "rx_stream_rate", "tx_stream_rate"]
)
def test_the_virtual_radio_suffers_from_what_is_left(own_bench, libiio, name):
    with tuned(own_bench) as radio:
        level = tone_level(radio)
        meddle(libiio, own_bench, *CHANGES[name])
        assert not 0.5 < tone_level(radio) / level < 2


def test_the_carrier_comes_before_the_rate_and_the_defaults_come_back(start_bench, libiio):
    with start_bench(virtual__state__left_over=True) as bench:
        with tuned(bench, lo_hz=915e6) as radio:
            radio.verify()
            assert (bench.status()["bursts_hz"], bench.status()["kernel_buffers"]) == ([915e6], 1)
        assert bench.status()["kernel_buffers"] == 4
        assert meddle(libiio, bench, *CHANGES["quadrature_tracking_en"][:-1]) == "1"


def test_no_buffer_passes_the_limit_when_the_rate_resets_the_gain(start_bench):
    with start_bench(virtual__state__gain_reset_db=0) as bench, tuned(bench) as radio:
        for _ in range(2):  # The second time, a buffer is being sent as tuning starts.
            radio.transmit(TONE)
            radio.tune()
        assert bench.status()["highest_tx_gain_db"] == -89.75


def test_a_change_in_the_last_frame_has_it_taken_again(own_bench, libiio, run, monkeypatch):
    observe, reads = LockStep.observe, []

    def meddled(link, *request):
        reads.append(request)
        if len(reads) == last:
            meddle(libiio, own_bench, *AGC)
        return observe(link, *request)

    monkeypatch.setattr(LockStep, "observe", meddled)
    last = None
    assert run("static-array", own_bench.file, **SHORT)["retaken_frames"] == 0
    last = 2 * len(reads)
    summary = run("static-array", own_bench.file, **SHORT)
    with closing(sqlite3.connect(summary["run_file"])) as db:
        [(frame, cause)] = db.execute("SELECT frame, json FROM events WHERE kind = 'retake'")
    assert (frame, "gain_control_mode_chan0 back as slow_attack" in cause) == (1, True)
    assert summary["controllers"]["sinr"]["bit_error_rate"] < 0.01


def test_a_change_during_set_up_starts_it_again(libiio, run):
    summary = run("static-array", "virtual-array", bench__virtual__state__agc_at_upload=2, **SHORT)
    assert (summary["retaken_frames"], summary["notices"]) == (0, [])
    assert summary["controllers"]["sinr"]["bit_error_rate"] < 0.01


@pytest.fixture
def agc_at_read(own_bench, libiio, monkeypatch):
    def plan(number):
        observe, reads = LockStep.observe, []

        def meddled(link, *request):
            reads.append(request)
            if len(reads) == number:
                meddle(libiio, own_bench, *AGC)
            return observe(link, *request)

        monkeypatch.setattr(LockStep, "observe", meddled)

    return plan


def test_a_calibration_does_not_outlive_a_change(own_bench, cli, agc_at_read, tmp_path):
    agc_at_read(3)
    done = cli("calibrate", "run", "--bench", own_bench.file, "--out", "table.json")
    assert (done.status, "gain_control_mode" in done.err) == (3, True)
    assert not (tmp_path / "table.json").exists()


def test_a_20_db_pad_does_not_pass_for_30_behind_the_fir(libiio, run):
    keys = {"bench__virtual__state__fir_loss_db": 6} | SHORT | {"frames": 1}
    for pad_db in (20, 30):
        summary = run("static-array", "virtual-array", bench__virtual__path_loss_db=pad_db, **keys)
        assert any("Check the pad" in notice for notice in summary["notices"]) == (pad_db == 20)


def test_a_drift_log_leaves_out_the_row_and_gives_the_cause(own_bench, agc_at_read, tmp_path):
    agc_at_read(3)
    record(load_bench(own_bench.file, {}), tmp_path / "log.csv", 1, 0.1, snr_db=30)
    assert "gain_control_mode" in (tmp_path / "log.csv").read_text().splitlines()[3]


@pytest.mark.long
def test_a_drift_log_runs_on_across_a_new_set_up_without_a_step(own_bench, agc_at_read, tmp_path):
    agc_at_read(12)
    record(load_bench(own_bench.file, {}), tmp_path / "log.csv", 6, 0.1, snr_db=40)
    log = read_log(tmp_path / "log.csv")
    gap = np.diff(log.times_s).argmax()
    assert 0 < gap < len(log.times_s) - 2
    assert np.abs(log.logs - log.logs[0]).max() < 0.02
    assert any("The radio dropped out at" in notice for notice in log.reading.notices)


def test_doctor_names_a_change_and_blames_nothing_else(libiio, cli):
    done = cli("doctor", "--bench=virtual-array", "--set=virtual.state.agc_at_upload=2", "--json")
    [failed] = [check for check in done.json["checks"] if check["verdict"] == "failed"]
    assert "gain_control_mode_chan0 back as slow_attack" in failed["found"]
