"""The transmitters are off afterwards, as the virtual radio itself reports."""

import signal
import time

import pytest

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
