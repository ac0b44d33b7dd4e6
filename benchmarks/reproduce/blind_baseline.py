"""The perturbation baseline against `blind`. Its defaults were chosen on seed 1000."""

from pathlib import Path

from harness import Scorecard, run

SEED = 1
FRAMES = 500
BASELINE = f"{Path(__file__).parents[2]}/examples/perturbation.py:Perturbation"


card = Scorecard()
found = run("blind-array", frames=FRAMES, seed=SEED, controllers=[BASELINE, "blind"])
card.heading(f"blind-array: {FRAMES} frames")
for name, figures in found.items():
    print(f"  {name}: {figures['joint_errors']} wrong, at {figures['sinr_median_db']:.1f} dB")
lead_db = found["blind"]["sinr_median_db"] - found["perturbation"]["sinr_median_db"]
card.at_least("blind over the baseline, dB", lead_db, 0)
card.finish()
