"""Whole commands on the paced virtual bench, beside the same work done the plain way.

The plain way reuses no capture, discards one after every change, talks at 115200 baud, sounds with
a frame's long sync word, takes no lists, and sends a state only once the last read is done. The two
take turns, and the least wall time of each counts, with set-up and without Python's start.
"""

import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from calibration_truth import errors, true_weights
from harness import Scorecard
from scipy.stats import fisher_exact

import hil
from hil.calibration.measuring.measure import Request, measure
from hil.drivers.frames.lockstep import LockStep
from hil.drivers.frames.waveform import SYNC_SAMPLES
from hil.drivers.staging.sounding import SoundingStaging
from hil.engine.load import load_bench

ROUNDS = 2
FRAMES = 4
# Weak enough that about half the frames fail, so that a loss of a decibel or two would show.
HARD = {"frames": 60, "scene.snr_db": 7, "schedule.slots": 256}
FAST = {"radio.discard_captures": None}
PLAIN = {"reuse_captures": False, "radio.discard_captures": 1, "shifters.fast_baud": False}
PLAIN["shifters.timed"] = False


@contextmanager
def way(plain):
    """The bench's keys. Short reads and overlap have none, so they are patched out."""
    with ExitStack() as stack:
        if plain:
            stack.enter_context(patch.object(SoundingStaging, "sync_samples", SYNC_SAMPLES))
            stack.enter_context(patch.object(LockStep, "expect", lambda *_: None))
        yield (PLAIN if plain else FAST) | {"virtual.paced": True}


def track(bench, **keys):
    keys |= {f"bench.{key}": value for key, value in bench.items()}
    keys = {"controllers": "predictive-sinr", "frames": FRAMES} | keys
    with tempfile.TemporaryDirectory() as folder:
        done = hil.run("dynamic-array", "virtual-array", settings=keys, out=Path(folder) / "run")
    return done["controllers"]["predictive-sinr"]


def calibrate(bench):
    """The table's findings, and its RMS error in degrees against the chips as they then were."""
    backend, started = load_bench("virtual-array-rough", bench), time.perf_counter()
    table = measure(
        backend, "rough", Request(direction_deg=backend.settings.virtual.source_angles_deg[0])
    )
    missed_deg = errors(table, true_weights(backend, time.perf_counter() - started))[1]
    return table.findings | {"error_deg": float(np.sqrt(np.mean(missed_deg**2)))}


def in_turns(work):
    """Our result and the plain one, and the least time of each."""
    results, times_s = [None, None], np.zeros((ROUNDS, 2))
    for turn, plain in np.ndindex(ROUNDS, 2):
        with way(plain) as bench:
            started = time.perf_counter()
            results[plain] = work(bench)
            times_s[turn, plain] = time.perf_counter() - started
    return results, times_s.min(axis=0)


def show(label, ours, plain):
    print(f"  {label:42}{ours:14.4g}   the plain way: {plain:.4g}", flush=True)


def tracking(card):
    (ours, plain), (ours_s, plain_s) = in_turns(track)
    card.heading(f"predictive-sinr on dynamic-array, {FRAMES} frames")
    show("seconds", ours_s, plain_s)
    for key in ("switches_mean", "hardware_switches_mean"):
        show(key, ours[key], plain[key])
    card.at_least("times as fast", plain_s / ours_s, 2.5)
    for key in ("pilot_reads_mean", "data_reads_mean", "idle_reads_mean"):
        card.band(key, ours[key], plain[key], 0)
    # Noise decides whether two codewords in a row happen to get the same weight.
    card.band("switches_mean", ours["switches_mean"], plain["switches_mean"], 3)


def error_rates(card):
    found = [track(keys, **HARD)["joint_errors"] for keys in (FAST, PLAIN)]
    card.heading(
        f"The same at {HARD['scene.snr_db']} dB, on {HARD['frames']} short frames, unpaced"
    )
    show("joint errors", *found)
    alike = fisher_exact([[wrong, HARD["frames"] - wrong] for wrong in found]).pvalue
    card.at_least("p-value of the difference", float(alike), 0.05)


def calibration(card):
    (ours, plain), (ours_s, plain_s) = in_turns(calibrate)
    card.heading("hil calibrate run on virtual-array-rough")
    show("seconds", ours_s, plain_s)
    card.at_least("times as fast", plain_s / ours_s, 2.7)
    rates = [found["state_changes"] / found["seconds"] for found in (ours, plain)]
    show("states a second, after set-up", *rates)
    card.at_least("states a second", rates[0], 144)
    show("RMS error against the chips, degrees", ours["error_deg"], plain["error_deg"])
    card.at_most("ours against the plain way's", ours["error_deg"] / plain["error_deg"], 1.1)


card = Scorecard()
for part in (tracking, calibration, error_rates):
    part(card)
card.finish()
