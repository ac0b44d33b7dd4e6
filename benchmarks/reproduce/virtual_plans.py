"""Plans through the real drivers on the virtual benches, from nominal and from measured kernels."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Scorecard, run
from sampling import DEVIATIONS, agreement

from hil import plan

FRAMES = 300
NOISY_FRAMES = 1200
READS = 4096
# Each model's bench, a noise figure in dB that its transmitters cannot make up for, and its keys.
CASES = {
    "diagnostic": ("virtual-ports", 41, {"policies": "causal"}),
    "directions": ("virtual-attenuated", 45, {"policies": "causal", "grid": 16}),
}

card = Scorecard()
for model, (bench, noise_figure_db, keys) in CASES.items():
    card.heading(f"{model} on {bench}, {FRAMES} frames: error, %")
    agreement(card, run(model, bench, frames=FRAMES))

    with tempfile.TemporaryDirectory() as folder:
        # Frames are slow here and reads are not, so the kernels are the sharper check.
        quiet = plan(model, bench, settings=keys, measure=READS, out=Path(folder) / "quiet.json")
        share, nominal = (
            np.array(list(quiet["measured"][key].values()))[..., 1]
            for key in ("kernels", "nominal")
        )
        deviations = (share - nominal) / np.sqrt(nominal * (1 - nominal) / READS)
        within = DEVIATIONS / np.sqrt(2 * share.size)
        card.band(
            "Kernels' RMS misfit, standard deviations", np.sqrt(np.mean(deviations**2)), 1, within
        )
        card.at_most("Kernels' largest misfit", np.abs(share - nominal).max(), 2.25 / READS**0.5)

        card.heading(f"At a noise figure of {noise_figure_db} dB, {NOISY_FRAMES} frames: error, %")
        noisy, path = (
            {"bench.virtual.noise_figure_db": noise_figure_db},
            Path(folder) / "noisy.json",
        )
        measured = plan(model, bench, settings=noisy | keys, measure=READS, out=path)
        agreement(card, run(str(path), bench, frames=NOISY_FRAMES, **noisy))
        least = measured["policies"]["causal"]["error_interval"][0]
        quiet_error = round(100 * quiet["policies"]["causal"]["error"], 2)
        card.at_least("Least predicted, above the quiet bench's", 100 * least, quiet_error)
card.finish()
