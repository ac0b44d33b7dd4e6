"""A resumed run is the run that was asked for, or is refused."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import hil
from hil.engine.load import load_job
from hil.engine.runner import run_job


@pytest.mark.parametrize(
    ("experiment", "first", "added"),
    [
        ("binary-zero-error", {"payload_bits.structured": 126}, "payload_bits.causal=10"),
        ("binary-zero-error", {}, "payload_bits=10"),
        ("static-array", {}, "expect.fixed.max_joint_error=0"),
        ("static-array", {"expect.sinr.max_reads": 999}, "expect.sinr.max_switches=1"),
        ("static-array", {}, "budget.reads=256"),
        ("static-array", {}, "bench.phase_bits=8"),
        ("static-array", {}, "seed=1"),
        ("diagnostic", {}, "switches=1"),
    ],
)
def test_an_added_or_a_dropped_key_is_refused_by_name(experiment, first, added):
    plain = [f"{key}={value}" for key, value in (first | {"frames": 4}).items()]
    name = ".".join(added.partition("=")[0].split(".")[:2])
    for out, before, now in (("a", plain, [*plain, added]), ("b", [*plain, added], plain)):
        hil.run(experiment, settings=before, out=out)
        with pytest.raises(hil.InputError, match=f"other settings: {name}"):
            hil.run(experiment, settings=now, out=out, resume=True)


@pytest.mark.parametrize(
    ("part", "key", "other"), [("experiment", "keep_reads", True), ("bench", "inputs", 3)]
)
def test_a_key_that_the_stored_release_lacked_stands_at_its_default(part, key, other):
    keys = {"frames": 2, "controllers": "sinr"}
    hil.run("static-array", settings=keys, out="old")
    with closing(sqlite3.connect("old")) as db, db:
        stored = json.loads(
            db.execute("SELECT json FROM meta WHERE key = ?", (part,)).fetchone()[0]
        )
        del stored[key]
        db.execute("UPDATE meta SET json = ? WHERE key = ?", (json.dumps(stored), part))
    assert hil.run("static-array", settings=keys, out="old", resume=True)["status"] == "complete"
    changed = keys | {f"{'bench.' * (part == 'bench')}{key}": other}
    with pytest.raises(hil.InputError, match=f"{key} was"):
        hil.run("static-array", settings=changed, out="old", resume=True)


def test_a_run_is_not_carried_on_where_its_figures_would_mean_something_else(monkeypatch):
    def interrupt(done):
        raise KeyboardInterrupt

    keys = {"frames": 40, "controllers": "sinr"}
    with pytest.raises(KeyboardInterrupt):
        run_job(load_job("static-array", "sim", keys), Path("cut"), progress=interrupt)
    monkeypatch.setattr("hil.sim_backend.backend.Setup", lambda *_, **__: hil.Setup("hardware"))
    with pytest.raises(hil.InputError, match="run on the simulator, and this is the hardware"):
        hil.run("static-array", settings=keys, out="cut", resume=True)
