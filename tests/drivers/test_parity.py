"""A run, the open bench, a calibration and the doctor agree about every bench.

`make test` takes the cases on which they could most easily part, and `make parity` all of them.
"""

import sys
from pathlib import Path

import pytest

from hil.sim_backend.virtual.analog import AnalogSettings
from hil.sim_backend.virtual.faults import KINDS
from hil.sim_backend.virtual.habits import HabitSettings
from hil.sim_backend.virtual.state import StateSettings

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
import parity
import parity_front_ends

sys.path.pop(0)

QUICK = {
    "open_bench": [
        "leakage",
        "cable off, with leakage",
        "slow chips",
        "wrong sign",
        "large offset",
    ],
    "run": ["echoes", "images", "left changed"],
    "calibration": ["long cable"],
    "doctor": ["stuck bit"],
}
QUICK["open_bench"] += ["Wi-Fi", "cut uploads", "iiod 1"]


@pytest.mark.parametrize(
    ("user", "name"),
    [
        pytest.param(user, name, marks=[] if name in QUICK[user] else [pytest.mark.long])
        for name in parity.CASES
        for user in parity.USERS
    ],
)
def test_it_is_right_or_names_the_cause(user, name, libiio, request):
    case = parity.CASES[name]
    if case.timed:
        request.getfixturevalue("wall_time")
    outcome = parity.use(case, parity.USERS[user])
    assert outcome.passes(case), outcome


QUICK_ELSEWHERE = {"cable-run-cut uploads", "phaser-open_bench-wide wander"}


@pytest.mark.parametrize(
    ("case", "user"),
    [
        pytest.param(
            case,
            user,
            id=(label := f"{bench}-{use}-{name}"),
            marks=[] if label in QUICK_ELSEWHERE else [pytest.mark.long],
        )
        for bench, (cases, users) in parity_front_ends.USERS.items()
        for name, case in cases.items()
        for use, user in users.items()
    ],
)
def test_so_are_the_cable_and_the_phaser(case, user, libiio, request):
    if case.timed:
        request.getfixturevalue("wall_time")
    outcome = parity.use(case, user)
    assert outcome.passes(case), outcome


def test_no_fault_or_habit_of_the_virtual_bench_is_left_out():
    cases = parity.CASES.values()
    assert {case.strikes[0] for case in cases if case.strikes} == set(KINDS)
    sections = {"habits": HabitSettings, "state": StateSettings, "analog": AnalogSettings}
    keys = {f"{name}.{key}" for name, model in sections.items() for key in model.model_fields}
    assert keys - {key for case in cases for key in case.keys} == {"habits.seed"}


def test_long_echoes_in_a_null_are_not_blamed_on_a_transmitter_that_slipped(libiio):
    keys = {"room.echo_db": 10, "room.delay_spread_ns": 50, "seed": 1012}
    outcome = parity.use(parity.Case(keys, bench="virtual-room"), parity.USERS["run"])
    assert "slipped" not in outcome.said
