import json

import pytest
from scipy.stats import binom

import hil
from hil.files.shipped import shipped
from hil.sweeps import runner
from hil.sweeps.load import load_sweep
from hil.sweeps.selection import choose, freeze
from hil.sweeps.settings import Selection

SWEEP = """
experiment: mine.yaml
set: {frames: 64}
grid:
  schedule: {initial_pilots: [8, 32, 64]}
select: {screen_error: 0.02, candidates: 2, validation_frames: 200, target_error: 0.05}
"""


@pytest.fixture
def sweep_file(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/mine.yaml").write_text("controllers: [sinr, matched]\n")
    (tmp_path / "lab/sweep.yaml").write_text(SWEEP)
    return "lab/sweep.yaml"


def figures_of(summary):
    return [point["controllers"] for point in summary["points"]], summary["selection"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("0..0.3 step 0.1", [0, 0.1, 0.2, 0.3]),
        ("3..1 step -1", [3, 2, 1]),
        ("1, 2", [1, 2]),
        ("[1, 2 dB]", [1, "2 dB"]),
        ("7", [7]),
    ],
)
def test_values_are_lists_or_exact_ranges(values, expected):
    sweep = load_sweep("static-array", "sim", [f"scene.inr_db={values}", "seed=0,1"], [])
    assert sweep.settings.points == [
        {"scene.inr_db": v, "seed": s} for v in expected for s in (0, 1)
    ]


@pytest.mark.parametrize("name", shipped("sweeps"))
def test_every_shipped_sweep_loads_at_every_point(name):
    sweep = load_sweep(name, "sim", [], [])
    assert sweep.check() != load_sweep(name, "sim", [], ["seed=1"]).check()


def test_a_point_is_the_run_with_those_keys(cli, run):
    grid = ("--grid", "scene.inr_db=10,30", "--grid", "bench.phase_bits=3")
    summary = cli("sweep", "static-array", *grid, "--set", "frames=40", "--json").json
    alone = run("static-array", frames=40, scene__inr_db=10, bench__phase_bits=3)
    assert hil.show(summary["points"][0]["run_file"])["controllers"] == alone["controllers"]
    assert len(summary["points"][1]["comparisons"]) == 7


def test_candidates_are_validated_on_new_frames_with_simultaneous_bounds(cli, sweep_file, tmp_path):
    summary = cli("sweep", sweep_file, "--out", "s", "--json").json
    assert summary["selection"]["matched"] == {"chosen": None, "candidates": []}
    result = summary["selection"]["sinr"]
    assert result["chosen"] == {"schedule.initial_pilots": 32}
    for candidate in result["candidates"]:
        tail = binom.cdf(candidate["joint_errors"], 200, candidate["simultaneous_upper"])
        assert tail == pytest.approx(0.05 / 2)
    validation = hil.show("s/validation-0001.sqlite")
    assert (list(validation["controllers"]), validation["seed"] != 0) == (["sinr"], True)
    assert cli("show", "s", "--json").json == summary
    assert cli("report", "s", "--out", "s.html").status == 0
    page = (tmp_path / "s.html").read_text()
    assert all(text in page for text in ('alt="Goodput"', "chosen", "Paired differences"))


def test_the_rule_takes_the_most_goodput_that_passes_each_stage():
    select = Selection(screen_error=0.1, candidates=2, validation_frames=1, target_error=0.2)
    screened = [(0.2, 9), (0.1, 7), (0, 3), (0, 8)]
    points = [{"a": {"joint_error_rate": error, "goodput": good}} for error, good in screened]
    assert freeze(enumerate(points), select) == {"a": [3, 1]}
    validated = [
        {"simultaneous_upper": 0.21, "goodput": 8},
        {"simultaneous_upper": 0.2, "goodput": 7},
    ]
    assert choose(validated, select) is validated[1]


def test_an_interrupted_sweep_resumes_on_workers_to_the_same_result(cli, sweep_file, monkeypatch):
    whole = cli("sweep", sweep_file, "--json").json
    run_job = runner.run_job

    def stop_in_the_second_point(job, path, resume, **pool):
        def progress(done):
            if path.name == "point-0001.sqlite":
                raise KeyboardInterrupt

        run_job(job, path, resume, progress, **pool)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "run_job", stop_in_the_second_point)
        assert cli("sweep", sweep_file, "--out", "s").status == 130
    part = cli("show", "s", "--json").json
    assert [point["status"] for point in part["points"]] == ["complete", "interrupted", "waiting"]
    assert cli("sweep", sweep_file, "--out", "s").status == 2
    assert cli("sweep", sweep_file, "--out", "s", "--resume", "--set", "seed=1").status == 2
    resumed = cli("sweep", sweep_file, "--out", "s", "--resume", "--workers", "2", "--json").json
    assert figures_of(resumed) == figures_of(whole)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--grid", "seed=0..999999999", "--grid", "frames=1..10"], "has 10000000000 points"),
        (["--grid", "scene.inr=1,2"], "did you mean scene.inr_db"),
        (["--grid", "schedule.initial_pilots=8,300"], "at the point schedule.initial_pilots=300"),
        (["--grid", "seed=5..1"], "empty"),
        (["--grid", "seed=1,2", "--set", "seed=3"], "the grid sets seed"),
        ([], "add a grid"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(cli, tmp_path, arguments, message):
    done = cli("sweep", "static-array", *arguments)
    assert (done.status, message in done.err) == (2, True), done.err
    assert not list(tmp_path.iterdir())


def test_a_newer_or_damaged_manifest_is_named(cli, tmp_path):
    for text, message in ((json.dumps({"format": 9}), "format 9"), ("{", "damaged")):
        (tmp_path / "sweep.json").write_text(text)
        assert message in cli("show", tmp_path).err
