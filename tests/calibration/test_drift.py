"""Drift statistics against allantools and closed forms, and logs as labs keep them."""

import csv
import re
import signal
import time
from datetime import datetime, timedelta
from pathlib import Path

import allantools
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.calibration.drift.analysis import allan_deviation, analyse, in_slots, null_leak
from hil.calibration.drift.log import DriftLog, read_log, source_of
from hil.errors import InputError

TIMES = np.arange(600.0)


def noise(sigma, inputs=4, seed=0, samples=600):
    return np.random.default_rng(seed).normal(0, sigma, (samples, 2 * inputs)).view(complex)


def test_allan_deviation_agrees_with_allantools():
    series = np.cumsum(noise(1, 1).real) + noise(3, 1, seed=1).real[:, 0] + 500
    taus, ours = allan_deviation(series[:, None], 0.25)
    used, theirs, *_ = allantools.oadev(series, rate=4, data_type="freq", taus=taus)
    assert (list(used), len(taus)) == (list(taus), 8)
    assert ours[:, 0] == pytest.approx(theirs, rel=1e-9)


def test_the_leak_is_the_mean_over_nulls():
    changes = noise(0.01)[0]
    # Four equal phasors that cancel are two opposed pairs.
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    pairings = [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)]
    gains = np.exp(changes)
    leaks = [
        abs(gains[a] - gains[b] + turns * (gains[c] - gains[d])) ** 2 for a, b, c, d in pairings
    ]
    assert null_leak(changes) == pytest.approx(np.mean(leaks) / 16, rel=0.03)


def test_rates_and_steps_are_told_apart_and_a_glitch_is_neither():
    logs = noise(1e-3) + np.outer(TIMES / 60, 1j * np.radians([2, -1, 0, 0]) + [0, 0, 0.01151, 0])
    logs[200:, 1] += 1j * np.radians(4)
    logs[400, 3] += 0.2j
    inputs = analyse(DriftLog(TIMES, logs), 30)["inputs"]
    assert [one["phase_rate_deg_per_min"] for one in inputs] == pytest.approx(
        [2, -1, 0, 0], abs=0.03
    )
    assert inputs[2]["gain_rate_db_per_min"] == pytest.approx(0.1, abs=0.002)
    assert [len(one["steps"]) for one in inputs] == [0, 1, 0, 0]
    assert inputs[1]["steps"][0] == pytest.approx(
        {"time_s": 200, "phase_deg": 4, "gain_db": 0}, abs=0.3
    )


@pytest.mark.parametrize(
    ("phase", "curvature"),
    [(0.3 * np.sin(TIMES / 30), 0.3 / 900), (TIMES / 100, 1e-4), (1e-6 * TIMES**2, 2.46e-6)],
)
def test_the_curvature_bound_holds_and_is_not_loose(phase, curvature):
    found = analyse(DriftLog(TIMES, 1j * phase[:, None] + noise(2e-4, 1)), 30)
    assert 0.98 * curvature < found["curvature_per_s2"] < 2 * curvature
    settings = in_slots(found, 0.01, 1001)[0]
    assert settings["receiver.relative_curvature"] == pytest.approx(100 * found["curvature_per_s2"])


@pytest.mark.parametrize(("null_db", "basis"), [(40, "within log"), (20, "extrapolated")])
def test_the_lifetime_of_a_steady_drift(null_db, basis):
    rates = 1j * np.array([3, -1, 0, -2]) * 1e-4
    found = analyse(DriftLog(TIMES, np.outer(TIMES, rates + 0.01j) + noise(2e-3)), null_db)
    expected = np.sqrt(10 ** (-null_db / 10) / null_leak(rates))
    assert (found["lifetime_s"], found["lifetime_basis"]) == (pytest.approx(expected, 0.05), basis)


def test_the_lifetime_of_a_random_walk_and_of_no_drift():
    times, walk = np.arange(20000.0), np.cumsum(noise(1e-3, samples=20000), axis=0)
    found = analyse(DriftLog(times, walk + noise(2e-3, seed=1, samples=20000)), 43)
    assert found["lifetime_s"] == pytest.approx(10**-4.3 / (2e-6 / 4), rel=0.25)
    assert analyse(DriftLog(TIMES, noise(0.02)), 45)["lifetime_basis"] == "at least"
    assert analyse(DriftLog(TIMES, noise(0)), 45)["lifetime_basis"] == "at least"


def lab_log(header, row):
    start = datetime(2025, 3, 1, 23, 58)
    fields = (
        {"s": 30 * k, "m": k / 2, "at": start + timedelta(seconds=30 * k)}
        | {"p": (k * 50 + 180) % 360 - 180, "r": np.radians(k * 50), "g": -3 - k / 10}
        for k in range(12)
    )
    Path("log.csv").write_text("\n".join([header, *(row.format(**each) for each in fields)]))
    return Path("log.csv")


@pytest.mark.parametrize(
    ("header", "row", "inputs"),
    [
        ("Warm-up test\n\nTime (min);Phase (°);Gain (dB)", "{m};{p};{g}", 1),
        ("timestamp,ch1 phase rad,ch2 phase rad,temp (°C)", "{at},{r},{r},25", 2),
        ("Date,Time,S21 angle", "{at:%Y-%m-%d,%H:%M:%S},{p}", 1),
        ("Time,Phase,Gain", "{m} min,{p}°,{g} dB", 1),
        ("time_s,phase_rad", "{s} s,{r} rad", 1),
        ("Time,Phase", "{at:%H:%M:%S},{p}", 1),
        ("Date;Phase", "{at:%d.%m.%Y %H:%M:%S};{p}", 1),
        ("phase10,t,phase9", "{p},{s},100", 2),
        ("elapsed_ms,channel,phase_deg", "{s}000,A,{p}\n{s}005,B,{p}", 2),
    ],
)
def test_a_labs_own_log(cli, header, row, inputs):
    found = cli("drift", lab_log(header, row), "--json").json
    assert (found["duration_s"], len(found["inputs"])) == (330, inputs)
    assert found["inputs"][-1]["phase_rate_deg_per_min"] == pytest.approx(100)
    assert found["inputs"][0]["gain_rate_db_per_min"] == pytest.approx(-0.2 * ("Gain" in header))


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("time,phase", "{s},0.{s}", "degrees or radians"),
        ("timestamp,phase", "45717.{s:03},{p}", "its unit in its heading"),
        ("time,phase", "1,{p}", "line 3: the time repeats"),
        ("time,phase", "{at:%d/%m/%Y %H:%M},{p}", "day and month"),
        ("time,phase a,phase b,gain dB", "{s},{p},{p},{g}", "do not pair"),
        ("time,phase", "", "0 samples"),
    ],
)
def test_a_doubtful_log_is_refused(header, row, said):
    with pytest.raises(InputError, match=re.escape(said)):
        read_log(lab_log(header, row))


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_our_log_after_a_spreadsheet_split_its_first_line(checkout, delimiter, quoting):
    original, saved = checkout / "tests/formats/1/drift.csv", Path("saved.csv")
    with saved.open("w", newline="", encoding="utf-16") as file:
        rows = csv.reader(original.read_text().splitlines())
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows)
    assert np.array_equal(read_log(saved).logs, read_log(original).logs)
    assert source_of(saved) == "virtual bench"
    saved.write_text(saved.read_text("utf-16").replace("format 1", "format 12"))
    with pytest.raises(InputError, match="upgrade hil-sdr"):
        read_log(saved)


@given(st.data())
def test_a_damaged_log_gives_figures_or_a_message(data):
    path = lab_log("time_s,gain0_db,phase0_deg", "{s},{g},{p}")
    text = path.read_text()
    at = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.sampled_from(["", ",", "\n", "-", "e99", "e300", "#", ":", "nan"]))
    path.write_text(text[:at] + junk + text[at + data.draw(st.sampled_from([0, 2, 999])) :])
    try:
        assert analyse(read_log(path), 30)["lifetime_s"] > 0
    except InputError as error:
        said = str(error)
        assert "log.csv" in said


def test_a_killed_log_keeps_its_samples_and_shows_the_benchs_rates(libiio, spawn, cli):
    from hil.engine.load import load_bench
    from hil.sim_backend.virtual.elements import Elements

    keys = [f"virtual.elements.{key}" for key in ("warm_up_deg=3000", "warm_up_s=1000")]
    log = Path("log.csv")
    sets = [part for key in keys for part in ("--set", key)]
    process = spawn(
        "drift",
        "--bench",
        "virtual-array-rough",
        *sets,
        "--duration",
        "1h",
        "--interval",
        "40ms",
        "--out",
        log,
    )
    while not log.exists() or log.read_text().count("\n") < 32:
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    process.send_signal(signal.SIGKILL)
    process.wait()
    found = cli("drift", log, "--json").json
    elements = Elements(4, load_bench("virtual-array-rough", keys).settings.virtual.elements)
    early, late = (elements.shifter_gains(np.zeros(4, dtype=int), t) for t in (3, 4))
    assert found["samples"] >= 30
    assert [one["phase_rate_deg_per_min"] for one in found["inputs"]] == pytest.approx(
        60 * np.degrees(np.angle(late / early)), rel=0.1, abs=6
    )
    assert cli("drift", "--bench", "virtual-array", "--out", log).status == 2


@pytest.mark.parametrize(("offset_hz", "interval"), [(0.4, "100ms"), (-0.4, "300ms")])
@pytest.mark.long
def test_under_a_moving_carrier_rates_are_against_one_input_and_every_reader_is_told(
    libiio, cli, offset_hz, interval
):
    from hil.engine.load import load_bench
    from hil.sim_backend.virtual.elements import Elements

    keys = [f"virtual.elements.{key}" for key in ("warm_up_deg=3000", "warm_up_s=1000")]
    sets = [f"--set={key}" for key in (*keys, f"virtual.frequency_offset_hz={offset_hz}")]
    timing = ("--duration", "3s", "--interval", interval, "--out", "log.csv", "--json")
    logged = cli("drift", "--bench", "virtual-array-rough", *sets, *timing).json
    elements = Elements(4, load_bench("virtual-array-rough", keys).settings.virtual.elements)
    early, late = (elements.shifter_gains(np.zeros(4, dtype=int), t) for t in (3, 4))
    rates = 60 * np.degrees(np.angle(late / early))
    for found in (logged, cli("drift", "log.csv", "--json").json):
        assert [one["phase_rate_deg_per_min"] for one in found["inputs"]] == pytest.approx(
            rates - rates[0], abs=0.1 * np.ptp(rates)
        )
        assert "The carrier moves, so each phase is against that of input 0." in found["notices"]


def test_a_slow_carrier_that_would_alias_between_samples_is_left_out_too():
    from hil.calibration.drift.log import _shows_common_phase
    from hil.interface.backend import Setup

    slow = Setup("hardware", {"still": False, "frequency_offset_hz": 0.02}, ())
    assert [_shows_common_phase(slow, interval_s) for interval_s in (1, 60)] == [True, False]
