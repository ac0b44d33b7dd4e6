import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.drivers.emulator import Emulator

ANGLES = {"virtual.source_angles_deg": [20, -35]}


def array_gain_db(steered_deg, source_deg, inputs=4):
    """The closed form of a uniform line's pattern."""
    half = np.pi / 2 * (np.sin(np.radians(source_deg)) - np.sin(np.radians(steered_deg)))
    return 20 * np.log10(abs(np.sin(inputs * half) / (inputs * np.sin(half))))


@pytest.fixture
def served(spawn, start_bench):
    with start_bench(virtual__source_angles_deg=[20, -35]) as running:
        server = spawn("serve", "--bench", running.file, "--listen", "tcp://127.0.0.1:0")
        yield server.stdout.readline().strip(), running


def ten_lines(name, settings=()):
    with hil.open_bench(name, settings=settings) as bench:
        assert bench.power_db() == pytest.approx(0, abs=0.3)
        bench.transmit()
        weight = bench.steer(20)
        samples = bench.capture(4096)
        assert (samples.shape, samples.dtype) == ((4096,), complex)
        peak_db = 10 * np.log10(np.mean(abs(samples) ** 2))
        assert peak_db == pytest.approx(30, abs=0.5)
        assert np.allclose(weight, np.exp(1j * np.pi * np.arange(4) * 0.342) / 2, atol=0.01)
        bench.steer(0)
        assert bench.power_db() - peak_db == pytest.approx(array_gain_db(0, 20), abs=0.3)
        bench.set_weight([3, 3, 3, 3])  # The same state, so no switch.
        bench.mute()
        assert bench.power_db(100_000) == pytest.approx(0, abs=0.2)
        assert (bench.ledger.reads, bench.ledger.switches) == (3 * 4096 + 100_000, 2)


def test_the_same_lines_run_on_the_simulator_and_the_virtual_bench(libiio):
    ten_lines("sim", ANGLES)
    ten_lines("virtual-array", ANGLES)


def test_they_run_on_a_served_bench_which_keeps_its_limit(served):
    address, running = served
    ten_lines(address)
    with hil.open_bench(address) as bench:
        with pytest.raises(hil.InputError, match="tx_gain_limit_db"):
            bench.transmit(gain_db=0)
        bench.transmit(transmitter=2)
        assert bench.pattern().direction_deg == pytest.approx(-35, abs=0.5)
    assert running.status()["silent"]


def test_own_samples_arrive_at_the_level_beside_the_other_tone(bench):
    sent = 0.3 * np.exp(2j * np.pi * np.random.default_rng(0).random(333))
    with hil.open_bench(bench.file) as opened:
        opened.transmit(transmitter=2, level_db=10)
        on_air = opened.transmit(sent, level_db=25)
        opened.steer(10)
        heard = opened.capture(333 * 16)
        assert bench.status()["tx_gains_db"][0] == on_air.gain_db
    assert 10 * np.log10(np.mean(abs(heard) ** 2)) == pytest.approx(25, abs=0.5)
    match = np.fft.ifft(np.fft.fft(heard) * np.fft.fft(np.tile(sent, 16)).conj(), 8 * len(heard))
    assert 8 * abs(match).max() / np.linalg.norm(heard) / (4 * np.linalg.norm(sent)) > 0.6


def test_bad_input_is_refused_by_name_before_hardware_moves(start_bench):
    refusals = [
        ("weight has shape", lambda b: b.set_weight([1, 1, 1])),
        ("weight has shape", lambda b: b.set_weight(np.ones((1, 4)))),
        ("weight must be", lambda b: b.set_weight([1, 1, 1, np.nan])),
        ("weight must be", lambda b: b.set_weight("abcd")),
        ("all zeros", lambda b: b.set_weight([0] * 4)),
        ("angle_deg is 91", lambda b: b.steer(91)),
        ("angle_deg is nan", lambda b: b.steer(np.nan)),
        ("angle_deg is '20'", lambda b: b.steer("20")),
        ("needs a switch", lambda b: b.select(1)),
        ("tx_gain_limit_db, which is -10", lambda b: b.transmit(gain_db=-9.9)),
        ("level_db is 60", lambda b: b.transmit(level_db=60)),
        ("not both", lambda b: b.transmit(level_db=10, gain_db=-40)),
        ("transmitter is 3", lambda b: b.transmit(transmitter=3)),
        ("within ±1", lambda b: b.transmit([2**14, -(2**14)])),
        ("0 Hz", lambda b: b.transmit(np.ones(64))),
        ("count is 0", lambda b: b.capture(0)),
        ("count is 2.5", lambda b: b.power_db(2.5)),
        ("sources", lambda b: b.pattern(4)),
    ]
    with start_bench() as running:
        with hil.open_bench(running.file) as bench:
            before = running.status()
            assert before["silent"]
            for cause, call in refusals:
                with pytest.raises(hil.InputError, match=cause):
                    call(bench)
            assert running.status() == before
            with pytest.raises(hil.InputError, match="overload"):
                bench.transmit(gain_db=-10)
            assert running.status()["silent"]
            assert running.status()["highest_tx_gain_db"] < -30
            with pytest.raises(hil.BenchError, match="process"):
                hil.open_bench(running.file)
        for _, call in refusals:
            with pytest.raises(hil.InputError, match="is closed"):
                call(bench)


@given(st.lists(st.one_of(st.floats(-90, 90), st.integers(1, 50).map(np.int64)), max_size=12))
def test_the_ledger_counts_samples_and_changes_and_refuses_an_overdraft(steps):
    reads, states = 0, [np.full(4, 0.5)]
    with hil.open_bench("sim", {"phase_bits": 2}, budget=hil.Budget(reads=99, switches=3)) as bench:
        for step in steps:
            try:
                if isinstance(step, np.int64):
                    reads += len(bench.capture(step))
                elif not np.allclose(state := bench.steer(step), states[-1]):
                    states.append(state)
            except hil.BudgetError:
                assert reads + step > 99 if isinstance(step, np.int64) else len(states) == 4
            assert np.allclose(bench.state, states[-1])
    assert (bench.ledger.reads, bench.ledger.switches) == (reads, len(states) - 1)
    assert reads <= 99
    assert len(states) <= 4


def test_a_switch_selects_its_ports(libiio):
    with hil.open_bench("virtual-ports") as bench:
        bench.transmit()
        levels = [(bench.select(port), bench.power_db())[1] for port in range(3)]
        with pytest.raises(hil.InputError, match="needs phase shifters"):
            bench.steer(0)
        with pytest.raises(hil.InputError, match="port is 3"):
            bench.select(3)
    assert levels[1] < 1
    assert levels[0] - levels[2] == pytest.approx(3.3, abs=0.3)


def test_a_lost_radio_is_an_error_once_and_then_sends_again(start_bench):
    with start_bench() as running, hil.open_bench(running.file) as bench:
        bench.transmit()
        before = bench.power_db()
        link = Emulator(running.settings["emulator"])
        for kind in ("board-reset", "clipped-capture"):
            bench.steer(10)
            link.ask("fault", kind=kind, after=0)
            assert bench.power_db() == pytest.approx(30, abs=0.5)
        assert bench.ledger.retries
        link.ask("fault", kind="radio-replug", after=0)
        link.close()
        with pytest.raises(hil.BenchError):
            bench.power_db()
        bench.steer(0)
        assert bench.power_db() == pytest.approx(before, abs=0.3)


def test_a_cable_that_is_off_is_named_and_leaves_the_radio_silent(start_bench):
    with start_bench(virtual__unplugged=[1]) as running, hil.open_bench(running.file) as bench:
        with pytest.raises(hil.BenchError, match="TX1"):
            bench.transmit()
        assert running.status()["silent"]
        assert running.status()["highest_tx_gain_db"] <= -10


def test_the_run_file_keeps_each_capture_and_claims_no_error_rate(cli):
    with pytest.raises(KeyError), hil.open_bench("sim", out="hand.sqlite") as bench:  # noqa: PT012
        bench.transmit()
        kept = [(bench.steer(angle), bench.capture(50)) for angle in (5, 40)]
        raise KeyError("mine")
    arrays, summary = hil.load("hand.sqlite"), hil.show("hand.sqlite")
    assert np.array_equal(arrays["records"], np.concatenate([samples for _, samples in kept]))
    assert np.array_equal(arrays["observation_state"], [weight for weight, _ in kept])
    assert (arrays["switches"].sum(), arrays["data_reads"].sum()) == (2, 100)
    assert (summary["status"], summary["events"]) == ("failed", {"transmit": 1})
    assert summary["controllers"]["hand"]["joint_error_rate"] is None
    assert "--resume" not in cli("show", "hand.sqlite").out
    assert cli("report", "hand.sqlite").status == 0
    assert "open bench" in cli("replay", "hand.sqlite").err
    with pytest.raises(hil.InputError, match="already exists"):
        hil.open_bench("sim", out="hand.sqlite")


def test_a_switch_gives_the_level_of_a_tone_from_outside(libiio):
    tone = {"waveform": "tone", "inr_db": 25, "angle_deg": 23}
    with pytest.warns(UserWarning, match="at about 25 dB"):
        bench = hil.open_bench("virtual-antennas", {"virtual.outside": [tone]})
    with bench:
        bench.select(0)
        assert bench.power_db() == pytest.approx(25 - 6, abs=1)  # One antenna of four.
        assert bench.transmit(level_db=20).level_db == pytest.approx(20, abs=0.5)


def test_a_switch_says_that_a_wideband_source_counts_as_noise(libiio):
    with pytest.warns(UserWarning, match=r"at least 1\d dB more than with all ports off"):
        hil.open_bench("virtual-antennas", {"virtual.outside": [{"inr_db": 25}]}).close()


def test_the_noise_floor_under_a_strong_source_is_found_with_coarse_shifters(libiio):
    def floor_db(**keys):
        with hil.open_bench("virtual-single", {"phase_bits": 4} | keys) as bench:
            found = bench.description.setup.measurements
        return 20 * np.log10(found["noise_adc_steps"]) - found["rx_gain_db"]

    with pytest.warns(UserWarning, match="A source outside"):
        under_source_db = floor_db(**{"virtual.outside.inr_db": 45})
    assert under_source_db == pytest.approx(floor_db(**{"virtual.outside": None}), abs=2)
