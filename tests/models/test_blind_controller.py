"""`hil.BlindController`, as a user's class meets it, and the shipped baseline."""

from pathlib import Path

import numpy as np
import pytest

import hil

EXAMPLE = Path(__file__).parents[2] / "examples/perturbation.py"
QUIET = {"scene.inr_db": -60, "scene.snr_db": 30, "scene.desired_deg": 30, "frames": 3}
RESPONSE = 10**1.5 * 1j ** np.arange(4) / 2


def figures(*controllers, **keys):
    found = hil.run(
        "blind-array", settings=keys | {"controllers": list(controllers)}, out="r.sqlite"
    )
    return found["controllers"]


def test_the_helpers_measure_the_user_under_the_weight_that_was_held():
    seen = {}

    class Mine(hil.BlindController):
        def receive(self):
            seen["first"] = yield from self.probe([3, 0.1 + 1j, -1, -1j])
            while self.probes_left > 10:
                yield from self.probe(self.random_weights())
            seen["response"] = self.desired_response()
            bits = yield from self.read_data(seen["response"])
            seen["sinrs_db"] = self.probe_sinrs_db()
            return bits

    found = figures(Mine, **QUIET, **{"bench.phase_bits": 2})["Mine"]
    assert seen["first"].weight == pytest.approx(np.tile(RESPONSE / 10**1.5, (3, 1)))
    assert seen["first"].gain == pytest.approx([10**1.5] * 3, abs=1.5)
    assert seen["response"] == pytest.approx(np.tile(RESPONSE, (3, 1)), rel=0.25)
    assert seen["sinrs_db"].shape == (3, 64)
    assert np.median(seen["sinrs_db"][:, -10:]) == pytest.approx(30, abs=1.5)
    assert found["joint_errors"] == 0


def test_one_probe_too_many_is_refused():
    class Greedy(hil.BlindController):
        def receive(self):
            while True:
                yield from self.probe(self.random_weights())

    with pytest.raises(hil.InputError, match=r"Greedy: all 64 probes.*schedule.probes"):
        figures(Greedy, frames=1)


def test_the_baseline_walks_into_the_null_and_blind_gets_there_sooner():
    standing = {"parameters.standing.step": 0}
    names = (f"{EXAMPLE}:Perturbation", f"{EXAMPLE}:Perturbation as standing", "blind")
    found = figures(*names, frames=16, **standing)
    still, walking, blind = (
        found[n]["sinr_median_db"] for n in ("standing", "perturbation", "blind")
    )
    assert still + 10 < walking < blind
    curves_db = np.median(hil.load("r.sqlite")["curve_estimated_sinr_db_by_probe"], axis=(1, 2))
    assert curves_db[0, -8:].mean() > curves_db[0, :8].mean() + 8
    assert curves_db[2, -8:].mean() == pytest.approx(blind, abs=1.5)
