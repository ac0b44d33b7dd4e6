"""One known drift log, in the shapes that loggers give it."""

from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

from hil.calibration.drift.analysis import analyse
from hil.calibration.drift.log import read_log
from hil.calibration.importing.choices import LOG_ROLES, Choices, read_roles
from hil.errors import InputError

SECONDS = 75.0 * np.arange(24)
A, B = 30 + 0.6 * SECONDS / 60, 140 - 0.9 * SECONDS / 60
GAIN = -4 + 0.03 * SECONDS / 60
OTHER = 21 + np.sqrt(SECONDS) / 10
NIGHT, NOON = datetime(2025, 6, 19, 23, 45), datetime(2025, 6, 19, 11, 50)
BOTH = {"phase0_deg": A, "phase1_deg": B}


def clock(form, start=NIGHT):
    return [f"{start + timedelta(seconds=seconds):{form}}" for seconds in SECONDS]


def written(columns, header=True):
    rows = [list(columns)] * header + list(zip(*columns.values(), strict=True))
    Path("log.csv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return Path("log.csv")


def read(columns, *roles, header=True, **options):
    return read_log(
        written(columns, header), None, Choices(read_roles(roles, LOG_ROLES), **options)
    )


def check(log, *phases, gain=0 * GAIN, kept=slice(None)):
    assert log.times_s == pytest.approx(SECONDS[kept], abs=1e-3)
    moved = np.degrees(log.logs.imag - log.logs.imag[0])
    assert moved == pytest.approx(np.transpose([p - p[0] for p in phases])[kept], abs=1e-6)
    assert 20 * np.log10(np.exp(log.logs.real[:, 0])) == pytest.approx(gain[kept], abs=1e-6)


def roles_of(log):
    return {entry["part"]: (entry["role"], entry["unit"]) for entry in log.reading.entries}


@pytest.mark.parametrize(
    "times",
    [
        {"t/ms": SECONDS * 1e3},
        {"Elapsed [usec]": SECONDS * 1e6},
        {"time_in_minutes": SECONDS / 60},
        {"Zeit (Stunden)": SECONDS / 3600},
        {"Time": [f"0 days {timedelta(seconds=seconds)}" for seconds in SECONDS]},
        {"millis": SECONDS * 1e3},
        {"MJD": 60845 + SECONDS / 86400},
        {"unix_time": 1750000000 + SECONDS},
        {"Timestamp": 1750000000000 + SECONDS * 1e3},
        {"T": OTHER, "Time": SECONDS},
        {"T [K]": OTHER + 273, "t": SECONDS},
        {"Integration time (ms)": 10 + 0 * SECONDS, "Uptime (s)": SECONDS},
        {"Sample": range(24), "dt (s)": 75 + 0 * SECONDS, "secs": SECONDS},
        {"UTC (HHMMSS)": [int(text) for text in clock("%H%M%S")]},
        {"Time (hh:mm:ss)": clock("%H:%M:%S")},
        {"Time (mm:ss)": [f"{s // 60:.0f}:{s % 60:02.0f}" for s in SECONDS]},
        {"Time": clock("%I:%M:%S %p")},
        {"Time": clock("%Y%m%d%H%M%S")},
        {"stamp": clock("%Y%m%d_%H%M%S")},
        {"When": clock("%Y-%m-%dT%H:%M:%S.%fZ")},
        {"Time": clock("%Y-%m-%d %H:%M:%S%z", NIGHT.replace(tzinfo=timezone(-timedelta(hours=5))))},
        {"Time": clock("%m/%d/%y %I:%M:%S %p", NOON)},
        {"Time": clock("%m/%d/%Y %I:%M:%S %p", datetime(2025, 3, 4, 23, 45))},
        {"Time": clock("%d/%m/%Y %H:%M:%S", datetime(2025, 3, 4, 23, 45))},
        {"Time": clock("%b %d, %Y %I:%M:%S %p")},
        {"Time": clock("%a %b %d %H:%M:%S %Y")},
        {"Time": clock("%d-%b-%Y %H:%M:%S")},
        {"Time": clock("%I:%M:%S %p"), "Note": ["ok"] * 24, "Date": clock("%m/%d/%Y")},
        {"Datum": clock("%d.%m.%Y"), "Uhrzeit": clock("%H:%M:%S")},
        {"Date": clock("%Y%m%d"), "Time (hhmmss)": clock("%H%M%S")},
        {"Timestamp": clock("%Y-%m-%d %H:%M"), "Elapsed (s)": SECONDS},
        {
            name: clock(form)
            for name, form in zip(
                ("Year", "Month", "Day", "Hour", "Minute", "Second"),
                ("%Y", "%m", "%d", "%H", "%M", "%S"),
                strict=True,
            )
        },
    ],
    ids=lambda times: ",".join(times),
)
def test_the_time_however_it_is_written(times):
    check(read(times | BOTH), A, B)


@pytest.mark.parametrize(
    "heading",
    [
        *("SINR (dB)", "noise_floor_db", "EVM [dB]", "TX power (dBm)", "margin_db", "cn0_db"),
        *("Azimuth (°)", "mast_deg", "Tilt angle (deg)", "Ambient (degC)", "Angle (deg)"),
        *("Δφ (deg)", "Phase 2-1 (deg)", "phase1_minus_phase0", "mean_phase_deg", "dphi_deg"),
        *("phase_std_deg", "Phase noise (dBc/Hz)", "lo_phase_deg", "Phase rate (deg/min)"),
        *("Humidity (%)", "Supply (V)", "AGC gain (dB)", "Packet loss (%)", "I (mA)"),
        *("S/N (dB)", "pH", "Gain setting (dB)", "rssi_db", "Phase A-B (deg)", "Phase offset (°)"),
    ],
)
def test_another_column_is_neither_an_input_nor_a_gain(heading):
    log = read({"time_s": SECONDS, heading: OTHER, **BOTH})
    check(log, A, B)
    assert roles_of(log)[heading][0] in ("left out", "temperature")


@pytest.mark.parametrize(
    ("columns", "gain"),
    [
        ({"Phase [turns]": 3 + A / 360}, None),
        ({"phase_mrad": 1e3 * np.radians(A)}, None),
        ({"Phase (m°)": 1e3 * A}, None),
        ({"Phase / π rad": A / 180}, None),
        ({"Phase (0-360 deg)": A}, None),
        ({"Phase (deg)": A, "Phase (rad)": np.radians(A), "Phase": ["warm-up"] * 24}, None),
        ({"Phase (deg)": A, "SNR (dB)": OTHER, "Mag (dB)": GAIN}, GAIN),
        ({"Phase (deg)": A, "Amplitude (mV)": 1e3 * 10 ** (GAIN / 20)}, GAIN),
        ({"S11 (dB)": OTHER, "S11 (deg)": B, "S21 (dB)": GAIN, "S21 (deg)": A}, GAIN),
        ({"I": np.cos(np.radians(A)), "Q": np.sin(np.radians(A))}, None),
    ],
    ids=lambda columns: ",".join(columns) if isinstance(columns, dict) else "",
)
def test_one_input_in_any_known_unit(columns, gain):
    check(read({"Time (s)": SECONDS} | columns), A, gain=0 * GAIN if gain is None else gain)


@pytest.mark.parametrize(
    ("columns", "said", "roles", "options"),
    [
        ({"Time (shakes)": SECONDS, "Phase (deg)": A}, "'shakes'", ["time=1:s"], {}),
        ({"time_ticks": SECONDS * 50, "Phase (deg)": A}, "'ticks'", ["time=ticks:20ms"], {}),
        ({"jiffies_time": SECONDS, "Phase (deg)": A}, "'jiffies'", ["time=1:s"], {}),
        ({"t_s": SECONDS, "Phase (tenths of a degree)": A * 10}, "factor", ["phase=2:0.1deg"], {}),
        ({"Time (m)": SECONDS / 60, "Phase (deg)": A}, "'m'", ["time=1:min"], {}),
        ({"Time (10 ms)": SECONDS * 100, "Phase (deg)": A}, "factor", ["time=1:10ms"], {}),
        ({"Time": clock("%H%M%S", NOON), "Phase (deg)": A}, "hhmmss", ["time=1:hhmmss"], {}),
        ({"Sample": range(24), "Phase (deg)": A}, "--role time", ["time=sample:75s"], {}),
        ({"t_s": SECONDS, "Phase (brad)": A * 10}, "'brad'", ["phase=2:0.1deg"], {}),
        ({"t_s": SECONDS, "phase_furlongs": A}, "'furlongs'", [], {"unit": "deg"}),
        ({"t_s": SECONDS, "Phase (deg x100)": A * 100}, "factor", ["phase=2:cdeg"], {}),
        ({"t_s": SECONDS, "phase_deg": A, "lo_phase_deg": B}, "each be", ["phase=2"], {}),
        ({"Time (s)": SECONDS, "Clock (s)": 2 * SECONDS, "phi_deg": A}, "could be", ["time=1"], {}),
    ],
)
def test_a_doubt_is_named_and_an_option_settles_it(columns, said, roles, options):
    with pytest.raises(InputError, match=said):
        read(columns)
    check(read(columns, *roles, **options), A)


def test_days_that_could_be_months_need_the_option():
    days = [f"0{1 + k // 12}/03/2025 10:{k:02}:00" for k in range(24)]
    with pytest.raises(InputError, match="--dates dmy or mdy"):
        read({"Time": days, **BOTH})
    spans = [read({"Time": days, **BOTH}, dates=order).times_s[-1] for order in ("dmy", "mdy")]
    assert spans == [86400 + 23 * 60, 31 * 86400 + 23 * 60]


def test_a_log_without_a_header():
    check(read({"a": SECONDS, "b": np.radians(A)}, header=False, unit="rad"), A)
    check(read({"a": clock("%F %T"), "b": A}, header=False, unit="deg"), A)
    three = {"a": SECONDS / 60, "b": GAIN, "c": A}
    with pytest.raises(InputError, match=r"no header row.*--role"):
        read(three, header=False, unit="deg")
    check(read(three, "time=1:min", "gain=2:dB", "phase=3:deg", header=False), A, gain=GAIN)


def test_a_row_of_units_counts():
    columns = {"Time": ["min", *SECONDS / 60], "Phase": ["mrad", *1e3 * np.radians(A)]}
    check(read(columns), A)


@pytest.mark.parametrize("mark", ["", "nan", "N/A", "#N/A", "-inf", "9.91E+37", "-999"])
def test_a_row_with_a_missing_value_is_left_out_and_named(mark):
    columns = {"time_s": SECONDS, "phase0_deg": [*A[:5], mark, *A[6:]], "phase1_deg": B}
    log = read(columns)
    check(log, A, B, kept=np.arange(24) != 5)
    assert "missing value: line 7" in "".join(log.reading.notices)


@pytest.mark.parametrize("wrapped", [True, False])
def test_whole_turns_within_a_gap_are_not_lost(wrapped):
    kept, fast = np.r_[:8, 16:24], SECONDS * 0.4
    phases = (fast + 180) % 360 - 180 if wrapped else fast
    check(read({"time_s": SECONDS[kept], "phase_deg": phases[kept]}), fast, kept=kept)


@pytest.mark.parametrize(
    ("heading", "values"),
    [("Temp", OTHER), ("T (°F)", 32 + 1.8 * OTHER), ("temperature_K", OTHER + 273.15)],
)
def test_phase_against_temperature(heading, values):
    logged = {heading: [*values[:-1], "nan"], "t_s": SECONDS, "phase_deg": 50 - 2.5 * OTHER}
    found = analyse(read(logged), 30)["temperature"]
    assert found["min_c"] == pytest.approx(21)
    assert found["phase_deg_per_c"] + found["phase_r_squared"] == pytest.approx([-2.5, 1], 1e-3)


def test_the_command_and_the_report_say_what_was_read(cli):
    path = written({"T (°C)": OTHER, "Time (msec)": SECONDS * 1e3, "snr_db": OTHER, **BOTH})
    lines = [" ".join(line.split()) for line in cli("drift", path).out.splitlines()]
    for told in ("Time (msec) time ms", "phase1_deg phase of input 1 deg", "snr_db left out"):
        assert told in lines
    assert any(line.startswith("17.25 |") and line.endswith("0") for line in lines)
    assert len(cli("drift", path, "--json").json["read"]) == 5
    assert cli("report", path, "--out", "page.html").status == 0
    for title in ("What was read", "Against temperature", "snr_db"):
        assert title in Path("page.html").read_text()


def test_a_difference_is_known_by_its_values():
    check(read({"t_s": SECONDS, "phase_10_deg": B - A, **BOTH}), A, B)
    check(read({"t_s": SECONDS, **BOTH, "phase2_deg": B - A + 1}), A, B, B - A)


def test_a_last_word_is_a_unit_unless_it_tells_the_inputs_apart():
    check(read({"t_s": SECONDS, "phase_east": A, "phase_west": B}), A, B)
    with pytest.raises(InputError, match="'zorks'"):
        read({"t_s": SECONDS, "phase1_zorks": A, "phase2_zorks": B})


def test_the_first_of_numbered_inputs_may_lack_its_number():
    check(read({"time_s": SECONDS, "Phase (deg)": A, "Phase 2 (deg)": B}), A, B)


def test_another_column_shows_that_three_decimals_are_no_thousands():
    rows = [f"{t:.0f};{a:.3f};{gain:.4f}" for t, a, gain in zip(SECONDS, A, GAIN, strict=True)]
    Path("log.csv").write_text("\n".join(["time_s;phase_deg;gain_db", *rows]))
    check(read_log(Path("log.csv")), A, gain=GAIN)
    Path("log.csv").write_text("\n".join(["time_s;phase_deg", *(r[: r.rfind(";")] for r in rows)]))
    with pytest.raises(InputError, match="thousands"):
        read_log(Path("log.csv"))


@pytest.mark.parametrize("day", [(2025, 2, 28), (2024, 2, 28), (2024, 2, 29), (2025, 12, 31)])
def test_dates_without_a_year_run_through_february_and_new_year(day):
    start = datetime(*day, 23, 45)
    log = read({"Time": clock("%b %d %T", start), **BOTH})
    check(log, A, B)
    assert ("28 days" in "".join(log.reading.notices)) == (day == (2025, 2, 28))
    forms = {"month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}
    check(read({name: clock(form, start) for name, form in forms.items()} | BOTH), A, B)


def test_a_step_adds_nothing_to_the_slope_against_temperature():
    warmth = 20 + SECONDS / 200
    phases = 1.6 * warmth + 10 * (SECONDS > 800)
    found = analyse(read({"t_s": SECONDS, "temp_c": warmth, "phase_deg": phases}), 30)
    assert len(found["inputs"][0]["steps"]) == 1
    assert found["temperature"]["phase_deg_per_c"] == pytest.approx([1.6])


def test_a_step_that_the_temperature_makes_is_its_effect():
    chamber = 20 + 10 * (SECONDS > 800) + 0.02 * np.sin(SECONDS)
    log = read({"t_s": SECONDS, "temp_c": chamber, "phase_deg": 16.0 * (SECONDS > 800)})
    assert analyse(log, 30)["temperature"]["phase_deg_per_c"] == pytest.approx([1.6], rel=1e-3)
    assert "counts as its effect" in "".join(log.reading.notices)


@pytest.mark.parametrize("heading", ["gain_db", "S21 (dB)", "Power (dBm)", "RSSI [dBFS]"])
def test_a_log_of_gain_alone_claims_nothing_about_the_phase(cli, heading):
    path = written({"time_s": SECONDS, heading: GAIN, "temp_c": OTHER})
    found = cli("drift", path, "--json").json
    assert found["inputs"][0]["gain_rate_db_per_min"] == pytest.approx(0.03)
    assert found["inputs"][0]["phase_rate_deg_per_min"] is None
    assert "if the phases stand still" in cli("drift", path).out


def test_a_log_of_several_gains_has_a_report(cli):
    path = written({"time_s": SECONDS, "gain1_db": 2 * GAIN, "gain0_db": GAIN})
    assert read_log(path).logs.real[0] * 20 / np.log(10) == pytest.approx([-4, -8])
    assert cli("report", path, "--out", "page.html").status == 0
    assert "Gain rate dB/min" in Path("page.html").read_text()


@pytest.mark.parametrize("in_turns", [True, False])
@pytest.mark.parametrize("lag_s", [0, 10, 37.5])
@pytest.mark.parametrize(("lost_a", "lost_b"), [([], [5, 6]), ([3], [15]), ([22, 23], [])])
def test_inputs_with_unequal_rows_are_matched_by_time(in_turns, lag_s, lost_a, lost_b):
    rows = [(SECONDS[k], "a", A[k]) for k in range(24) if k not in lost_a]
    rows += [(SECONDS[k] + lag_s, "b", B[k]) for k in range(24) if k not in lost_b]
    rows = sorted(rows) if in_turns else rows
    log = read(dict(zip(("time_s", "input", "phase_deg"), zip(*rows, strict=True), strict=True)))
    check(log, A, B, kept=np.delete(np.arange(24), lost_a + lost_b))
    assert "matched by time" in "".join(log.reading.notices)


def test_inputs_that_were_logged_one_after_another():
    times = [*SECONDS, *SECONDS[:22] + 5000]
    log = read({"time_s": times, "input": [0] * 24 + [1] * 22, "phase_deg": [*A, *B[:22]]})
    check(log, A, B, kept=slice(22))
    assert "one after another" in "".join(log.reading.notices)
