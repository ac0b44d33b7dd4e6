"""Measured tables against the truth, on the simulator and through the real drivers."""

from itertools import count
from pathlib import Path

import numpy as np
import pytest

from hil.calibration.importing.table import import_table
from hil.calibration.measuring.measure import Request, expected_changes, measure
from hil.calibration.measuring.outcome import UnfinishedError
from hil.calibration.measuring.verify import null_codes
from hil.calibration.store import write_table
from hil.calibration.summary import rms
from hil.engine.load import load_bench
from hil.errors import BenchError
from hil.interface.backend import Reading, Transmission
from hil.sim_backend.virtual.element_settings import ElementSettings
from hil.sim_backend.virtual.elements import Elements
from hil.tables.gain_table import read_gain_table
from hil.weights.measured import MeasuredPhases


def true_weights(backend, levels):
    elements = Elements(4, backend.settings.virtual.elements)
    codes = np.arange(levels) * 256 // levels
    return np.transpose([elements.shifter_gains(np.full(4, code), 0) for code in codes]).conj()


def by_bit(levels, seed):
    """(4, levels): the weights of shifters that err by 4° and 0.5 dB, bit by bit."""
    keys = {"bit_phase_error_deg": 4, "bit_gain_error_db": 0.5, "cable_phase_deg": 60}
    elements = Elements(4, ElementSettings(seed=seed, **keys))
    codes = np.arange(levels) * 256 // levels
    return np.transpose([elements.shifter_gains(np.full(4, code), 0) for code in codes]).conj()


def table_of(rough_table, weights, **keys):
    phase_deg = np.degrees(np.unwrap(np.angle(weights)))
    gain_db = 20 * np.log10(abs(weights))
    return rough_table(gain_db=gain_db.tolist(), phase_deg=phase_deg.tolist(), **keys)


def disturbed(backend, change):
    """The same bench, whose records come from `change(front_end, state, slots)`."""
    send = backend.send

    class FrontEnd:
        def __init__(self, inner):
            self.inner = inner

        def observe(self, state, start, slots):
            return Reading(change(self.inner, state, slots))

    backend.send = lambda *sent: Transmission(lambda: FrontEnd(send(*sent).front_end()))
    return backend


@pytest.mark.parametrize("method", ["coherent", "power"])
@pytest.mark.parametrize("inputs", [2, 3, 4, 6])
def test_a_table_meets_the_truth(rough_table, errors_against, method, inputs):
    path = rough_table(inputs, seed=inputs)
    backend = load_bench("sim", {"hardware": path, "inputs": inputs})
    table = measure(backend, "sim", Request(method))
    gain_db, phase_deg = errors_against(table, read_gain_table(path).weights(inputs, 16))
    assert rms(gain_db) < 0.05
    assert rms(phase_deg) < 0.3
    assert table.findings["residual_after_db"] < -45 < -30 < table.findings["residual_before_db"]
    assert inputs * 16 * 2 < table.findings["state_changes"] <= expected_changes(backend, 256)
    assert table.findings["reads"] == 256 * expected_changes(backend, 256)


@pytest.mark.parametrize("method", ["coherent", "power"])
def test_uncertainties_cover_the_truth_at_their_rate(rough_table, errors_against, method):
    scores = []
    for seed in range(4):
        path = table_of(rough_table, by_bit(64, seed), name=f"{seed}.json")
        backend = load_bench("sim", {"hardware": path})
        table = measure(backend, "sim", Request(method, snr_db=32, slots=64 + seed))
        errors = errors_against(table, read_gain_table(path).weights(4, 64), constants=False)
        scores.append(np.abs(errors) / np.array([table.gain_sigma_db, table.phase_sigma_deg]))
    assert np.mean(np.array(scores) < 1) == pytest.approx(0.683, abs=0.05)
    assert np.mean(np.array(scores) < 2) == pytest.approx(0.954, abs=0.025)


@pytest.mark.parametrize("chip", ["by bit", "by state", "smooth", "measured"])
def test_the_uncertainty_and_the_promised_nulls_hold_away_from_the_source(
    rough_table, errors_against, chip, request
):
    scores, held = [], []
    for seed in range(6):
        random, turns = np.random.default_rng(seed), 2 * np.pi * np.arange(32) / 32
        cables = np.exp(2j * np.pi * random.random((4, 1)))
        if chip == "measured":
            chips = import_table([request.getfixturevalue("measured_data") / "pe44820"])
            truth = chips.weights(4, 32) * cables
        elif chip == "smooth":
            truth = np.exp(1j * (turns + 0.07 * np.sin(turns + 7 * random.random((4, 1))))) * cables
        elif chip == "by state":
            truth = read_gain_table(rough_table(states=32, seed=seed)).weights(4, 32)
        else:
            truth = by_bit(32, seed)
        backend = load_bench("sim", {"hardware": table_of(rough_table, truth)})
        table = measure(backend, "sim", Request(slots=64 + seed))
        errors = errors_against(table, truth, constants=False)
        scores.append(errors / np.array([table.gain_sigma_db, table.phase_sigma_deg]))
        believed = MeasuredPhases(table.weights(4, 32))
        for sine in np.linspace(-0.9, 0.9, 4):
            wave = np.exp(1j * np.pi * sine * np.arange(4))
            weights = truth[np.arange(4), null_codes(believed, wave, 5)]
            depths = np.abs(truth).mean(axis=1).sum() / np.abs(weights.conj() @ wave)
            held += list(20 * np.log10(depths) > table.findings["null_elsewhere_db"])
    assert 0.5 < rms(np.array(scores)) < 1.15
    assert np.mean(held) > 0.9


def changing(rough_table, change):
    """A bench whose weights are multiplied by `change(reads until the check)`."""
    backend = load_bench("sim", {"hardware": table_of(rough_table, by_bit(32, 0))})
    steady = backend.applied
    left = count(expected_changes(backend, 256) - 44, -1)
    backend.applied = lambda weight: steady(weight) * change(next(left))
    return backend


def test_people_who_walk_widen_the_uncertainty_and_stop_nothing(rough_table, errors_against):
    scores = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        rays = 0.03 / np.sqrt(3) * np.exp(2j * np.pi * random.random((4, 3)))
        steps_rad = 0.12 * np.cos(7 * random.random(3))
        backend = changing(rough_table, lambda n, a=rays, b=steps_rad: 1 + a @ np.exp(1j * b * n))
        table = measure(backend, "sim", Request())
        assert "The cause is not known" in " ".join(table.notices)
        errors = errors_against(table, by_bit(32, 0), constants=False)
        scores.append(errors / np.array([table.gain_sigma_db, table.phase_sigma_deg]))
    assert 0.5 < rms(np.array(scores)) < 1.15


@pytest.mark.parametrize("cut_short", [True, False])
def test_a_table_outlasts_a_check_that_fails(rough_table, errors_against, run, cut_short):
    def change(left):
        if left <= 0 and cut_short:
            raise BenchError("the radio is gone")
        return np.array([1, 1, 1, 1 if left > 0 else 0.6])

    said = "the radio is gone" if cut_short else "more than its own sweep predicts"
    with pytest.raises(UnfinishedError, match=f"unchecked.*{said}") as stop:
        measure(changing(rough_table, change), "sim", Request())
    assert rms(errors_against(stop.value.table, by_bit(32, 0), constants=False)[1]) < 0.2
    write_table(stop.value.table, Path("kept.json"))
    summary = run("static-array", frames=1, controllers="sinr", bench__calibration="kept.json")
    assert any("table is unchecked" in notice for notice in summary["notices"])


def test_one_lost_read_does_not_fail_the_check(rough_table):
    backend = load_bench("sim", {"hardware": table_of(rough_table, by_bit(32, 0))})
    left = count(expected_changes(backend, 256) - 44, -1)

    def losing_one(front_end, state, slots):
        return None if next(left) == -3 else front_end.observe(state, 0, slots).records

    table = measure(disturbed(backend, losing_one), "sim", Request())
    assert table.findings["residual_after_db"] < -45
    assert table.findings["reads"] == 256 * (expected_changes(backend, 256) + 1)


def test_a_switch_in_a_changing_room_is_as_uncertain_as_its_reads(rough_table):
    path = rough_table(states=1, kind="switch")
    backend = load_bench("sim", {"hardware": path, "one_hot": True})
    steady, reads = backend.applied, count()
    steps_rad = np.array([0.011, -0.017, 0.023, 0.031])
    backend.applied = lambda w: steady(w) * (1 + 0.03 * np.exp(1j * steps_rad * next(reads)))
    table = measure(backend, "sim", Request())
    missed_deg = np.angle(table.port_weights(4) / read_gain_table(path).port_weights(4), deg=True)
    assert 0.1 < missed_deg.std() < rms(np.array(table.phase_sigma_deg)) < 2


def test_a_full_table_takes_at_most_2500_state_changes():
    assert expected_changes(load_bench("virtual-array-rough"), 256) <= 2500


@pytest.mark.parametrize("method", ["coherent", "power"])
def test_drift_during_the_sweep_cancels(rough_table, errors_against, method, monkeypatch):
    path, clock = rough_table(states=32), [0]
    truth = read_gain_table(path).weights(4, 32)
    backend = load_bench("sim", {"hardware": path})
    total = expected_changes(backend, 256)
    # Each input turns by up to 12°, and all of them by half a circle more.
    rates = (np.radians([12, -8, 3, -10]) * 1j + [0.05, 0, -0.04, 0.02] + 1j * np.pi) / total
    steady = backend.applied

    def drifting(weight):
        clock[0] = min(clock[0] + 1, total - 44)  # It rests while the table is checked.
        return steady(weight) * np.exp(rates * clock[0])

    backend.applied = drifting
    monkeypatch.setattr("hil.interface.meter.time", type("Clock", (), {"time": lambda: clock[0]}))
    table = measure(backend, "sim", Request(method))
    gain_db, phase_deg = errors_against(table, truth * np.exp(rates * clock[0])[:, None])
    assert rms(gain_db) < 0.05
    assert rms(phase_deg) < 0.3


def test_powers_need_no_common_phase_and_the_coherent_method_fails_without(
    rough_table, errors_against
):
    path, random = rough_table(), np.random.default_rng(0)

    def scrambled(front_end, state, slots):
        return front_end.observe(state, 0, slots).records * np.exp(2j * np.pi * random.random())

    table = measure(
        disturbed(load_bench("sim", {"hardware": path}), scrambled), "", Request("power")
    )
    assert rms(errors_against(table, read_gain_table(path).weights(4, 16))[1]) < 0.3
    with pytest.raises(BenchError, match=r"no table|unchecked"):
        measure(disturbed(load_bench("sim", {"hardware": path}), scrambled), "", Request())


def test_guided_finds_the_constants_that_combined_reads_cannot(cli, rough_table, errors_against):
    truth = read_gain_table(rough_table()).weights(4, 16) + np.c_[[0.1, 0.1, 0.05j, -0.1]]
    path = table_of(rough_table, truth, name="offset.json")
    errors = {}
    for method in ("coherent", "guided"):
        arguments = "--bench", "sim", "--set", f"hardware={path}", "--method", method
        found = cli("calibrate", "run", *arguments, "--json").json
        table = read_gain_table(path.with_name(found["table"]))
        errors[method] = rms(errors_against(table, truth, constants=False)[1])
        said = " ".join(found["notices"])
        assert ("additive constant" in said) == (method == "coherent")
        assert ("do not average to zero" in said) == (method == "coherent")
    assert errors["guided"] < 0.3 < 3 < errors["coherent"]


def test_guided_refuses_inputs_that_are_still_connected(rough_table):
    with pytest.raises(BenchError, match="still reaches input 1, 2, 3"):
        measure(load_bench("sim", {"hardware": rough_table()}), "sim", Request("guided"))


def test_a_failed_calibration_leaves_the_good_table_and_a_good_one_keeps_it(cli, rough_table):
    path = rough_table()
    good = path.read_text()
    command = "calibrate", "run", "--bench", "sim", "--set", "phase_bits=4", "--out", path
    failed = cli(*command, "--snr", "8", "--slots", "32")
    assert (failed.status, path.read_text()) == (3, good)
    assert "truth.unchecked.json" in failed.err
    assert not read_gain_table(path.with_name("truth.unchecked.json")).findings["checked"]
    done = cli(*command)
    assert (done.status, path.with_name("truth.old1.json").read_text()) == (0, good)
    assert "truth.old1.json" in done.err
    assert read_gain_table(path).method == "coherent"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--bench", "sim"], "nothing to measure"),
        (["--bench", "tcp://127.0.0.1:1"], "served bench"),
        (["--bench", "virtual-array", "--out", "notes.txt"], "is not a table"),
        (["--bench", "virtual-array", "--direction", "120"], "from -90 to 90"),
        (["--bench", "virtual-ports", "--method", "power"], "combines nothing"),
        (["--bench", "sim", "--set", "phase_bits=12"], "lower bench.phase_bits"),
    ],
)
def test_bad_requests_are_refused_before_any_read(cli, tmp_path, arguments, said):
    (tmp_path / "notes.txt").write_text("mine")
    refused = cli("calibrate", "run", *arguments)
    assert (refused.status, said in refused.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.usefixtures("libiio")
class TestThroughTheDrivers:
    def test_the_rough_bench_with_its_source_taken_out(self, errors_against):
        backend = load_bench("virtual-array-rough", ["phase_bits=4"])
        table = measure(backend, "rough", Request(direction_deg=10))
        gain_db, phase_deg = errors_against(table, true_weights(backend, 16))
        assert (table.method, table.frequency_hz) == ("coherent", 2e9)
        assert rms(gain_db) < 0.1
        assert rms(phase_deg) < 0.5

    def test_advancing_chips_without_a_shared_clock(self, errors_against):
        keys = ["phase_bits=3", "virtual.frequency_offset_hz=30", "shifters.phase_sign=advance"]
        backend = load_bench("virtual-array-rough", [*keys, "virtual.elements.phase_sign=advance"])
        table = measure(backend, "rough", Request(direction_deg=10))
        truth = true_weights(backend, 8)
        assert table.method == "power"
        assert rms(errors_against(table, truth.conj())[1]) < 0.5
        # The driver sends the weight's code k as the chip's code -k.
        used = load_bench("virtual-array-rough", [*keys, "calibration="]).settings
        weights = type(backend)(used.model_copy(update={"calibration": table})).capabilities.weights
        ratio = weights.table / truth[:, -np.arange(8)]
        assert np.degrees(np.angle(ratio / ratio.mean())).std() < 3

    def test_wiring_faults_are_named(self, cli, tmp_path):
        keys = ["dead=2", "stuck={input: 1, bit: 5, level: 1}", "phase_sign=advance"]
        named = [
            "input 1 has a stuck bit: bit 0, the 45° one",
            "input 2 is dead",
            "wrong phase sign on inputs 0, 3",
        ]
        sets = [part for key in keys for part in ("--set", f"virtual.elements.{key}")]
        failed = cli(
            "calibrate", "run", "--bench", "virtual-array-rough", "--set", "phase_bits=3", *sets
        )
        faults = [line for line in failed.err.splitlines() if "input" in line]
        assert (failed.status, len(faults), list(tmp_path.glob("*.json"))) == (3, len(named), [])
        assert all(line.startswith(start) for line, start in zip(faults, named, strict=True))

    def test_a_switch_gives_its_cables_and_its_leakage(self):
        table = measure(load_bench("virtual-ports"), "ports", Request())
        assert table.gain_db[2][0] == pytest.approx(-3.3, abs=0.1)
        assert table.phase_deg[2][0] == pytest.approx(25 - 110, abs=0.6)
        leak = abs(1 + 10 ** (-3.3 / 20) * np.exp(1j * np.radians(85)))
        assert table.isolation_db == [None, pytest.approx(50 - 20 * np.log10(leak), abs=1), None]


def test_guided_gives_each_port_of_a_switch_its_isolation(rough_table):
    path = rough_table(states=1, kind="switch")
    backend = load_bench("sim", {"hardware": path, "one_hot": True})
    ideal = backend.applied
    backend.applied = lambda weight: ideal(weight) + 0.01 * (weight == 0)

    def connect(port):
        backend.connected[:] = [port in (None, other) for other in range(4)]

    table = measure(backend, "sim", Request("guided", connect=connect))
    truth = read_gain_table(path).port_weights(4)
    assert table.port_weights(4) == pytest.approx(truth, abs=0.002)
    assert table.isolation_db == pytest.approx(40 + 20 * np.log10(abs(truth)), abs=0.5)
