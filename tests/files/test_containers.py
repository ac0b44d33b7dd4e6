"""Tables, logs and responses in workbooks and arrays, with rows of totals, and past the limits."""

import io
import tracemalloc
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.io import savemat

from hil.calibration.drift.log import read_log
from hil.calibration.importing.choices import Choices
from hil.calibration.importing.table import import_table
from hil.engine.load import load_job
from hil.errors import InputError
from hil.files.arrays import read_arrays
from hil.files.reading import Reading
from hil.tables.responses import read_responses

STEPS = np.arange(8)
DELAY, GAIN = 10 + 45 * STEPS + np.sin(STEPS), -3 - STEPS / 10
S21 = 10 ** (GAIN / 20) * np.exp(-1j * np.radians(DELAY))
TABLE = {"state": STEPS, "gain_db": GAIN, "phase_deg": DELAY}
START = datetime(2025, 5, 20, 23, 57)
H, G = np.random.default_rng(0).normal(size=(2, 6, 8)).view(complex)
PAIRS = np.hstack([H, G]).view(float)
NAMES = [f"{user}{index}_{part}" for user in "hg" for index in range(4) for part in ("re", "im")]


def workbook(**sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save("lab.xlsx")
    return Path("lab.xlsx")


def rows_of(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def matlab(variables, **options):
    savemat("lab.mat", variables, **options)
    return Path("lab.mat")


def npz(**arrays):
    np.savez_compressed("lab.npz", **arrays)
    return Path("lab.npz")


def npy(array):
    np.save("lab.npy", array)
    return Path("lab.npy")


def text(rows):
    Path("lab.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return Path("lab.csv")


@pytest.mark.parametrize(
    "save",
    [
        lambda: workbook(Notes=[["Unit 7"]], Data=[["Phase by state"], [], *rows_of(TABLE)]),
        lambda: workbook(Data=[[None, *row] for row in [*rows_of(TABLE), ["Average", -3.3, 167]]]),
        lambda: matlab({"cal": TABLE, "operator": "AB"}, do_compression=True),
        lambda: matlab(TABLE, format="4", oned_as="column"),
        lambda: matlab({"S21": S21}),
        lambda: matlab({"insertion_loss": {"dB": -GAIN}, "phase": {"deg": DELAY}}),
        lambda: matlab({"insertion_loss": {"state": STEPS, "mag_dB": -GAIN, "phase_deg": DELAY}}),
        lambda: matlab({"run": {"il": {"dB": -GAIN}, "phase": {"deg": DELAY}}, "note": "x" * 900}),
        lambda: matlab({"ideal": {"phase": 45 * STEPS}, "meas": {"S21": S21}}),
        lambda: matlab({"theory": {"phase_deg": 45 * STEPS}, "meas": {"S21": S21}}),
        lambda: matlab({"ideal": {"state": STEPS, "phase_deg": 45 * STEPS}, "meas": TABLE}),
        lambda: matlab({"temp_test": TABLE, "about": {"freq_hz": 2e9}}),
        lambda: matlab({"S11": {"dB": 3 * GAIN}, "S21": {"dB": GAIN, "deg": -DELAY}}),
        lambda: npz(**{"loss/dB": -GAIN, "phase/deg": DELAY}),
        lambda: npz(loss=np.rec.fromarrays([-GAIN], names="dB"), phase_deg=DELAY),
        lambda: npz(**TABLE, spectrum=np.zeros((3, 3, 3))),
        lambda: npz(gains=S21),
        lambda: npy(S21.astype(">c16")[:, None]),
        lambda: npy(np.rec.fromarrays(TABLE.values(), names=list(TABLE))),
        lambda: text([*rows_of(TABLE), ["Min", -3.7, 10], ["Std. dev.", 0.2, 100]]),
        lambda: text([*rows_of(TABLE), ["", GAIN.mean(), DELAY.mean()]]),
    ],
)
def test_a_table(save):
    table = import_table([save()])
    assert [*table.gain_db[0], *table.phase_deg[0]] == pytest.approx([*GAIN, *DELAY], abs=1e-5)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matrix_has_a_row_or_a_column_for_each_input(turn):
    table = import_table([matlab({"gain": turn([S21, S21 / 10, S21]), "freq_hz": 2e9})])
    assert (table.inputs, table.frequency_hz) == (3, 2e9)
    assert table.gain_db[1] == pytest.approx(GAIN - 20)


def test_a_phase_and_a_complex_gain_in_two_structs_need_a_choice():
    path = matlab({"theory": {"phase_deg": 45 * STEPS}, "lab": {"S21": S21}})
    with pytest.raises(InputError, match=r"'theory.phase_deg', 'lab.S21 re'"):
        import_table([path])


@pytest.mark.parametrize("save", [lambda arrays: npz(**arrays), matlab])
def test_a_note_is_not_copied_into_every_row(save):
    seconds = np.arange(2000.0)
    note = "started 14:05, gain=40; " * 5000
    remarks = {"remarks": np.array([note, *["ok"] * 1999], dtype=object)} if save is matlab else {}
    path = save({"time_s": seconds, "phase_deg": seconds / 100, "notes": note, **remarks})
    tracemalloc.start()
    log = read_log(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert log.times_s == pytest.approx(seconds)
    assert peak_bytes < len(seconds) * len(note) / 4


@pytest.mark.parametrize(
    ("save", "said"),
    [
        (
            lambda: text([["az", "re00", "im00"], [1, 2, 3]]),
            "headings 'az', 're00', 'im00' are not",
        ),
        (lambda: workbook(A=[["az", "re00"], [1, 2]]), "headings 'az', 're00' are not"),
        (lambda: text([["re00", "im00"], [1, 2, 3]]), "'re00', 'im00' cannot be the header"),
        (lambda: text([["0_re", "0_im"], [1, 2]]), "no header row above '0_re', '0_im'"),
    ],
)
def test_headings_that_are_not_known_are_shown(save, said):
    with pytest.raises(InputError, match=said):
        read_responses(save())


def moments():
    return [START + timedelta(seconds=45 * k) for k in range(8)]


@pytest.mark.parametrize(
    "save",
    [
        lambda: workbook(Log=rows_of({"Time": moments(), "Phase (°)": DELAY})),
        lambda: workbook(
            Log=rows_of(
                {
                    "Date": [at.date() for at in moments()],
                    "Time": [at.time() for at in moments()],
                    "Phase (°)": DELAY,
                }
            )
        ),
        lambda: workbook(Log=rows_of({"Time": [t - START for t in moments()], "Phase": DELAY})),
        lambda: matlab({"log": {"time_min": 0.75 * STEPS, "phase_rad": np.radians(DELAY)}}),
        lambda: matlab({"t_s": 45 * STEPS, "phase_deg": np.c_[DELAY, -DELAY]}),
        lambda: npz(time=np.array(moments(), "M8[ms]"), phase_deg=DELAY),
        lambda: npz(time=(45 * STEPS).astype("m8[s]"), iq=S21.conj()),
    ],
)
def test_a_log(save):
    log = read_log(save())
    assert log.times_s == pytest.approx(45 * STEPS)
    assert np.degrees(log.logs.imag[:, 0]) == pytest.approx(DELAY)


@pytest.mark.parametrize(
    "save",
    [
        lambda: workbook(About=[["Channels"]], Data=[NAMES, *PAIRS]),
        lambda: matlab({"csi": {"H": H, "G": G}, "fc": 5e9}, do_compression=True),
        lambda: matlab(dict(zip(NAMES, PAIRS.T, strict=True))),
        lambda: matlab({"H": {"re": H.real, "im": H.imag}, "G": {"re": G.real, "im": G.imag}}),
        lambda: npz(h=H, g=G),
        lambda: npz(h_re=H.real, h_im=H.imag, g_re=G.real, g_im=G.imag),
        lambda: npy(np.asfortranarray(np.stack([H, G], axis=1))),
    ],
)
def test_responses(save):
    assert np.array(read_responses(save()).rows) == pytest.approx(PAIRS)


@pytest.mark.parametrize(
    "rows",
    [
        [["n", *NAMES], *([n, *row] for n, row in enumerate(PAIRS)), ["Summe:", *PAIRS.sum(0)]],
        [[*NAMES, "note"], *PAIRS, [*PAIRS.mean(0).round(1), "average of all"]],
        [NAMES, *PAIRS, PAIRS.sum(0), PAIRS.mean(0).round(3)],
        [["", *NAMES], *(["", *row] for row in PAIRS), ["Max", *PAIRS.max(0)]],
    ],
)
def test_totals_are_left_out_with_a_notice(rows):
    experiment = load_job("static-array", "sim", {"scene.responses": text(rows)}).experiment
    assert np.array(experiment.settings.scene.responses.rows) == pytest.approx(PAIRS)
    assert "Left out as totals, means or the like: line 8" in "".join(experiment.notices)
    assert "6 pairs" in "".join(experiment.notices)
    assert set(experiment.settings.model_dump()["scene"]["responses"]) == {"source", "rows"}


def test_rows_that_only_look_like_totals_stay():
    rows = [["mode", *NAMES], *(["average", *row] for row in PAIRS)]
    assert len(read_responses(text(rows)).rows) == 6
    ideal = [["state", "phase_deg"], *([k, 90 * k] for k in range(4))]
    assert import_table([text(ideal)]).states == 4


def test_two_sheets_need_the_option():
    path = workbook(A=rows_of(TABLE), B=rows_of(TABLE | {"gain_db": GAIN - 1}))
    with pytest.raises(InputError, match=r"'A', 'B'.*--sheet"):
        import_table([path])
    assert import_table([path], choices=Choices(sheet="b")).gain_db[0] == pytest.approx(GAIN - 1)


@pytest.mark.parametrize("save", [npy, lambda array: npz(h=array)])
def test_objects_are_never_unpickled(save):
    class Mark:
        def __reduce__(self):
            return Path.touch, (Path("loaded"),)

    with pytest.raises(InputError, match="Python objects"):
        read_responses(save(np.array([Mark()])))
    assert not Path("loaded").exists()


def with_sheet(body):
    with zipfile.ZipFile(io.BytesIO(workbook().read_bytes())) as plain:
        members = {name: plain.read(name) for name in plain.namelist()}
    name = "xl/worksheets/sheet1.xml"
    start = members[name][: members[name].index(b"<sheetData")]
    members[name] = start + b"<sheetData>" + body + b"</sheetData></worksheet>"
    with zipfile.ZipFile("lab.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return Path("lab.xlsx")


def claiming(shape):
    with Path("lab.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    return Path("lab.npy")


@pytest.mark.parametrize(
    ("save", "said"),
    [
        (lambda: npz(h=np.zeros(5_000_000)), "unpacks to more"),
        (lambda: matlab({"s": {"h": np.zeros(5_000_000)}}, do_compression=True), "unpacks to more"),
        (lambda: with_sheet(b" " * 34_000_000), "unpacks to more"),
        (lambda: with_sheet(b'<row r="1"><c r="XFD1"><v>1</v></c></row>'), "1024 columns"),
        (lambda: with_sheet(b"<row>" + b"<c/>" * 4_000_001 + b"</row>"), "4000000 cells"),
        (lambda: npz(phase_deg=np.zeros(1_000_001, np.int8)), "1000000 rows"),
        (lambda: claiming((10**6, 10**6)), "4000000 cells"),
        (lambda: npy(np.ones((4, 4), complex)), "rows or its columns"),
    ],
)
def test_limits_hold_for_what_is_unpacked(save, said):
    with pytest.raises(InputError, match=said):
        import_table([save()])


@given(st.data(), st.sampled_from(["xlsx", "npz", "npy", "mat"]))
def test_a_damaged_container_gives_a_table_or_a_message(data, kind):
    saves = {"xlsx": lambda: workbook(A=rows_of(TABLE)), "npz": lambda: npz(**TABLE)}
    path = (saves | {"npy": lambda: npy(S21), "mat": lambda: matlab(TABLE)})[kind]()
    raw = bytearray(path.read_bytes())
    at = int(data.draw(st.floats(0, 1, exclude_max=True)) * len(raw))
    raw[at] = data.draw(st.integers(0, 255))
    path.write_bytes(raw[: data.draw(st.sampled_from([None, at]))])
    try:
        said = import_table([path]).source
    except InputError as error:
        said = str(error)
    assert path.name in said


def test_no_damaged_tag_in_a_mat_file_crashes_its_reader():
    raw = matlab({"s": {"state": STEPS, "note": "ab"}, "c": S21[:1]}).read_bytes()
    refused = 0
    for at in [*range(128, len(raw), 8), *range(129, len(raw), 8)]:
        Path("lab.mat").write_bytes(raw[:at] + b"\x6a" + raw[at + 1 :])
        try:
            read_arrays(Path("lab.mat"), Reading())
        except InputError:
            refused += 1
    assert refused > 30
