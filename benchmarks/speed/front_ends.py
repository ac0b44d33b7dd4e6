"""The Phaser and the cable on paced stand-ins.

A pattern is set against a bare loop through pyadi-iio's class, which takes one step after each of
our reads. Steps and frames count at their lower decile, since a busy machine delays every reply.
"""

import time
from contextlib import contextmanager

import adi
import numpy as np
from harness import Scorecard

import hil
from hil.bench.power import SAMPLES
from hil.engine.load import load_bench
from hil.interface.backend import Stage
from hil.models.array.scene import ArrayScene

PACED = {"virtual.paced": True}
FRAMES = 12
SLOTS = 256
# What `static-array` reads: 8 pilots under each probe, and then its data under one weight.
PILOTS = 8


@contextmanager
def bare_phaser(inputs):
    with load_bench("virtual-phaser", PACED | {"inputs": inputs}).running() as bench:
        phaser = adi.CN0566(uri=bench["phaser"]["uri"])
        phaser.configure("rx")
        elements = list(phaser.elements.values())[-inputs:]
        chips = {element.adar1000_parent for element in elements}
        sdr = adi.ad9361(bench["radio"]["uri"])
        sdr.sample_rate = 10_000_000
        sdr.rx_enabled_channels = list(range(inputs // 4))
        sdr.rx_buffer_size = SAMPLES
        sdr._rxadc.set_kernel_buffers_count(1)

        def observe(turn):
            for number, element in enumerate(elements):
                element.rx_phase = number * turn % 128 * 2.8125
            for chip in chips:
                chip.latch_rx_settings()
            sdr.rx()

        try:
            yield observe
        finally:
            sdr.rx_destroy_buffer()


def pattern_times_s(bench, bare):
    """Ours, with the fit and the read-back, and the bare loop's."""
    steps = []
    last = time.perf_counter()

    def take_turn(done, total):
        nonlocal last
        started = time.perf_counter()
        bare(done)
        ended = time.perf_counter()
        steps.append((started - last, ended - started))
        last = ended

    bench.pattern(progress=take_turn)
    tail_s = time.perf_counter() - last
    return np.quantile(steps, 0.1, axis=0) * len(steps) + [tail_s, 0]


def frame_s(name):
    backend = load_bench(name, PACED)
    symbols = np.random.default_rng(0).choice([-1.0, 1.0], (1, 2, SLOTS))
    probes = backend.capabilities.weights.probes
    times_s = []
    with backend.open(Stage("array", ArrayScene(), seed=0, slots=SLOTS)):
        for frame in range(FRAMES):
            started = time.perf_counter()
            sent = backend.send(range(frame, frame + 1), 0, symbols)
            front_end = sent.front_end()
            for number, probe in enumerate(probes):
                front_end.observe(probe[None], number * PILOTS, PILOTS)
            data_from = len(probes) * PILOTS
            front_end.observe(1j * probes[:1], data_from, SLOTS - data_from)
            sent.confirm()
            times_s.append(time.perf_counter() - started)
    return float(np.quantile(times_s, 0.1))


card = Scorecard()
for inputs in (4, 8):
    with (
        hil.open_bench("virtual-phaser", PACED | {"inputs": inputs}) as bench,
        bare_phaser(inputs) as bare,
    ):
        ours_s, bare_s = min((pattern_times_s(bench, bare) for _ in range(2)), key=sum)
    card.heading(f"A pattern on the Phaser, with {inputs} elements")
    print(f"  {'ours, and the bare loop':42}{ours_s:8.2f} s{bare_s:6.2f} s")
    card.at_most("ours against the bare loop", float(ours_s / bare_s), 1.3)

cable_s = frame_s("virtual-cable")
array_s = frame_s("virtual-array")
card.heading("A frame of static-array")
print(f"  {'on the cable, and on virtual-array':42}{cable_s:8.3f} s{array_s:6.3f} s")
card.at_most("the cable against the array", cable_s / array_s, 3)
card.finish()
