"""A blind receiver through the real drivers with one transmitter, against the simulator."""

import tempfile
from pathlib import Path

import numpy as np
from harness import Scorecard
from scipy.stats import fisher_exact, ttest_rel

import hil
from hil.engine.load import load_job
from hil.engine.replay import replay
from hil.geometry.array import Geometry
from hil.models.array.drawing import draw_scenes
from hil.runs.reader import read_run

SEED = 1
LEAST_P_VALUE = 0.005


def outcome(path: Path, experiment: str, bench: str, keys: dict) -> tuple[int, np.ndarray]:
    """The joint errors, and each frame's true SINR in dB under the weight that carried its data."""
    summary = hil.run(experiment, bench, settings=keys, out=path)
    with read_run(path) as stored:
        weights = np.array([each.trace.state[-1] for each in stored.traces()])
    scene = load_job(experiment, "sim", []).experiment.settings.scene
    paths = draw_scenes(scene, Geometry.line(4), SEED, range(keys["frames"]), 0).start
    levels_db = np.array([scene.snr_db, *(source.inr_db for source in scene.sources)])
    powers = np.abs(np.vecdot(weights[:, None], paths)) ** 2 * 10 ** (levels_db / 10)
    sinrs_db = 10 * np.log10(powers[:, 0] / (1 + powers[:, 1:].sum(axis=1)))
    return summary["controllers"][keys["controllers"]]["joint_errors"], sinrs_db


def compare(experiment: str, controller: str, frames: int) -> None:
    """Judge `virtual-single` against the simulator with the same 8-bit shifters and scenes."""
    card = Scorecard()
    card.heading(f"{experiment}: {frames} frames on virtual-single")
    keys = {"frames": frames, "seed": SEED, "controllers": controller, "keep_reads": True}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bench.sqlite")
        wrong, sinrs = outcome(path, experiment, "virtual-single", keys)
        keys["bench.phase_bits"] = 8
        sim_wrong, sim_sinrs = outcome(Path(folder, "sim.sqlite"), experiment, "sim", keys)
        status = replay(path)["status"]
    p_value = fisher_exact([[count, frames - count] for count in (wrong, sim_wrong)]).pvalue
    expected = f"sim {sim_wrong}, p = {p_value:.2f}"
    card.row("joint errors", wrong, None, expected, p_value > LEAST_P_VALUE)
    p_value = ttest_rel(sinrs, sim_sinrs).pvalue
    expected = f"sim {sim_sinrs.mean():.2f}, p = {p_value:.2f}"
    card.row("mean SINR, dB", float(sinrs.mean()), None, expected, p_value > LEAST_P_VALUE)
    card.row("replay", status, None, "confirmed", status == "confirmed")
    card.finish()
