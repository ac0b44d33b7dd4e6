"""The paper's eight static receivers as a lab would script them: plain NumPy, batched over frames.

Like the paper's own experiment, it takes the robust weight from a grid of angles.
"""

import itertools
import sys

import numpy as np
from plain_tracking import BITS, CODE, PROBES, decode, dot, sinr_weight, unit

NAMES = ("fixed", "matched", "matched-joint", "nulling", "sinr", "robust", "sinr-3bit", "known")
WORDS, REPEATS = 32, 4
RADIUS = np.sqrt(9.7392 / REPEATS)  # The 1 - 0.05/4 quantile of Gamma(4).
THETA = np.linspace(0, np.pi / 2, 2001)
THREE_BIT = np.exp(0.25j * np.pi * np.array(list(itertools.product([0], *[range(8)] * 3)))) / 2


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def robust_weight(h, g):
    e1 = unit(g)
    c = dot(e1, h)[:, None]
    rest = h - c * e1
    a, d = (np.linalg.norm(v, axis=1, keepdims=True) for v in (rest, g))
    signal = np.maximum(np.abs(c) * np.cos(THETA) + a * np.sin(THETA) - RADIUS, 0)
    value = signal**2 / ((d * np.cos(THETA) + RADIUS) ** 2 + 1)
    theta = THETA[value.argmax(axis=1), None]
    weight = np.exp(1j * np.angle(c)) * np.cos(theta) * e1 + np.sin(theta) * rest / a
    return np.where(value.max(axis=1, keepdims=True) > 0, weight, sinr_weight(h, g, 1))


def receive(rng, own, other):
    """For each scheme: the wrong bits of each frame, and its SINR."""
    batch = len(own)
    xi = rng.uniform(-0.45, 0.45, batch)
    zeta = np.clip(xi + rng.choice([-1, 1], batch) * rng.uniform(0.2, 0.8, batch), -0.95, 0.95)
    f, g = (
        np.sqrt(power) / 2 * np.exp(1j * np.pi * direction[:, None] * np.arange(4))
        for direction, power in ((xi, 10), (zeta, 1000))
    )
    h, i = (
        (response @ PROBES.conj().T + gaussian(rng, batch, 4, REPEATS).mean(axis=2)) @ PROBES
        for response in (f, g)
    )
    phase_only = np.abs(h @ THREE_BIT.conj().T) ** 2 / (np.abs(i @ THREE_BIT.conj().T) ** 2 + 1)
    weights = (
        np.full((batch, 4), 0.5 + 0j),
        unit(h),
        unit(h),
        sinr_weight(h, i, 0),
        sinr_weight(h, i, 1),
        robust_weight(h, i),
        THREE_BIT[phase_only.argmax(axis=1)],
        sinr_weight(f, g, 1),
    )
    sent, interfering, noise = CODE[own], CODE[other], gaussian(rng, batch, WORDS, 7)
    for name, w in zip(NAMES, weights, strict=True):
        a, b, seen_a, seen_b = (dot(w, response)[:, None, None] for response in (f, g, h, i))
        y = a * sent + b * interfering + noise
        if name == "matched-joint":
            decided = decode(y, seen_a, seen_b, 1)
        else:
            decided = (((a if name == "known" else seen_a).conj() * y).real @ CODE.T).argmax(
                axis=-1
            )
        yield BITS.sum(axis=1)[decided ^ own].sum(axis=1), np.abs(a) ** 2 / (np.abs(b) ** 2 + 1)


def run(frames, seed=0, batch=128):
    """Each scheme's joint error rate, bit error rate and median SINR in dB."""
    rng = np.random.default_rng(seed)
    joint, bits, sinrs = np.zeros(len(NAMES)), np.zeros(len(NAMES)), [[] for _ in NAMES]
    for start in range(0, frames, batch):
        words = rng.integers(16, size=(2, min(batch, frames - start), WORDS))
        wrong = np.zeros((len(NAMES), words.shape[1]), dtype=int)
        for user in (0, 1):
            for scheme, (errors, sinr) in enumerate(receive(rng, words[user], words[1 - user])):
                wrong[scheme] += errors
                sinrs[scheme].append(sinr.ravel())
        joint += (wrong > 0).sum(axis=1)
        bits += wrong.sum(axis=1)
    medians = [10 * np.log10(np.median(np.concatenate(values))) for values in sinrs]
    figures = np.c_[joint / frames, bits / (8 * WORDS * frames), medians]
    return dict(zip(NAMES, figures.tolist(), strict=True))


if __name__ == "__main__":
    print(run(int(sys.argv[1])))
