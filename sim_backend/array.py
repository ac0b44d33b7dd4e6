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
        batch, slots = own.shape
        # An odd row length, or one slot of every row would fall into the same few cache sets.
        self._signals = np.empty((batch, slots | 1, 2), dtype=np.complex128)
        self._signals.real[:, :slots, 0], self._signals.imag[:, :slots, 0] = own, other
        self._signals[:, :slots, 1] = noise

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        weight = np.ascontiguousarray(self._realised(state))
        records = np.empty((len(self._signals), slots), dtype=np.complex128)
        _fill(records, weight, *self._scene, self._signals, start)
        return Reading(records)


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
def _fill(
    records: Complex,
    weight: Complex,
    desired: Complex,
    interferer: Complex,
    variance: Real,
    signals: Complex,
    start: int,
) -> None:
    """`signals` (B, T, 2) holds the two users' symbols as one complex number, then the noise."""
    batch, times, inputs = desired.shape
    slots = records.shape[1]
    # In a still scene, one set of gains serves the whole observation.
    steps, stretch = (slots, 1) if times > 1 else (1, slots)
    for row in range(batch):
        held = row if len(weight) > 1 else 0
        for step in range(steps):
            t = start + step if times > 1 else 0
            a, b, power = 0j, 0j, 0.0
            for index in range(inputs):
                w = np.conj(weight[held, index])
                a += w * desired[row, t, index]
                b += w * interferer[row, t, index]
                power += (w.real**2 + w.imag**2) * variance[row, t, index]
            spread = np.sqrt(power)
            for n in range(step, step + stretch):
                sent, noise = signals[row, start + n, 0], signals[row, start + n, 1]
                records[row, n] = complex(
                    a.real * sent.real + b.real * sent.imag + spread * noise.real,
                    a.imag * sent.real + b.imag * sent.imag + spread * noise.imag,
                )
