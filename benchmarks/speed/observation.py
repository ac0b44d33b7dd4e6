"""One observation on the paced virtual bench, against a bare pyadi-iio and pyserial loop.

Each has a bench of its own, and they take turns, so that other loads meet both alike. The
figures are lower deciles: a busy machine adds its scheduler's delay to every wait for a reply.
The bare loop talks at 115200 baud, so only the rows without `fast_baud` show what our checks cost.
"""

import time
from collections import Counter
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from bare import bare_loop
from harness import Scorecard

from hil.drivers.frames.guard import Guard
from hil.drivers.frames.locating import Locator
from hil.drivers.frames.waveform import Waveform
from hil.engine.load import load_bench
from hil.interface.backend import Stage
from hil.models.array.scene import ArrayScene

SLOTS = 256
OBSERVATIONS = 400


def timed(spent, label, work):
    def run(*arguments, **keys):
        started = time.perf_counter()
        result = work(*arguments, **keys)
        spent[label] += time.perf_counter() - started
        return result

    return run


def compare(discards, fast):
    """The milliseconds of each observation: in all, for the bare loop, and in each part."""
    keys = {"virtual.paced": True, "radio.discard_captures": discards}
    keys |= {"shifters.fast_baud": fast, "reuse_captures": False}
    backend, spent, rows = load_bench("virtual-array", keys), Counter(), []
    with backend.open(Stage("array", ArrayScene(), 0, SLOTS)), ExitStack() as stack:
        front_end = backend.send(range(1), 0, np.ones((1, 2, SLOTS))).front_end()
        sampler, probes = front_end.link.capturer.sampler, backend.capabilities.weights.probes
        for label, owner, names in (
            ("setting the state, and settling", sampler.selector, ["apply"]),
            ("captures", sampler.receiver, ["capture"]),
            ("finding the frame", Waveform, ["spectrum"]),
            ("finding the frame", Locator, ["find"]),
            ("filtering and guarding it", Waveform, ["matched_filter"]),
            ("filtering and guarding it", Guard, ["judge"]),
            ("waiting to hear that the state held", sampler.selector, ["ask", "holds"]),
        ):
            for name in names:
                stack.enter_context(
                    patch.object(owner, name, timed(spent, label, getattr(owner, name)))
                )
        with bare_loop(front_end.link.prepared.waveform.samples, discards) as bare:
            for turn in range(OBSERVATIONS):
                spent.clear()
                timed(spent, "ours", front_end.observe)(probes[None, turn % 4], 0, 8)
                timed(spent, "bare loop", bare)(turn)
                rows.append(dict(spent))
    return {label: 1e3 * np.array([row[label] for row in rows]) for label in rows[0]}


card = Scorecard()
for discards, fast in ((1, False), (0, False), (0, True)):
    every_ms = compare(discards, fast)
    times_ms = {label: float(np.quantile(times, 0.1)) for label, times in every_ms.items()}
    card.heading(f"An observation: discard_captures {discards}, fast_baud {fast}")
    for label, time_ms in times_ms.items():
        print(f"  {label:42}{time_ms:11.2f} ms")
    medians = np.median(every_ms["ours"]) / np.median(every_ms["bare loop"])
    print(f"  {'the ratio of the medians':42}{medians:14.2f}")
    card.at_most("ours against the bare loop", times_ms["ours"] / times_ms["bare loop"], 1.4)
card.finish()
