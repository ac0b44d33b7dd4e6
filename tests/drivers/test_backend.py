"""Whole runs through the real drivers."""

import signal
import socket
import time

import numpy as np
import pytest

from hil import BenchError, InputError
from hil.drivers.frames.carrier import Carrier
from hil.drivers.frames.locating import Locator
from hil.drivers.frames.order import SetUp
from hil.drivers.frames.watch import Watch
from hil.drivers.radios.pluto.backend import PlutoBackend
from hil.drivers.radios.pluto.radio import Pluto
from hil.drivers.setup.settling import Settling, SettlingTest
from hil.engine.load import load_job
from hil.interface.backend import Fault
from hil.runs.reader import read_run


def all_records(summary, controller):
    frames = range(summary["frames_planned"])
    with read_run(summary["run_file"]) as run:
        return np.array([run.trace(controller, f, user).records for f in frames for user in (0, 1)])


def test_the_bench_fares_like_the_simulator_on_the_same_scenes(run, bench):
    keys = {"frames": 16, "keep_reads": True, "controllers": ["fixed", "sinr", "known"]}
    real = run("static-array", bench.file, **keys)
    simulated = run("static-array", bench__phase_bits=8, **keys)
    assert real["source"] == "virtual bench"
    assert list(real["controllers"]) == ["fixed", "sinr"]
    assert "known is left out" in real["notices"][0]
    # Under the same weights, the two differ by the carrier's phase, the trim and their own noise.
    here, there = all_records(real, "fixed"), all_records(simulated, "fixed")
    gain = np.vdot(there, here) / np.vdot(there, there)
    assert abs(gain) == pytest.approx(1, abs=0.03)
    assert np.mean(np.abs(here - gain * there) ** 2) == pytest.approx(2, abs=0.15)
    for figures in real["controllers"].values():
        assert (figures["reads_max"], figures["switches_max"]) == (256, 8)
        assert figures["sinr_median_db"] is None
        assert figures["overhead_samples"] > 0
    assert real["controllers"]["sinr"]["joint_errors"] <= 2
    assert bench.status()["silent"]


def test_the_levels_are_those_of_the_link_budget(run, bench):
    found = run("static-array", bench.file, frames=1, controllers="sinr", scene__snr_db=3)
    found = found["measurements"]
    # Full scale, back-off to the slots, path loss, and the noise in a slot's bandwidth.
    level_at_0_db = 6.5 + 20 * np.log10(0.49 / np.sqrt(8)) - 45 + 169 - 10 * np.log10(4e6 / 8)
    assert found["tx1_gain_db"] + level_at_0_db == pytest.approx(3, abs=0.5)
    assert found["tx2_gain_db"] + level_at_0_db == pytest.approx(30, abs=0.5)
    assert (found["snr_db"], found["inr_db"]) == pytest.approx((3, 30), abs=0.3)
    assert abs(found["fractional_delay_samples"]) == pytest.approx(0.5, abs=0.02)


def test_a_level_beyond_the_limit_is_reported_and_never_sent(run, start_bench):
    with start_bench(radio__tx_gain_limit_db=-35) as bench:
        summary = run("static-array", bench.file, frames=1, controllers="sinr")
        assert bench.status()["highest_tx_gain_db"] == -35
    assert summary["measurements"]["inr_db"] < 25
    assert "tx_gain_limit_db" in summary["notices"][0]


def test_a_tracking_controller_reads_the_simulators_moving_scene_and_every_read_is_kept(run, bench):
    keys = {"schedule.slots": 160, "schedule.initial_pilots": 32, "scene.drift": 0.6}
    keys |= {"frames": 2, "controllers": "predictive-sinr"}
    with read_run(run("dynamic-array", bench.file, **keys)["run_file"]) as stored:
        trace = stored.trace("predictive-sinr", frame=1, receiver=1)
    job = load_job("dynamic-array", "sim", keys)
    (trial,) = job.experiment.trials(range(1, 2))
    with job.backend.open(job.experiment.stage):
        truth = job.backend.send(range(1, 2), 1, trial.symbols).truth
    weights = np.repeat(trace.state, trace.slots, axis=0).conj()

    def misfit(slots):
        paths = np.stack([truth.interferer[0, slots], truth.desired[0, slots]])
        parts = ((weights * paths).sum(axis=2) * trial.symbols[0]).T
        return np.linalg.lstsq(parts, trace.records)[1][0] / 160

    # What is left is the noise, within four standard errors. A scene at rest would not explain it.
    assert misfit(np.arange(160)) == pytest.approx(1, abs=4 / np.sqrt(160))
    assert misfit(np.zeros(160, dtype=int)) > 2


class TestCarelessDriver:
    """With one rule taken out, and the checks that would notice it, the virtual bench bites."""

    @pytest.fixture
    def joint_errors(self, run, bench):
        def count():
            summary = run("static-array", bench.file, frames=8, controllers="sinr")
            return summary["controllers"]["sinr"]["joint_errors"]

        return count

    @pytest.fixture
    def unchecked(self, monkeypatch):
        monkeypatch.setattr(SettlingTest, "run", lambda _: Settling(0, 0, early=False))
        monkeypatch.setattr(SetUp, "_check_weights", lambda _: None)
        monkeypatch.setattr(Carrier, "_compare", lambda *_: None)
        monkeypatch.setattr(Watch, "change", lambda _: None)

    def test_the_careful_driver_needs_no_checks(self, unchecked, joint_errors):
        assert joint_errors() <= 1

    def test_four_kernel_buffers_give_stale_records(self, unchecked, joint_errors, monkeypatch):
        monkeypatch.setattr(Pluto, "_use_one_kernel_buffer", lambda self: None)
        assert joint_errors() >= 7

    def test_a_whole_sample_search_is_refused(self, joint_errors, monkeypatch):
        monkeypatch.setattr(Locator, "measure_delay", lambda *_: 0.0)
        with pytest.raises(BenchError, match="the phase wanders"):
            joint_errors()


@pytest.mark.parametrize(
    ("damage", "flag"),
    [(lambda raw: raw[:-8], "SHORT"), (lambda raw: raw * 1e3, "CLIPPED"), (np.sort, "UNLOCATED")],
)
def test_a_bad_capture_is_retried_and_then_loses_its_frame(run, bench, monkeypatch, damage, flag):
    send, capture = PlutoBackend.send, Pluto.capture

    def send_and_spoil_frame_1(self, frames, receiver, symbols):
        spoilt = (frames.start, receiver) == (1, 0)
        monkeypatch.setattr(
            Pluto, "capture", (lambda *a: damage(capture(*a))) if spoilt else capture
        )
        return send(self, frames, receiver, symbols)

    monkeypatch.setattr(PlutoBackend, "send", send_and_spoil_frame_1)
    summary = run("static-array", bench.file, frames=2, controllers="sinr", scene__inr_db=0)
    figures = summary["controllers"]["sinr"]
    assert (figures["lost_frames"], figures["joint_errors"], figures["retries"]) == (1, 1, 2)
    with read_run(summary["run_file"]) as stored:
        trace = stored.trace("sinr", frame=1, receiver=0)
    assert (trace.faults.tolist(), len(trace.records)) == ([Fault[flag]], 0)


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"virtual__transmitters": 1}, BenchError, "one transmitter"),
        ({"virtual__path_loss_db": 150}, BenchError, "nothing from TX2"),
        ({"virtual__frequency_offset_hz": 3}, BenchError, "frequency offset"),
        ({"virtual__elements__phase_sign": "advance"}, InputError, "set it to advance"),
        ({"radio__rx_gain_db": 70, "virtual__noise_figure_db": 15}, BenchError, "clip"),
    ],
)
@pytest.mark.usefixtures("wall_time")
def test_a_bench_that_would_give_wrong_results_is_refused(run, start_bench, keys, error, message):
    with start_bench(**keys) as bench:
        with pytest.raises(error, match=message):
            run("static-array", bench.file, frames=1, controllers="sinr")
        assert bench.status()["silent"]


def test_a_budget_is_refused_before_the_hardware_moves(run, bench):
    before = bench.status()["latches"]
    with pytest.raises(InputError, match="at least 8"):
        run("static-array", bench.file, budget__switches=3)
    assert bench.status()["latches"] == before


def test_a_missing_radio_or_port_is_exit_3_with_the_next_step(cli, bench, tmp_path):
    with socket.socket() as unused:  # Bound by this test and not listening, so nobody answers.
        unused.bind(("127.0.0.1", 0))
        for setting, advice in (
            (f"radio.uri=ip:127.0.0.1:{unused.getsockname()[1]}", "check its cable"),
            (f"shifters.port={tmp_path}/ttyACM9", "list_ports"),
        ):
            done = cli("run", "static-array", "--bench", bench.file, "--set", f"bench.{setting}")
            assert (done.status, advice in done.err) == (3, True)
    assert not list(tmp_path.iterdir())


def test_a_switched_array_gives_the_simulators_records_and_never_switches_hot(run, start_bench):
    keys = {"frames": 4, "keep_reads": True, "controllers": "fixed"}
    with start_bench("virtual-antennas") as bench:
        here = all_records(run("static-array", bench.file, **keys), "fixed")
        assert bench.status()["hot_switches"] == 0
    there = all_records(run("static-array", bench__one_hot=True, **keys), "fixed")
    gain = np.vdot(there, here) / np.vdot(there, there)
    assert abs(gain) == pytest.approx(1, abs=0.03)
    assert np.mean(np.abs(here - gain * there) ** 2) == pytest.approx(2, abs=0.2)


def test_a_signal_ends_a_run_with_exit_130(spawn, cli, bench):
    cli("mute", "--bench", bench.file)
    process = spawn("run", "static-array", "--bench", bench.file, "--set", "controllers=sinr")
    while not bench.status()["tx_lo_on"]:
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(signal.SIGTERM)
    assert (process.wait(60), bench.status()["silent"]) == (130, True)
