"""One table for several carriers, against chips and cables whose response is a closed form."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.calibration.measuring.measure import measure
from hil.calibration.options import frequencies
from hil.calibration.summary import rms
from hil.engine.load import load_bench
from hil.errors import BenchError, InputError
from hil.sim_backend.virtual.elements import Elements
from hil.tables.gain_table import read_gain_table

CABLES_NS = np.array([0, 0.7, -0.4, 1.1])
STATES = 8


def s21(hertz, echo=0.0):
    """(4, STATES): switched lines, cut for 2 GHz, behind 9 ns of cable, with an echo."""
    delays_s = (9 + CABLES_NS[:, None]) * 1e-9 + np.arange(STATES) / STATES / 2e9
    echoes = echo * np.exp(-2j * np.pi * hertz * np.c_[[13e-9, 31e-9, 47e-9, 22e-9]])
    return np.exp(-2j * np.pi * hertz * delays_s) * (1 + echoes) * 10 ** (-hertz / 20e9)


def write_sweeps(points, echo=0.0):
    for index, state in np.ndindex(4, STATES):
        folder = Path("sweeps", f"input{index}")
        folder.mkdir(parents=True, exist_ok=True)
        lines = ["# Hz S RI R 50"]
        for hertz in np.linspace(1.8e9, 2.2e9, points):
            gain = s21(hertz, echo)[index, state]
            lines.append(f"{hertz:.0f} 0 0 {gain.real} {gain.imag} 0 0 0 0")
        (folder / f"state{state}.s2p").write_text("\n".join(lines))


def table_at(path, hertz):
    return load_bench("sim", {"calibration": path, "carrier_hz": hertz}).settings.calibration


@pytest.mark.parametrize("echo", [0, 0.1])
@pytest.mark.parametrize("options", [[], ["--frequencies", "1.8GHz:2.2GHz:40MHz"]])
def test_an_imported_sweep_is_interpolated_within_its_uncertainty(
    cli, errors_against, echo, options
):
    write_sweeps(121, echo)
    found = cli("calibrate", "import", "sweeps", *options, "--out", "band.json", "--json").json
    assert len(found["frequencies_hz"]) == (11 if options else 51)
    scores = []
    for hertz in np.linspace(1.803e9, 2.197e9, 12):
        table = table_at("band.json", hertz)
        errors = errors_against(table, s21(hertz, echo).conj(), constants=False)
        assert echo or np.abs(errors).max() < 1e-3
        scores.append(errors / (np.array([table.gain_sigma_db, table.phase_sigma_deg]) + 1e-3))
    assert rms(np.array(scores)) < 1
    assert not echo or rms(np.array(scores)) > 0.1


def test_a_band_is_exported_reported_and_used_in_a_run(cli, run):
    write_sweeps(9)
    assert (
        "9 carriers from 1.8 to 2.2 GHz"
        in cli("calibrate", "import", "sweeps", "--out", "a.json").out
    )
    cli("calibrate", "export", "a.json", "--out", "a.csv")
    cli("calibrate", "import", "a.csv", "--out", "b.json")
    first, second = (table_at(name, 1.903e9) for name in ("a.json", "b.json"))
    assert second.weights(4, 8) == pytest.approx(first.weights(4, 8), abs=1e-6)
    assert cli("report", "a.json").status == 0
    keys = {"bench__calibration": "a.json", "bench__hardware": "a.json"}
    summary = run("static-array", frames=2, controllers="sinr", bench__carrier_hz=1.903e9, **keys)
    assert [text for text in summary["notices"] if "interpolated to 1.903 GHz" in text]
    assert not [text for text in summary["notices"] if "does nothing" in text]


def test_what_a_band_cannot_give_is_refused(cli):
    write_sweeps(2)
    cli("calibrate", "import", "sweeps", "--out", "band.json")
    assert table_at("band.json", 2.201e9).frequency_hz == 2.2e9
    refusals = {
        None: "set bench.carrier_hz",
        2.3e9: "nothing is extrapolated",
        2e9: "smaller steps",
    }
    for hertz, said in refusals.items():
        with pytest.raises(InputError, match=said):
            table_at("band.json", hertz)
    with pytest.raises(InputError, match=r"elements\.table.*several carriers"):
        load_bench("virtual-array", {"virtual.elements.table": "band.json"})
    stored = json.loads(Path("band.json").read_text())
    assert (stored["format"], stored["band"][0]["format"]) == (2, 1)
    Path("band.json").write_text(json.dumps(stored | {"band": stored["band"][::-1]}))
    with pytest.raises(InputError, match=r"damaged.*rising"):
        read_gain_table(Path("band.json"))


@pytest.mark.parametrize(
    "text", ["1.9GHz,2GHz, 2100 MHz", "2.1e9 1.9e9 2e9", "1.9:2.1:0.1 GHz", "[1.9, 2, 2.1 GHz]"]
)
def test_frequencies_as_people_type_them(text):
    assert frequencies(text) == [1.9e9, 2e9, 2.1e9]


@given(st.lists(st.sampled_from([*"0129.,:; -e[", "GHz", "MHz", "1e9", "nan", "²"]), max_size=9))
def test_any_text_gives_rising_carriers_or_a_clear_error(parts):
    with suppress(InputError):
        assert np.diff([0, *frequencies("".join(parts))]).min() > 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--frequencies", "1.9,2.1"], "give a number from"),
        (["--frequencies", "2GHz,2000MHz"], "twice"),
        (["--frequencies", "2GHz:1GHz:1MHz"], "START:STOP:STEP"),
        (["--frequencies", "1GHz:2GHz:1kHz"], "at most"),
        (["--frequencies", "2GHz,7GHz"], "at most 6000000000"),
        (["--frequencies", "2GHz,3GHz", "--bench", "sim", "--set", "phase_bits=3"], "no radio"),
    ],
)
def test_bad_frequencies_are_refused_before_any_read(cli, tmp_path, arguments, said):
    refused = cli("calibrate", "run", "--bench", "virtual-array", *arguments)
    assert (refused.status, said in refused.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.long
def test_a_measured_band_meets_the_truth_and_outlasts_a_failure(
    libiio, errors_against, monkeypatch
):
    def failing_at_the_last(backend, *arguments):
        if backend.settings.radio.lo_hz > 2.1e9:
            raise BenchError("the radio is gone")
        return measure(backend, *arguments)

    monkeypatch.setattr("hil.calibration.running.measure", failing_at_the_last)
    keys = {"phase_bits": 3, "virtual.centre_hz": 2e9, "virtual.elements.bit_phase_error_deg": 4}
    keys["virtual.delays.cables_ns"] = CABLES_NS.tolist()
    band = [1.9e9, 1.95e9, 2e9, 2.2e9]
    with pytest.raises(BenchError, match=r"(?s)at 2\.2 GHz, the radio is gone.*kept as band\.json"):
        hil.calibrate(
            "virtual-array", settings=keys, out="band.json", direction_deg=10, frequencies_hz=band
        )
    bench = load_bench("virtual-array", keys | {"calibration": "band.json", "radio.lo_hz": 1.93e9})
    elements = Elements(4, bench.settings.virtual.elements)
    at_centre = np.transpose([elements.shifter_gains(np.full(4, 32 * k), 0) for k in range(8)])
    turned = s21(1.93e9) / s21(2e9)
    table = bench.settings.calibration
    phase_deg = errors_against(table, (at_centre * turned).conj(), constants=False)[1]
    assert rms(phase_deg) < 1.2 * rms(np.array(table.phase_sigma_deg)) < 0.5
