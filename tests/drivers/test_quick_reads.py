"""A sounding's short buffer, the measured discard, and sending the next state early."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from hil import BudgetError, open_bench
from hil.calibration.measuring.sounding import FAINTEST, sound
from hil.drivers.emulator import Emulator
from hil.drivers.frames.guard import Guard
from hil.drivers.frames.sounder import Sounder
from hil.drivers.radios.pluto.radio import Pluto
from hil.drivers.sampling import Discards
from hil.drivers.setup.discards import decide_discards
from hil.drivers.setup.settling import by_size
from hil.engine.load import load_bench
from hil.interface.backend import Reading
from hil.interface.meter import Budget, Meter
from hil.interface.schedule import Schedule, Slot
from hil.interface.states import Ports

CODES = np.random.default_rng(0).integers(256, size=(6, 4))


@pytest.fixture(scope="module")
def opened(start_bench):
    keys = {"radio.discard_captures": None, "shifters.timeout_s": 0.3}
    with start_bench() as bench:
        backend = load_bench(bench.file, keys)
        with (
            closing(Emulator(bench.settings["emulator"])) as control,
            sound(backend, 40, 256) as (sounding, setup),
        ):
            yield sounding, backend._session.staging.link.capturer, control, setup.measurements


@contextmanager
def turned_down(link, found, by_db):
    link.radio.set_tx_gain(0, found["tx1_gain_db"] - by_db)
    try:
        yield
    finally:
        link.radio.set_tx_gain(0, found["tx1_gain_db"])


class TestShortBuffer:
    def test_the_faintest_signal_is_still_found_and_rightly_timed(self, opened):
        sounding, link, _, found = opened
        assert link.reader.waveform.samples < 3500
        loud = sounding.read(CODES[:1]).gains[0]
        by_db = round(20 * np.log10(abs(loud) / FAINTEST))
        with turned_down(link, found, by_db):
            gains = sounding.read(CODES[[0] * 24]).gains
        assert gains.all()
        # Four standard errors of the mean of 24 reads of 256 slots.
        assert gains.mean() == pytest.approx(loud * 10 ** (-by_db / 20), abs=4 / 16 / 24**0.5)

    def test_nothing_at_all_reads_as_nothing(self, opened):
        sounding, link, _, found = opened
        with turned_down(link, found, 80):
            assert not sounding.read(CODES[:3]).gains.any()


class TestDiscards:
    @pytest.fixture
    def decide(self, opened):
        sounding, link, _, _ = opened
        sounder, probes = Sounder(link, 0), sounding.states.probes
        order = np.abs(sounder.slot_gains(probes)).argsort()

        def decide(first=0):
            link.sampler.discards = Discards(1)
            states = (probes[order[first]], probes[order[-1]])
            return decide_discards(link.sampler, by_size(sounder.listen), states).count

        yield decide
        link.sampler.discards = Discards(0)
        sounding.send()

    def test_a_prompt_radio_needs_none_and_the_run_file_says_so(self, opened, decide):
        assert opened[3]["discard_captures"] == decide() == 0

    def test_two_states_that_look_alike_prove_nothing(self, decide):
        assert decide(first=-1) == 1

    def test_a_board_that_does_not_answer_keeps_the_discard(self, opened, decide, monkeypatch):
        monkeypatch.setattr(opened[1].sampler.selector, "describe", lambda: {"states_are": "sent"})
        assert decide() == 1

    @pytest.mark.parametrize("depth", [1, 2, 3, 4, 8])
    def test_a_queue_of_stale_captures_keeps_the_discard(self, opened, decide, monkeypatch, depth):
        link = opened[1]
        capture = link.radio.capture
        queue = [capture(link.reader.waveform.samples) for _ in range(depth)]

        def stale(count):
            queue.append(capture(count))
            return queue.pop(0)

        monkeypatch.setattr(link.radio, "capture", stale)
        assert decide() == 1

    def test_a_capture_that_comes_sooner_than_any_tested_is_discarded(self, opened, monkeypatch):
        sounding, link, _, _ = opened
        loud = sounding.states.probes[0]
        for sound_from_s, captures in ((0, 1), (60, 2)):
            monkeypatch.setattr(link.sampler, "discards", Discards(0, sound_from_s))
            link.sampler.take_spent()
            assert link.capture(loud).samples == captures * link.reader.waveform.samples
        sounding.send()

    def test_the_bench_file_has_the_last_word(self, bench):
        with sound(load_bench(bench.file, {"radio.discard_captures": 2}), 40, 16) as (_, setup):
            assert setup.measurements["discard_captures"] == 2


class TestOverlap:
    def test_each_state_goes_out_once_and_only_after_the_last_has_held(self, opened, monkeypatch):
        sounding, link, _, _ = opened
        (board,), events = link.sampler.selector.boards, []

        def noting(name, work):
            def noted(*given, **keys):
                result = work(*given, **keys)
                events.append(given[0].split()[0] if name == "_request" else name)
                return result

            return noted

        for owner, name in ((board, "_request"), (board, "holds"), (Guard, "judge")):
            monkeypatch.setattr(owner, name, noting(name, getattr(owner, name)))
        sounding.read(CODES[:3])
        assert events == [
            "SHIFT",
            *["HELD", "holds", "SHIFT", "judge"] * 2,
            "HELD",
            "judge",
            "holds",
        ]

    @pytest.mark.parametrize(
        ("kind", "after"),
        [
            *((kind, 1) for kind in ("gap", "slip", "burst", "clipped-capture")),
            *((kind, after) for kind in ("lost-ack", "garbled-ack") for after in (2, 3)),
            *(("board-reset", after) for after in range(1, 6)),
        ],
    )
    def test_a_fault_never_gives_a_read_under_another_state(self, opened, kind, after):
        sounding, _, control, _ = opened
        right = np.concatenate([sounding.read(codes[None]).gains for codes in CODES])
        control.ask("fault", kind=kind, after=after)
        np.testing.assert_allclose(sounding.read(CODES).gains, right, atol=0.5)


class Listening:
    def __init__(self):
        self.expected = []

    def expect(self, state):
        self.expected += state.tolist()

    def observe(self, state, start, slots):
        return Reading(np.zeros((1, slots)))


@pytest.mark.parametrize("limits", [{}, {"reads": 5}, {"switches": 1}])
def test_no_state_beyond_the_budget_is_announced(limits):
    front_end, schedule = Listening(), Schedule(np.full(6, Slot.PILOT))
    budget = Budget(**{"reads": 6, "switches": 2} | limits)
    readings = Meter(front_end, Ports(3), schedule, budget, 1).observe_each(np.arange(3), 2)
    if limits:
        with pytest.raises(BudgetError):
            list(readings)
        assert not front_end.expected
    else:
        assert (len(list(readings)), front_end.expected) == (3, [1, 2])


@pytest.mark.parametrize(("keys", "discards"), [({}, 0), ({"radio.discard_captures": 2}, 2)])
def test_an_open_bench_drops_the_discard_only_on_a_prompt_bench(libiio, keys, discards):
    with open_bench("virtual-array", {"radio.discard_captures": None} | keys) as bench:
        bench.transmit()
        before = bench.ledger.overhead_samples
        bench.steer(40)
        bench.capture(2048)
        assert bench.ledger.overhead_samples - before == discards * 2048


def test_an_open_bench_keeps_the_discard_on_a_radio_that_is_a_capture_behind(libiio, monkeypatch):
    two = lambda self: self._sdr._rxadc.set_kernel_buffers_count(2)  # noqa: E731
    monkeypatch.setattr(Pluto, "_use_one_kernel_buffer", two)
    with open_bench("virtual-array", {"radio.discard_captures": None}) as bench:
        bench.transmit()
        before = bench.ledger.overhead_samples
        bench.steer(40)
        assert bench.power_db(2048) < 20
        assert bench.ledger.overhead_samples - before == 2048
