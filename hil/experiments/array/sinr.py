"""The true SINR of each data symbol under the weight that a controller held."""

import numpy as np

from hil.interface.meter import Hold
from hil.interface.scene import ArrayTruth
from hil.interface.schedule import Schedule, Slot
from hil.interface.shapes import Ints, squared
from hil.runs.statistics import sinr_counts


def sinr_histogram(truth: ArrayTruth, holds: list[Hold], schedule: Schedule) -> Ints:
    """Counts of |wᴴF|² / (|wᴴG|² + Σ noise·|w|²) over the data slots that were read."""
    data = schedule.where(Slot.DATA)
    spans = np.array([(hold.start, hold.start + hold.slots) for hold in holds])
    sinrs, repeats = [np.empty((0, len(truth.desired)))], []
    for hold, (first, last) in zip(holds, np.searchsorted(data, spans).tolist(), strict=True):
        if count := last - first:
            adjacent = data[last - 1] - data[first] < count  # A slice copies nothing.
            slots = slice(data[first], data[first] + count) if adjacent else data[first:last]
            a, b, variance = truth.gains(hold.state, slots)
            sinrs.append(squared(a) / (squared(b) + variance))
            repeats += [count // len(a)] * len(a)
    return sinr_counts(np.vstack(sinrs), np.array(repeats, dtype=np.int64))
