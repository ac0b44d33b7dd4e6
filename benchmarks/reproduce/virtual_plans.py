"""Plans through the real drivers on the virtual benches, from nominal and from measured kernels."""

import tempfile
from pathlib import Path

from harness import Scorecard, run
from sampling import agreement

from hil import plan

FRAMES = 1000
BENCHES = {"diagnostic": "virtual-ports", "directions": "virtual-attenuated"}
# So much noise that the transmitters cannot make up for it, and the nominal kernels are wrong.
NOISY = {"diagnostic": 36, "directions": 45}

card = Scorecard()
for model, bench in BENCHES.items():
    card.heading(f"{model} on {bench}, {FRAMES} frames: error, %")
    agreement(card, run(model, bench, frames=FRAMES))

    noisy = {"bench.virtual.noise_figure_db": NOISY[model]}
    card.heading(f"The same at a noise figure of {NOISY[model]} dB, planned on measured kernels")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.json"
        keys = {"policies": "open-loop, causal"} | ({"grid": 64} if model == "directions" else {})
        plan(model, bench, settings=noisy | keys, measure=4000, out=path)
        agreement(card, run(str(path), bench, frames=2 * FRAMES, **noisy))
    nominal = run(model, bench, frames=2 * FRAMES, controllers="causal", **noisy)["causal"]
    promised, achieved = nominal["predicted_error"], nominal["joint_error_rate"]
    card.at_least(
        f"causal on nominal kernels, promising {promised:.2%}", 100 * achieved, 130 * promised
    )
card.finish()
