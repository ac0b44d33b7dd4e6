"""A command that stops keeps what it saw, and the user can overrule the guard."""

import tarfile
from pathlib import Path

import pytest
import sigmf

GAPS = ("--bench=virtual-array", "--set=bench.virtual.habits.gap_share=1")
RUN = ("run", "static-array", "--set=frames=2", "--set=controllers=sinr")


def test_a_stop_keeps_valid_sigmf_in_which_the_guard_finds_the_same_cause(cli, libiio):
    stopped = cli(*RUN, *GAPS)
    (kept,) = Path.cwd().glob("hil-stopped-*.sigmf")
    assert (stopped.status, kept.name in "".join(stopped.err.split())) == (3, True)

    recording = sigmf.fromarchive(kept)
    recording.validate()
    labels = [note["core:label"] for note in recording.get_annotations()]
    assert labels == ["sent by TX1", "sent by TX2", *["captured"] * 24]
    assert recording.get_global_field("core:sample_rate") == 4e6
    assert recording.get_global_field("hil:measurements")["rx_gain_db"] > 0

    again = cli("doctor", "--captures", kept, "--json")
    assert (again.status, len(again.json["failed"])) == (3, 25)
    assert "samples are missing" in again.json["checks"][-1]["found"]

    whole = kept.read_bytes()
    with tarfile.open("other.sigmf", "w") as other:
        other.add(__file__, "a.sigmf-meta")
    Path("cut.sigmf").write_bytes(whole[: len(whole) // 2])
    Path("newer.sigmf").write_bytes(whole.replace(b'"format": 1', b'"format": 2'))
    for name in ("other.sigmf", "cut.sigmf", "newer.sigmf", "absent.sigmf", "."):
        refused = cli("doctor", "--captures", name)
        assert (refused.status, name in refused.err) == (2, True)


def test_the_doctor_keeps_them_too(cli, libiio):
    done = cli("doctor", "--bench=virtual-array", "--set=virtual.habits.mirrored=true", "--json")
    again = cli("doctor", "--captures", done.json["captures_file"], "--json")
    assert "mirrored" in again.json["checks"][-1]["found"]


# A gap spoils only some frames, so occasional gaps need more frames to show an error.
@pytest.mark.parametrize(("share", "frames"), [(0.3, 12), (1, 2)])
def test_a_key_turns_refusals_into_flags_and_every_reader_is_warned(cli, libiio, share, frames):
    keys = (f"--set=bench.virtual.habits.gap_share={share}", "--set=bench.radio.guard=flag")
    keys += (f"--set=frames={frames}",)
    done = cli(*RUN, "--bench=virtual-array", *keys, "--out=run.sqlite", "--json")
    assert done.status == 0, done.out
    figures = done.json["controllers"]["sinr"]
    assert (figures["frames"], figures["flags"]["suspect"] >= 3) == (frames, True)
    assert figures["joint_errors"] > 0  # So the damaged captures were really used.
    assert "Warning: radio.guard is flag" in cli("show", "run.sqlite").out
    cli("report", "run.sqlite", "--out=run.html")
    assert "radio.guard is flag" in Path("run.html").read_text()
