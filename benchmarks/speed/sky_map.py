"""A whole `hil pattern` on 64 simulated inputs, with its page.

No two antennas of the scattered array share a baseline, which makes it the hardest case.
"""

import json

import numpy as np
from harness import Scorecard, command

SCATTERED = np.random.default_rng(0).uniform(0, 0.7, (64, 2)).round(4).tolist()
ARRAYS = {
    "8 × 8": ["array.shape=planar"],
    "circle": ["array.shape=circle"],
    "scattered": [f"array.positions_m={json.dumps(SCATTERED)}", "carrier_hz=2.4e9"],
}

card = Scorecard()
card.heading("A sky map for 64 inputs")
for name, keys in ARRAYS.items():
    options = [word for key in ("inputs=64", *keys) for word in ("--set", key)]
    cost = command("pattern", *options, "--out", "sky.html")
    card.at_most(f"{name}: processor time, s", cost.cpu_s, 10)
    card.at_most(f"{name}: memory, MB", cost.peak_mb, 1000)
card.finish()
