"""Lists against a model that knows every sample's state, and against the virtual bench's truth."""

import importlib
import warnings

import numpy as np
import pytest

import hil
from hil.bench.bench import BenchNotice
from hil.bench.ports import port_gains, visiting_order
from hil.bench.scan import Scan
from hil.calibration.measuring.sounding import sound
from hil.drivers.clock import Clock
from hil.drivers.sampling import Sampler
from hil.drivers.scans.scanner import Obstacle, Scanner
from hil.drivers.selectors.serial import SerialSelector
from hil.engine.load import load_bench
from hil.geometry.directions import apart_deg, unit_vector

pytestmark = pytest.mark.filterwarnings("ignore::hil.bench.bench.BenchNotice")
QUICK_SWITCH = {"switch.settle_s": 10e-6, "virtual.settle_s": 10e-6}


@pytest.fixture
def model(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "benchmarks")
    return importlib.import_module("dwell_soak")


def obstacle_on(bench):
    def keep(stretch):
        pytest.fail("a dwell was handed out")

    return Scanner(Sampler(bench, bench, Clock())).scan(np.arange(200) % 12, 64, keep)


@pytest.mark.parametrize("seed", range(4))
def test_no_dwell_gets_a_wrong_state_through_gaps_resets_and_stale_captures(model, seed):
    bench = model.HostileBench(np.random.default_rng(seed), share=0.2)
    tally = model.soak_one(bench, lists=8, states=400)
    assert tally["wrong"] == 0
    assert tally["dwells"] > 0.7 * tally["asked"]
    assert bench.struck["gap"]


def test_a_list_whose_states_are_not_those_of_single_reads_is_refused(model):
    bench = model.HostileBench(np.random.default_rng(1), share=0)
    start = bench.start_list
    bench.start_list = lambda states, *rest: start([s if s < 2 else 2 for s in states], *rest)
    assert obstacle_on(bench) is Obstacle.DISAGREES


def test_chips_that_are_still_settling_in_a_dwell_are_found_out(model):
    bench = model.HostileBench(np.random.default_rng(1), share=0)
    capture = bench.capture
    lag = np.exp(-np.arange(150) / 25)

    def sluggish(count):
        samples = capture(count) / bench.tone[:count]
        return np.convolve(samples, lag / lag.sum())[:count] * bench.tone[:count]

    bench.capture = sluggish
    assert obstacle_on(bench) is Obstacle.UNSETTLED


def gains_and_truth(keys, slots=256):
    codes = np.random.default_rng(0).integers(256, size=(300, 4))
    with sound(load_bench("virtual-array-rough", keys), 40, slots) as (sounding, _):
        listed = sounding.read(codes).gains
        cost = (sounding.cost.reads, sounding.timed_states)
        alone = sounding.read(codes[::6]).gains
        return listed[::6], alone, cost, sounding.notices


def test_listed_gains_are_those_of_single_reads_under_gaps_slips_and_bursts(libiio):
    habits = {"gap_share": 0.3, "gap_samples": 1, "burst_share": 0.3}
    keys = {"virtual.habits": habits, "virtual.board_clock_ppm": -5000}
    listed, alone, (reads, timed), notices = gains_and_truth(keys)
    assert (reads, notices) == (300 * 256, [])
    assert timed > 270
    assert np.abs(listed - alone).max() < 5 * np.sqrt(2 / 256)


def test_a_list_without_effect_falls_back_to_single_states_with_a_notice(libiio, monkeypatch):
    monkeypatch.setattr(SerialSelector, "start_list", lambda *_: True)
    listed, alone, (_, timed), notices = gains_and_truth({})
    assert timed == 0
    assert "markers did not show" in notices[0]
    assert np.abs(listed - alone).max() < 5 * np.sqrt(2 / 256)


def test_a_scan_longer_than_the_board_holds_is_split_and_charged_as_single_reads(libiio):
    weights = np.exp(2j * np.pi * np.random.default_rng(0).random((260, 4)))
    scans = {}
    ledgers = {}
    for timed in (True, False):
        with hil.open_bench("virtual-array", {"shifters.timed": timed}) as bench:
            bench.transmit()
            scans[timed] = bench.scan(weights, 512)
            ledgers[timed] = (bench.ledger.reads, bench.ledger.switches, bench.ledger.captures)
    assert scans[True].timed.all()
    assert not scans[False].timed.any()
    assert ledgers[True] == ledgers[False]
    sizes = [np.sqrt(np.mean(np.abs(scan.samples) ** 2, axis=1)) for scan in scans.values()]
    assert np.abs(sizes[0] - sizes[1]).max() < 0.02 * sizes[0].max()


def test_bad_scans_are_refused_before_anything_moves(start_bench):
    with (
        start_bench("virtual-antennas", switch__settle_s=2e-6) as running,
        hil.open_bench(running.file, budget=hil.Budget(switches=50)) as bench,
    ):
        before = bench.ledger
        for states, keys, error, words in [
            ([0, 1] * 30, {}, hil.BudgetError, "needs 61 switches"),
            ([0, 4], {}, hil.InputError, "a port is 4"),
            ([], {}, hil.InputError, "give a list"),
            ([0, 1], {"count": 8, "dwell_s": 60e-6}, hil.InputError, "rating.*at least 8e-05"),
            ([0, 1], {"dwell_s": 1e-4}, hil.InputError, "2 µs to settle.*at least 0.000316"),
            ([0, 1], {"dwell_s": 0.5}, hil.InputError, "too long for a list"),
        ]:
            with pytest.raises(error, match=words):
                bench.scan(states, **keys)
        assert bench.ledger == before


@pytest.mark.parametrize(
    ("keys", "direction", "within_deg"),
    [
        ({}, -41, 2),
        ({"inputs": 8, "virtual.room.wifi_duty": 0.05, "virtual.habits.gap_share": 0.2}, 17, 2),
        (
            QUICK_SWITCH | {"inputs": 8, "array.shape": "circle", "virtual.room.echo_db": 20},
            (130, 40),
            5,
        ),
    ],
    ids=["line", "under Wi-Fi", "circle in a room"],
)
def test_a_switch_finds_a_carrier_from_outside(libiio, keys, direction, within_deg):
    source = {"inr_db": 25, "waveform": "tone", "angle_deg": direction}
    with hil.open_bench("virtual-antennas", keys | {"virtual.outside": [source]}) as bench:
        found = bench.pattern()
    assert apart_deg(unit_vector(found.direction_deg), unit_vector(direction)) < within_deg


def test_a_switch_gives_no_direction_without_a_steady_carrier(libiio):
    source = {"inr_db": 25, "waveform": "qpsk", "angle_deg": 20}
    with (
        hil.open_bench("virtual-antennas", {"virtual.outside": [source]}) as bench,
        pytest.raises(hil.BenchError, match="no steady carrier"),
    ):
        bench.pattern()
    with hil.open_bench("virtual-antennas") as bench:
        with pytest.raises(hil.BenchError, match="no signal is strong enough"):
            bench.pattern()
        bench.transmit()
        assert bench.pattern().direction_deg == pytest.approx(10, abs=2)


def test_a_bench_without_lists_scans_one_state_at_a_time_and_says_what_that_means():
    with hil.open_bench("sim") as bench, warnings.catch_warnings(action="error"):
        bench.transmit()
        scan = bench.scan(np.eye(4) + 0.1, 256)
        assert (scan.samples.shape, len(set(scan.stretches))) == ((4, 256), 4)
        with pytest.raises(BenchNotice, match="dwell_s does nothing"):
            bench.scan(np.eye(4), dwell_s=0.001)


def test_port_phases_hold_where_the_driver_put_dwells_of_its_own_between():
    random = np.random.default_rng(0)
    truth = np.exp(2j * np.pi * np.r_[0, random.random(7)])
    ports = visiting_order(8)
    places = np.arange(len(ports))
    starts = 1900 * (places + places // 11)
    samples = truth[ports, None] * np.exp(2j * np.pi * 0.12345 * (starts[:, None] + np.arange(128)))
    found = port_gains(Scan(samples, np.ones_like(starts), starts), ports)
    assert np.abs(found - truth).max() < 0.01
