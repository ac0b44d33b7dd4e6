from pathlib import Path

import numpy as np
import pytest

import hil
from hil.reports.comparison import with_comparison
from hil.reports.run import run_chapter
from hil.reports.sweep import sweep_chapter
from hil.runs.paired import Paired
from hil.runs.reader import read_run
from hil.runs.table import comparison_rows


def compared(*summaries):
    paths = [Path(summary["run_file"]) for summary in summaries]
    chapter, *_ = with_comparison(paths, [run_chapter(path, []) for path in paths])
    return chapter, {table.title: table.rows[1:] for table in chapter.tables}


def test_runs_with_one_seed_are_paired_on_the_frames_that_both_have(run, cli):
    a = run("static-array", frames=200, controllers=["sinr", "matched"])
    keys = {"scene__snr_db": 5, "schedule__initial_pilots": 64, "bench__phase_bits": 5}
    b = run("static-array", frames=200, controllers=["sinr"], stop__errors=20, **keys)
    _, tables = compared(a, b)
    assert sorted(tables["What differs"][3:]) == [
        ["bench.phase_bits", "-", "5"],
        ["controllers", "sinr, matched", "sinr"],
        ["scene.snr_db", "10", "5"],
        ["schedule.initial_pilots", "32", "64"],
        ["stop.errors", "-", "20"],
    ]
    frames = b["controllers"]["sinr"]["frames"]
    assert 20 < frames < 200
    goodput, errors = np.transpose(
        [
            (
                each["correct"][0, :frames].sum(axis=1).mean() * each["payload_bits"][0] / 256,
                100 * each["joint_error"][0, :frames].mean(),
            )
            for each in (hil.load(a["run_file"]), hil.load(b["run_file"]))
        ]
    )
    ((names, *cells),) = tables["Paired differences"]
    assert names == "B: sinr - A: sinr"
    assert [cell.split()[0] for cell in cells] == [
        f"{goodput[1] - goodput[0]:+.4f}",
        f"{errors[1] - errors[0]:+.2f}",
    ]
    assert cli("report", a["run_file"], b["run_file"], "--out", "both.html").status == 0
    assert names in Path("both.html").read_text()


def test_two_runs_of_one_controller_differ_as_the_two_do_within_one_run(run):
    names = ["matched-joint", "sinr"]
    a, b, both = (run("static-array", frames=80, controllers=c) for c in (*names, names))
    with read_run(both["run_file"]) as stored:
        expected = comparison_rows([Paired(stored).compare(*reversed(names))])
    assert compared(a, b)[1]["Paired differences"][0][1:] == expected[1][1:]


def test_other_seeds_and_models_are_not_paired(run):
    a, b = (run("static-array", frames=4, controllers="sinr", seed=seed) for seed in (0, 1))
    chapter, tables = compared(a, b)
    assert "Paired differences" not in tables
    assert chapter.notes == ["Not paired, since no other run has the same seed: A, B."]
    ports = run("binary-zero-error", frames=2)
    first, _ = compared(a, ports)
    assert first.title == "static-array on sim"
    assert first.opening[0].startswith("It is not compared with the other files on this page")


def test_a_calibration_is_one_key_that_differs(run):
    keys = {"frames": 2, "controllers": ["sinr"], "bench__phase_bits": 3}
    tables = [hil.calibrate({"phase_bits": 3}, snr_db=snr_db)["table"] for snr_db in (30, 40)]
    runs = [run("static-array", **keys, bench__calibration=table) for table in (None, *tables)]
    ((key, *cells),) = compared(*runs)[1]["What differs"][3:]
    assert (key, cells[0], len(set(cells))) == ("bench.calibration", "-", 3)


def test_measured_figures_stand_side_by_side(run):
    keys = {"frames": 8, "controllers": ["sinr", "nulling"], "keep_reads": True}
    runs = [run("static-array", **keys, bench__phase_bits=bits) for bits in (2, 8)]
    rows = compared(*runs)[1]["Measured from the records"]
    assert [row[0] for row in rows] == ["A: sinr", "B: sinr", "A: nulling", "B: nulling"]
    assert float(rows[0][1]) + 3 < float(rows[1][1])


def test_an_open_benchs_files_have_no_error_rates_to_compare():
    for name in ("a.sqlite", "b.sqlite"):
        with hil.open_bench("sim", out=name) as bench:
            bench.capture(16)
    page = Path(hil.report("a.sqlite", "b.sqlite")).read_text()
    assert ("Ledger" in page, "Joint error" in page, "Comparison" in page) == (True, False, False)


def test_a_sweep_over_two_keys_has_each_point_in_its_own_cell():
    grids = [
        {"scene.snr_db": [10, 0, 5], "schedule.pilot_order": ["interleaved"]},
        {"scene.snr_db": [0, 10], "schedule.pilot_order": ["grouped"]},
    ]
    keys = {"frames": 40, "controllers": ["sinr"], "schedule.initial_pilots": 16}
    result = hil.sweep({"experiment": "static-array", "set": keys, "grid": grids})
    plots = {plot.title: plot.figure.axes[0] for plot in sweep_chapter(result).plots}
    heat, curves = plots["Joint error of sinr"], plots["Goodput: sinr"]
    columns, rows = ([t.get_text() for t in a.get_ticklabels()] for a in (heat.xaxis, heat.yaxis))
    assert (columns, rows) == (["0", "5", "10"], ["interleaved", "grouped"])
    cells = heat.images[0].get_array()
    written = {text.get_position(): text.get_text() for text in heat.texts}
    assert len(written) == 5
    lines = {line.get_gid(): dict(line.get_xydata()) for line in curves.lines}
    for point in result["points"]:
        (snr_db, order), figures = point["values"].values(), point["controllers"]["sinr"]
        row, column = rows.index(order), columns.index(str(snr_db))
        if figures["joint_errors"]:
            assert cells[row, column] == pytest.approx(100 * figures["joint_error_rate"])
        else:
            assert (cells.mask[row, column], written[column, row]) == (True, "<7.2")
        assert lines[f"pilot order {order}"][snr_db] == figures["goodput"]
