"""What a user's controller can reach, what it may return, and how that is counted."""

import gc
import sys
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np
import pytest
from scipy.stats import binom

import hil
from hil.engine import batches
from hil.interface.meter import Meter
from hil.models.array.controllers.static import Sinr
from hil.models.array.scene import ArrayTruth
from hil.runs.expectations import judge
from hil.runs.statistics import mean_interval

MINE = """
import numpy as np, hil

class Port(hil.PortController):
    def receive(self):
        clean = self.identify((yield hil.Observe(0, self.pilots)), port=0)
        return self.decode((yield hil.Observe(0, self.data)), 0, clean)

class Own(hil.ArrayController):
    def receive(self):
        yield from self.train()
        return hil.Decoded(np.zeros((self.view.batch, 128), np.uint8), **{extra})
"""


def own(cli, extra):
    Path("mine.py").write_text(MINE.format(extra=extra))
    keys = ("--set", "frames=4", "--set", "controllers=mine.py:Own")
    return cli("run", "static-array", *keys, "--out", "own.sqlite", "--json")


@pytest.mark.parametrize(("flag", "declared"), [("False", 0), ("True", 8), ("[0, 1, 0, 0]", 2)])
def test_a_flag_may_hold_for_the_whole_batch(cli, flag, declared):
    figures = own(cli, f"dict(failed={flag})").json["controllers"]["Own"]
    assert (figures["declared_failures"], figures["undetected_errors"]) == (declared, 8 - declared)
    assert cli("replay", "own.sqlite", "--controller", "mine.py:Own").status == 2 * ("[" in flag)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ("dict(failed=[True, False])", "failed is"),
        ("dict(failed='no')", "failed is"),
        ("dict(metrics={'gain': 1j})", "the metric gain"),
        ("dict(metrics={'gain': np.ones((3, 2))})", "the metric gain"),
    ],
)
def test_an_answer_that_cannot_be_stored_names_its_controller(cli, extra, named):
    done = own(cli, extra)
    assert (done.status, f"controller Own: {named}" in done.err) == (2, True)


def test_an_infinite_metric_leaves_valid_json(cli):
    for done in (own(cli, "dict(metrics={'snr': np.inf})"), cli("show", "own.sqlite", "--json")):
        assert (done.status, done.json["controllers"]["Own"]["metrics"]) == (0, {"snr": None})
        assert "snr of Own is infinite" in done.json["notices"][0]


def test_keys_for_a_controller_that_is_left_out_stop_neither_replay_nor_validation(cli):
    Path("mine.py").write_text(MINE)
    keys = ["frames=16", "controllers=causal,mine.py:Port", "payload_bits.Port=100"]
    keys = [word for key in [*keys, "expect.Port.max_reads=192"] for word in ("--set", key)]
    assert cli("run", "binary-ports", *keys, "--out", "d.sqlite").status == 0
    replayed = cli("replay", "d.sqlite", "--json").json
    assert (replayed["status"], list(replayed["controllers"])) == ("confirmed", ["causal"])
    assert "Port is left out" in replayed["notices"][0]
    assert cli("replay", "d.sqlite", "--controller", "mine.py:Port").status == 0
    other = cli("replay", "d.sqlite", "--controller", "Port", "--with", "causal")
    assert (other.status, "154 bits, and Port was sent 100" in other.err) == (2, True)
    select = ("--grid", "payload_bits.causal=100,150", "--set", "select.validation_frames=16")
    swept = cli("sweep", "binary-ports", *keys, *select, "--json").json
    assert swept["selection"]["causal"]["chosen"] == {"payload_bits.causal": 150}
    assert swept["selection"]["Port"]["candidates"][0]["payload_bits"] == 100


def reachable(start):
    seen, waiting = {}, [start]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen[id(item)] = item
            waiting += gc.get_referents(item)
    return seen.values()


def test_only_the_ideal_reference_can_reach_truth_and_nobody_a_meter_or_a_backend(run, monkeypatch):
    found = {}

    def spying(controller, meter):
        held = reachable(controller)
        secrets = (ArrayTruth, Meter, hil.Backend, hil.Transmission)
        found[controller.name] = [type(item) for item in held if isinstance(item, secrets)]
        return execute(controller, meter)

    frames = sys.modules["hil.engine.frames"]
    execute = frames.execute
    monkeypatch.setattr(frames, "execute", spying)
    run("static-array", frames=2, controllers="sinr,robust,bayes,known")
    assert found == {"sinr": [], "robust": [], "bayes": [], "known": [ArrayTruth]}


def test_a_controller_that_scribbles_on_its_records_changes_no_log_and_no_rival(run, monkeypatch):
    keys = {"frames": 4, "controllers": "sinr,nulling", "keep_reads": True}
    clean = hil.load(run("static-array", **keys)["run_file"])

    def scribbling(self):
        (yield hil.Observe(self.view.states.probes[0], range(4)))[:] = 0
        return np.zeros((self.view.batch, 128))

    monkeypatch.setattr(Sinr, "receive", scribbling)
    spoilt = hil.load(run("static-array", **keys)["run_file"])
    assert spoilt["records"][:4].tolist() == clean["records"][:4].tolist()
    assert spoilt["bit_errors"][1].tolist() == clean["bit_errors"][1].tolist()


def test_an_expectation_on_a_figure_that_is_missing_is_missed():
    (verdict,) = judge({"all": {"max_bit_error": 1}}, {"mine": {"bit_error_rate": None}})
    assert verdict["met"] is False


def test_the_most_reads_and_switches_are_over_every_batch(run, monkeypatch):
    made = []

    def busy_at_first(self):
        made.append(self)
        for probe in self.view.states.probes[: 4 if len(made) == 1 else 2]:
            yield hil.Observe(probe, 1)
        return np.zeros((self.view.batch, 128))

    monkeypatch.setattr(Sinr, "receive", busy_at_first)
    monkeypatch.setattr(batches, "_FIRST_BATCH", 1)
    figures = run("static-array", frames=20, controllers="sinr")["controllers"]["sinr"]
    assert (len(made) > 2, figures["reads_max"], figures["switches_max"]) == (True, 4, 3)


def test_no_goodput_interval_has_zero_width(cli):
    keys = ("--set", "frames=20", "--set", "controllers=sinr,fixed", "--grid", "scene.inr_db=50")
    (point,) = cli("sweep", "static-array", *keys, "--json").json["points"]
    unseen = 1 - 0.025 ** (1 / 20)
    assert point["controllers"]["sinr"]["goodput_interval"] == pytest.approx([1 - unseen, 1])
    assert point["controllers"]["fixed"]["goodput_interval"] == pytest.approx([0, unseen])
    assert point["comparisons"][0]["goodput_interval"] == pytest.approx([-1, -1 + 2 * unseen])


@pytest.mark.parametrize("frames", [5, 20, 300])
def test_goodput_intervals_cover_every_rate(frames):
    counts = np.arange(frames + 1)
    means = counts / frames
    errors = np.sqrt(means * (1 - means) / (frames - 1))
    ends = np.array([mean_interval(m, e, frames, 0, 1) for m, e in zip(means, errors, strict=True)])
    for rate in np.linspace(0.001, 0.999, 400):
        inside = (ends[:, 0] <= rate) & (rate <= ends[:, 1])
        assert binom.pmf(counts, frames, rate)[inside].sum() > 0.95
