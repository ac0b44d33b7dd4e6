"""Judging a run's stored reads by what the virtual bench itself says was on the air."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import chi2

import hil
from hil.drivers.emulator import Emulator
from hil.engine.load import load_job
from hil.geometry.array import Geometry
from hil.interface.states import PhaseOnly
from hil.models.array.drawing import draw_scenes
from hil.runs.reader import read_run

FALSE_ALARM = 1e-9
# The levels are trimmed in steps of 0.25 dB, and a wrong phase or level is far larger.
GAIN_WITHIN = 0.2
# What a delay spread of one sample leaves in the slots, as a share of a path's power.
POWER_PER_SPREAD = 0.0202
CHIP = PhaseOnly(4, 8)
ADAR1000 = PhaseOnly(4, 7)
WITHOUT_SERIAL_BOARD = ("virtual-cable", "virtual-phaser")
# How far a computed array's users lie under the gains that its run file states.
COMPUTED_LOSS_DB = 12


class Truth(NamedTuple):
    #: (states, 2), from each transmitter's port to RX1, and (2,) of that which is leakage.
    gains: Any
    leakage: Any
    noise_dbm_per_hz: Any


def true_gains(control: Emulator, states: PhaseOnly, weights: Any) -> Truth:
    codes = states.codes(weights) * (CHIP.levels // states.levels)
    return _under_codes(control, codes)


def _computed_gains(control: Emulator, paths: Any, weights: Any) -> Truth:
    """The scene's paths (2, L) under each weight, and then the one cable."""
    cable = _under_codes(control, np.zeros((1, 1), int))
    gains = weights.conj() @ paths.T * cable.gains[0, 0] * 10 ** (-COMPUTED_LOSS_DB / 20)
    return Truth(gains, np.zeros(2), cable.noise_dbm_per_hz)


def _under_codes(control: Emulator, codes: Any) -> Truth:
    truth = control.ask("truth", states=codes.tolist())
    gains, leakage = (np.array(truth[key]) @ [1, 1j] for key in ("gains", "leakage"))
    return Truth(gains, leakage, np.array(truth["noise_dbm_per_hz"]))


def wrong_reads(
    path: Path, keys: dict[str, Any], control: Emulator, loss_db: float = 0
) -> tuple[int, int]:
    """How many observations a run of `sinr` on `static-array` stored, and how many are not what
    was on the air. The bench must still have that run's scene, and nobody may walk in its room.

    `loss_db` is what the radio loses inside. A run of `blind` is one of `blind-array` on the
    Phaser, whose source must be off.
    """
    controller = keys["controllers"]
    users = 1 if controller == "blind" else 2
    experiment = load_job("blind-array" if users == 1 else "static-array", "sim", keys).experiment
    summary = hil.show(path)
    frames = summary["controllers"].get(controller, {}).get("frames", 0)
    found = summary["measurements"] | {"loss_db": loss_db}
    reads = wrong = 0
    with read_run(path) as run:
        for frame, user in np.ndindex(frames, users):
            trace = run.trace(controller, frame, user)
            if not len(trace.records):
                continue
            (trial,) = experiment.trials(range(frame, frame + 1))
            control.ask("frame", frame=frame, receiver=user)
            if users == 1:  # A higher code advances its phase.
                truth = _under_codes(control, -ADAR1000.codes(trace.state) % ADAR1000.levels)
            elif summary["source"] == "virtual cable":
                settings = experiment.settings
                one = range(frame, frame + 1)
                drawn = draw_scenes(settings.scene, Geometry.line(4), settings.seed, one, user)
                truth = _computed_gains(control, drawn.start[0], trace.state)
            else:
                truth = true_gains(control, CHIP, trace.state)
            bad = _wrong_in(trace, trial.symbols[0, [user, 1 - user][:users]], truth, found)
            reads += len(bad)
            wrong += int(bad.sum())
    return reads, wrong


def _wrong_in(trace: Any, symbols: Any, truth: Truth, found: dict[str, Any]) -> Any:
    ends = np.cumsum(trace.slots)
    kept = int(np.searchsorted(ends, len(trace.records), side="right"))
    lengths = trace.slots[:kept]
    spans = zip(trace.start[:kept], lengths, strict=True)
    slots = np.concatenate([np.arange(start, start + length) for start, length in spans])
    users = len(symbols)
    # Full scale, the slots' back-off, and the noise in a slot's band.
    gains_db = (
        np.array([found[f"tx{each + 1}_gain_db"] for each in range(users)]) - found["loss_db"]
    )
    noise_dbm = truth.noise_dbm_per_hz.mean() + 10 * np.log10(4e6 / 8)
    scale = 10 ** ((6.5 + 20 * np.log10(0.49 / 8**0.5) + gains_db - noise_dbm) / 20)
    paths = (truth.gains - truth.leakage)[:kept, :users] * scale
    parts = np.repeat(paths, lengths, axis=0) * symbols[:, slots].T
    gains = np.linalg.lstsq(parts, trace.records)[0]
    misfit = np.add.reduceat(np.abs(trace.records - parts @ gains) ** 2, ends[:kept] - lengths)
    # The floor is measured, so it gets a tenth to spare. Echoes spill from slot to slot, by up to
    # four times their mean under one weight.
    spread = found["delay_spread_ns"] / 250
    noise = 1.1 + POWER_PER_SPREAD * spread**2 * 10 ** ((found["inr_db"] or 0) / 10)
    bad = 2 * misfit > noise * chi2.isf(FALSE_ALARM, 2 * lengths)
    sigma = np.sqrt(noise / np.sum(np.abs(parts) ** 2, axis=0)).max()
    missed = max(abs(abs(gains) - 1).max(), abs(gains[0] - gains[-1]))
    if kept == len(ends) and missed > max(GAIN_WITHIN, 5 * sigma):
        bad[:] = True
    return bad
