"""A model and a radio that `hil` has never heard of run with no edit to it."""

import json
from pathlib import Path

import pytest

ENTRY_POINTS = """
[hil.models]
doors = toy_model:Doors
[hil.simulations]
doors = toy_model:send
[hil.backends]
toy = toy_radio:ToyBackend
toy-receiver = toy_receiver:ToyReceiverBackend
"""


@pytest.fixture
def with_toys(checkout, tmp_path, monkeypatch, spawn):
    """The real command, with the examples installed as a lab's own package would be."""
    installed = tmp_path / "site/toys-1.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: toys\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.setenv("PYTHONPATH", f"{installed.parent}:{checkout / 'examples'}")

    def command(*arguments, status=0):
        process = spawn(*arguments)
        out, err = process.communicate()
        assert process.returncode == status, err
        return json.loads(out) if "--json" in arguments else out + err

    return command


def test_a_fourth_model_runs_replays_and_reports(with_toys):
    Path("doors.yaml").write_text("kind: doors\ncontrollers: [peek, stay]\nscene.second_open: 0.8")
    done = with_toys("run", "doors.yaml", "--out", "d.sqlite", "--workers", 2, "--json")
    peek, stay = done["controllers"].values()
    assert (peek["joint_errors"], peek["switches_mean"]) == (0, pytest.approx(0.8, abs=0.04))
    assert stay["joint_error_rate"] == pytest.approx(0.4, abs=0.05)
    assert with_toys("replay", "d.sqlite", "--json")["status"] == "confirmed"
    assert "Report" in with_toys("report", "d.sqlite")
    refusal = with_toys("run", "doors.yaml", "--bench", "virtual-ports", status=2)
    assert "kind is doors, which the virtual backend cannot stage" in refusal


def test_a_second_radio_runs_the_array_experiment(with_toys):
    radio = "{uri: toy, lo_hz: 1 GHz, pad_db: 30, tx_gain_limit_db: -10}"
    Path("toy.yaml").write_text(f"backend: toy\nradio: {radio}\nshifters: {{port: none}}")
    keys = ("--set", "frames=8", "--set", "controllers=fixed,sinr")
    done = with_toys("run", "static-array", "--bench", "toy.yaml", *keys, "--json")
    assert [figures["joint_errors"] for figures in done["controllers"].values()] == [8, 0]
    assert done["measurements"]["inr_db"] == pytest.approx(30, abs=0.5)
    assert done["measurements"]["tx2_gain_db"] == pytest.approx(30 - 103 + 45, abs=1)
    assert with_toys("doctor", "--bench", "toy.yaml", "--json")["failed"] == []


def test_a_receiver_with_8_bits_and_no_serial_port_finds_a_source(with_toys):
    Path("rx.yaml").write_text(
        "backend: toy-receiver\nradio: {uri: toy, lo_hz: 1 GHz}\nshifters: {}"
    )
    found = with_toys("pattern", "--bench", "rx.yaml", "--transmitters", 0, "--json")
    assert found["direction_deg"] == pytest.approx(20, abs=0.5)
    assert found["levels_db"] == pytest.approx([20], abs=0.5)
    assert with_toys("doctor", "--bench", "rx.yaml", "--json")["failed"] == []
    assert "cannot stage" in with_toys("run", "static-array", "--bench", "rx.yaml", status=2)
