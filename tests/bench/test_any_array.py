"""Directions, beams and nulls on arrays of any shape, and on recordings."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.bench.beams import form_beam
from hil.bench.bench import BenchNotice
from hil.bench.power import PowerReader, SpoiledCaptureError
from hil.bench.sweep import measure_pattern, planned_reads
from hil.geometry.array import Geometry
from hil.geometry.directions import apart_deg, unit_vector, unit_vectors
from hil.interface.console import Emission, tone
from hil.interface.states import Attenuated, PhaseOnly
from hil.sim_backend.hand import SimulatedConsole

pytestmark = pytest.mark.filterwarnings("ignore::hil.bench.bench.BenchNotice")

CIRCLE = {"inputs": 8, "array.shape": "circle"}
PLANE = {"inputs": 8, "array": {"shape": "planar", "rows": 2}}
DEEP = {
    "inputs": 5,
    "carrier_hz": 3e8,
    "array.positions_m": [[0, 0, 0], [0.4, 0, 0], [0, 0.4, 0], [0, 0, 0.4], [0.3, 0.3, 0.3]],
}
SOURCES = "virtual.source_angles_deg"


def wave(angle_deg, inputs):
    return np.exp(1j * np.pi * np.sin(np.radians(angle_deg)) * np.arange(inputs)) / inputs**0.5


def noise(random, *shape):
    return random.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def record(*responses, seed=0):
    """The keys of a bench that hears independent noise behind each response, 30 dB up."""
    random, paths = np.random.default_rng(seed), 1000**0.5 * np.transpose(responses)
    np.save(
        "r.npy", paths @ noise(random, len(responses), 30_000) + noise(random, len(paths), 30_000)
    )
    return {"recording": "r.npy", "inputs": len(paths)}


def pattern(keys, sources=1, **options):
    with hil.open_bench("sim", keys) as bench:
        for index in range(min(sources, bench.description.transmitters)):
            bench.transmit(transmitter=index + 1)
        return bench.pattern(sources, **options)


@pytest.mark.parametrize(
    ("keys", "places"),
    [
        (CIRCLE, [(200, 25), (75, 60)]),
        (PLANE | {"phase_bits": 4}, [(310, 50), (120, 35)]),
        (DEEP, [(40, -30), (250, 20)]),
        ({"inputs": 16, "array.shape": "planar"}, [(10, 45), (100, 70)]),
    ],
)
def test_one_source_and_two_are_found_within_their_uncertainty(keys, places):
    for count in (1, 2):
        found = pattern(keys | {SOURCES: places}, count)
        apart = apart_deg(unit_vectors(found.directions)[:, None], unit_vectors(places[:count]))
        assert sorted(apart.argmin(axis=1)) == list(range(count))
        assert (apart.min(axis=1) <= found.uncertainties_deg).all()
        assert found.uncertainties_deg.max() < 1
        assert found.levels_db == pytest.approx([30] * count, abs=0.2)


def test_the_sky_map_peaks_at_the_source_and_reaches_the_page_and_the_json(cli):
    keys = [
        "--set",
        "inputs=8",
        "--set",
        "array.shape=circle",
        "--set",
        f"{SOURCES}=[[60,30],[0,9]]",
    ]
    found = cli("pattern", *keys, "--out", "p.html", "--json").json
    sky = np.array(found["sky_db"], dtype=float)
    row, column = np.unravel_index(np.nanargmax(sky), sky.shape)
    assert (np.array([column, row]) + 0.5) * 2 / len(sky) - 1 == pytest.approx(
        [0.75, 0.433], abs=0.03
    )
    assert np.nanmax(sky) == pytest.approx(30, abs=0.1)
    assert found["direction_deg"] == pytest.approx([60, 30], abs=0.2)
    assert "Sky map" in Path("p.html").read_text()


@pytest.mark.parametrize(
    ("spacing", "angle_deg", "both"),
    [
        (0.5, -90, [-90, 90]),
        (0.5, 80, [-90, 80]),
        (1, 50, [-13.5, 50]),
        (0.5, 60, [60]),
        (0.25, 90, [90]),
    ],
)
def test_directions_that_look_alike_are_all_named(spacing, angle_deg, both):
    found = pattern({"array.spacing": spacing, SOURCES: [angle_deg, 0]})
    named = sorted([found.direction_deg, *found.alike_deg[0]])
    assert np.sin(np.radians(named)) == pytest.approx(np.sin(np.radians(both)), abs=0.005)
    assert any("alike" in notice for notice in found.notices) == (len(both) > 1)


def test_a_narrow_beam_has_its_true_width():
    """0.886 wavelengths over the aperture, which is seen at a slant."""
    found = pattern({"inputs": 64, SOURCES: [10.5, 0]})
    width_deg = np.degrees(0.886 / 32 / np.cos(np.radians(10.5)))
    assert [found.beamwidth_deg, found.ideal_beamwidth_deg] == pytest.approx(
        [width_deg] * 2, rel=0.02
    )
    assert found.side_lobe_db == pytest.approx(-13.25, abs=0.2)


@pytest.mark.parametrize(("inputs", "turn"), [(4, 1j), (6, -1), (16, 1)])
def test_a_source_is_parted_from_its_own_echo(inputs, turn):
    found = pattern(record(wave(20, inputs) + 0.6 * turn * wave(-8, inputs)), 2)
    assert found.directions_deg == pytest.approx([-8, 20], abs=1)
    assert (abs(found.directions_deg - [-8, 20]) <= found.uncertainties_deg).all()
    assert "its echo" in " ".join(found.notices)


def test_the_uncertainty_covers_diffuse_echoes_without_being_idle():
    shares = []
    for seed in range(12):
        echoes = noise(np.random.default_rng([seed, 1]), 4) * (0.1 / 4) ** 0.5
        found = pattern(record(wave(20, 4) + echoes, seed=seed))
        shares.append(abs(found.direction_deg - 20) / found.uncertainties_deg[0])
    assert 0.3 < max(shares) < 1


def test_two_inputs_say_that_they_cannot_see_an_echo():
    found = pattern(record(wave(20, 2) + 0.3j * wave(-40, 2)))
    assert 5 < abs(found.direction_deg - 20) < found.uncertainties_deg[0]
    assert "reflection" in found.notices[-1]


def test_bursts_that_fill_a_capture_and_spoiled_captures_do_not_turn_a_direction():
    random, reads = np.random.default_rng(0), []
    with hil.open_bench("sim") as bench:
        about = bench.description

    def read(weight, count):
        luck = random.random()
        if luck < 0.02:
            raise SpoiledCaptureError("clipped")
        gains = about.states.realise(weight)[0].conj() @ np.transpose([wave(20, 4), wave(-50, 4)])
        return noise(random, count) * (1 + abs(gains) ** 2 @ [300, 5000 * (luck > 0.93)]) ** 0.5

    found = measure_pattern(about, read, [], 1, lambda done, total: reads.append(done))
    assert found.direction_deg == pytest.approx(20, abs=0.2)
    assert reads[-1] == len(reads) == planned_reads(about, 1)


def test_a_tone_is_read_between_bursts_without_a_retake():
    random = np.random.default_rng(0)
    samples = 10 * tone(0, 2048) + noise(random, 2048) * np.repeat(
        [1, 100, 100, 1], [900, 300, 100, 748]
    )
    reader = PowerReader([Emission(0, tone(0), 20, None)], 1)
    assert reader.read(lambda weight, count: samples, np.ones(4)).mean == pytest.approx(
        100, rel=0.02
    )
    assert reader.retakes == 0


def test_a_weight_s_own_pattern_has_its_taper_s_lobes_and_its_null():
    with hil.open_bench("sim", {"inputs": 12}) as bench:
        bench.transmit(level_db=40)
        tapered = bench.pattern(weight=bench.steer(-20, taper=("chebyshev", 25)))
        nulled = bench.pattern(weight=bench.steer(0, nulls=[15]))
    assert tapered.side_lobe_db == pytest.approx(-25, abs=0.3)
    assert tapered.angles_deg[tapered.power_db.argmax()] == pytest.approx(-20, abs=1)
    assert nulled.power_db[nulled.angles_deg == 15] < 0.5


def test_nulls_are_searched_for_and_come_near_the_best_of_all_states():
    codes = np.stack(np.meshgrid(0, *[range(8)] * 5), axis=-1).reshape(-1, 6)
    waves = np.transpose([wave(angle, 6) for angle in (10, -35, 48)])

    def merit_db(weights):
        gains = abs(weights.conj() @ waves) ** 2
        return 10 * np.log10(gains[..., 0] / (1 + 10**4.5 * gains[..., 1:].sum(axis=-1)))

    with hil.open_bench("sim", {"inputs": 6, "phase_bits": 3}) as bench:
        held = bench.steer(10, nulls=[-35, 48])
    assert merit_db(held) > merit_db(np.exp(2j * np.pi * codes / 8) / 6**0.5).max() - 0.5


def test_nulls_on_a_plane_with_fine_shifters_are_deep():
    with hil.open_bench("sim", PLANE | {"phase_bits": 8}) as bench:
        held = bench.steer([0, 80], nulls=[[90, 40], [250, 30]])
        waves = bench.description.geometry.steering(unit_vectors([(0, 80), (90, 40), (250, 30)]))
    gains_db = 20 * np.log10(abs(waves @ held.conj()))
    assert gains_db[0] > -2
    assert gains_db[1:].max() < -45


def test_attenuators_hold_a_taper_beside_a_null():
    states, line = Attenuated(PhaseOnly(8, 6), 0.5, 64), Geometry.line(8)
    weight, notices = form_beam(states, line, 0, [40], "chebyshev")
    held = states.realise(weight)[0]
    gains_db = 20 * np.log10([abs(np.vdot(held, wave(angle, 8))) for angle in range(-90, 91)])
    assert gains_db[130] < gains_db[90] - 40
    assert np.r_[gains_db[:65], gains_db[116:]].max() < gains_db[90] - 22
    assert gains_db[90] > -5
    assert notices == []


def test_our_tone_is_followed_when_it_arrives_off_its_frequency(monkeypatch):
    """By 8 kHz at 4 MS/s, which is half a bin of the tone's filter."""
    observe = SimulatedConsole.observe
    transmit = SimulatedConsole.transmit

    def off_tune(console, state, start, slots):
        records = observe(console, state, start, slots).records
        return hil.Reading(records * np.exp(2j * np.pi * 0.002 * np.arange(slots)))

    monkeypatch.setattr(SimulatedConsole, "observe", off_tune)
    monkeypatch.setattr(
        SimulatedConsole, "transmit", lambda *given: replace(transmit(*given), offset_cycles=0.002)
    )
    assert pattern({}).levels_db == pytest.approx([30], abs=0.1)


def test_phase_only_shifters_say_that_they_hold_no_taper():
    with (
        hil.open_bench("sim", {"phase_bits": 6}) as bench,
        pytest.warns(BenchNotice, match="taper"),
    ):
        bench.steer(0, taper="hamming")


@pytest.mark.parametrize(
    ("keys", "arguments", "cause"),
    [
        ({}, (0, [20, 40, 60, 80]), "at most 3 nulls"),
        ({}, (10, [10]), "own direction"),
        ({}, (0, (), "hanning"), "did you mean hann"),
        ({}, (0, (), [1, 2, 1]), "4 amplitudes"),
        ({}, ([10, 20],), "give one angle"),
        (PLANE, (10,), "single angle"),
        (PLANE, ([0, 90], [40, 30]), "single angle"),
        (CIRCLE, ([0, 90], (), "hann"), "evenly spaced"),
    ],
)
def test_a_beam_that_cannot_be_is_refused_before_anything_moves(keys, arguments, cause):
    with hil.open_bench("sim", keys) as bench:
        before = bench.ledger
        with pytest.raises(hil.InputError, match=cause):
            bench.steer(*arguments)
        assert bench.ledger == before


@pytest.mark.parametrize(("bits", "angles"), [(8, [-35]), (None, [-35, 50])])
def test_interferers_are_nulled_without_being_told_where(bits, angles):
    heard = []
    with hil.open_bench(
        "sim", record(*(wave(a, 4) for a in angles)) | {"phase_bits": bits}
    ) as bench:
        before = bench.ledger
        done = bench.null_interference(10, on_probe=heard.append)
        assert done.reads == bench.ledger.reads - before.reads == 2048 * len(heard)
        assert done.switches == bench.ledger.switches - before.switches
        assert bench.power_db() < 1 < 10 < done.before_db
        assert abs(np.vdot(bench.state, wave(10, 4))) ** 2 > 0.7
    assert done.interferers == len(angles)
    assert heard[-1].number == heard[-1].planned


def test_a_null_keeps_our_own_signal_and_nothing_is_nulled_on_a_quiet_bench():
    with hil.open_bench("sim", {"phase_bits": 8}) as bench:
        bench.transmit(1j ** np.random.default_rng(0).integers(4, size=500), level_db=20)
        held = bench.steer(30)
        assert bench.null_interference().interferers == 0
        assert np.array_equal(bench.state, held)
        bench.transmit(transmitter=2)
        done = bench.null_interference()
    assert done.after_db < 1
    assert done.signal_db > 19


@pytest.mark.parametrize(("second", "cause"), [(30, None), (-20, "mirrored"), (6, "too little")])
def test_moving_the_source_shows_a_reversed_array(second, cause):
    """To an array that is cabled in reverse, a source that moves up seems to move down."""
    with hil.open_bench("sim", {SOURCES: [5, second]}) as bench:
        transmitters = iter([1, 2])

        def move(instruction):
            bench.mute()
            bench.transmit(transmitter=next(transmitters))

        if cause:
            with pytest.raises(hil.BenchError, match=cause):
                bench.check_order(move)
        else:
            assert bench.check_order(move) == pytest.approx([5, 30], abs=0.1)


def test_a_sigmf_recording_of_integers_plays_as_its_samples():
    record(wave(-25, 5))
    samples = 100 * np.load("r.npy").T.copy()
    samples.view(float).round().astype("<i2").tofile("k.sigmf-data")
    header = {"core:datatype": "ci16_le", "core:num_channels": 5, "core:version": "1.0.0"}
    tuning = {"core:sample_start": 0, "core:frequency": 433e6}
    Path("k.sigmf-meta").write_text(
        json.dumps({"global": header, "captures": [tuning], "annotations": []})
    )
    keys = {"recording": "k.sigmf-meta", "inputs": 5, "array.spacing_m": 0.5, "carrier_hz": 299.8e6}
    found = pattern(keys)
    assert found.direction_deg == pytest.approx(-25, abs=0.2)
    assert found.levels_db == pytest.approx([30], abs=0.3)
    assert any("tuned to 433 MHz" in notice for notice in found.notices)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.ones((5, 999), complex), "has 5 channels, and the bench has 4"),
        (np.ones((4, 999)), "complex samples"),
        (np.ones((4, 9), complex), "9 samples"),
        (np.full((4, 999), np.nan + 0j), "NaN"),
        (np.ones((4, 999), complex), "no signal"),
        (np.array([{}]), "not a whole .npy"),
    ],
)
def test_a_recording_that_cannot_be_played_is_refused(cli, samples, cause):
    np.save("r.npy", samples)
    done = cli("pattern", "--set", "recording=r.npy")
    assert (done.status, cause in done.err) == (2, True), done.err


def test_an_experiment_refuses_a_recording(cli):
    record(wave(0, 4))
    done = cli("run", "static-array", "--set", "bench.recording=r.npy")
    assert (done.status, "recording is set" in done.err) == (2, True), done.err


@pytest.mark.long
def test_the_sun_and_two_radio_sources_are_found_in_a_station_s_covariance(measured_data):
    sizes, vectors = np.linalg.eigh(np.load(measured_data / "sky/covariance.npy"))
    np.save(
        "sky.npy", (vectors * sizes**0.5 @ noise(np.random.default_rng(0), 47, 50_000)).astype("c8")
    )
    keys = {"recording": "sky.npy", "inputs": 47, "carrier_hz": 68.359375e6}
    found = pattern(keys | {"array.positions_m": str(measured_data / "sky/positions.csv")}, 3)
    for place, truth in zip(
        found.directions, [(300, 68.9), (296, 32.6), (97.6, 35.2)], strict=True
    ):
        assert apart_deg(unit_vector(place), unit_vector(truth)) < 2
