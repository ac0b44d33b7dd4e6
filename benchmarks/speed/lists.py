"""Lists on the paced virtual bench, beside the same work with `timed: false`.

All figures are wall time, so they need a quiet machine: the bench itself takes most of a core.
"""

import os
import time
import warnings
from unittest.mock import patch

import numpy as np
from calibration_truth import errors, true_paths, true_weights
from harness import Scorecard

import hil
from hil.calibration.measuring.measure import Request, measure
from hil.calibration.measuring.sounding import Sounding
from hil.engine.load import load_bench

PACED = {"virtual.paced": True}
QUICK_SWITCH = {"inputs": 8, "switch.settle_s": 10e-6, "virtual.settle_s": 10e-6}


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def show(label, *figures):
    print(f"  {label:42}" + "".join(f"{figure:14.4g}" for figure in figures), flush=True)


def calibrate(keys):
    """States a second while reading, and with the fit; and the RMS error in degrees."""
    backend = load_bench("virtual-array-rough", PACED | keys)
    reading_s = []
    read = Sounding.read

    def timed_read(*arguments):
        started = time.perf_counter()
        heard = read(*arguments)
        reading_s.append(time.perf_counter() - started)
        return heard

    started = time.perf_counter()
    with patch.object(Sounding, "read", timed_read):
        table = measure(backend, "rough", Request())
    truth = true_weights(backend, time.perf_counter() - started)
    missed_deg = errors(table, truth * true_paths(backend).conj()[:, None])[1]
    states = table.findings["state_changes"]
    error_deg = float(np.sqrt(np.mean(missed_deg**2)))
    return states / sum(reading_s), states / table.findings["seconds"], error_deg


def calibration(card):
    ours = calibrate({})
    single = calibrate({"shifters.timed": False})
    quick = calibrate({"shifters.settle_s": 10e-6, "virtual.settle_s": 10e-6})
    card.heading(
        "hil calibrate run on virtual-array-rough: lists, none, and lists with 10 µs chips"
    )
    labels = ("states a second, while reading", "the same with the fit", "RMS error, degrees")
    for row in zip(labels, ours, single, quick, strict=True):
        show(*row)
    card.at_least("states a second", ours[0], 500)
    card.at_most("error against single states'", ours[2] / single[2], 1.1)


def pattern(card):
    times_s = []
    for timed in (True, False):
        with hil.open_bench("virtual-array", PACED | {"shifters.timed": timed}) as bench:
            bench.transmit()
            times_s.append([seconds(bench.pattern) for _ in range(4)])
    ours, single = times_s
    card.heading("A pattern on virtual-array: with lists, and without")
    show("seconds for the first", ours[0], single[0])
    show("seconds for a later one", min(ours[1:]), min(single[1:]))
    card.at_least("times as fast", min(single[1:]) / min(ours[1:]), 5)


def switch(card):
    keys = PACED | QUICK_SWITCH | {"virtual.outside": [{"inr_db": 30, "waveform": "tone"}]}
    ports = np.arange(1024) % 8
    with hil.open_bench("virtual-antennas", keys) as bench:
        bearing_s = np.median([seconds(bench.pattern) for _ in range(15)])
        scan_s = np.median([seconds(lambda: bench.scan(ports, 64)) for _ in range(5)])
        starts = bench.scan(ports[:8], 64).starts
        dwell_s = np.median(np.diff(starts)) / bench.description.sample_rate_hz
    card.heading("A switch of 8 ports")
    show("dwells a second within a capture", 1 / dwell_s)
    card.at_least("dwells a second, delivered", float(len(ports) / scan_s), 5000)
    card.at_least("bearings a second", float(1 / bearing_s), 10)


warnings.simplefilter("ignore")
card = Scorecard()
for part in (calibration, pattern, switch):
    part(card)
print(f"\nThe load was {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")
card.finish()
