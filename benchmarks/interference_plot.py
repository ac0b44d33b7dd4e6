"""Draws docs/images/interference.svg: joint error against the interferer's power."""

from pathlib import Path

import matplotlib as mpl
from harness import run
from swap_bound import swap_floor

from hil.reports.figures import STYLE, line_style, new_axes

FRAMES = 300
INRS_DB = (0, 3, 5, 7, 10, 13, 17, 24, 32, 40)
NAMES = ["bayes", "predictive-sinr"]
IMAGE = Path(__file__).parents[1] / "docs" / "images" / "interference.svg"

percent = {name: [] for name in (*NAMES, "floor")}
for inr_db in INRS_DB:
    keys = {"frames": FRAMES, "seed": 1, "controllers": NAMES, "scene.inr_db": inr_db}
    for name, figures in run("dynamic-array", **keys).items():
        percent[name].append(100 * figures["joint_error_rate"])
    percent["floor"].append(100 * swap_floor("dynamic-array", **keys))
    print(f"{inr_db:4} dB", *(f"{k} {v[-1]:.2f}%" for k, v in percent.items()), flush=True)

with mpl.rc_context(STYLE):
    figure, axes = new_axes()
    figure.set_size_inches(5.6, 3.4)
    for index, name in enumerate(NAMES):
        axes.plot(INRS_DB, percent[name], marker="o", markersize=4, label=name, **line_style(index))
    axes.fill_between(INRS_DB, percent["floor"], color="#cccccc", label="no receiver gets here")
    # Linear up to one error in the run, so that a run with none has a place.
    axes.set_yscale("symlog", linthresh=100 / FRAMES, linscale=0.4)
    axes.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
    axes.set(xlabel="Interferer over noise, dB", ylabel="Joint error, %", ylim=(-0.02, 100))
    axes.set_title(f"dynamic-array, simulated, desired user at 10 dB, {FRAMES} frames a point")
    figure.legend(loc="outside lower center", ncols=3)
    IMAGE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(IMAGE, metadata={"Date": None, "Creator": None})
