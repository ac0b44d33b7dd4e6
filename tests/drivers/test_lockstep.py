"""Reads under each fault, and in wall time."""

import socket
from contextlib import closing, contextmanager

import numpy as np
import pytest

from hil import BenchError
from hil.drivers.emulator import Emulator
from hil.drivers.frames.reader import Look
from hil.drivers.frames.sounder import Sounder
from hil.drivers.selectors.serial import SerialSelector
from hil.engine.load import load_bench
from hil.interface.backend import Fault, PhaseLostError, Stage
from hil.models.array.scene import ArrayScene

SLOTS = 64
QUICK = {"radio.timeout_s": 0.5, "shifters.timeout_s": 0.15, "reconnect_s": 20}


class Sounding:
    def __init__(self, backend, control):
        self.backend, self.control = backend, control
        self.state = backend.capabilities.weights.realise(np.array([1, 1j, 1j, -1]))
        self.send()

    def send(self):
        self.front_end = self.backend.send(range(1), 0, np.ones((1, 2, SLOTS))).front_end()

    def read(self, start=0, slots=SLOTS):
        return self.front_end.observe(self.state, start, slots)

    def inject(self, kind, after=0):
        self.control.ask("fault", kind=kind, after=after)


@contextmanager
def sounding_on(bench, **keys):
    backend = load_bench(bench.file, QUICK | keys)
    with (
        closing(Emulator(bench.settings["emulator"])) as control,
        backend.open(Stage("sounding", ArrayScene(snr_db=30), 0, SLOTS)),
    ):
        yield Sounding(backend, control)


@pytest.fixture(scope="module")
def faulty_bench(start_bench):
    with start_bench() as bench:
        yield bench


class TestFaults:
    @pytest.fixture(scope="class")
    @classmethod
    def sounding(cls, faulty_bench):
        with sounding_on(faulty_bench) as sounding:
            yield sounding
        assert faulty_bench.status()["silent"]

    # An observation is three commands: the state, the capture, and whether the state held.
    @pytest.mark.parametrize(
        ("kind", "after", "flag"),
        [
            ("short-capture", 0, Fault.SHORT),
            ("clipped-capture", 0, Fault.CLIPPED),
            ("lost-ack", 0, Fault.RESENT),
            ("late-ack", 0, Fault.RESENT),
            ("garbled-ack", 2, Fault.RESENT),
            ("half-line", 2, Fault.RESENT),
            *(("board-reset", after, Fault.BOARD_RESET) for after in range(3)),
            *(("board-replug", after, Fault.BOARD_RESET) for after in range(3)),
        ],
    )
    def test_the_read_is_right_and_flagged(self, sounding, kind, after, flag):
        before = sounding.read().records.mean()
        sounding.inject(kind, after)
        reading = sounding.read()
        assert flag in reading.faults
        assert reading.records.mean() == pytest.approx(before, abs=0.8)

    def test_a_burst_while_a_transmitter_is_too_weak_is_not_blamed_on_it(self, sounding):
        capturer = sounding.front_end.link.capturer
        Sounder(capturer, transmitter=1)
        sounding.inject("clipped-capture")
        assert capturer.capture(sounding.state[0]).faults == Fault.CLIPPED | Fault.UNLOCATED
        sounding.send()

    def test_unless_the_board_is_asked_a_reset_gives_a_wrong_read(self, sounding, monkeypatch):
        before = sounding.read().records.mean()
        for name in ("ask", "holds"):
            monkeypatch.setattr(SerialSelector, name, lambda *_, **__: True)
        sounding.inject("board-reset", after=1)
        assert abs(sounding.read().records.mean() - before) > 5

    @pytest.mark.parametrize(
        "kind", ["late-reply", "dropped-connection", "iiod-restart", "radio-replug"]
    )
    def test_a_radio_fault_spoils_the_frame_and_the_next_one_is_sound(self, sounding, kind):
        before = sounding.read().records.mean()
        sounding.inject(kind)
        for _ in range(2):
            with pytest.raises(PhaseLostError):
                sounding.read()
        sounding.send()
        reading = sounding.read()
        assert Fault.RECONNECTED in reading.faults
        assert abs(reading.records.mean()) == pytest.approx(abs(before), rel=0.06)


def test_a_radio_that_stays_away_is_a_bench_fault_that_warns_of_the_transmitters(faulty_bench):
    def work(unused):
        with sounding_on(faulty_bench, **{"reconnect_s": 0.1, "radio.timeout_s": 0.2}) as sounding:
            radio = sounding.front_end.link.capturer.radio
            radio.settings = radio.settings.model_copy(update={"uri": f"ip:127.0.0.1:{unused}"})
            sounding.inject("dropped-connection")
            with pytest.raises(PhaseLostError):
                sounding.read()
            sounding.send()

    with socket.socket() as unused:  # Bound by this test and not listening, so nobody answers.
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(BenchError, match=r"no radio at[\s\S]*may still be on") as failure:
            work(unused.getsockname()[1])
    assert not isinstance(failure.value, PhaseLostError)


def test_each_slot_waits_for_its_time_and_a_late_one_is_flagged(bench):
    with sounding_on(bench, slot_s=25) as sounding:
        clock = sounding.backend.clock
        started = clock.now_s()
        first, second = sounding.read(10, 1), sounding.read(12, 2)
        assert clock.now_s() - started >= 75
        assert (first.faults, second.faults, second.records.shape) == (0, 0, (1, 2))
        assert second.overhead_samples > 1.9 * sounding.front_end.link.prepared.waveform.samples
        clock.sleep(50)
        assert sounding.read(14, 1).faults == Fault.LATE
        sounding.send()
        assert not sounding.read(0, 1).faults


def test_a_kept_capture_is_the_one_that_gave_the_records(bench):
    with sounding_on(bench, **{"radio.keep_captures": True}) as sounding:
        reading, link = sounding.read(), sounding.front_end.link
    reader = link.capturer.reader
    slots = Look(reader, reading.capture @ np.array([1, 1j])).filtered[reader.guard.slots]
    assert reading.capture.dtype == np.int16
    np.testing.assert_allclose(reading.records[0], slots)


def test_a_radio_that_restarts_as_it_is_reached_is_still_silenced(faulty_bench, cli):
    with closing(Emulator(faulty_bench.settings["emulator"])) as control:
        control.ask("fault", kind="radio-replug", after=0)
    assert cli("mute", "--bench", faulty_bench.file).status == 0
    assert faulty_bench.status()["silent"]
