import shutil
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.runs.agreement import FALSE_ALARM, differences

MINE = """import pathlib
from hil.models.array.controllers.static import {0}
pathlib.Path("ran").touch()
class Mine({0}):
    gain: float = 1
"""


def test_a_rerun_holds_all_that_a_run_does_and_agrees(cli, run):
    first = run("static-array", frames=40, controllers="sinr,matched", stop__errors=5)
    done = cli("rerun", first["run_file"], "--out", "again.sqlite", "--json")
    verdict = {"of": first["run_file"], "agrees": True, "exact": True}
    verdict |= {"differences": [], "changes": []}
    assert (done.status, done.json) == (0, first | {"run_file": "again.sqlite", "rerun": verdict})
    assert "already exists" in cli("rerun", first["run_file"], "--out", "again.sqlite").err


def test_code_runs_only_when_it_is_asked_for(cli, run):
    Path("mine.py").write_text(MINE.format("Sinr"))
    keys = {"controllers": "mine.py:Mine as m", "parameters__m__gain": 2}
    path = run("static-array", frames=8, **keys)["run_file"]
    Path("ran").unlink()
    refused = cli("rerun", path)
    assert (refused.status, "--stored-code" in refused.err) == (2, True)
    assert not Path("ran").exists()
    Path("mine.py").write_text(MINE.format("Matched"))
    edited = cli("rerun", path, "--class", "mine.py:Mine")
    assert edited.status == 1
    assert "m: joint_errors was 0 and is now" in edited.out
    assert "a change in the code of controller m" in edited.out
    Path("mine.py").unlink()
    stored = cli("rerun", path, "--stored-code", "--json").json
    assert (stored["rerun"]["agrees"], stored["rerun"]["changes"]) == (True, [])
    assert stored["controllers"]["m"]["parameters"] == {"gain": 2}


def test_a_released_sweep_and_run_repeat(cli, checkout):
    shutil.copytree(checkout / "tests/formats/1", "old")
    done = cli("rerun", "old/sweep", "--out", "new", "--json")
    assert (done.status, done.json["rerun"]["differences"]) == (0, [])
    assert done.json["selection"] == hil.show("old/sweep")["selection"]
    assert "The figures agree" in cli("rerun", "old/run.sqlite").out


def test_a_run_file_alone_starts_no_radio(cli, run):
    from hil.runs.writer import write_run

    path = Path(run("static-array", frames=2, controllers="sinr")["run_file"])
    with write_run(path, {}, [], resume=True) as writer:
        writer.note(setups=[{"source": "hardware"}])
    assert "Name the bench with --bench" in cli("rerun", path).err
    assert cli("rerun", path, "--bench", "sim", "--json").json["rerun"]["exact"] is False


@pytest.mark.parametrize(("rate", "least", "most"), [(0.1, 0, 2 * FALSE_ALARM), (0.3, 0.95, 1)])
def test_a_bench_is_allowed_its_scatter_and_no_more(rate, least, most):
    def summary(errors):
        figures = {"joint_errors": errors, "frames": 200, "joint_error_rate": errors / 200}
        return {"source": "hardware", "controllers": {"a": figures}}

    counts = np.random.default_rng(0).binomial(200, [0.1, rate], size=(200, 2))
    alarms = [bool(differences(summary(old), summary(new), 1)) for old, new in counts]
    assert least <= np.mean(alarms) <= most
