"""`blind` through the real drivers with one transmitter, against the simulator at 8 bits."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Scorecard
from scipy.stats import fisher_exact, ttest_rel

import hil
from hil.engine.replay import replay
from hil.geometry.array import Geometry
from hil.models.array.scene import ArrayScene
from hil.runs.reader import read_run
from hil.sim_backend.scenes import draw_scenes

SEED = 1
FRAMES = 200
LEAST_P_VALUE = 0.005


def outcome(path: Path, bench: str, **keys: object) -> tuple[int, np.ndarray]:
    """The joint errors, and each frame's true SINR in dB under the weight that carried its data."""
    keys |= {"frames": FRAMES, "seed": SEED, "controllers": "blind", "keep_reads": True}
    summary = hil.run("blind-array", bench, settings=keys, out=path)
    with read_run(path) as stored:
        weights = np.array([each.trace.state[-1] for each in stored.traces()])
    scene = ArrayScene()
    paths = draw_scenes(scene, Geometry.line(4), SEED, range(FRAMES), 0).start
    desired, interferer = (np.abs(np.vecdot(weights[:, None], paths)) * scene.amplitudes).T ** 2
    return summary["controllers"]["blind"]["joint_errors"], 10 * np.log10(
        desired / (1 + interferer)
    )


card = Scorecard()
card.heading(f"blind-array: {FRAMES} frames on virtual-single")
with tempfile.TemporaryDirectory() as folder:
    wrong, sinrs = outcome(path := Path(folder, "bench.sqlite"), "virtual-single")
    sim_wrong, sim_sinrs = outcome(Path(folder, "sim.sqlite"), "sim", **{"bench.phase_bits": 8})
    status = replay(path)["status"]
p_value = fisher_exact([[count, FRAMES - count] for count in (wrong, sim_wrong)]).pvalue
card.row(
    "joint errors", wrong, None, f"sim {sim_wrong}, p = {p_value:.2f}", p_value > LEAST_P_VALUE
)
p_value = ttest_rel(sinrs, sim_sinrs).pvalue
expected = f"sim {sim_sinrs.mean():.2f}, p = {p_value:.2f}"
card.row("mean SINR, dB", float(sinrs.mean()), None, expected, p_value > LEAST_P_VALUE)
card.row("replay", status, None, "confirmed", status == "confirmed")
card.finish()
