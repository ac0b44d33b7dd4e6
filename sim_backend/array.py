"""The simulated array: one record per slot, y = wᴴ(F·u + G·v) + noise."""

from dataclasses import replace

import numpy as np

from hil.compiled import compiled
from hil.interface.backend import Capabilities, Reading, Stage, Transmission
from hil.interface.scene import ArrayScene, ArrayTruth
from hil.interface.shapes import Array, Complex, Real, frozen
from hil.interface.states import OneHot, PhaseOnly
from hil.interface.streams import draw

from .scenes import Scenes, draw_scenes


def send(
    stage: Stage,
    capabilities: Capabilities,
    frames: range,
    receiver: int,
    symbols: Array,
    hardware: PhaseOnly | OneHot | None = None,
) -> Transmission:
    """`hardware` is what each code really gives, if not what the capabilities say."""
    scene, seed, slots = stage.scene, stage.seed, stage.slots
    assert isinstance(scene, ArrayScene)
    assert capabilities.weights
    inputs = capabilities.weights.inputs
    truth = unroll(scene, draw_scenes(scene, inputs, seed, frames, receiver), slots)
    if hardware and isinstance(capabilities.weights, PhaseOnly | OneHot):
        truth = replace(truth, believed=capabilities.weights, hardware=hardware)
    parts = draw(seed, "noise", frames, receiver, lambda rng: rng.standard_normal(2 * slots))
    parts *= np.sqrt(0.5)
    own, other = symbols[:, receiver], symbols[:, 1 - receiver]
    array = SimulatedArray(truth, own, other, parts.view(np.complex128))
    return Transmission(lambda: array, truth)


class SimulatedArray:
    """`own` and `other` (B, T) are the two users' symbols, and `noise` (B, T) has unit variance.

    The inputs' noise reaches a record only as one Gaussian of variance Σ noise·|w|², so one draw
    per slot gives the same law as one per input.
    """

    def __init__(self, truth: ArrayTruth, own: Real, other: Real, noise: Complex) -> None:
        self._scene = truth.desired, truth.interferer, truth.noise
        self._realised = truth.realised
        self._signals = own.T.copy(), other.T.copy(), noise.T.copy()

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        weight = np.ascontiguousarray(self._realised(state))
        return Reading(_records(weight, *self._scene, *self._signals, start, slots))


def unroll(scene: ArrayScene, drawn: Scenes, slots: int) -> ArrayTruth:
    """The responses and noise in every slot, at the scene's SNR and INR."""
    times = slots if scene.moves else 1
    step = np.exp(drawn.rate / max(slots - 1, 1))
    start = drawn.start * scene.amplitudes[:, None]
    desired, interferer = (
        frozen(_geometric(start[:, user], step[:, user], times)).transpose(1, 0, 2)
        for user in range(2)
    )
    noise = drawn.gain[None] ** 2
    if scene.gain_drift_db:
        noise = noise * np.abs(step[:, 0]) ** (2 * np.arange(times)[:, None, None])
    noise = np.broadcast_to(noise.transpose(1, 0, 2), desired.shape)
    return ArrayTruth(desired, interferer, noise, drawn.directions)


@compiled
def _geometric(start: Complex, step: Complex, count: int) -> Complex:
    """(count, B, L): start·stepᵗ. Time comes first, so that one slot is contiguous in memory."""
    series = np.empty((count, *start.shape), dtype=np.complex128)
    for t in range(count):
        for row in range(start.shape[0]):
            for index in range(start.shape[1]):
                series[t, row, index] = (
                    series[t - 1, row, index] * step[row, index] if t else start[row, index]
                )
    return series


@compiled
def _records(
    weight: Complex,
    desired: Complex,
    interferer: Complex,
    variance: Real,
    own: Real,
    other: Real,
    noise: Complex,
    start: int,
    slots: int,
) -> Complex:
    batch, times, inputs = desired.shape
    records = np.empty((batch, slots), dtype=np.complex128)
    for row in range(batch):
        held = row if len(weight) > 1 else 0
        a, b, spread = 0j, 0j, 0.0
        for slot in range(start, start + slots):
            if times > 1 or slot == start:
                t = slot if times > 1 else 0
                a, b, spread = 0j, 0j, 0.0
                for index in range(inputs):
                    w = np.conj(weight[held, index])
                    a += w * desired[row, t, index]
                    b += w * interferer[row, t, index]
                    spread += (w.real**2 + w.imag**2) * variance[row, t, index]
                spread = np.sqrt(spread)
            signal = a * own[slot, row] + b * other[slot, row]
            records[row, slot - start] = signal + spread * noise[slot, row]
    return records
