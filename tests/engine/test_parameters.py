from pathlib import Path

import pytest

import hil

MINE = '''from __future__ import annotations
from typing import Annotated, ClassVar, Literal
import numpy as np, hil
from pydantic import Field

class Loaded(hil.ArrayController):
    """Assumes more noise. And more."""
    name: str = "loaded"
    noise: float = 1.0
    Taps: Annotated[int, Field(ge=1)] = 3
    rule: Literal["a", "b"] = "a"
    eager: ClassVar[bool] = False
    limit: float | None = None
    plain = 1

    def receive(self):
        h, g = yield from self.train()
        w = hil.sinr_weight(self.view.states, h, g, noise=self.noise)
        bits = hil.decode_nearest((yield from self.read_data(w)), np.vecdot(w, h)[:, None])
        return hil.Decoded(bits, metrics={"noise": self.noise, "taps": self.Taps})
'''
RUN = ("run", "static-array", "--set", "frames=8", "--out", "run.sqlite")
OWN = ("--set", "controllers=mine.py:Loaded")


@pytest.fixture(autouse=True)
def _mine(_in_a_scratch_folder):
    Path("mine.py").write_text(MINE)


def test_one_class_runs_under_two_names_with_its_own_values_and_replays(cli):
    both = "controllers=[mine.py:Loaded, mine.py:Loaded as Heavy]"
    keys = (both, "parameters.heavy.noise=1e6", "parameters.heavy.taps=1e1", "keep_reads=true")
    done = cli(*RUN, *(part for key in keys for part in ("--set", key)), "--json")
    light, heavy = (done.json["controllers"][name] for name in ("loaded", "Heavy"))
    assert (light["metrics"], heavy["metrics"]) == (
        {"noise": 1, "taps": 3},
        {"noise": 1e6, "taps": 10},
    )
    assert heavy["parameters"] == {
        "noise": 1e6,
        "Taps": 10,
        "rule": "a",
        "eager": False,
        "limit": None,
    }
    assert light["joint_errors"] == 0 < heavy["joint_errors"]
    assert "Parameters of Heavy: noise=1000000.0, Taps=10" in cli("show", "run.sqlite").out
    replayed = cli("replay", "run.sqlite", "--controller", "mine.py:Loaded", "--json").json
    assert (replayed["status"], list(replayed["controllers"])) == ("confirmed", ["loaded", "Heavy"])
    assert cli("report", "run.sqlite").status == 0


def test_a_parameter_is_swept_and_selected_beside_a_controller_without_it():
    keys = {"frames": 8, "controllers": ["sinr", {"mine": "mine.py:Loaded"}]}
    keys |= {"select.validation_frames": 8}
    found = hil.sweep("static-array", grid={"parameters.mine.noise": [1e6, 2]}, settings=keys)
    assert [point["controllers"]["mine"]["metrics"]["noise"] for point in found["points"]] == [
        1e6,
        2,
    ]
    assert found["selection"]["mine"]["chosen"] == {"parameters.mine.noise": 2}


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("loaded.nois=2", "Loaded has the parameters noise, Taps, rule, eager, limit"),
        ("loaded.plain=2", "annotate it in the class, as in `plain: float = 0.1`"),
        ("loaded.name=x", "is unknown"),
        ("loaded.noise=much", "is 'much'; it must be a number"),
        ("loaded.noise=true", "it must be a number"),
        ("loaded.limit=much", "it must be a number"),
        ("loaded.taps=2.5", "it must be a whole number"),
        ("loaded.taps=0", "it must be at least 1"),
        ("loaded.rule=c", "it must be 'a' or 'b'"),
        ("loaded.eager=2", "it must be true or false"),
        ("lodaed.noise=2", "names no controller; did you mean loaded?"),
        ("noise=2", "as in parameters.NAME.step"),
    ],
)
def test_a_parameter_is_checked_like_any_key(key, message):
    with pytest.raises(hil.InputError) as refusal:
        hil.run("static-array", settings=[OWN[1], f"parameters.{key}"])
    assert message in str(refusal.value)
    assert str(refusal.value).startswith(f"--set parameters.{key}: ")


def test_every_shipped_thing_is_listed_with_a_purpose(cli):
    listed = cli("list", "--json").json
    assert {"static-array", "sim", "sinr", "blind", "greedy"} <= {
        entry["name"] for entries in listed.values() for entry in entries
    }
    assert [e["name"] for each in listed.values() for e in each if len(e["purpose"]) < 15] == []
    assert "Cancels the estimated interferer." in cli("list", "controllers").out
    commands = cli("--help").out.partition("Commands to start with:")[2]
    assert "calibrate" in commands
    assert "..." not in commands
