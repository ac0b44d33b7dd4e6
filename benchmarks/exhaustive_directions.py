"""The causal optimum of `directions` for three reads, by trying every direction in plain NumPy.

It shares no code with hil. The last read is one matrix product, and each pair of first reads is
evaluated once, since their order does not change the posterior.
"""

import numpy as np
from scipy.special import ndtr

DESIRED = np.array([[1.4, 0.5], [0.5, 1.4]])
INTERFERER = np.array([[0.3, 2.2], [2.2, 0.3]])


def causal_error(grid: int) -> float:
    states = [(m, j, h) for m in (-1, 1) for j in (-1, 1) for h in (0, 1)]
    received = np.array([m * DESIRED[h] + j * INTERFERER[h] for m, j, h in states])
    signed_prior = np.array([m for m, _, _ in states]) / len(states)
    angles = np.pi * np.arange(grid) / grid
    plus = ndtr(np.column_stack([np.cos(angles), np.sin(angles)]) @ received.T)
    kernel = np.stack([1 - plus, plus], axis=1)
    contrast = np.ascontiguousarray((2 * plus - 1).T)

    # lead[a, b, y1, y2]: P(right) − P(wrong) in that history, after the best third read.
    lead = np.empty((grid, grid, 2, 2))
    for a in range(grid):
        rows = (signed_prior * kernel[a][None, :, None] * kernel[a:, None]).reshape(-1, len(states))
        heeding = rows @ contrast
        best = np.maximum(heeding.max(axis=1), -heeding.min(axis=1))
        lead[a, a:] = np.maximum(best, np.abs(rows.sum(axis=1))).reshape(-1, 2, 2)
        lead[a:, a] = lead[a, a:].transpose(0, 2, 1)
    return float(1 - lead.sum(axis=3).max(axis=1).sum(axis=1).max()) / 2
