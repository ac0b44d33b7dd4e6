"""The simulated array: one record per slot, y = wᴴ(F·u + G·v) + noise."""

import numpy as np

from hil.compiled import compiled
from hil.interface.backend import Reading
from hil.interface.scene import ArrayTruth
from hil.interface.shapes import Array, Complex, Real


class SimulatedArray:
    """`own` and `other` (B, T) are the two users' symbols, and `noise` (B, T) has unit variance.

    The inputs' noise reaches a record only as one Gaussian of variance Σ noise·|w|², so one draw
    per slot gives the same law as one per input.
    """

    def __init__(self, truth: ArrayTruth, own: Real, other: Real, noise: Complex) -> None:
        self._scene = truth.desired, truth.interferer, truth.noise
        self._signals = tuple(np.ascontiguousarray(signal.T) for signal in (own, other, noise))

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        desired, interferer, variance = self._scene
        own, other, noise = self._signals
        weight = np.ascontiguousarray(state)
        return Reading(
            _records(weight, desired, interferer, variance, own, other, noise, start, slots)
        )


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
