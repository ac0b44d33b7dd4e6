"""`hil live` without a browser: its socket, its hub and its figures."""

import json
import threading
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
import websocket

from hil.live.browser import scope
from hil.live.browser.claims import Air, Claim
from hil.live.browser.hub import Hub, Showing
from hil.live.browser.link import LEAST_SINR_DB, SAMPLES, Signal, judge, qpsk

PATIENCE_S = 90


def connect(address, **options):
    url = address.replace("http", "ws").replace("/?", "/socket?")
    return closing(websocket.create_connection(url, PATIENCE_S, http_no_proxy=["*"], **options))


def picture_when(socket, wanted):
    return next(p for _ in range(3000) if wanted(p := json.loads(socket.recv())))


def test_the_token_the_origin_and_the_orders_are_checked(spawn, cli):
    address = spawn("live").stdout.readline().strip()
    url = urlsplit(address)

    def status(target, **headers):
        with closing(HTTPConnection(url.hostname, url.port, PATIENCE_S)) as connection:
            connection.request("GET", target, headers=headers)
            return connection.getresponse().status

    assert url.hostname == "127.0.0.1"
    assert status(f"/?{url.query}") == 200
    assert {status(t) for t in ("/", "/page.js", f"/?{url.query}x", "/?token=%ff")} == {403}
    assert status(f"/?{url.query}", Host="elsewhere.example") == 403
    for target, options in ((address[:-1], {}), (address, {"origin": "http://127.0.0.1:1"})):
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            connect(target, **options)
    assert "another --port" in cli("live", "--port", url.port).err

    with connect(address) as stays:
        with connect(address) as goes:
            goes.send('{"do": "steer", "angle_deg": 1e999}')
            assert "angle" in picture_when(goes, lambda p: p["failure"])["failure"]
            goes.send('{"do": "transmit", "count": 2, "qpsk": true, "level_db": 30}')
            picture_when(goes, lambda p: p["transmitting"] == 2)
        stays.send('{"do": "sweep"}')  # One page is left, so the transmitters are still on.
        found = picture_when(stays, lambda p: p.get("found"))
        assert (found["found"], found["notices"]) == ("Sources at -35.0°, +10.0°", [])


def test_a_mute_comes_first_and_cancels_what_would_send_or_measure():
    hub = Hub()
    page = hub.page_came()
    for name in ("level", "transmit", "sweep", "null", "mute", "steer", "weight"):
        hub.order({"do": name}, page)
    obeyed = []
    while order := hub.next_order(0):
        obeyed.append(order.message["do"])
        hub.finish(Showing({}))
    assert obeyed == ["mute", "level", "weight"]


def test_a_transmitter_waits_until_no_page_can_be_saying_muted(monkeypatch):
    monkeypatch.setattr("hil.live.browser.hub.FRESH_S", PATIENCE_S)
    hub = Hub()
    page = hub.page_came()
    hub.show(Showing({}, claim=Claim(Air.OFF)))
    assert hub.picture_for(page)["status"] == "Muted"
    hub.show(Showing({}, claim=Claim(Air.SWITCHING, (1,))))
    waiting = threading.Thread(target=hub.wait_until_no_page_says_muted, daemon=True)
    waiting.start()
    hub.page_drew(page)  # That was the picture which says "Muted".
    assert hub.picture_for(page)["status"] == "Setting TX1"
    waiting.join(0.05)
    assert waiting.is_alive()
    hub.page_drew(page)
    waiting.join(PATIENCE_S / 2)
    assert not waiting.is_alive()


def test_an_order_that_was_held_up_is_dropped_unless_it_is_mute():
    hub = Hub()
    page = hub.page_came()
    hub.show(Showing({}))
    long_ago_s = hub.picture_for(page)["sent_s"] - 60
    hub.order({"do": "transmit", "seen_s": long_ago_s}, page)
    assert not hub.order_is_waiting
    assert "dropped" in hub.picture_for(page)["failure"]
    hub.order({"do": "mute", "seen_s": long_ago_s}, page)
    assert hub.mute_is_waiting


def arriving(waveform, level_db, delay=700.4):
    waveform = np.resize(waveform, SAMPLES)
    turns = np.exp(2j - 2j * np.pi * np.fft.fftfreq(SAMPLES) * delay)
    size = 10 ** (level_db / 20) / np.sqrt(np.mean(np.abs(waveform) ** 2))
    return size * np.fft.ifft(np.fft.fft(waveform) * turns)


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, 2 * SAMPLES).view(complex)


def test_the_constellation_is_upright_at_any_delay_and_phase():
    link = judge(arriving(qpsk(0), 0), Signal.QPSK)
    points = scope.constellation(link.symbols)["constellation"]
    assert np.allclose(np.abs([points["x"], points["y"]]), 0.707, atol=0.02)
    assert not link.wrong.any()


@pytest.mark.parametrize("signal", Signal)
@pytest.mark.parametrize(("own_db", "other_db"), [(38, -99), (5, -99), (30, 20), (30, 30)])
def test_the_sinr_and_the_error_vector_are_those_of_the_closed_form(signal, own_db, other_db):
    offset_cycles = 0.002
    sent = arriving(signal.waveform(0), own_db) + arriving(signal.waveform(1), other_db)
    heard = sent * np.exp(2j * np.pi * offset_cycles * np.arange(SAMPLES)) + noise()
    link = judge(heard, signal, offset_cycles)
    own = 10 ** (own_db / 10)
    other = 10 ** (other_db / 10)
    assert link.sinr_db == pytest.approx(10 * np.log10(own / (1 + other)), abs=0.4)
    if signal is Signal.QPSK:  # The matched filter passes an eighth of the noise.
        assert link.evm_percent == pytest.approx(100 * np.sqrt((1 / 8 + other) / own), rel=0.12)


@pytest.mark.parametrize("signal", Signal)
def test_the_interferer_alone_never_passes_for_tx1(signal):
    for seed, delay in enumerate(np.linspace(0, SAMPLES, 20)):
        link = judge(arriving(signal.waveform(1), 30, delay) + noise(seed), signal)
        assert link.sinr_db < LEAST_SINR_DB
