"""`blind-many` against the ideal. It was developed on seeds from 1000 up, and never on this one."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Scorecard

import hil

SEED = 1
STEADY = {"inr_db": 30}


def compare(label: str, frames: int, count: int, keys: dict) -> tuple[int, float]:
    """Print both receivers' figures. Returns the further wrong frames, and the SINR lost in dB."""
    keys = {"frames": frames, "seed": SEED, "controllers": "blind-many,known"} | keys
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.sqlite")
        found = hil.run("crowded-array", settings=keys, out=path)["controllers"]
        counted = np.mean(hil.load(path)["metric_interferers"][0] == count)
    card.heading(f"{label}: {frames} frames, counted right in {counted:.0%}")
    for name, figures in found.items():
        print(f"  {name}: {figures['joint_errors']} wrong, at {figures['sinr_median_db']:.2f} dB")
    ours = found["blind-many"]
    ideal = found["known"]
    return (
        ours["joint_errors"] - ideal["joint_errors"],
        ideal["sinr_median_db"] - ours["sinr_median_db"],
    )


card = Scorecard()
more_wrong, loss_db = compare("crowded-array", 2000, 2, {})
card.at_most("more wrong frames than known", more_wrong, 20)
card.at_most("median SINR under known's, dB", loss_db, 1)

# These have no target. They show where the method ends.
compare("8-bit phase-only weights", 500, 2, {"bench.phase_bits": 8})
compare(
    "A tone and QPSK",
    300,
    2,
    {"scene.interferers": [STEADY | {"waveform": w} for w in ("tone", "qpsk")]},
)
compare("One of the two on for 30% of the time", 300, 2, {"scene.interferers.0.duty": 0.3})
large = {"bench.inputs": 8, "bench.phase_bits": 6, "schedule.probes": 320, "schedule.slots": 2048}
compare(
    "Three interferers, 8 inputs of 6 bits", 100, 3, large | {"scene.interferers": [STEADY] * 3}
)
card.finish()
