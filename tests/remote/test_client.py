"""Runs against a bench that is served on loopback."""

import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

import hil
from hil.engine.load import load_bench
from hil.interface.backend import Fault, PhaseLostError, Stage
from hil.interface.states import PhaseOnly
from hil.models.array.scene import ArrayScene
from hil.remote import link
from hil.remote.capabilities import capabilities_of, describe
from hil.remote.wire import pack, unpack
from hil.runs.reader import read_run
from hil.sim_backend.backend import SimBackend
from hil.weights.measured import MeasuredPhases

STAGE = Stage("array", ArrayScene(), seed=0, slots=16)
SYMBOLS = np.ones((1, 2, 16))


def records(summary, controller, frame=0):
    with read_run(summary["run_file"]) as stored:
        trace = stored.trace(controller, frame, 0)
    return trace.state.tolist(), trace.records.tolist()


@pytest.mark.parametrize(
    ("experiment", "bench", "controllers"),
    [
        ("static-array", {}, ["sinr", "known"]),
        ("static-array", {"phase_bits": 3}, ["sinr"]),
        ("static-array", {"one_hot": True}, ["sinr"]),
        ("dynamic-array", {}, ["frozen", "known"]),
        ("blind-array", {}, ["blind", "known"]),
        ("binary-ports", {}, ["causal", "known"]),
        ("diagnostic", {}, ["greedy"]),
    ],
)
def test_a_served_simulator_gives_the_local_result(serve, run, experiment, bench, controllers):
    keys = {"frames": 12, "controllers": controllers}
    remote = run(experiment, serve("sim", bench), **keys)
    local = run(experiment, **keys, **{f"bench.{key}": value for key, value in bench.items()})
    assert list(remote["controllers"]) == controllers
    assert remote["controllers"] == local["controllers"]
    assert records(remote, controllers[0]) == records(local, controllers[0])


def test_complex_symbols_above_1_are_served(serve, run):
    keys = {"frames": 4, "controllers": "sinr", "modulation": "16qam", "code": "conv-1/2"}
    remote, local = run("static-array", serve("sim"), **keys), run("static-array", **keys)
    assert records(remote, "sinr") == records(local, "sinr")


@contextmanager
def dropping_replies(address, every):
    """A relay that loses some replies. Gives its address, and those that it lost."""
    dropped, stop = [], threading.Event()

    def relay():
        numbers = count()
        while not stop.is_set():
            ready, _, _ = zmq.select([front, back], [], [], 0.02)
            if front in ready:
                sender, *parts = front.recv_multipart()
                request = unpack(parts)
                if request["op"] != "renew":
                    client = sender
                    back.send_multipart(parts)
            if back in ready:
                parts = back.recv_multipart()
                if next(numbers) % every:
                    front.send_multipart([client, *parts])
                else:
                    dropped.append(unpack(parts))

    with (
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as front,
        context.socket(zmq.DEALER) as back,
    ):
        front.linger = back.linger = 0
        port = front.bind_to_random_port("tcp://127.0.0.1")
        back.connect(address)
        thread = threading.Thread(target=relay)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{port}", dropped
        finally:
            stop.set()
            thread.join()


@pytest.mark.long
def test_a_served_bench_gives_the_local_result_with_replies_dropped(
    serve, run, libiio, monkeypatch
):
    """The virtual bench's noise moves on with each capture, so one too many would show."""
    monkeypatch.setattr(link, "_FIRST_REPEAT_S", 0.02)
    keys = {"frames": 2, "controllers": ["sinr", "known"]}
    local = run("static-array", "virtual-array", **keys, bench__relock__every_s=0)
    spent = local["controllers"]["sinr"]
    address = serve(
        "virtual-array",
        {"relock.every_s": 0},
        reads=spent["reads_max"],
        switches=spent["switches_max"],
    )
    with dropping_replies(address, every=3) as (relay, dropped):
        remote = run("static-array", relay, **keys)
    assert sum("records" in reply for reply in dropped) >= 10
    assert remote["controllers"] == local["controllers"]
    assert records(remote, "sinr", frame=1) == records(local, "sinr", frame=1)
    assert remote["events"] == local["events"] == {"lock": 1, "relock": 1}
    assert (remote["source"], remote["notices"]) == ("virtual bench", local["notices"])


class Troubled(SimBackend):
    """A lab's backend whose every read took a retry, and whose third loses the phase."""

    def send(self, frames, receiver, symbols):
        sent = super().send(frames, receiver, symbols)
        reads = vars(self).setdefault("reads", count(1))

        def observe(*request):
            if next(reads) == 3:
                raise PhaseLostError("the radio was replugged")
            reading = sent.front_end().observe(*request)
            spent = {"retries": 1, "overhead_samples": 5, "hardware_switches": 2}
            return replace(reading, faults=Fault.CLIPPED, **spent)

        return replace(sent, front_end=lambda: SimpleNamespace(observe=observe))


def test_faults_and_a_loss_of_phase_reach_the_run(serve, run):
    address = serve(Troubled(load_bench("sim").settings))
    summary = run("static-array", address, frames=1, controllers=["sinr"])
    figures = summary["controllers"]["sinr"]
    assert summary["retaken_frames"] == 1
    assert (figures["flags"], figures["retries"]) == ({"clipped": 2}, 18)
    assert (figures["overhead_samples"], figures["hardware_switches_mean"]) == (90, 18)


def test_upkeep_on_the_server_changes_the_weights_that_the_client_holds(serve, monkeypatch):
    def upkeep(backend, stage):
        def turn(frame):
            turned = MeasuredPhases(backend.capabilities.weights.table * 1j**0.1)
            backend.capabilities = replace(backend.capabilities, weights=turned)
            return [("relock", {"at": frame})]

        return [turn]

    monkeypatch.setattr(SimBackend, "upkeep", upkeep)
    remote = load_bench(serve("sim", {"phase_bits": 2}))
    first, nominal = remote.capabilities.weights, PhaseOnly(4, 2).table
    for _ in range(2):  # Each lease starts from the bench file again.
        with remote.open(STAGE):
            (chore,) = remote.upkeep(STAGE)
            assert chore(7) == [("relock", {"at": 7})]
            np.testing.assert_allclose(remote.capabilities.weights.table, nominal * 1j**0.1)
    np.testing.assert_array_equal(first.table, nominal)


def test_a_calibrated_simulator_gives_the_local_result(serve, run):
    random = np.random.default_rng(0)
    bench = {
        key: {
            "method": "imported",
            "source": key,
            "time": "2026-01-01T00:00:00Z",
            "gain_db": random.normal(0, 1, (4, 8)).tolist(),
            "phase_deg": (45 * np.arange(8) + random.normal(0, 5, (4, 8))).tolist(),
        }
        for key in ("calibration", "hardware")
    }
    keys = {"frames": 12, "controllers": ["sinr", "known"]}
    remote = run("static-array", serve("sim", bench), **keys)
    local = run("static-array", **keys, **{f"bench.{key}": value for key, value in bench.items()})
    assert remote["controllers"] == local["controllers"]
    assert records(remote, "sinr") == records(local, "sinr")


@pytest.mark.parametrize("name", ["virtual-attenuated", "virtual-antennas", "virtual-ports"])
def test_capabilities_cross_the_wire(name):
    there = load_bench(name).capabilities
    here = capabilities_of(unpack(pack(describe(there)), objects=True))
    assert replace(here, weights=None) == replace(there, weights=None)
    assert type(here.weights) is type(there.weights)


def test_weights_that_would_round_otherwise_are_refused():
    described = unpack(pack(describe(load_bench("virtual-array").capabilities)))
    described["weights"]["attributes"]["levels"] = 16
    with pytest.raises(hil.BenchError, match="realises weights otherwise"):
        capabilities_of(unpack(pack(described), objects=True))
    described["weights"]["$class"] = "Popen"
    with pytest.raises(hil.BenchError, match="Popen, unknown here"):
        capabilities_of(unpack(pack(described), objects=True))


def test_a_thinking_holder_keeps_its_lease_and_a_second_run_is_refused(serve, run, tmp_path):
    address = serve(lease_s=0.5)
    first = load_bench(address)
    with first.open(STAGE):
        time.sleep(0.8)
        with pytest.raises(hil.BenchError, match=r"held by .+@"):
            run("static-array", address, controllers=["sinr"])
        first.send(range(1), 0, SYMBOLS)
    assert not list(tmp_path.iterdir())


def test_the_servers_budget_stops_a_run_that_has_none(serve, run):
    with pytest.raises(hil.BudgetError, match=r"budget.switches is 7;.* the server's own"):
        run("static-array", serve(switches=7), controllers=["sinr"])


def test_a_plain_req_socket_gets_error_replies(serve):
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 10_000, 0
        socket.connect(serve())
        for request in (b"hello?", b"", b'{"version": 2}', bytes(33 * 2**20)):
            socket.send(request)
            assert socket.recv_json()["error"] == "message"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"address": "tcp://127.0.0.1"}, "tcp://HOST:PORT"),
        ({"address": "tcp://127.0.0.1:99999"}, "up to 65534"),
        ({"address": "tcp://*:7450"}, "server's own name"),
        ({"address": "tcp://bench.invalid:7450"}, "key is missing"),
        ({"key": "laptop.key_secret"}, "server_key is missing"),
        ({"calibration": "table.json"}, "belongs to the served bench"),
        ({"radio.tx_gain_limit_db": 0}, "unknown key radio"),
    ],
)
def test_bad_bench_keys_are_refused_before_any_connection(keys, cause):
    with pytest.raises(hil.InputError, match=cause):
        load_bench("tcp://127.0.0.1:7450", keys)


@pytest.mark.filterwarnings("ignore::hil.bench.bench.BenchNotice")
def test_a_served_switch_finds_a_direction_through_the_servers_lists(serve, libiio):
    source = {"inr_db": 25, "waveform": "tone", "angle_deg": -30}
    with hil.open_bench(serve("virtual-antennas", {"virtual.outside": [source]})) as bench:
        assert bench.pattern().direction_deg == pytest.approx(-30, abs=2)
