"""Lookup tables and Touchstone files, as people save them."""

import pickle  # noqa: TID251  To show that such a file is not loaded.
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.bench.doubts import about_bench
from hil.calibration.importing.names import read_names
from hil.calibration.importing.table import import_table
from hil.calibration.summary import summarise
from hil.engine.load import load_bench
from hil.errors import InputError
from hil.files.reading import Reading
from hil.tables.gain_table import read_gain_table

PHASES = [0, 47, 88.5, 137, 181, 222.5, 272, 318]
ERROR_RMS = np.sqrt(np.mean((np.array(PHASES) - 45 * np.arange(8)) ** 2))


def lookup(header="State,Phase (deg)", row="{k},{p}", states=range(8)):
    lines = [
        row.format(k=k, p=PHASES[k % 8], r=np.radians(PHASES[k % 8]), n=45 * k) for k in states
    ]
    return "\n".join([header, *lines]) + "\n"


def imported(text, name="table.csv", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return import_table([Path(name)], **options)


@pytest.mark.parametrize(
    ("turn_deg", "described", "warned"),
    [(45, "delay", True), (45, "advance", False), (-45, "delay", False), (-45, "advance", True)],
)
def test_touchstone_files_show_which_way_a_chip_turns(turn_deg, described, warned):
    paths = [Path(f"state{k}.s2p") for k in range(8)]
    for k, path in enumerate(paths):
        path.write_text(f"# GHz S DB R 50\n2 -20 0 -4 {k * turn_deg} -4 0 -20 0\n")
    table = import_table(paths, 2e9).model_dump(mode="json")
    keys = {"phase_bits": 3, "calibration": table, "shifters.phase_sign": described}
    notices = load_bench("virtual-array", keys).capabilities.weights.notices
    assert any("every direction is mirrored" in notice for notice in notices) == warned


def test_a_table_of_one_chip_leaves_the_warning_about_cables():
    table = imported(lookup()).model_dump(mode="json")
    with hil.open_bench("sim", {"calibration": table}) as bench:
        on_hardware = replace(bench.description, setup=hil.Setup("hardware"))
    assert "unequal cables" in " ".join(about_bench(on_hardware))


def wrapped(text):
    def wrap(line):
        cells = line.split(",")
        cells[3] = f"{(float(cells[3]) + 180) % 360 - 180:.2f}"
        return ",".join(cells)

    header, *rows = text.splitlines()
    return "\n".join([header, *map(wrap, rows)])


RESAVED = {
    "as is": lambda text: text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title": lambda text: ("Phase against state, unit 7\n\n" + text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
}


@pytest.mark.parametrize("how", [*RESAVED, "wrapped"])
def test_the_pe44820_table_however_it_is_saved(measured_data, how):
    text = next((measured_data / "pe44820").glob("*.csv")).read_text()
    found = summarise(imported(RESAVED.get(how, wrapped)(text)))
    assert (found["states"], found["frequency_hz"]) == (256, 2.4e9)
    assert found["phase_rms_deg"] == pytest.approx(4.668, abs=5e-4)
    assert found["phase_worst_deg"] == pytest.approx(11.07, abs=5e-3)


def test_another_column_by_name(cli, measured_data):
    found = cli("calibrate", "import", measured_data / "pe44820", "--column", "optimized", "--json")
    assert found.json["phase_rms_deg"] == pytest.approx(0.406, abs=5e-4)


def touchstone(frequencies_hz, s21, form="RI", unit="Hz"):
    parts = {
        "RI": (s21.real, s21.imag),
        "MA": (abs(s21), np.degrees(np.angle(s21))),
        "DB": (20 * np.log10(abs(s21)), np.degrees(np.angle(s21))),
    }[form]
    scale = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}[unit]
    rows = (
        f"{f / scale:.12g} 0.1 0 {a:.9f} {b:.9f} 0 0 0 0"
        for f, a, b in zip(frequencies_hz, *parts, strict=True)
    )
    return "\n".join([f"  #  {unit} S {form} R 50.0 ", *rows]) + "\n"


@pytest.mark.parametrize(
    ("form", "unit", "how"),
    [
        (None, None, None),
        ("RI", "GHz", "UTF-16"),
        ("MA", "MHz", "mark"),
        ("DB", "kHz", "semicolons"),
        ("DB", "Hz", "title"),
        ("MA", "GHz", "empty rows"),
    ],
)
def test_the_analog_shifter_however_it_is_saved(measured_data, tmp_path, form, unit, how):
    folder = measured_data / "analog-shifter"
    for path in folder.glob("*.s2p") if form else ():
        rows = np.loadtxt(path, comments=("!", "#"))[150:170]
        text = touchstone(rows[:, 0], rows[:, 3] + 1j * rows[:, 4], form, unit)
        (tmp_path / path.name).write_bytes(RESAVED[how](text))
    found = summarise(import_table([tmp_path if form else folder], 5.79795e9))
    assert (found["states"], found["phase_span_deg"]) == (44, pytest.approx(264.41, abs=0.005))
    assert [found["gain_min_db"], found["gain_max_db"]] == pytest.approx([-10.94, -7.73], abs=0.005)
    assert "7.5 V" in "".join(found["notices"])


@pytest.fixture
def sweeps(tmp_path):
    """Two inputs of four states behind a delay, whose phase wraps between the two frequencies."""
    frequencies = np.array([2.0e9, 2.1e9])
    for index, state in np.ndindex(2, 4):
        s21 = [1, 0.25] * np.exp(-1j * np.radians(np.array([170, 210]) + 90 * state + 5 * index))
        path = tmp_path / "sweeps" / f"ch{index + 9}" / f"unit7-state-{state}.S2P"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(touchstone(frequencies, s21))
    return tmp_path / "sweeps"


def test_a_sweep_is_interpolated_and_never_extrapolated(sweeps):
    table = import_table([sweeps], 2.05e9)
    assert np.array(table.gain_db) == pytest.approx(np.full((2, 4), -6.0206), abs=1e-4)
    assert np.array(table.phase_deg) % 360 == pytest.approx(np.c_[[0, 5]] + [190, 280, 10, 100])
    with pytest.raises(InputError, match=r"2 to 2\.1 GHz.*nothing is extrapolated"):
        import_table([sweeps], 2.11e9)
    assert import_table([sweeps]).frequencies_hz == [2e9, 2.1e9]


def test_a_pickle_is_never_loaded(sweeps, tmp_path):
    class Mark:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    for protocol in (0, 4):
        (sweeps / "ch9" / "unit7-state-0.S2P").write_bytes(pickle.dumps(Mark(), protocol))
        with pytest.raises(InputError, match="state-0"):
            import_table([sweeps], 2e9)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    ("names", "labels", "volts"),
    [
        (["V10", "V2", "V0.5"], [10, 2, 0.5], True),
        (["v-1", "v1"], [-1, 1], True),
        (["-2V", "bias_-1,5V"], [-2, -1.5], True),
        (["2.4GHz_500mV", "2.4GHz_750mV"], [0.5, 0.75], True),
        (["pe44820-007", "pe44820-008"], [7, 8], False),
    ],
)
def test_states_and_voltages_from_names(names, labels, volts):
    states = read_names([Path(f"{name}.s2p") for name in names], None, Reading()).states
    assert (states.labels, states.written == "volts") == (labels, volts)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lookup("code\tphase_rad", "{k}\t{r}"), {}),
        (lookup("code,phase", "{k},{r}"), {"unit": "rad"}),
        (lookup("Index;S21 phase", "{k};-{p}", range(7, -1, -1)), {}),
        (lookup("Nominal (°),Actual (°)", "{n},{p}"), {}),
        (lookup("State,Phase", "{k},{p}°"), {}),
        (lookup("State,Phase,Gain", "{k},{r} rad,-3 dB"), {}),
        (lookup("State,Phase (deg),Freq", "{k},{p} degrees,2.4 GHz"), {}),
        (lookup("state,a,b", "{k},1,{p}"), {"column": "B"}),
        (lookup("State,Phase error (deg),MeasuredPhase,Temp (°C)", "{k},0,{p},25"), {}),
    ],
)
def test_ordinary_headings(text, options):
    assert summarise(imported(text, **options))["phase_rms_deg"] == pytest.approx(ERROR_RMS, 1e-5)


def test_a_loss_is_a_negative_gain_and_a_frequency_column_is_a_sweep():
    header = "state,Frequency (MHz),phase,Insertion loss (dB)"
    text = lookup(header, "{k},2000,{p},3") + lookup(header, "{k},2200,{p},5")
    assert imported(text, frequency_hz=2.1e9).gain_db == [[-4] * 8]


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (lookup("code,phase", "{k},{r}"), {}, "degrees or radians; say which with --unit"),
        (lookup(), {"unit": "rad"}, "is in deg, and --unit is rad"),
        (lookup("state,Phase A,Phase B", "{k},{p},{p}"), {}, "'Phase A', 'Phase B'; name it with"),
        (lookup(), {"column": "s"}, "fits 2 columns"),
        (lookup(states=[0, 1, 2, 4, 5, 7]), {}, "missing state 3, state 6"),
        (lookup("state,ideal phase,phase", "{k},{n},{p}", range(4)), {}, "missing state 4, state"),
        (lookup(states=[*range(8), 5]), {}, "line 10: state 5 is repeated from table.csv, line 7"),
        (lookup("state,phase,amplitude", "{k},{p},0.5"), {}, "dB or a linear amplitude"),
        (lookup("state,phase at 2.4 GHz"), {"frequency_hz": 2e9}, "says 2.4 GHz"),
        (lookup().replace("88.5", "n/a"), {}, "line 4: Phase (deg) is 'n/a'"),
        (lookup(row="{k}.5,{p}"), {}, "must be a whole number"),
        (lookup(row="{k},{r} rad"), {}, "line 2: Phase (deg) is '0"),
        (lookup(row="{k},{p}°").replace("88.5°", "1.5 rad"), {}, "must be a number"),
        (lookup(states=[]), {}, "no rows"),
        ("1,2\n3,4\n", {}, "no header row"),
    ],
)
def test_doubts_and_gaps_are_named(text, options, said):
    with pytest.raises(InputError, match=re.escape(said)):
        imported(text, **options)


@pytest.mark.parametrize("fields", [{}, {"states": 1, "kind": "switch"}])
def test_an_export_reads_back(cli, rough_table, fields):
    path = rough_table(frequency_hz=2e9, **fields)
    assert cli("calibrate", "export", path, "--out", "a.csv").status == 0
    assert cli("calibrate", "export", path, "--out", "a.csv").status == 2
    assert cli("calibrate", "import", "a.csv", "--out", "back.json").status == 0
    first, second = read_gain_table(path), read_gain_table(Path("back.json"))
    assert (second.frequency_hz, second.kind) == (2e9, first.kind)
    assert second.weights(4, first.states) == pytest.approx(first.weights(4, first.states))


@given(st.data(), st.sampled_from(["table.csv", "V1.s2p"]))
def test_a_damaged_file_gives_a_table_or_a_message(data, name):
    text = lookup("state,nominal deg,phase deg,gain dB,freq GHz", "{k},{n},{p},-1.5,2")
    if name != "table.csv":
        text = touchstone([2e9, 3e9], np.array([0.5j, 0.4]))
    junk = st.sampled_from(["", ",", "\n", "-", "e99", "9", "#", "[", "nan", " ", '"', "0"])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(junk) + text[at + data.draw(st.integers(0, 3)) :]
    try:
        table = imported(text, name, frequency_hz=2e9)
    except InputError as error:
        said = str(error)
    else:
        said = table.source
        assert np.isfinite(table.weights(table.inputs, 8)).all()
    assert name in said
