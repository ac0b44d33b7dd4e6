from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.engine.load import load_bench, load_job
from hil.geometry.directions import apart_deg, pair_of, read_direction, unit_vector
from hil.geometry.positions import read_positions
from hil.interface.backend import stored_geometry
from hil.models.array.drawing import draw_scenes

pytestmark = pytest.mark.filterwarnings("ignore::hil.bench.bench.BenchNotice")

ONE_METRE = {"carrier_hz": 299_792_458}
SQUARE = [[0, 0, 0], [0.06, 0, 0], [0, 0.0625, 0], [0.06, 0.0625, 0]]


def geometry(keys):
    settings = load_bench("sim", keys).settings
    return settings.geometry(settings.inputs)


def test_inputs_count_along_x_then_by_row_and_round_a_circle_from_y_to_x():
    plane = geometry({"inputs": 6, "array": {"shape": "planar", "rows": 2}}).positions
    assert plane[:, :2].tolist() == [[x, y] for y in (0, 0.5) for x in (0, 0.5, 1)]
    circle = geometry({"array": {"shape": "circle", "spacing": 2**0.5}}).positions
    assert np.allclose(circle[:, :2] + [0, 1], [[0, 1], [1, 0], [0, -1], [-1, 0]])


def test_the_antenna_nearer_the_source_leads():
    """Against the path lengths from a source a million wavelengths away."""
    places = np.array([[0, 0, 0], [0.4, 0.1, 0], [-0.2, 0.7, 0.3], [1.1, -0.5, 0]])
    array = geometry({"array.positions_m": places} | ONE_METRE)
    source = 1e6 * np.array([0.75, -(3**0.5) / 4, 0.5])  # Azimuth 120°, elevation 30°.
    wave = np.exp(-2j * np.pi * np.linalg.norm(source - places, axis=1))
    assert np.allclose(2 * array.response((120, 30)), wave / wave[0], atol=1e-4)


@given(st.floats(-360, 360), st.floats(-90, 90), st.sampled_from(["{},{}", "[{} deg, {}°]"]))
def test_a_typed_pair_and_its_vector_give_each_other_back(azimuth, elevation, form):
    vector = unit_vector(read_direction(form.format(azimuth, elevation)))
    assert np.degrees(np.arcsin(vector[2])) == pytest.approx(elevation, abs=1e-5)
    assert apart_deg(unit_vector(pair_of(vector)), unit_vector((azimuth, elevation))) < 1e-6


def test_a_served_bench_s_array_is_known_without_its_backend():
    keys = {"backend": "theirs", "array": {"spacing_m": 0.3}, "radio": {"lo_hz": 299_792_458}}
    assert stored_geometry(keys, 4).spacing == pytest.approx(0.3)


def test_a_calibration_at_a_pair_takes_a_plane_s_cables_out(libiio):
    keys = {"array.shape": "planar", "phase_bits": 4}
    here = {"virtual.source_angles_deg": [[40, 65], [0, 90]]}
    hil.calibrate("virtual-array-rough", settings=keys | here, direction_deg=(40, 65), out="t.json")
    keys |= {"calibration": "t.json", "virtual.source_angles_deg": [[250, 45], [0, 90]]}
    with hil.open_bench("virtual-array-rough", keys) as bench:
        bench.transmit()
        assert bench.pattern().direction_deg == pytest.approx((250, 45), abs=1)


def test_metres_go_by_the_carrier_and_else_by_the_radio():
    keys = {"array.spacing_m": "14 mm"}
    assert load_bench("virtual-array", keys).settings.geometry(4).spacing == pytest.approx(
        0.014 * 2e9 / 299_792_458
    )
    assert geometry(keys | {"carrier_hz": "5.8 GHz"}).spacing == pytest.approx(0.27085, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"array.positions_m": SQUARE[:3]} | ONE_METRE, "has 3 positions, and the bench has 4"),
        ({"array.positions_m": [*SQUARE[:3], SQUARE[1]]} | ONE_METRE, "inputs 1 and 3"),
        ({"array.positions_m": SQUARE}, "add carrier_hz"),
        ({"array.spacing_m": 14, "carrier_hz": 5.8e9}, "as in 14 mm"),
        ({"array": {"spacing": 0.4, "spacing_m": 0.1}}, "keep one"),
        ({"array": {"shape": "circle", "positions_m": SQUARE}}, "keep one"),
        ({"array.rows": 2}, "set array.shape"),
        ({"array": {"shape": "planar", "rows": 3}}, "do not fill"),
        ({"array.shape": "planar", "inputs": 8}, "add array.rows"),
        ({"array.shape": "planar", "virtual.source_angles_deg": [10, -35]}, "single angle 10"),
        ({"virtual.source_angles_deg": [[10, 20], 0]}, "give one angle"),
    ],
)
def test_an_array_that_cannot_be_is_refused(keys, cause):
    with pytest.raises(hil.InputError, match=cause):
        hil.open_bench("sim", keys)


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,0\n0.06,0\n0,0.0625\n0.06,0.0625\n",
        "0 0 0\n0.06 0 0\n0 0.0625 0\n0.06 0.0625 0\n",
        "Patch array\nY (mm);X (mm);Name\n0;0;a\n0;60;b\n62,5;0;c\n62,5;60;d\n",
        "Element,pos_x_cm,pos_y_cm\n2,6,0\n1,0,0\n3,0,6.25\n4,6,6.25\n",
        "x\ty\nmm\tmm\n0\t0\n60\t0\n0\t62.5\n60\t62.5\n",
        "# east_m,north_m,up_m\n0,0,0\n0.06,0,0\n0,0.0625,0\n0.06,0.0625,0\n",
    ],
)
def test_positions_are_read_as_people_save_them(text):
    Path("p.csv").write_text(text)
    assert np.allclose(read_positions(Path("p.csv")), SQUARE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0,0\n2,0.06,0\n3,0,0.06\n", "x or the input's number"),
        ("x (wavelengths),y (wavelengths)\n0,0\n0.5,0\n", "no length"),
        ("x_mm,y\n0,0\n5,5\n", "only some"),
        ("lat,lon\n52.1,6.1\n52.2,6.2\n", "columns are lat, lon"),
    ],
)
def test_positions_that_could_mean_two_things_are_refused(text, cause):
    Path("p.csv").write_text(text)
    with pytest.raises(hil.InputError, match=cause):
        read_positions(Path("p.csv"))


def test_drawn_scenes_are_plane_waves_on_the_bench_s_array_and_are_reported(cli):
    keys = {"bench.array.shape": "circle", "frames": 2, "controllers": "known"}
    job = load_job("static-array", "sim", keys)
    drawn = draw_scenes(job.experiment.settings.scene, job.backend.geometry, 0, range(5), 0)
    wave = np.exp(2j * np.pi * drawn.directions[:, :, 0] @ job.backend.geometry.positions[:, :2].T)
    assert np.allclose(2 * drawn.start, wave)
    page = hil.report(hil.run("static-array", settings=keys, out="r.sqlite"), out="r.html")
    assert "a circle of 4" in Path(page.path).read_text()


def test_a_table_remembers_the_array_that_its_direction_assumed():
    keys = {"phase_bits": 2}
    hil.calibrate("sim", settings=keys, direction_deg=20, spacing=0.35, out="t.json")
    keys["calibration"] = "t.json"
    with hil.open_bench("sim", keys) as bench:
        assert bench.description.spacing == pytest.approx(0.35)
        assert "as its calibration table assumed" in bench.description.notices[-1]
    with pytest.raises(hil.InputError, match=r"spacing of 0\.35 wavelengths, and this bench"):
        hil.open_bench("sim", keys, spacing=0.5)
