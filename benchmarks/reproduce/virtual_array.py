"""The real drivers on the virtual bench, against the simulator with the same 8-bit shifters."""

from harness import Scorecard, run
from scipy.stats import fisher_exact

# Thirteen comparisons, so this makes a false alarm about as likely as one in a hundred.
LEAST_P_VALUE = 0.001

card = Scorecard()
for experiment, frames in (("static-array", 512), ("dynamic-array", 12)):
    card.heading(f"{experiment}: joint errors in {frames} frames on virtual-array")
    simulated = run(experiment, frames=frames, bench__phase_bits=8)
    for name, figures in run(experiment, "virtual-array", frames=frames).items():
        counts = figures["joint_errors"], simulated[name]["joint_errors"]
        p_value = fisher_exact([[count, frames - count] for count in counts]).pvalue
        card.row(
            name, counts[0], None, f"sim {counts[1]}, p = {p_value:.2f}", p_value > LEAST_P_VALUE
        )
card.finish()
