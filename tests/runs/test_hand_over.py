"""Sweeps and MATLAB files leave with the numbers of `hil show`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import hil

FIGURES = ("frames", "joint_errors", "joint_error_rate", "joint_error_upper", "bit_error_rate")
KEYS = {"frames": 20, "controllers": ["sinr", "matched as =odd"], "stop.errors": 5}


def test_a_run_as_a_mat_file(cli, run):
    shown = run("static-array", **KEYS)
    assert cli("export", shown["run_file"], "--out", "run.mat").status == 0
    loaded = loadmat("run.mat", simplify_cells=True)
    assert list(loaded["controllers"]) == list(shown["controllers"])
    for key in (*FIGURES, "goodput", "sinr_median_db"):
        assert list(loaded["summary"][key]) == [f[key] for f in shown["controllers"].values()]
    rates = np.nanmean(loaded["joint_error"], axis=1)
    assert rates == pytest.approx(loaded["summary"]["joint_error_rate"])
    assert json.loads(loaded["meta"])["experiment"]["frames"] == 20


def test_a_sweep_in_each_format(cli):
    keys = KEYS | {"select.validation_frames": 4}
    shown = hil.sweep("static-array", grid={"scene.inr_db": [0, 30]}, settings=keys, out="swept")
    for ending in ("csv", "mat", "npz"):
        assert cli("export", "swept", "--format", ending).status == 0
    mat, npz = loadmat("swept.mat", simplify_cells=True), np.load("swept.npz")
    rows = list(csv.DictReader(Path("swept.csv").read_text().splitlines()))
    expected = [each for point in shown["points"] for each in point["controllers"].values()]
    for key in FIGURES:
        for column in (mat[key], npz[key], [float(row[key]) for row in rows]):
            assert list(column[:4]) == [figures[key] for figures in expected]
    assert list(mat["scene_inr_db"][:4]) == [0, 0, 30, 30]
    assert list(mat["stage"]) == ["grid"] * 4 + ["validation"] * 2
    assert (mat["controller"][1], rows[1]["controller"]) == ("=odd", "'=odd")
    assert "is a sweep" in cli("export", "swept", "--format", "sigmf").err


@pytest.mark.parametrize(
    "options", ["--out x.xlsx", "--format csv --out x.mat", "--format sigmf --out x.csv"]
)
def test_a_name_never_gets_another_formats_content(cli, run, options):
    path = run("static-array", frames=1, controllers="sinr")["run_file"]
    done = cli("export", path, *options.split())
    assert (done.status, "ends in" in done.err, list(Path().glob("x*"))) == (2, True, [])


def test_an_open_benchs_sigmf_has_its_sample_rate(cli, bench):
    with hil.open_bench(bench.file, out="hand.sqlite") as opened:
        opened.capture(64)
    assert cli("export", "hand.sqlite", "--format", "sigmf", "--out", "hand").status == 0
    about = json.loads(Path("hand.sigmf-meta").read_text())["global"]
    assert (about["core:sample_rate"], "per slot" in about["core:description"]) == (4e6, False)


@pytest.mark.parametrize(
    "command",
    [
        *("run static-array", "sweep period", "plan diagnostic", "drift --bench sim"),
        *("calibrate run --bench sim --set phase_bits=2", "pattern --bench sim"),
    ],
)
def test_no_command_writes_its_own_format_under_anothers_ending(cli, command):
    done = cli(*command.split(), "--out", "x.mat")
    assert (done.status, "x.mat ends in .mat" in done.err, list(Path().iterdir())) == (2, True, [])
