"""A radio with real habits gives the simulator's records, or its true cause."""

import importlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hil import BenchError
from hil.calibration.importing.table import import_table
from hil.calibration.measuring.measure import Request, measure
from hil.calibration.store import write_table
from hil.drivers.emulator import Emulator
from hil.drivers.frames.guard import Guard
from hil.drivers.frames.watch import Watch
from hil.engine.load import load_bench
from hil.interface.backend import PhaseLostError, Stage
from hil.models.array.scene import ArrayScene

pytestmark = pytest.mark.usefixtures("libiio", "wall_time")

KEYS = {"frames": 3, "controllers": "sinr"}


def habits(**keys):
    return {f"bench__virtual__habits__{key}": value for key, value in keys.items()}


@pytest.fixture
def wrong_reads(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "benchmarks")
    return importlib.import_module("read_truth").wrong_reads


def test_with_every_ordinary_habit_at_once_the_records_are_true(run, wrong_reads, start_bench):
    worse = {"leakage_db": [50, 56], "gap_share": 0.1, "cut_upload_share": 0.2, "jump_share": 0.02}
    keys = {f"virtual.habits.{key}": value for key, value in worse.items()}
    with (
        start_bench("virtual-array-harsh", virtual__habits__tx2_delay_samples=1.3, **keys) as bench,
        closing(Emulator(bench.settings["emulator"])) as control,
    ):
        summary = run("static-array", bench.file, **KEYS)
        assert wrong_reads(summary["run_file"], KEYS, control) == (54, 0)
    assert summary["controllers"]["sinr"]["flags"]["mismatched"]
    found = summary["measurements"]
    losses_db = found["tx1_leakage_loss_db"], found["tx2_leakage_loss_db"]
    assert losses_db == pytest.approx((50, 56), abs=0.5)
    assert found["tx1_leakage_null_db"] == pytest.approx(5, abs=0.5)
    assert found["tx2_delay_samples"] == pytest.approx(1.3, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (habits(mirrored=True), "mirrored"),
        (habits(tone_dbm=-100), "steady tone"),
        (habits(wander_deg=20, wander_s=0.005), "wanders"),
        (habits(leakage_db=[54, 85]) | {"bench__virtual__unplugged": 1}, "TX1 .* only as leakage"),
        ({"bench__virtual__frequency_offset_hz": -1e5}, r"offset of -(100000|99999)\.\d+ Hz"),
        ({"bench__virtual__settle_s": 0.08}, "set settle_s to"),
    ],
)
def test_what_cannot_be_put_right_is_named(run, keys, cause):
    with pytest.raises(BenchError, match=cause):
        run("static-array", "virtual-array", **keys, **KEYS)


def test_a_ports_bench_with_leakage_and_an_offset_reads_without_errors(run):
    keys = habits(leakage_db=[50, 54]) | {"bench__virtual__frequency_offset_hz": 0.4}
    summary = run("binary-zero-error", "virtual-ports", frames=1, **keys)
    assert summary["measurements"]["training_erased"] < 0.005
    assert summary["measurements"]["tx2_leakage_loss_db"] == pytest.approx(54, abs=0.5)


@pytest.mark.parametrize("method", ["coherent", "power"])
def test_leakage_stays_out_of_a_table_of_perfect_shifters(method):
    backend = load_bench("virtual-array", {"phase_bits": 2, "virtual.habits.leakage_db": [48, 85]})
    table = measure(backend, "leaky", Request(method, direction_deg=10))
    assert np.array(table.phase_deg) == pytest.approx(np.tile([0, 90, 180, 270], (4, 1)), abs=0.5)
    assert "no better than none" in " ".join(table.notices)


def test_the_mean_of_a_chip_with_smooth_errors_is_not_taken_for_leakage():
    turns = 2 * np.pi * np.arange(256) / 256
    phases = np.degrees(turns) + 3 * np.sin(turns) + 2 * np.cos(2 * turns)  # A mean of 2.6%.
    rows = "".join(f"{state},{phase}\n" for state, phase in enumerate(phases))
    Path("chip.csv").write_text(f"State,Phase (deg)\n{rows}")
    write_table(import_table([Path("chip.csv")]), Path("chip.json"))
    keys = {"phase_bits": 5, "virtual.elements.table": "chip.json"}
    keys["virtual.source_angles_deg"] = [0, -35]  # Only there do all inputs have the same mean.
    table = measure(load_bench("virtual-array", keys), "smooth", Request())
    assert not any("leakage" in notice for notice in table.notices)
    missed = np.array(table.phase_deg) - phases[::8]
    assert np.std(missed, axis=1).max() < 0.5


class TestOnOneBench:
    @pytest.fixture(scope="class")
    @classmethod
    def backend(cls, bench):
        backend = load_bench(bench.file)
        with backend.open(Stage("array", ArrayScene(), 0, 256)):
            yield backend

    def read(self, backend, before_last=lambda: None):
        symbols = np.random.default_rng(0).choice([-1.0, 1.0], (1, 2, 256))
        sent, readings = backend.send(range(1), 0, symbols), []
        front_end = sent.front_end()
        for number, probe in enumerate(backend.capabilities.weights.probes):
            if number == 3:
                before_last()
            readings.append(front_end.observe(probe[None], 64 * number, 64))
        sent.confirm()
        return readings

    def test_nothing_that_the_guard_computes_reaches_a_controller(self, backend, monkeypatch):
        """The virtual radio's noise follows from the frame, so the two readings can be equal."""
        honest, judge = self.read(backend), Guard.judge

        def lying(guard, *seen):
            fit = judge(guard, *seen)
            lies = {"gains": fit.gains * [0.3j, -1.1], "slopes": fit.slopes + 9, "noise": 7}
            return replace(fit, residual=0 * fit.residual, **lies)

        monkeypatch.setattr(Watch, "change", lambda _: None)  # It would believe the lie.
        monkeypatch.setattr(Guard, "judge", lying)
        for first, second in zip(honest, self.read(backend), strict=True):
            np.testing.assert_array_equal(first.records, second.records)

    def test_an_upload_with_its_channels_swapped_is_taken_again(self, backend, monkeypatch):
        radio = backend.send(range(1), 0, np.ones((1, 2, 256))).front_end().link.capturer.radio
        transmit = radio.transmit
        monkeypatch.setattr(radio, "transmit", lambda buffer: transmit(buffer[::-1]))
        with pytest.raises(PhaseLostError, match="swapped"):
            self.read(backend)

    def test_a_jump_spoils_one_frame_and_from_then_on_only_one_read(self, backend, bench):
        def jump():
            with closing(Emulator(bench.settings["emulator"])) as control:
                control.ask("fault", kind="phase-jump", after=0)

        before = self.read(backend)
        with pytest.raises(PhaseLostError, match="phase moved"):
            self.read(backend, jump)
        after = self.read(backend, jump)
        turns = [
            np.vdot(one.records, other.records) for one, other in zip(before, after, strict=True)
        ]
        assert np.angle(turns[3] / sum(turns[:3])) == pytest.approx(0, abs=0.1)
