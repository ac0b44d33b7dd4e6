"""The page in Chromium on one virtual bench, held against what the virtual radio really does."""

import csv
import io
import random
import signal
import threading
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import sigmf
from selenium.webdriver import Keys

from hil.drivers.emulator import Emulator

LOWEST_GAIN_DB = -89.75


@pytest.fixture(scope="module")
def opened(tabs, rig):
    for tab in tabs:
        tab.open(rig.address)
    yield tabs
    for tab in tabs:
        tab.page.get("about:blank")


@pytest.fixture
def tab(opened, rig):
    """The first tab: muted, at the usual settings, and with its beam on TX1."""
    tab = opened[0]
    rig.cable.state = "whole"
    tab.until(lambda: not tab.text("lost") and not tab.text("fault"))
    tab.click("mute")
    tab.settle()
    tab.set("level", 30)
    tab.set("signal", "QPSK")
    tab.set("angle", 10)
    if tab.value("interferer"):
        tab.click("interferer")
    tab.settle()
    tab.shows("status", "Muted")
    return tab


@pytest.fixture
def other(opened, tab):
    return opened[1]


def is_silent(rig):
    return rig.radio.ask("status")["silent"]


def gains_db(rig):
    return rig.radio.ask("status")["tx_gains_db"]


def transmit(tab, both=False):
    if both:
        tab.click("interferer")
    tab.click("transmit")
    tab.settle()
    tab.shows("status", "TX1 and TX2 on" if both else "TX1 on")


@contextmanager
def suspended(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def download(tab, name):
    url = urlsplit(tab.run("return byId(arguments[0]).href", name))
    with closing(HTTPConnection(url.hostname, url.port, 60)) as connection:
        connection.request("GET", f"{url.path}?{url.query}")
        return connection.getresponse().read()


def test_steering_changes_the_power_and_the_keyboard_mutes(tab, rig):
    tab.until(lambda: -1 < tab.number("power") < 1)
    assert is_silent(rig)
    tab.keys("transmit", Keys.ENTER)
    tab.until(lambda: 29 < tab.number("power") < 31 and 29 < tab.number("sinr") < 31)
    switches = int(tab.text("switches"))
    tab.set("angle", 42)  # That beam has a null on TX1.
    tab.until(lambda: -1 < tab.number("power") < 6)
    assert (int(tab.text("switches")), tab.text("status")) == (switches + 1, "TX1 on")
    tab.until(lambda: len(tab.curve("spectrum")) == 256)
    tab.keys("angle", "m")
    tab.shows("status", "Muted")
    assert is_silent(rig)
    loaded = tab.run("return performance.getEntriesByType('resource')")
    assert {urlsplit(each["name"]).hostname for each in loaded} == {"127.0.0.1"}
    assert [entry for entry in tab.page.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_on_a_phone_mute_stays_in_reach_and_the_constellation_is_beside_the_sliders(tab):
    assert tab.fits_its_width()
    top, bottom = tab.run(
        "return [byId('constellation').getBoundingClientRect().top,"
        "byId('phase-3').getBoundingClientRect().bottom]"
    )
    assert 0 < bottom - top < 450
    assert tab.run(
        "scrollTo(0, 1e5); const box = mute.getBoundingClientRect();"
        "return scrollY > 500 && document.elementFromPoint(box.x + 9, box.y + 9) === mute"
    )


def test_a_reloaded_tab_has_the_settings_and_a_control_changes_only_its_own(tab, other, rig):
    tab.set("signal", "Tone")
    tab.set("level", 10)
    transmit(tab, both=True)
    before_db = gains_db(rig)
    other.open(rig.address)
    assert [other.value(name) for name in ("signal", "level", "interferer")] == ["Tone", "10", True]
    other.set("signal", "QPSK")
    other.settle()
    # At the same level, QPSK needs a gain that is higher by its crest factor of about 3 dB.
    assert np.subtract(gains_db(rig), before_db) == pytest.approx([3.3, 3.3], abs=1)
    tab.until(lambda: tab.value("signal") == "QPSK" and 9 < tab.number("power") < 12)


def test_a_refused_level_changes_nothing_and_gives_the_true_range(tab, other, rig):
    transmit(tab, both=True)
    before_db = gains_db(rig)
    for typed in ("500", Keys.DELETE, "50"):
        tab.keys("level", Keys.CONTROL, "a", Keys.NULL, typed, Keys.TAB)
        tab.settle()
        assert "from -30 to 38.7 dB. The setting is still QPSK at 30 dB" in tab.text("refusals")
        assert gains_db(rig) == before_db
    tab.click("interferer")
    tab.settle()
    assert gains_db(rig) == [before_db[0], LOWEST_GAIN_DB]
    assert (tab.text("status"), tab.value("level")) == ("TX1 on", "50")
    assert (other.value("level"), other.text("refusals")) == ("30", "")
    tab.click("mute")
    tab.click("transmit")  # It must not send at 30 dB while the field says 50.
    tab.settle()
    assert is_silent(rig)
    tab.keys("level", Keys.ESCAPE)
    tab.until(lambda: (tab.value("level"), tab.text("refusals")) == ("30", ""))


def test_a_cut_link_is_never_shown_as_muted_and_each_message_goes_with_its_cause(tab, other, rig):
    transmit(tab)
    tab.set("level", 500)
    tab.shows("refusals", "-30 to 38.7")
    rig.cable.state = "cut"
    other.click("transmit")
    for each in (other, tab):
        each.shows("alarm", "TX1 may still be on")
        assert "unplug" in each.text("alarm")
        assert each.text("status") == "TX1 may still be on"
    assert not is_silent(rig)
    tab.shows("stale", "s old")
    assert tab.text("fault")
    assert "-30 to 38.7" in tab.text("refusals")
    assert tab.fits_its_width()
    tab.click("mute")
    tab.shows("alarm", "Mute has not got through")
    rig.cable.state = "whole"
    tab.shows("status", "Muted")
    assert is_silent(rig)
    tab.until(lambda: not any(map(tab.text, ("alarm", "fault", "stale"))))
    assert "-30 to 38.7" in tab.text("refusals")


def test_mute_answers_while_the_radio_does_not(tab, rig):
    transmit(tab)
    rig.cable.state = "stalled"
    tab.click("mute")
    tab.shows("alarm", "Mute")
    assert tab.text("status") == "TX1 may still be on"
    assert not is_silent(rig)
    rig.cable.state = "whole"
    tab.shows("status", "Muted")
    assert is_silent(rig)


def test_a_suspended_server_shows_within_three_seconds(tab, rig):
    transmit(tab)
    with suspended(rig.server):
        tab.shows("status", "Not connected")
        assert "TX1 may still be on" in tab.text("alarm")
        assert "s old" in tab.text("stale")
        # By the page's own rule, since a busy machine may be late in looking.
        assert tab.run("return connection.picture.fresh_s + CLOCK_MS / 1000") < 3
    tab.shows("status", "TX1 on")
    tab.until(lambda: not any(map(tab.text, ("alarm", "lost", "stale"))))
    assert not is_silent(rig)


def test_the_interferers_constellation_does_not_pass_for_tx1s(tab):
    transmit(tab)
    tab.shows("link", "good")
    tab.click("interferer")
    tab.set("angle", -19)  # A null on TX1, and nearly the whole beam on TX2.
    tab.shows("link", "TX1 is lost")
    assert tab.number("power") > 20
    assert tab.text("sinr") == "< -10 dB"
    tab.until(lambda: len(tab.curve("wrong")) > 128)


def test_arrow_keys_move_a_phase_by_less_than_the_shifters_step(tab, rig):
    before = rig.radio.ask("status")["codes"]
    start_deg = int(tab.value("phase-1"))
    for _ in range(10):
        tab.keys("phase-1", Keys.ARROW_RIGHT)
        tab.settle()
    assert int(tab.value("phase-1")) == start_deg + 10
    steps = (np.subtract(rig.radio.ask("status")["codes"], before) + 128) % 256 - 128
    assert np.abs(steps) * 360 / 256 == pytest.approx([0, 10, 0, 0], abs=1.5)


def test_a_sweep_is_saved_and_marked_once_it_is_old(tab):
    transmit(tab)
    for change in ("interferer", "mute"):
        tab.click("sweep")
        tab.settle()
        assert "+10." in tab.text("found") or "+9.9" in tab.text("found")
        assert not tab.text("sweep-old")
        tab.until(lambda: len(tab.curve("measured")) == 181)
        if change == "interferer":
            rows = list(csv.DictReader(io.StringIO(download(tab, "pattern.csv").decode())))
            peak = max(rows, key=lambda row: float(row["power_db"]))
            assert float(peak["angle_deg"]) == pytest.approx(10, abs=3)
        tab.click(change)
        tab.shows("sweep-old", "Old")
        tab.settle()
        tab.until(lambda: not tab.curve("measured") and len(tab.curve("old")) == 181)


def test_the_capture_is_saved_as_sigmf(tab):
    transmit(tab)
    tab.until(lambda: tab.number("sinr") > 29)
    Path("saved.sigmf").write_bytes(download(tab, "capture.sigmf"))
    saved = sigmf.sigmffile.fromfile("saved.sigmf")
    saved.validate()
    assert 10 * np.log10(np.mean(np.abs(saved.read_samples()) ** 2)) == pytest.approx(30, abs=1)
    assert "Not measured on hardware" in saved.get_global_field("core:description")


def test_null_raises_the_sinr_and_shows_how(tab, rig):
    tab.set("angle", -20)
    transmit(tab, both=True)
    tab.until(lambda: "lost" in tab.text("link") or tab.number("sinr") < 0)
    tab.click("null")
    tab.shows("nulled", "135,168 reads")
    tab.until(lambda: tab.number("sinr") >= 20 and len(tab.curve("probes")) == 66)
    assert tab.curve("probes")[0] > 20 > 3 > tab.curve("probes")[-1]
    assert tab.run("return connection.picture.interferer_deg") == pytest.approx(-35, abs=1)
    own, interfering = np.linalg.norm(rig.radio.ask("truth")["gains"][0], axis=1)
    assert 20 * np.log10(own / interfering) > 25
    tab.set("angle", 0)
    tab.shows("null-old", "Old")


MOVES = """
const set = (id, value) => {
  byId(id).value = value;
  for (const name of ["input", "change"]) byId(id).dispatchEvent(new Event(name));
};
for (const [kind, share, pauseMs] of arguments[0]) {
  if (kind == "level") set(kind, Math.round(45 * share));
  else if (kind == "signal") set(kind, share < 0.5 ? "QPSK" : "Tone");
  else if (kind == "angle" || kind == "phase-2") set(kind, Math.round(180 * share - 90));
  else byId(kind).click();
  if (pauseMs) await new Promise((done) => setTimeout(done, pauseMs));
}
"""
NOTE_STATUS = """
window.said = [];
const note = () => said.push([Date.now() / 1000, byId("status").textContent]);
new MutationObserver(note).observe(byId("status"), {childList: true});
note();
"""


@contextmanager
def noting_emissions(rig):
    """Gives spans of wall time, within each of which the radio was seen to send."""
    spans = []
    stop = threading.Event()

    def watch():
        with closing(Emulator(rig.bench.settings["emulator"])) as radio:
            while not stop.wait(0.01):
                asked_s = time.time()
                if not radio.ask("status")["silent"]:
                    spans.append((asked_s, time.time()))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield spans
    finally:
        stop.set()
        watcher.join()


@pytest.mark.long
def test_no_tab_says_muted_while_the_radio_sends_whatever_happens(tab, other, rig):
    chance = random.Random(0)
    odds = {"transmit": 5, "mute": 5, "interferer": 2, "level": 3, "signal": 2, "angle": 2}
    odds |= {"phase-2": 1, "sweep": 0.3, "null": 0.1}
    faults = ["dropped-connection", "short-capture", "clipped-capture", "board-reset", "cut-upload"]
    for each in (tab, other):
        each.run(NOTE_STATUS)

    def move(count):
        mover = chance.choice([tab, other])
        kinds = chance.choices(list(odds), list(odds.values()), k=count)
        # The pauses let a move fall before, within or after the work of the last one.
        mover.run(MOVES, [(kind, chance.random(), chance.choice([0, 5, 60])) for kind in kinds])
        return mover

    with noting_emissions(rig) as spans:
        for turn in range(25):
            if turn % 5 == 1:
                rig.radio.ask("fault", kind=faults[turn // 5], after=chance.randrange(30))
            mover = move(8)
            if turn % 5 == 3:
                rig.cable.state = chance.choice(["cut", "stalled"])
                mover = move(5)
                rig.cable.state = "whole"
            if turn % 5 == 4:
                with suspended(rig.server):
                    mover = move(5)
            mover.settle()
            mover.until(lambda mover=mover: mover.text("status") != "Muting")
        tab.until(lambda: not tab.text("fault"))
        tab.click("mute")
        tab.settle()
        tab.shows("status", "Muted")
    assert is_silent(rig)
    assert len(spans) > 50
    for each in (tab, other):
        said = [*each.run("return said"), [time.time(), ""]]
        muted = [(a[0], b[0]) for a, b in pairwise(said) if a[1] == "Muted"]
        assert len(muted) > 5
        # The page's clock is cut to whole milliseconds.
        assert [(a, b) for a, b in muted for c, d in spans if a + 0.001 < c and d < b] == []


def test_the_transmitters_go_off_with_the_last_tab_and_with_the_server(tab, other, rig, until):
    transmit(tab)
    other.page.get(rig.address.partition("?")[0])
    assert "Refused" in other.page.page_source
    assert not is_silent(rig)
    tab.page.get("about:blank")
    until(lambda: is_silent(rig))
    tab.open(rig.address)
    transmit(tab)
    rig.server.send_signal(signal.SIGINT)
    tab.shows("lost", "switched the transmitters off")
    assert is_silent(rig)
    assert not tab.text("alarm")
