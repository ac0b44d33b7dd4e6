"""Every kind of figure can be read, and leaves as a file with its numbers."""

import base64
import csv
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from scipy.stats import beta

import hil
from hil.reports.comparison import with_comparison
from hil.reports.figures import COLUMN_IN, STYLE, TWO_COLUMNS_IN, new_axes, plain_log_ticks
from hil.reports.page import chapter_of
from hil.reports.paper import sheets_of

LONG = "a-controller-whose-name-goes-on-and-on-and-on-for-ever-and-ever"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, checkout):
    folder = tmp_path_factory.mktemp("figures")
    shutil.copytree(checkout / "tests/formats/1", folder, dirs_exist_ok=True)
    with chdir(folder):
        keys = {"frames": 4, "controllers": f"sinr, matched as {LONG}", "keep_reads": True}
        hil.run("static-array", settings=keys, out="array.sqlite")
        hil.run("binary-ports", settings={"frames": 2}, out="ports.sqlite")
        hil.run("plan.json", settings={"frames": 9, "controllers": "causal"}, out="finite.sqlite")
        keys = {"controllers": f"sinr, matched as {LONG}"}
        hil.sweep("static-array", grid={"frames": [8, 64, 256]}, settings=keys, out="a")
        grid = {"frames": [8, 16], "schedule.pilot_order": ["grouped", "interleaved"]}
        hil.sweep("static-array", grid=grid, settings={"controllers": "matched"}, out="two")
        hil.sweep("static-array", "sim", grid={"frames": [8]}, settings=keys, out="b")
    return folder


def numbers_on(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = [t for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
    return {t.label1.get_text() or t.label2.get_text() for t in ticks} - {""}


@pytest.mark.parametrize(
    "files",
    ["array.sqlite", "ports.sqlite", "finite.sqlite", "two", "a b", "table.json", "drift.csv"],
)
def test_each_axis_has_two_numbers_and_nothing_is_cut_off(folder, files):
    paths = [folder / name for name in files.split()]
    with matplotlib.rc_context(STYLE):
        chapters = with_comparison(paths, [chapter_of(path) for path in paths])
        for sheet in sheets_of(chapters)[0]:
            figure = sheet.plot.figure
            figure.draw_without_rendering()
            assert figure.get_figwidth() in (COLUMN_IN, TWO_COLUMNS_IN)
            assert sheet.plot.heading[:20] in figure.get_suptitle()
            page = figure.bbox.padded(1)
            labels = [axis.label for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
            for part in (*figure.legends, *figure.texts, *labels):
                box = part.get_window_extent()
                inside = page.contains(*box.p0) and page.contains(*box.p1)
                assert inside or not box.width, (sheet.stem, part)
            for legend in figure.legends:
                assert not any(
                    legend.get_window_extent().overlaps(a.get_tightbbox()) for a in figure.axes
                )
            assert any(label.get_text() for label in labels), sheet.stem
            for axes in figure.axes:
                for axis in (axes.xaxis, axes.yaxis):
                    name = axis.get_label_text()
                    assert not re.search(r"[a-z][._][a-z]", name), "a raw key"
                    is_bar_name = axes.get_label() == "<colorbar>" and not axis.get_ticklocs().size
                    assert not name or is_bar_name or len(numbers_on(axis)) >= 2, (sheet.stem, name)
            assert len(sheet.csv().splitlines()) > 1


@pytest.mark.parametrize("limits", [(48, 75), (99, 100), (0.9, 3), (1e-7, 100), (1e-9, 2e-9)])
def test_a_logarithmic_axis_of_any_range_has_numbers(limits):
    _, axes = new_axes()
    axes.set(yscale="log", ylim=limits)
    plain_log_ticks(axes.yaxis)
    assert 3 <= len(numbers_on(axes.yaxis)) <= 10


def test_a_point_without_errors_is_a_limit_at_its_own_frames_height(folder):
    (axes,) = chapter_of(folder / "a").plots[0].figure.axes
    rate = next(line for line in axes.lines if line.get_gid() == "sinr")
    limits = next(line for line in axes.lines if line.get_gid() == "limits")
    assert np.isnan(rate.get_ydata()[:2]).all()
    assert limits.get_ydata()[:2] == pytest.approx(100 * beta.ppf(0.95, 1, [8, 64]))


def test_figures_are_files_of_their_format_with_the_numbers_of_show(cli, folder, held_pdfs):
    held_pdfs()
    shutil.copytree(folder / "b", "b")
    for ending, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        done = cli("report", "b", "--out", "p.html", "--figures", "f", "--format", ending)
        assert (done.status, Path(f"f/goodput.{ending}").read_bytes()[: len(start)]) == (0, start)
    pdf = Path("f/joint-error.pdf").read_bytes()
    assert (b"/MediaBox [ 0 0 252 " in pdf, b"/Type3" in pdf) == (True, False)
    rows = list(csv.DictReader(Path("f/joint-error.csv").read_text().splitlines()))
    for row in rows:
        figures = hil.show("b")["points"][0]["controllers"][row["Series"]]
        assert float(row["Joint error (%)"]) == 100 * figures["joint_error_rate"]
        assert float(row["95% upper bound (%)"]) == 100 * figures["joint_error_upper"]
    assert len(rows) == 2
    links = re.findall(r'base64,([^"]*)" download="([^"]*)"', Path("p.html").read_text())
    assert len(links) == 9
    for content, name in links:
        assert base64.b64decode(content) == Path("f", name).read_bytes()


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--out fig.pdf", "--figures FOLDER --format pdf"),
        ("--out fig.docx", "a page is HTML"),
        ("--figures f --format eps", "choose from pdf, svg, png"),
        ("--format png", "add --figures FOLDER"),
        ("--figures fig.pdf", "takes a folder"),
        ("--figures .", "goodput.csv exists and is not a report's"),
    ],
)
def test_a_name_that_would_mislead_or_destroy_is_refused(cli, folder, options, told):
    Path("goodput.csv").write_text("mine")
    done = cli("report", folder / "b", *options.split())
    assert (done.status, told in done.err) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["goodput.csv"]


def test_a_run_does_not_import_matplotlib():
    script = (
        "import sys, hil.cli.app as app\n"
        "sys.argv[1:] = 'run static-array --set frames=1 --set controllers=fixed'.split()\n"
        "try: app.main()\n"
        "finally: assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-P", "-c", script], check=True, capture_output=True)
