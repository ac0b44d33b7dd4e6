"""The page in Chromium on other kinds of bench, and following a run."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains

from hil.live.run_feed import _RunTap


@pytest.fixture
def show(tabs, spawn):
    def show(*arguments):
        tabs[0].open(spawn("live", *arguments).stdout.readline().strip())
        return tabs[0]

    yield show
    tabs[0].page.get("about:blank")


def test_the_last_amplitude_cannot_be_set_to_zero(show, start_bench):
    with start_bench("virtual-attenuated") as bench:
        tab = show("--bench", bench.file)
        tab.set("amplitude-0", 0)
        tab.settle()
        before = bench.status()["attenuations"]
        assert before[0] > before[1]
        tab.set("amplitude-1", 0)
        tab.shows("refusals", "at least one amplitude")
        tab.until(lambda: (tab.value("amplitude-0"), tab.value("amplitude-1")) == ("0", "1"))
        assert bench.status()["attenuations"] == before
        tab.set("amplitude-1", 0.5)
        tab.until(lambda: not tab.text("refusals"))


def test_a_switch_has_ports_and_a_bearing_but_no_null(show, start_bench):
    with start_bench("virtual-antennas") as bench:
        tab = show("--bench", bench.file)
        assert not tab.text("null-card")
        tab.run("byId('ports').children[2].click()")
        tab.set("signal", "Tone")
        tab.click("transmit")
        tab.click("sweep")
        tab.settle()
        assert not tab.text("refusals")
        assert tab.run("return connection.picture.directions") == pytest.approx([10], abs=2)
        assert bench.status()["port"] == 2


def test_a_click_on_the_sky_steers_and_the_bearing_keeps_coming(show):
    keys = ["inputs=9", "array.shape=planar", "array.rows=3"]
    keys.append("virtual.source_angles_deg=[[120, 40], [300, 60]]")
    tab = show(*(word for key in keys for word in ("--set", key)))
    tab.click("transmit")
    tab.until(lambda: tab.text("status") == "TX1 on" and 0 < tab.number("power") < 25)
    sky = tab.page.find_element("css selector", "#beam-sky canvas")
    tab.run("arguments[0].scrollIntoView({block: 'center'})", sky)
    radius = sky.size["width"] / 2 * np.cos(np.radians(40))
    right, down = radius * np.sin(np.radians(120)), -radius * np.cos(np.radians(120))
    pointer = ActionChains(tab.page, duration=0)
    pointer.move_to_element_with_offset(sky, round(right), round(down)).click().perform()
    tab.until(lambda: tab.number("power") > 29.5)
    aimed = [int(tab.value("azimuth")), int(tab.value("elevation"))]
    assert aimed == pytest.approx([120, 40], abs=2)

    tab.click("track")
    tab.until(lambda: len(tab.curve("bearings")) >= 2)
    assert np.allclose(tab.curve("bearings"), 120, atol=1)
    assert np.allclose(tab.curve("elevations"), 40, atol=1)
    assert tab.run(
        "const sky = document.querySelector('#measured-sky canvas');"
        "const red = (x, y) => sky.getContext('2d')"
        "  .getImageData(sky.width * (1 + x) / 2, sky.width * (1 - y) / 2, 1, 1).data[0];"
        "return red(0.66, -0.38) > 240 && red(0.66, 0.38) < 200"
    )
    assert tab.fits_its_width()
    tab.click("mute")
    tab.shows("bearing", "None")


def test_a_run_is_followed_through_a_resume_and_its_names_stay_text(show, cli, monkeypatch):
    command = ["run", "static-array", "--out", "run.sqlite", "--set", "frames=40"]
    command += ["--set", "controllers=sinr", "--set", "budget.reads=5000"]
    count = _RunTap.count

    def interrupt(tap, done, batch):
        raise KeyboardInterrupt

    monkeypatch.setattr(_RunTap, "count", interrupt)
    assert cli(*command).status == 130
    tab = show("run.sqlite")
    tab.shows("status", "interrupted")

    def look(tap, done, batch):
        count(tap, done, batch)
        tab.shows("status", f"running, {done} of 40")

    monkeypatch.setattr(_RunTap, "count", look)
    summary = cli(*command, "--resume", "--json").json
    tab.shows("status", "complete, 40 of 40 frames")
    score = summary["controllers"]["sinr"]
    cells = tab.text("scores").split("\t")
    assert cells[:2] == ["sinr", str(score["joint_errors"])]
    assert float(cells[2]) == pytest.approx(100 * score["joint_errors"] / 40)
    assert tab.text("reads") == f"{score['reads_max']:,} of 5,000"
    tab.until(lambda: tab.curve("errors") and len(tab.curve("errors")[0]) > 1)
    assert "Records of sinr" in tab.text("found")
    assert not tab.page.find_element("id", "mute").is_enabled()

    name = "<img src=x onerror=alert(1)> on a bench with a long name"
    with closing(sqlite3.connect("run.sqlite")) as db, db:
        db.execute("UPDATE meta SET json = ? WHERE key = 'bench_name'", [json.dumps(name)])
    tab.shows("title", name)
    assert tab.fits_its_width()
    Path("run.sqlite").rename("moved.sqlite")
    tab.shows("fault", "cannot be followed")
    Path("moved.sqlite").rename("run.sqlite")
    tab.until(lambda: not tab.text("fault"))
