"""The Bayesian receivers against the paper's six tracking controllers in plain NumPy."""

import plain_tracking
from harness import Scorecard, cpu_seconds, run

FRAMES = 512

card = Scorecard()
plain = cpu_seconds(lambda: plain_tracking.run(FRAMES))
card.heading(f"Time per frame of dynamic-array, over plain NumPy's {1e3 * plain / FRAMES:.1f} ms")
for name in ("bayes", "bayes-sparse"):
    run("dynamic-array", frames=1, controllers=name)  # Compiles the kernels.
    ours = cpu_seconds(lambda name=name: run("dynamic-array", frames=FRAMES, controllers=name))
    card.at_most(f"{name}, {1e3 * ours / FRAMES:.1f} ms", ours / plain, 3)
card.finish()
