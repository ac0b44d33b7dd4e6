"""The short form of `make soak`."""

import importlib
import sys
from contextlib import closing

import pytest

from hil.drivers.emulator import Emulator
from hil.drivers.frames.lockstep import LockStep
from hil.drivers.selectors.serial import SerialSelector

PAYLOAD_SLOTS = 224


@pytest.fixture
def soak(checkout, libiio, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "benchmarks")
    return importlib.import_module("soak")


@pytest.mark.long
def test_a_few_faults_and_a_kill(soak, monkeypatch):
    monkeypatch.setattr(
        sys, "argv", ["soak", "--faults=4", "--kills=1", "--frames=12", "--rooms=0"]
    )
    with pytest.raises(SystemExit) as stop:
        soak.main()
    assert stop.value.code == 0


@pytest.mark.parametrize("trusting", [True, False])
def test_it_catches_only_a_driver_that_trusts_the_board(
    soak, run, start_bench, monkeypatch, trusting
):
    if trusting:
        for name in ("ask", "holds"):
            monkeypatch.setattr(SerialSelector, name, lambda *_, **__: True)
    keys = {"frames": 2, "controllers": "sinr"}
    observe = LockStep.observe
    with start_bench() as bench, closing(Emulator(bench.settings["emulator"])) as control:

        def observe_through_resets(link, state, start, slots):
            # Between the payload's state and its capture. A pilot's state is read twice, which
            # would show a reset to any driver.
            if slots == PAYLOAD_SLOTS:
                control.ask("fault", kind="board-reset", after=1)
            return observe(link, state, start, slots)

        monkeypatch.setattr(LockStep, "observe", observe_through_resets)
        summary = run("static-array", bench.file, bench__shifters__timeout_s=0.15, **keys)
        assert control.ask("status")["faults"] == {"board-reset": 4}
        reads, wrong = soak.wrong_reads(summary["run_file"], keys, control)
    assert reads == 36
    # A payload at the wrong gain counts against its whole reception.
    assert wrong >= 4 if trusting else wrong == 0
