"""Every command, given every kind of file that it does not take."""

import shutil
from contextlib import chdir
from pathlib import Path

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.calibration.drift.log import MARK
from hil.cli.app import build_app
from hil.files.kinds import Kind, kind_of
from hil.files.shipped import shipped
from hil.remote.certificates import make_certificates
from hil.runs.export import export_csv, export_npz
from hil.runs.junit import junit
from hil.runs.reader import read_run

FILES = {
    "run.sqlite": Kind.RUN,
    "renamed.yaml": Kind.RUN,
    "other.sqlite-wal": Kind.RUN_PART,
    "swept": Kind.SWEEP_FOLDER,
    "swept/sweep.json": Kind.SWEEP_INDEX,
    "static-array.yaml": Kind.EXPERIMENT,
    "plan.json": Kind.PLAN,
    "period.yaml": Kind.SWEEP,
    "virtual-array.yaml": Kind.BENCH,
    "table.json": Kind.TABLE,
    "log.csv": Kind.DRIFT_LOG,
    "state0.s2p": Kind.TOUCHSTONE,
    "lab.csv": Kind.DATA,
    "run.csv": Kind.EXPORT,
    "run-ledger.csv": Kind.EXPORT,
    "run.npz": Kind.EXPORT,
    "run.html": Kind.PAGE,
    "junit.xml": Kind.JUNIT,
    "lab.key": Kind.CERTIFICATE,
    "lab.key_secret": Kind.CERTIFICATE,
    "mine.py": Kind.CODE,
}
EXPERIMENTS, BENCHES = {Kind.EXPERIMENT, Kind.PLAN}, {Kind.BENCH}
TAKEN = {
    "show {}": {Kind.RUN, Kind.SWEEP_FOLDER},
    "report {}": {Kind.RUN, Kind.SWEEP_FOLDER, Kind.TABLE, Kind.DRIFT_LOG, Kind.DATA},
    "export {}": {Kind.RUN, Kind.SWEEP_FOLDER},
    "rerun {}": {Kind.RUN, Kind.SWEEP_FOLDER},
    "replay {}": {Kind.RUN},
    "watch {} --json": {Kind.RUN, Kind.BENCH},
    "run {}": EXPERIMENTS,
    "plan {}": EXPERIMENTS,
    "sweep {}": {Kind.SWEEP, *EXPERIMENTS},
    "drift {}": {Kind.DRIFT_LOG, Kind.DATA},
    "calibrate import {}": {Kind.DATA, Kind.TOUCHSTONE},
    "calibrate export {}": {Kind.TABLE},
    "run static-array --set bench.calibration={}": {Kind.TABLE},
    "run static-array --set scene.responses={}": {Kind.DATA},
    "run diagnostic --set plan={}": EXPERIMENTS,
    **{
        f"{command} --bench {{}}": BENCHES
        for command in (
            *("run static-array", "sweep period", "plan diagnostic", "doctor", "mute", "serve"),
            *("calibrate run", "drift", "virtual", "pattern"),
        )
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("kinds")):
        tiny = {"frames": 1, "controllers": ["fixed"]}
        hil.report(hil.run(tiny, out="run.sqlite"))
        shutil.copy("run.sqlite", "renamed.yaml")
        with read_run("run.sqlite") as run:
            export_csv(run, Path("run.csv"))
            export_npz(run, Path("run.npz"))
        hil.sweep(tiny, grid={"seed": [0]}, out="swept")
        hil.plan("diagnostic", out="plan.json")
        hil.calibrate({"phase_bits": 2}, out="table.json")
        for shelf, name in (("experiments", "static-array"), ("sweeps", "period")):
            shutil.copy(shipped(shelf)[name], ".")
        shutil.copy(shipped("benches")["virtual-array"], ".")
        make_certificates(Path("lab"))
        Path("junit.xml").write_bytes(junit("run", [], None))
        Path("log.csv").write_text(f"# {MARK}, format 1\ntime_s,phase0_deg\n")
        for name in ("other.sqlite-wal", "state0.s2p", "lab.csv", "mine.py"):
            Path(name).write_text("1,2\n")
    return folder


def test_each_kind_is_known(folder):
    assert {name: kind_of(folder / name) for name in FILES} == FILES
    assert set(FILES.values()) == set(Kind)
    shelves = {"experiments": Kind.EXPERIMENT, "sweeps": Kind.SWEEP, "benches": Kind.BENCH}
    for shelf, kind in (shelves | {"templates": Kind.BENCH}).items():
        assert set(map(kind_of, shipped(shelf).values())) == {kind}


@pytest.mark.parametrize("command", TAKEN)
def test_a_command_says_what_the_file_is_and_what_takes_it(folder, command):
    app = typer.main.get_command(build_app())  # Once, because that takes longer than a refusal.
    for name, kind in FILES.items():
        if kind not in TAKEN[command]:
            with pytest.raises(hil.InputError) as refusal:
                app.main(command.format(folder / name).split(), standalone_mode=False)
            assert f"{folder / name}: this is {kind.value.format(folder / name)}" in str(
                refusal.value
            )
    assert not list(Path().iterdir())


def test_a_labs_folder_with_a_sweep_json_of_its_own_is_no_sweep(tmp_path):
    Path("sweep.json").write_text('{"start_hz": 1e9}')
    assert kind_of(tmp_path) is None


@given(st.binary(max_size=200), st.sampled_from(["", ".sqlite", ".json", ".txt"]))
def test_a_strange_file_is_left_to_its_reader(content, suffix):
    (path := Path(f"strange{suffix}")).write_bytes(content)
    assert kind_of(path) is None
