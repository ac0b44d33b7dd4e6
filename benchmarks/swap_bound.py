"""A floor under every receiver's joint error, from one mistake: swapping the users' codewords.

Tell a receiver the true responses, give it every input at once, and tell it the two codewords but
not who sent which. If they differ in n slots, it still errs with chance Q(√(2·n·D)), where
D = Σ |F - G|² / noise over the inputs. When two users of equal power meet, D is 0.
"""

import numpy as np
from scipy.special import ndtr

from hil.engine.load import load_job
from hil.models.array.drawing import draw_scenes
from hil.signals.hamming import CODEWORD_SLOTS, CODEWORDS
from hil.sim_backend.array import unroll

_BATCH = 200


def swap_floor(experiment: str, **settings: object) -> float:
    """The floor, averaged over the very scenes of this run. `a__b=1` sets the key `a.b`."""
    keys = {key.replace("__", "."): value for key, value in settings.items()}
    job = load_job(experiment, "sim", keys)
    run, schedule = job.experiment.settings, job.experiment.view("", 0, 1).schedule
    differing = (CODEWORDS[1:] < 0).astype(float)
    intact = np.ones(run.frames)
    for first in range(0, run.frames, _BATCH):
        frames = range(first, min(first + _BATCH, run.frames))
        for receiver in range(2):
            scenes = draw_scenes(run.scene, job.backend.geometry, run.seed, frames, receiver)
            truth = unroll(run.scene, scenes, schedule.slots)
            apart = (np.abs(truth.desired - truth.interferer) ** 2 / truth.noise).sum(axis=2)
            apart = np.broadcast_to(apart, (len(frames), schedule.slots))[:, schedule.data_slots]
            distances = apart.reshape(len(frames), -1, CODEWORD_SLOTS) @ differing.T
            swapped = ndtr(-np.sqrt(2 * distances)).sum(axis=2) / len(CODEWORDS)
            intact[frames.start : frames.stop] *= np.prod(1 - swapped, axis=1)
    return float(1 - intact.mean())
