"""A whole pattern on the paced virtual bench, against a bare loop with the same captures.

One step of the bare loop follows each of our reads, so that other loads meet both alike.
A step counts at its lower decile: a busy machine adds a delay to every wait for a reply. Our time
includes the fit and the read-back of the radio's settings. The bare loop talks at 115200 baud.
"""

import time

import numpy as np
from bare import bare_loop
from harness import Scorecard

import hil
from hil.bench.power import SAMPLES

ROUNDS = 2


def times_s(bench, bare):
    """Ours and the bare loop's, for a whole pattern."""
    steps, tails, last = [], [], 0.0

    def take_turn(done, total):
        nonlocal last
        started = time.perf_counter()
        bare(done)
        steps.append((started - last, (last := time.perf_counter()) - started))

    for _ in range(ROUNDS):
        last = time.perf_counter()
        bench.pattern(progress=take_turn)
        tails.append(time.perf_counter() - last)
    return np.quantile(steps, 0.1, axis=0) * len(steps) / ROUNDS + [min(tails), 0]


card = Scorecard()
for discards, fast in ((1, False), (0, False), (0, True)):
    keys = {"virtual.paced": True, "radio.discard_captures": discards, "shifters.fast_baud": fast}
    keys["shifters.timed"] = False  # The bare loop takes one state at a time.
    with hil.open_bench("virtual-array", keys) as bench, bare_loop(SAMPLES, discards) as bare:
        bench.transmit()
        ours_s, bare_s = times_s(bench, bare)
    card.heading(f"A pattern of 181 angles: discard_captures {discards}, fast_baud {fast}")
    print(f"  {'ours, and the bare loop':42}{ours_s:8.2f} s{bare_s:6.2f} s")
    card.at_most("ours against the bare loop", float(ours_s / bare_s), 1.3)
card.finish()
