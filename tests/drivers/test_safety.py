"""The transmitters are off afterwards, as the virtual radio itself reports."""

import importlib
import os
import signal
import subprocess
import sys
import time
import weakref
from contextlib import closing
from dataclasses import replace

import pytest

import hil
from hil.drivers.emulator import Emulator
from hil.drivers.radios.base import opened
from hil.drivers.radios.pluto.radio import Pluto
from hil.drivers.radios.pluto.settings import PlutoRadioSettings


def transmitting(spawn, bench):
    with opened(Pluto(PlutoRadioSettings(**bench.settings["radio"]))):
        pass  # It may be fresh, and sending the tones that it powers up with.
    process = spawn("run", "static-array", "--bench", bench.file, "--set", "controllers=sinr")
    deadline = time.monotonic() + 120
    while max(bench.status()["tx_gains_db"]) < -60 or not bench.status()["tx_lo_on"]:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return process


def test_a_hail_of_signals_leaves_the_transmitters_off(spawn, bench):
    process = transmitting(spawn, bench)
    for number in [signal.SIGTERM, signal.SIGINT, signal.SIGHUP] * 100:
        process.send_signal(number)
        time.sleep(0.0002)
    assert process.wait(60) != 0
    assert bench.status()["silent"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_each_signal_ends_in_silence_and_a_second_does_not_cut_that_short(
    bench, monkeypatch, number
):
    def work():
        with opened(Pluto(PlutoRadioSettings(**bench.settings["radio"]))) as radio:
            radio.tune()
            radio.set_tx_gain(1, -40)
            monkeypatch.setattr(Pluto, "close", interrupted(Pluto.close))
            monkeypatch.setattr(Pluto, "set_tx_gain", interrupted(Pluto.set_tx_gain))
            signal.raise_signal(number)

    def interrupted(method):
        return lambda *arguments: (signal.raise_signal(number), method(*arguments))[1]

    before = signal.signal(number, signal.SIG_DFL)  # It is ignored under nohup.
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        signal.signal(number, before)
    assert bench.status()["silent"]


def test_one_process_holds_a_bench_and_its_watchdog_mutes_once_it_is_killed(spawn, cli, bench):
    process = transmitting(spawn, bench)
    for command in (["mute"], ["run", "static-array"]):
        done = cli(*command, "--bench", bench.file)
        assert (done.status, f"process {process.pid} holds the radio" in done.err) == (3, True)
    assert (process.poll(), bench.status()["tx_lo_on"]) == (None, True)
    process.kill()
    process.wait()
    process.communicate()  # The watchdog shares its standard error, so this waits for both.
    assert bench.status()["silent"]


def test_mute_silences_a_radio_that_was_left_on_and_says_how_to_send_again(cli, start_bench):
    with start_bench() as fresh:
        assert not fresh.status()["silent"]
        assert cli("mute", "--bench", fresh.file, "--json").json["status"] == "silent"
        assert fresh.status()["silent"]
        assert "altvoltage1 powerdown 0" in cli("mute", "--bench", fresh.file).err


def test_a_run_silences_the_radio_before_anything_else_can_fail(cli, start_bench):
    with start_bench() as fresh:
        assert not fresh.status()["silent"]  # A Pluto powers up sending tones.
        done = cli("run", "static-array", "--bench", fresh.file, "--set=bench.shifters.port=none")
        assert (done.status, fresh.status()["silent"]) == (3, True)
        assert fresh.status()["highest_tx_gain_db"] == -89.75


def test_a_run_warns_of_a_missing_pad(run, libiio):
    keys = {"frames": 1, "controllers": "sinr", "bench__virtual__path_loss_db": 15}
    assert "only about 15 dB" in run("static-array", "virtual-array", **keys)["notices"][-1]


def test_the_pad_rule_holds_for_any_radio(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "examples")
    toy = importlib.import_module("toy_radio")
    monkeypatch.setattr(
        toy.ToyRadio, "datasheet", replace(toy.ToyRadio.datasheet, rx_limit_dbm=-20)
    )
    monkeypatch.setattr(toy.ToyRadio, "open", None)
    radio = {"uri": "toy", "lo_hz": 1e9, "tx_gain_limit_db": -10, "pad_db": 20}
    backend = toy.ToyBackend(toy.ToyBackend.settings_model()(radio=radio, shifters={}))
    with pytest.raises(hil.InputError, match="a pad of at least 26 dB"):
        backend.connected().__enter__()


def test_a_forked_child_keeps_nothing_of_a_killed_parent(bench):
    script = f"""
import hil, os, time
opened = hil.open_bench({str(bench.file)!r})
opened.transmit()
if not (child := os.fork()):
    os.close(2)
    time.sleep(120)
print(child, flush=True)
time.sleep(120)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", "-c", script], **pipes) as parent:
        child = int(parent.stdout.readline())
        try:
            parent.kill()
            parent.stderr.read()  # Until the watchdog has ended too.
            assert bench.status()["silent"]
            with hil.open_bench(
                bench.file
            ) as again:  # The lock, the port and the buffers are free.
                assert again.power_db() == pytest.approx(0, abs=0.3)
        finally:
            os.kill(child, signal.SIGKILL)


def test_mute_gets_through_a_dropped_link_and_otherwise_says_that_it_has_not(bench, monkeypatch):
    with (
        closing(Emulator(bench.settings["emulator"])) as control,
        hil.open_bench(bench.file) as opened,
    ):
        opened.transmit()
        control.ask("fault", kind="dropped-connection", after=0)
        opened.mute()
        assert (bench.status()["silent"], opened.transmitter_state) == (True, "off")
        assert opened.power_db() == pytest.approx(0, abs=0.3)

        opened.transmit()
        control.ask("fault", kind="dropped-connection", after=0)
        with monkeypatch.context() as cut:
            cut.setattr(Pluto, "_await_connection", _no_answer)
            for call in (opened.transmit, opened.mute):
                with pytest.raises(hil.BenchError, match="may still be on"):
                    call()
                assert (opened.transmitter_state, list(opened.transmitting)) == ("unknown", [1])
                assert "TX1 may still be on" in repr(opened)
            assert not bench.status()["silent"]
        assert opened.power_db() == pytest.approx(0, abs=0.3)  # The mute that was owed comes first.
        assert (bench.status()["silent"], opened.transmitter_state) == (True, "off")


def _no_answer(radio, patience_s):
    raise hil.BenchError("no radio")


def test_an_interrupt_in_a_capture_leaves_no_buffer_in_its_traceback(bench, libiio, monkeypatch):
    buffers, refill = weakref.WeakSet(), libiio[1].Buffer.refill

    def interrupted(buffer):
        buffers.add(buffer)
        refill(buffer)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as kept, hil.open_bench(bench.file) as opened:  # noqa: PT012
        monkeypatch.setattr(libiio[1].Buffer, "refill", interrupted)
        opened.capture()
    assert (kept.tb is not None, len(buffers)) == (True, 0)
