"""The perturbation baseline against `blind`. Its defaults were chosen on seed 1000."""

from pathlib import Path

from harness import Scorecard, run

SEED = 1
FRAMES = 500
BASELINE = f"{Path(__file__).parents[2]}/examples/perturbation.py:Perturbation"


def show(label: str, controllers: list[str], **keys: object) -> dict:
    found = run("blind-array", frames=FRAMES, seed=SEED, controllers=controllers, **keys)
    card.heading(f"{label}: {FRAMES} frames")
    for name, figures in found.items():
        print(f"  {name}: {figures['joint_errors']} wrong, at {figures['sinr_median_db']:.1f} dB")
    return found


card = Scorecard()
found = show("blind-array", [BASELINE, "blind"])
lead_db = found["blind"]["sinr_median_db"] - found["perturbation"]["sinr_median_db"]
card.at_least("blind over the baseline, dB", lead_db, 0)
show("Interferer at 20 dB", [BASELINE, "blind"], scene__inr_db=20)
show("256 probes", [BASELINE], schedule__probes=256, schedule__slots=1792)
card.finish()
