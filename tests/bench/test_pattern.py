from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.bench.covariance import fit_covariance, leaked_power, probe_weights, trust
from hil.bench.directions import music_guesses
from hil.bench.power import PowerReader
from hil.bench.view import View
from hil.geometry.array import Geometry

pytestmark = pytest.mark.filterwarnings("ignore::hil.bench.bench.BenchNotice")


def at(*angles):
    return "--set", f"virtual.source_angles_deg={list(angles)}"


@given(st.sampled_from([3, 4, 8, 14]), st.floats(-60, 35), st.floats(0, 2), st.floats(0.1, 1))
def test_powers_give_back_the_covariance_the_leak_and_the_directions(inputs, first, leak, size):
    angles = np.array([first, first + 25])
    paths = np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles)), range(inputs)))
    paths, leaks = paths * [[1], [size]], leak * np.array([1j, -0.5])
    line = Geometry.line(inputs)
    weights = probe_weights(line) / np.sqrt(inputs)
    powers = (abs(weights.conj() @ paths.T + leaks) ** 2).sum(axis=1) + 1
    found = fit_covariance(line, weights, powers, trust(powers, powers.mean()))
    covariance = paths.T @ paths.conj()
    assert np.allclose(found.cross, covariance - np.diag(np.diag(covariance)), atol=1e-6)
    assert leaked_power(found, 2) == pytest.approx(1.25 * leak**2, abs=1e-5)
    vectors = next(music_guesses(View(line), found.cross, 2))
    assert np.allclose(sorted(map(line.direction_of, vectors)), angles, atol=0.05)


def test_width_and_side_lobes_are_the_textbook_ones(cli):
    """Eight inputs, half a wave apart: 12.8° and -12.8 dB at broadside."""
    found = cli("pattern", "--set", "inputs=8", *at(0, 0), "--json").json
    assert len(found["angles_deg"]) == len(found["power_db"]) == 181
    assert found["beamwidth_deg"] == pytest.approx(12.8, abs=0.1)
    assert found["side_lobe_db"] == pytest.approx(-12.8, abs=0.1)
    assert np.abs(np.subtract(found["power_db"], found["ideal_db"])).max() < 0.3
    assert found["notices"] == []


def test_one_transmitter_and_a_source_outside_are_found_apart_and_together(libiio):
    with hil.open_bench("virtual-single", {"virtual.source_angles_deg": [-60, -35]}) as bench:
        outside = bench.pattern()
        bench.transmit()
        ours, both = bench.pattern(), bench.pattern(2)
    assert outside.direction_deg == pytest.approx(-35, abs=1)
    assert outside.levels_db == pytest.approx([30], abs=0.5)  # So the noise was found under it.
    assert ours.direction_deg == pytest.approx(-60, abs=1)
    assert both.directions_deg == pytest.approx([-60, -35], abs=2)


def test_two_transmitters_25_degrees_apart_and_the_page(cli, libiio):
    arguments = "--bench", "virtual-array", *at(58, 33), "--sources", 2, "--out", "p.html"
    found = cli("pattern", *arguments, "--json").json
    assert found["directions_deg"] == pytest.approx([33, 58], abs=1)
    assert Path("p.html").read_text().count("<img") == 2


def test_an_array_without_a_table_is_doubted(cli, libiio):
    assert "Calibrate the array" in cli("pattern", "--bench", "virtual-array-rough").out


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--transmitters", 0], 3, "no beam"),
        (["--sources", 2, "--transmitters", 1], 3, "only 1 of 2"),
        (["--sources", 2, *at(10, 10)], 3, "of 2 sources"),
        (["--sources", 4], 2, "from 1 to 3"),
        (["--transmitters", 2], 2, "no more than"),
        (["--set", "one_hot=true"], 2, "needs phase shifters"),
        (["--set", "phase_bits=1"], 2, "left from right"),
        (["--spacing", 0], 2, "spacing"),
        ([*at(95, 0)], 2, "source_angles_deg"),
        (["--out", "mine.html"], 2, "not a report"),
    ],
)
def test_no_direction_is_made_up(cli, arguments, status, cause):
    Path("mine.html").write_text("mine")
    done = cli("pattern", *arguments)
    assert (done.status, cause in done.err) == (status, True), done.err


def test_a_read_with_a_burst_is_taken_again():
    clean = np.full(2048, 3 + 0j)
    captures = iter([np.r_[clean[:-300], 10 * clean[:300]], np.r_[clean[:-600], [0] * 600], clean])
    reader = PowerReader([], sources=1)
    assert reader.read(lambda weight, count: next(captures), np.ones(4)).mean == 9
    assert (reader.retakes, reader.unsteady) == (2, 0)


def test_leakage_is_measured_and_taken_out(cli, libiio):
    """It loses 54 dB where the array's path loses 45."""
    keys = "--set", "virtual.habits.leakage_db=[54,54]"
    found = cli("pattern", "--bench", "virtual-array", *keys, *at(-40, 0), "--json").json
    assert found["leakage_db"] == pytest.approx(-9, abs=0.3)
    assert found["direction_deg"] == pytest.approx(-40, abs=0.5)
    strong = np.array(found["ideal_db"]) > 12
    assert np.abs(np.subtract(found["power_db"], found["ideal_db"]))[strong].max() < 1


def test_a_weight_that_lingers_is_noticed():
    held = [1.0]

    def lingering(weight, count):
        held.append(weight)
        return np.full(count, held[-2] + 0j)

    assert PowerReader([], 1).settles_late(lingering, 1.0, 5.0)
    assert not PowerReader([], 1).settles_late(lambda w, count: np.full(count, w + 0j), 1.0, 5.0)
