"""The parity cases for the cable and the Phaser, with what each can be used for."""

from dataclasses import replace

import numpy as np
import parity
from parity import CASES, Case, Running, Verdict

import hil
from hil.calibration.measuring.measure import Request, measure
from hil.engine.load import load_bench

SOURCE_DEG = 20

# Those of the radio and its link. Neither has a serial board, and a cable has no room.
_OF_LINKS = ["sound", "dropped-connection", "late-reply", "iiod-restart", "radio-replug"]
_OF_LINKS += ["clipped-capture", "left over", "left changed", "iiod 1"]
_OF_CABLES = ["short-capture", "cable off", "small offset", "large offset", "slow wander", "gaps"]
_OF_CABLES += ["slips", "bursts", "cut uploads", "tone", "mirror", "images", "spur"]
_OF_CABLES += ["AGC returns"]  # It strikes at an upload, which a listening Phaser never makes.
CABLE = {name: replace(CASES[name], bench="virtual-cable") for name in _OF_LINKS + _OF_CABLES}


def _on_either_link(case: Case) -> Case:
    """A Phaser has two, and the one that drops is named."""
    return replace(case, cause=case.cause and case.cause.replace("radio at", "(radio|Phaser) at"))


_OF_PHASERS = {
    **{name: _on_either_link(CASES[name]) for name in _OF_LINKS},
    "chip reset": Case(strikes=("board-reset", 400), cause="has been reset"),
    "old kernel": Case({"board.old_kernel": True}, "old kernel"),
    "missing chip": Case({"board.missing": "adar1000_0"}, "has no adar1000_0"),
    "dead element": Case({"elements.dead": [1]}, "input 1|miss (their|the|1 plane)"),
    "wide wander": Case({"source.wander_hz": 2e6}),
}
# Its chips have no errors of their own here, so that a direction is right without a table.
_PERFECT = {"elements": {"phase_sign": "advance"}, "source.angle_deg": SOURCE_DEG}
PHASER = {
    name: replace(case, keys=_PERFECT | case.keys, bench="virtual-phaser")
    for name, case in _OF_PHASERS.items()
}


def cable_pattern(bench: Running) -> Verdict:
    with hil.open_bench(bench.settings) as opened:
        opened.transmit(level_db=30)
        pattern = opened.pattern()
    return _judge(pattern, direction_deg=10, level_db=30)


def phaser_pattern(bench: Running) -> Verdict:
    with hil.open_bench(bench.settings) as opened:
        return _judge(opened.pattern(), SOURCE_DEG, level_db=30)


def _judge(pattern, direction_deg: float, level_db: float) -> Verdict:
    wrong = None
    if abs(pattern.direction_deg - direction_deg) > 1:
        wrong = f"the direction is {pattern.direction_deg:.1f}°"
    elif abs(pattern.levels_db[0] - level_db) > parity.LEVEL_WITHIN_DB:
        wrong = f"the level is {pattern.levels_db[0]:.1f} dB"
    return wrong, list(pattern.notices)


def phaser_run(bench: Running) -> Verdict:
    keys = {"frames": 2, "controllers": "blind"}
    summary = hil.run("blind-array", bench.settings, settings=keys, out=bench.folder / "run.sqlite")
    errors = summary["controllers"]["blind"]["joint_errors"]
    return f"{errors} of 2 frames" if errors > 1 else None, summary["notices"]


def phaser_calibration(bench: Running) -> Verdict:
    """With the source's direction taken out, the table of perfect chips is the nominal one."""
    backend = load_bench(bench.settings, {"phase_bits": 3})
    table = measure(backend, "parity", Request(direction_deg=SOURCE_DEG, outside=True))
    phases_deg = np.array(table.phase_deg)
    missed_deg = np.abs(phases_deg - 45 * np.arange(8)).max()
    return f"{missed_deg:.1f}° off" if missed_deg > 2 else None, list(table.notices)


def phaser_doctor(bench: Running) -> Verdict:
    return parity.doctor(bench, transmitters=0)


USERS = {
    "cable": (CABLE, {"run": parity.run, "open_bench": cable_pattern, "doctor": parity.doctor}),
    "phaser": (
        PHASER,
        {
            "run": phaser_run,
            "open_bench": phaser_pattern,
            "calibration": phaser_calibration,
            "doctor": phaser_doctor,
        },
    ),
}
