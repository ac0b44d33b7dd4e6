"""Directions on other arrays than the usual line, their uncertainties, and the radio sky."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import Scorecard, measured_data
from sky import SOURCES, sky_pattern

import hil
from hil.geometry.directions import apart_deg, unit_vectors

SEED = 2026
PLACES = 4
ROOMS = 100
CIRCLE = {"inputs": 8, "array.shape": "circle"}
PLANE = {"inputs": 8, "array.shape": "planar", "array.rows": 2}
LINE = {"array.spacing_m": "14 mm", "radio.lo_hz": "5.8 GHz", "shifters.chip": "hmc649"}

warnings.simplefilter("ignore")
random = np.random.default_rng(SEED)


def drawn(is_line):
    if is_line:
        return random.uniform(-60, 60)
    return random.uniform(0, 360), random.uniform(15, 85)


def errors_deg(found, places):
    return apart_deg(unit_vectors(found.directions)[:, None], unit_vectors(places)).min(axis=0)


def on_virtual_bench(bench, keys, is_line):
    """The error and the stated uncertainty."""
    place = drawn(is_line)
    with hil.open_bench(bench, keys | {"virtual.source_angles_deg": [place, place]}) as opened:
        opened.transmit()
        found = opened.pattern()
    return errors_deg(found, [place])[0], found.uncertainties_deg[0]


def among_echoes(keys, recording):
    """The same for a recorded source with twelve echoes from all sides, together 10 dB down."""
    with hil.open_bench("sim", keys) as bench:
        geometry = bench.description.geometry
    place = drawn(geometry.is_line)
    rays = random.normal(size=(12, 3))
    rays = geometry.steering(rays / np.linalg.norm(rays, axis=1, keepdims=True))
    sizes = random.normal(size=(12, 2)) @ [1, 1j]
    response = geometry.response(place) + 0.1**0.5 * sizes @ rays / np.linalg.norm(sizes)
    white = random.normal(size=(geometry.inputs + 1, 8192, 2)) @ [1, 1j]
    np.save(recording, 30 * np.outer(response, white[0]) + white[1:])
    with hil.open_bench("sim", keys | {"recording": recording}) as bench:
        found = bench.pattern()
    others = unit_vectors([*found.directions, *found.alike_deg[0]])
    return apart_deg(others, unit_vectors([place])).min(), found.uncertainties_deg[0]


def coverage(name, pairs, least):
    errors, stated = np.transpose(pairs)
    print(f"  {name}: median error {np.median(errors):.1f}°, stated ±{np.median(stated):.1f}°")
    card.at_least(f"{name}: share covered", float(np.mean(errors <= stated)), least)


card = Scorecard()
card.heading(f"One source at {PLACES} places on a virtual bench: the worst error, in degrees")
for name, keys in (("circle of 8", CIRCLE), ("plane of 2 × 4", PLANE), ("14 mm, 5.8 GHz", LINE)):
    pairs = [on_virtual_bench("virtual-array", keys, keys is LINE) for _ in range(PLACES)]
    card.at_most(name, float(np.max(pairs, axis=0)[0]), 2)

card.heading(f"Echoes 10 dB down, in {ROOMS} simulated rooms")
with tempfile.TemporaryDirectory() as folder:
    for name, keys in (("line of 4", {}), ("circle of 8", CIRCLE), ("plane of 2 × 4", PLANE)):
        pairs = [among_echoes(keys, str(Path(folder) / "room.npy")) for _ in range(ROOMS)]
        coverage(name, pairs, 0.96)  # At 99%, five misses in 100 come 3 times in 1000.

card.heading("Eight rooms of virtual-room, without a calibration")
pairs = [on_virtual_bench("virtual-room", {"virtual.seed": SEED + n}, True) for n in range(8)]
coverage("virtual-room", pairs, 7 / 8)

if data := measured_data():
    card.heading("The radio sky, from three recordings: the worst error, in degrees")
    worst = np.max([errors_deg(sky_pattern(data, SEED + n), SOURCES.values()) for n in range(3)], 0)
    for name, error_deg in zip(SOURCES, worst, strict=True):
        card.at_most(name, float(error_deg), 2)
card.finish()
