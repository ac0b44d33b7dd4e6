"""The true SINR of each data symbol under the weight that a controller held."""

import numpy as np

from hil.compiled import compiled
from hil.interface.meter import Hold
from hil.interface.scene import ArrayTruth
from hil.interface.schedule import Schedule, Slot
from hil.interface.shapes import Complex, Ints, Real
from hil.runs.statistics import SINR_BIN_DB, SINR_BINS, SINR_LOWEST_DB


def sinr_histogram(truth: ArrayTruth, holds: list[Hold], schedule: Schedule) -> Ints:
    """Counts of |wᴴF|² / (|wᴴG|² + Σ noise·|w|²) over the data slots that were read."""
    counts = np.zeros(SINR_BINS, dtype=np.int64)
    data = schedule.where(Slot.DATA)
    spans = np.array([(hold.start, hold.start + hold.slots) for hold in holds])
    for hold, (first, last) in zip(holds, np.searchsorted(data, spans).tolist(), strict=True):
        if last > first:
            weight = np.ascontiguousarray(truth.realised(hold.state))
            _count(weight, truth.desired, truth.interferer, truth.noise, data[first:last], counts)
    return counts


@compiled
def _count(
    weight: Complex, desired: Complex, interferer: Complex, noise: Real, slots: Ints, counts: Ints
) -> None:
    batch, times, inputs = desired.shape
    repeats = 1
    if times == 1:
        repeats, slots = len(slots), np.zeros(1, dtype=np.int64)
    for t in slots:
        for row in range(batch):
            held = row if len(weight) > 1 else 0
            a, b, variance = 0j, 0j, 0.0
            for index in range(inputs):
                w = np.conj(weight[held, index])
                a += w * desired[row, t, index]
                b += w * interferer[row, t, index]
                variance += (w.real**2 + w.imag**2) * noise[row, t, index]
            sinr = (a.real**2 + a.imag**2) / (b.real**2 + b.imag**2 + variance)
            position = (10 / np.log(10) * np.log(sinr) - SINR_LOWEST_DB) / SINR_BIN_DB
            counts[int(min(max(position, 0), SINR_BINS - 1))] += repeats
