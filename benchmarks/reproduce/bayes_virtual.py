"""`bayes` against `predictive-sinr` through the real drivers, on the same moving scenes."""

from harness import Scorecard, run
from scipy.stats import fisher_exact

FRAMES = 40
NAMES = ["bayes", "predictive-sinr"]

card = Scorecard()
card.heading(f"dynamic-array: joint errors in {FRAMES} frames on virtual-array")
results = run("dynamic-array", "virtual-array", frames=FRAMES, seed=1, controllers=NAMES)
ours, theirs = (results[name]["joint_errors"] for name in NAMES)
table = [[count, FRAMES - count] for count in (ours, theirs)]
p_value = fisher_exact(table, alternative="less").pvalue
card.row("bayes", ours, None, f"predictive-sinr {theirs}, p = {p_value:.2g}", p_value < 0.05)
goodputs = [results[name]["goodput"] for name in NAMES]
card.at_least("bayes: goodput, against predictive-sinr's", *goodputs)
card.finish()
