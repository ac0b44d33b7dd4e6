"""Each experiment on a computed array and a virtual radio, beside the simulator.

Both meet the same scenes and messages, and differ only in their noise and interferers' samples.
"""

import math

from harness import Scorecard, run

# The frames of each experiment, and the controllers whose errors say the most.
CASES = {
    "static-array": (60, "matched,matched-joint,sinr"),
    "dynamic-array": (12, "frozen,predictive-sinr"),
    "blind-array": (20, "blind,blind-scan"),
    "binary-ports": (60, "fixed-port,causal"),
}
SIGMAS = 3

card = Scorecard()
for experiment, (frames, controllers) in CASES.items():
    simulated = run(experiment, frames=frames, controllers=controllers)
    cabled = run(experiment, "virtual-cable", frames=frames, controllers=controllers)
    card.heading(f"{experiment} on virtual-cable, {frames} frames: joint error")
    for name, figures in cabled.items():
        expected = simulated[name]["joint_error"]
        # With one frame more of each kind, so that a rate of 0 has a sampling error too.
        share = (frames * expected + 1) / (frames + 2)
        within = SIGMAS * math.sqrt(share * (1 - share) / frames)
        card.band(name, figures["joint_error"], expected, within)
card.finish()
