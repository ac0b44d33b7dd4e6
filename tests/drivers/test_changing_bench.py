"""A bench that changes during a run is set up again, and no controller is blamed for it."""

from contextlib import closing

import pytest

from hil import BenchError
from hil.drivers.emulator import Emulator
from hil.drivers.session import Session
from hil.runs.reader import read_run

ARRAY = {"frames": 3, "controllers": "sinr"}


@pytest.fixture
def run_with_change(run, start_bench, monkeypatch):
    """The change comes as frame 1 begins."""

    def run_with_change(experiment, name, change, **keys):
        with start_bench(name) as bench, closing(Emulator(bench.settings["emulator"])) as control:
            send, due = Session.send, [change]

            def changing(session, frame, *rest):
                if frame == 1 and due:
                    control.ask(**due.pop())
                return send(session, frame, *rest)

            monkeypatch.setattr(Session, "send", changing)
            return run(experiment, bench.file, **keys)

    return run_with_change


def test_a_port_that_loses_4_db_is_brought_back_to_its_level(run_with_change):
    change = {"command": "lose", "input": 1, "db": 4}
    summary = run_with_change(
        "binary-ports", "virtual-ports", change, frames=3, controllers="causal"
    )
    assert (summary["controllers"]["causal"]["joint_errors"], summary["retaken_frames"]) == (0, 1)
    assert "frame 1, TX2's level on port 1 fell by 4.0 dB" in summary["notices"][-1]
    with read_run(summary["run_file"]) as stored:
        (event,) = stored.events("set_up")
    raised_db = event["measurements"]["tx2_gain_db"] - summary["measurements"]["tx2_gain_db"]
    assert raised_db == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("rise_db", [1.5, 8])
def test_noise_that_rises_is_measured_again(run_with_change, rise_db):
    change = {"command": "noise", "db": rise_db}
    summary = run_with_change("static-array", "virtual-array", change, **ARRAY)
    assert (summary["controllers"]["sinr"]["joint_errors"], summary["retaken_frames"]) == (0, 1)
    with read_run(summary["run_file"]) as stored:
        (event,) = stored.events("set_up")
    assert event["cause"].startswith("the noise floor rose by")
    raised_db = event["measurements"]["tx1_gain_db"] - summary["measurements"]["tx1_gain_db"]
    assert raised_db == pytest.approx(rise_db, abs=0.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"command": "freeze", "input": 0}, "input 0 no longer follows its weight"),
        ({"command": "unplug", "transmitter": 1}, "TX1's level fell .* nothing from TX1"),
    ],
)
def test_what_no_set_up_can_mend_stops_the_run_before_the_frame_counts(
    run_with_change, cli, change, cause
):
    with pytest.raises(BenchError, match=f"before frame 1, .*{cause}"):
        run_with_change("static-array", "virtual-array", change, **ARRAY)
    figures = cli("show", "0.sqlite", "--json").json["controllers"]["sinr"]
    assert (figures["frames"], figures["joint_errors"]) == (1, 0)


def test_an_ordinary_room_is_no_change_and_its_retakes_are_told(run, libiio):
    summary = run("static-array", "virtual-room", bench__virtual__seed=3, **ARRAY)
    assert "set_up" not in summary["events"]
    assert any(notice.startswith("The band is busy") for notice in summary["notices"])
    assert summary["measurements"]["delay_spread_ns"] == pytest.approx(15, rel=0.6)


def test_the_reported_null_is_what_two_cables_of_unequal_length_leave(run, libiio):
    """Delays of ±20 ns on half of the inputs each have an RMS of 20 ns."""
    keys = {"bench__virtual__delays__cables_ns": [0, 40, 0, 40], "frames": 1}
    found = run("static-array", "virtual-array", **ARRAY | keys)["measurements"]
    # The estimate takes the inputs for a sample of the paths, which adds √(4/3).
    assert found["delay_spread_ns"] == pytest.approx(20 * (4 / 3) ** 0.5, rel=0.1)
    # The slopes of a raised-cosine pulse at the next slots, 2 µs apart, have these squares.
    slopes = 2 * ((3.1416 / 4) ** 2 + (1 / 6) ** 2)
    left = slopes * (20e-9 / 2e-6) ** 2 / 3
    assert 10 ** (-found["spread_null_db"] / 10) == pytest.approx(left, rel=0.2)
