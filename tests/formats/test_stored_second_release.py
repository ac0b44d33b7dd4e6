"""Kinds of file that the second release was the first to write. Never remake them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.engine.load import load_bench


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(Path(__file__).with_name("1-cb21b68"), tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("name", "controller", "goodput"), [("blind", "blind", 12 / 149), ("coded", "sinr", 2.0625)]
)
def test_a_run_shows_replays_and_is_what_its_experiment_still_gives(
    cli, run, name, controller, goodput
):
    figures = hil.show(f"{name}.sqlite")["controllers"]
    assert figures[controller]["goodput"] == pytest.approx(goodput)
    assert cli("replay", f"{name}.sqlite", "--json").json["status"] == "confirmed"
    resumed = hil.run(f"{name}.yaml", out=f"{name}.sqlite", resume=True)
    assert resumed["controllers"] == figures
    now = hil.load(run(f"{name}.yaml")["run_file"])
    assert now["records"] == pytest.approx(hil.load(f"{name}.sqlite")["records"])


def test_an_open_benchs_file_has_its_captures_and_events():
    assert hil.show("hand.sqlite")["events"] == {"mute": 1, "transmit": 1}
    records = hil.load("hand.sqlite")["records"]
    assert len(records) == 64 + 32 + 16
    assert 10 * np.log10(np.mean(np.abs(records[:64]) ** 2)) == pytest.approx(30, abs=0.5)


def test_a_sweep_that_stop_errors_cut_shows_and_resumes(cli):
    shown = cli("show", "stopping", "--json").json
    assert cli("sweep", "stopping.yaml", "--out", "stopping", "--resume", "--json").json == shown
    with closing(sqlite3.connect("stopping/point-0001.sqlite")) as db:
        frames = db.execute("SELECT COUNT(DISTINCT frame) FROM receptions GROUP BY controller")
        assert frames.fetchall() == [(3,), (12,)]


def test_a_switchs_table_serves_its_bench():
    table = load_bench("virtual-antennas", {"calibration": "switch.json"}).settings.calibration
    assert (table.kind, table.direction_deg) == ("switch", 10)
    assert np.ravel(table.phase_deg) == pytest.approx([0, -31.02, -63.56, -51.22], abs=0.01)


def test_one_report_takes_them_all(cli):
    files = ["blind.sqlite", "coded.sqlite", "hand.sqlite", "stopping", "switch.json"]
    assert cli("report", *files).status == 0
