"""One capture answers several reads, and a controller cannot tell."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers.emulator import Emulator
from hil.drivers.frames.reuse import Kept, RecentCaptures
from hil.engine.load import load_bench, load_job
from hil.interface.backend import Fault, PhaseLostError, Stage
from hil.models.array.scene import ArrayScene
from hil.runs.table import ledger_rows, notes

SLOTS = 128
SHORT_FRAME = {"frames": 1, "controllers": "periodic", "schedule.slots": 256}


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 12), st.integers(1, 4)), max_size=60))
def test_no_slot_of_a_capture_is_given_twice_or_under_another_state(asks):
    recent, given_out = RecentCaptures(4), set()
    for number, (state, start, slots) in enumerate(asks):
        kept = recent.take(np.array([state]), start, start + slots)
        if kept is None:
            kept = Kept(np.array([state, number]), None, start + slots)
            recent.keep(np.array([state]), kept)
        assert kept.records[0] == state
        these = {(kept.records[1], slot) for slot in range(start, start + slots)}
        assert not these & given_out
        given_out |= these


class TestOnTheBench:
    @pytest.fixture(scope="class")
    @classmethod
    def opened(cls, start_bench):
        with start_bench() as bench:
            backend = load_bench(bench.file, {})
            with (
                closing(Emulator(bench.settings["emulator"])) as control,
                backend.open(Stage("array", ArrayScene(), 0, SLOTS)),
            ):
                yield backend, control, backend.capabilities.weights.probes[:, None]

    @staticmethod
    def is_reused(reading):
        return reading.overhead_samples < 0

    def test_it_tells_nothing_of_a_slot_that_was_not_asked_for(self, opened):
        """Two frames differ in every slot but those that are read, and have the same noise."""
        backend, _, probes = opened
        asked = np.arange(0, SLOTS, 4)
        first = np.random.default_rng(0).choice([-1.0, 1.0], (1, 2, SLOTS))
        second = -first
        second[..., asked] = first[..., asked]
        heard = []
        for symbols in (first, second):
            front_end = backend.send(range(1), 0, symbols).front_end()
            readings = [front_end.observe(probes[slot // 4 % 4], slot, 1) for slot in asked]
            assert [self.is_reused(each) for each in readings] == [False] * 8 + [True] * 24
            # Not even as the base of a view.
            assert all(each.records.base is None for each in readings[8:])
            heard.append(np.hstack([each.records for each in readings]))
        assert heard[0].shape == (1, len(asked))
        assert np.mean(np.abs(heard[0]) ** 2) > 50
        assert np.abs(heard[0] - heard[1]).max() < 0.5  # Half the noise's amplitude.

    def test_a_new_reception_or_upload_and_a_slot_read_before_each_get_a_capture(self, opened):
        backend, _, probes = opened
        sent = backend.send(range(1), 0, np.ones((1, 2, SLOTS)))
        for renew in (sent.front_end, lambda: backend.send(range(1), 0, np.ones((1, 2, SLOTS)))):
            front_end = sent.front_end()
            readings = [front_end.observe(probes[0], slot, 1) for slot in (0, 1, 2, 2, 3)]
            assert list(map(self.is_reused, readings)) == [False, False, True, False, True]
            renew()
            assert not self.is_reused(front_end.observe(probes[0], 4, 1))

    def test_a_flag_and_its_retry_count_once_and_the_samples_add_up(self, opened):
        backend, control, probes = opened
        front_end = backend.send(range(1), 0, np.ones((1, 2, SLOTS))).front_end()
        front_end.observe(probes[0], 0, 1)
        control.ask("fault", kind="clipped-capture", after=0)
        readings = [front_end.observe(probes[0], slot, 1) for slot in range(1, 5)]
        assert [(r.faults, r.retries) for r in readings] == [(Fault.CLIPPED, 1), *[(0, 0)] * 3]
        overhead = sum(each.overhead_samples for each in readings)
        assert overhead == 2 * front_end.link.prepared.waveform.samples - 4 * 8

    def test_a_phase_jump_is_still_caught_and_ends_the_reuse(self, opened):
        backend, control, probes = opened
        front_end = backend.send(range(1), 0, np.ones((1, 2, SLOTS))).front_end()
        for slot, probe in enumerate((0, 0, 1)):
            front_end.observe(probes[probe], slot, 1)
        control.ask("fault", kind="phase-jump", after=0)
        with pytest.raises(PhaseLostError):
            front_end.observe(probes[1], 3, 1)
        assert not self.is_reused(front_end.observe(probes[0], 4, 1))


def test_the_ledger_is_the_same_with_far_fewer_hardware_switches(run, bench):
    found = {
        reuse: run("dynamic-array", bench.file, bench__reuse_captures=reuse, **SHORT_FRAME)
        for reuse in (None, False)
    }
    reused, fresh = (each["controllers"]["periodic"] for each in found.values())
    for key in ("pilot_reads_mean", "data_reads_mean", "switches_max", "joint_errors"):
        assert reused[key] == fresh[key]
    # The first state, and at most two for the reads that check the phase.
    assert 0 < fresh["hardware_switches_mean"] - fresh["switches_mean"] <= 3
    assert reused["hardware_switches_mean"] < reused["switches_mean"] / 2.5
    assert "Hardware switches" in ledger_rows(found[None])[0]
    assert any("Captures were reused" in note for note in notes(found[None]))
    assert any("Captures were not reused" in note for note in notes(found[False]))


def test_on_a_switch_no_capture_outlasts_its_pilot_round():
    recent = RecentCaptures(4)

    def is_reused(port, start, slots):
        if recent.take(np.array([port]), start, start + slots):
            return True
        recent.keep(np.array([port]), Kept(np.zeros(1), None, start + slots))
        return False

    def pilot_round(first):
        return [is_reused(slot % 4, slot, 1) for slot in range(first, first + 12)]

    assert pilot_round(0) == [False] * 8 + [True] * 4
    assert not is_reused(2, 12, 7)
    assert pilot_round(20) == [False] * 4 + [True] * 8
    assert [is_reused(2, slot, 1) for slot in (32, 33)] == [True, True]
    assert pilot_round(36)[:2] == [False, False]


def test_the_simulator_counts_no_hardware_switches(run):
    summary = run("static-array", frames=1, controllers="sinr")
    assert summary["controllers"]["sinr"]["hardware_switches_mean"] is None
    assert not any("reused" in note for note in notes(summary))


@pytest.mark.parametrize(("asked", "told"), [(True, True), (False, False), (None, False)])
def test_a_paced_bench_reuses_nothing_and_says_so_if_asked_to(asked, told):
    keys = {"bench.slot_s": 0.1, "bench.reuse_captures": asked}
    job = load_job("static-array", "virtual-array", keys)
    assert not job.backend.settings.reuses
    assert any("reuse_captures does nothing" in line for line in job.experiment.notices) == told
