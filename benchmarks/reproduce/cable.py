"""Each experiment on a computed array and a virtual radio, beside the simulator.

Both meet the same scenes and messages, and differ only in their noise and interferers' samples.
"""

from harness import Scorecard, run
from scipy.stats import fisher_exact

# The frames of each experiment, and the controllers whose errors say the most.
CASES = {
    "static-array": (60, "matched,matched-joint,sinr"),
    "dynamic-array": (12, "frozen,predictive-sinr"),
    "blind-array": (20, "blind,blind-scan"),
    "binary-ports": (60, "fixed-port,causal"),
}
# Nine comparisons, so this makes a false alarm about as likely as one in a hundred.
LEAST_P_VALUE = 0.001

card = Scorecard()
for experiment, (frames, controllers) in CASES.items():
    simulated = run(experiment, frames=frames, controllers=controllers)
    cabled = run(experiment, "virtual-cable", frames=frames, controllers=controllers)
    card.heading(f"{experiment} on virtual-cable, {frames} frames: joint errors")
    for name, figures in cabled.items():
        counts = figures["joint_errors"], simulated[name]["joint_errors"]
        p_value = fisher_exact([[count, frames - count] for count in counts]).pvalue
        expected = f"sim {counts[1]}, p = {p_value:.2f}"
        card.row(name, counts[0], None, expected, p_value > LEAST_P_VALUE)
card.finish()
