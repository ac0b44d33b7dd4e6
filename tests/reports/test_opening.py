"""A page says in words what was run and what came out."""

from pathlib import Path

import hil
from hil.reports.comparison import with_comparison
from hil.reports.page import chapter_of
from hil.runs.writer import write_run


def chapters(*results):
    paths = [Path(result.get("run_file") or result["folder"]) for result in results]
    return with_comparison(paths, [chapter_of(path) for path in paths])


def test_a_run_names_its_conditions_its_winner_and_its_ties(run):
    (won,) = chapters(
        run("static-array", frames=60, controllers="known,matched,sinr", scene__snr_db=9)
    )
    what, conditions, outcome = won.opening
    assert "A scene that stands still" in what
    assert "signal-to-noise ratio 9 dB" in conditions
    assert outcome.startswith("sinr wins")
    assert "It beats matched by" in outcome
    assert won.controllers["matched"] == "Points at the desired user, and ignores the interferer."
    (tied,) = chapters(run("static-array", frames=8, controllers="sinr,nulling"))
    assert tied.opening[-1].startswith("sinr and nulling tie")
    (dead,) = chapters(run("static-array", frames=2, controllers="sinr", scene__snr_db=-30))
    assert dead.opening[-1].startswith("No controller delivered")


def test_warnings_and_an_unfinished_run_stand_before_the_figures(run, cli):
    path = Path(run("static-array", frames=2, controllers="sinr")["run_file"])
    with write_run(path, {}, [], resume=True) as writer:
        first = {"source": "simulator", "notices": ["Warning: <the guard> is off."]}
        writer.note(status="interrupted", setups=[first, {"source": "simulator", "notices": []}])
    shown = cli("show", path).out
    assert shown.index("Warning: <the guard> is off.") < shown.index("Joint error")
    page = Path(hil.report(path)).read_text()
    for text in ("Warning: &lt;the guard&gt; is off.", "Warning: this run was interrupted."):
        assert page.index(f'role="alert">{text}') < page.index("The experiment is")


def test_a_comparison_shows_the_line_of_code_that_changed(run):
    results = []
    for base in ("Sinr", "Matched"):
        Path("mine.py").write_text(
            f"from hil.models.array.controllers import static\nclass Mine(static.{base}): pass\n"
        )
        results.append(run("static-array", frames=20, controllers="mine.py:Mine"))
    comparison, *_ = chapters(*results)
    assert "They differ in the code of controller Mine." in comparison.opening[0]
    assert "Mine in A beats Mine in B" in comparison.opening[1]
    assert "+class Mine(static.Matched): pass" in comparison.listings[0].text
    assert "key is the same" not in comparison.tables[0].caption


def test_runs_that_share_only_an_ideal_reference_pair_their_best_too(run):
    a, b = (run("static-array", frames=4, controllers=f"{c},known") for c in ("sinr", "nulling"))
    pairs = chapters(a, b)[0].tables[-1].rows[1:]
    assert [row[0] for row in pairs] == ["B: nulling - A: sinr", "B: known* - A: known*"]


def test_overlaid_sweeps_say_where_they_disagree():
    def sweep(phase_bits, key="scene.inr_db"):
        keys = {
            "frames": 40,
            "controllers": "sinr",
            "scene.snr_db": 12,
            "bench.phase_bits": phase_bits,
        }
        return hil.sweep(
            "static-array", grid={key: [0, 40]}, settings=keys, out=f"{key[:4]}{phase_bits}"
        )

    overlay, fine, _, other = chapters(sweep(8), sweep(2), sweep(8, "seed"))
    assert (
        "in 1 of 2 pairs of points: sinr at interference-to-noise ratio 40 dB"
        in overlay.opening[-1]
    )
    assert {row[0] for row in overlay.plots[0].numbers[1:]} == {"sinr, scen8", "sinr, scen2"}
    assert "signal-to-noise ratio 12 dB" in fine.opening[1]
    assert "interference" not in fine.opening[1]
    assert other.opening[0].startswith("It is not compared")


def test_a_level_that_the_bench_missed_is_not_stated_as_a_fact(run):
    result = run("static-array", frames=2, controllers="sinr")
    with write_run(Path(result["run_file"]), {}, [], resume=True) as writer:
        writer.note(setups=[{"source": "hardware", "measurements": {"snr_db": 10.2, "inr_db": 21}}])
    (chapter,) = chapters(result)
    assert chapter.stamp.endswith("measured on hardware, SNR 10 dB, INR 30 dB (not reached)")
    assert "measured an SNR of 10.2 dB and an INR of 21.0 dB" in chapter.opening[1]


def test_a_patterns_page_has_its_finding_its_settings_a_date_and_a_version(cli):
    assert cli("pattern", "--bench", "sim", "--out", "p.html").status == 0
    page = Path("p.html").read_text()
    for text in ("It found 1 source: at ", "<summary>Bench", "written on 2", "(build "):
        assert text in page
