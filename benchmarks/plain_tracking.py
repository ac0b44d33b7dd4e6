"""The paper's six tracking receivers as a lab would script them: plain NumPy, batched over frames.

It shares no code with hil, so it is both the speed peer and an independent check of the results.
It keeps no ledger and writes no file.
"""

import sys

import numpy as np

SLOTS, INPUTS, NOISE = 1024, 4, 1.21
NAMES = (
    "frozen",
    "periodic",
    "predictive-sinr",
    "predictive-nulling",
    "predictive-matched",
    "known",
)

BITS = (np.arange(16)[:, None] >> np.arange(4)) & 1
CODE = 1.0 - 2 * np.c_[BITS, BITS @ [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]] % 2]
PAIR_PRODUCTS = (CODE[:, None] * CODE[None]).reshape(256, 7)
PROBES = np.exp(2j * np.pi * np.outer(range(4), range(4)) / 4) / 2
STARTS = np.arange(128, SLOTS, 64)
PILOTS = np.r_[0:128, (STARTS[:, None] + np.arange(16)).ravel()]
DATA = (STARTS[:, None] + 16 + np.arange(42)).reshape(-1, 7)


def unit(v):
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def dot(w, r):
    return np.einsum("...l,...l->...", w.conj(), r)


def sinr_weight(h, g, noise=NOISE):
    return unit(h - g * (dot(g, h) / (noise + dot(g, g).real))[..., None])


def scene(rng, batch):
    """F and G (batch, slots, inputs), the gain magnitudes, and the noise at each input."""
    s = np.linspace(0, 1, SLOTS)[:, None]
    xi = rng.uniform(-0.45, 0.45, batch)
    zeta = np.clip(xi + rng.choice([-1, 1], batch) * rng.uniform(0.2, 0.8, batch), -0.95, 0.95)
    shape = (batch, 1, INPUTS)
    gain = rng.uniform(0.9, 1.1, shape)
    chain = rng.uniform(-0.25, 0.25, shape) + rng.uniform(-0.4, 0.4, shape) * s

    def response(start, power):
        direction = start[:, None, None] + rng.uniform(-0.2, 0.2, (batch, 1, 1)) * s
        return np.sqrt(power) / 2 * gain * np.exp(1j * (chain + np.pi * direction * np.arange(4)))

    noise = rng.standard_normal((batch, SLOTS, 2 * INPUTS)).view(complex) * gain / np.sqrt(2)
    return response(xi, 10), response(zeta, 1000), gain, noise


def fit(records, slots, end, at):
    """An affine fit to these pilots, evaluated at the slots `at`: (batch, *at.shape, inputs)."""
    rows = PROBES[slots % 4].conj()
    theta = records @ np.linalg.pinv(np.c_[rows, rows * (slots[:, None] - end) / 128]).T
    theta = theta.reshape(len(records), *[1] * at.ndim, 8)
    return theta[..., :4] + theta[..., 4:] * (at[..., None] - end) / 128


def estimates(response, noise, user):
    """One user's response as predicted per symbol, as held per period, and at slot 127."""
    slots = PILOTS[user == PILOTS // 4 % 2]
    records = dot(PROBES[slots % 4], response[:, slots] + noise[:, slots])
    predicted, held = [], []
    for period, end in enumerate(STARTS + 15):
        recent, latest = (slots <= end) & (slots > end - 256), (slots <= end) & (slots > end - 16)
        predicted.append(fit(records[:, recent], slots[recent], end, DATA[6 * period :][:6]))
        held += [records[:, latest] @ PROBES[slots[latest] % 4] / 2] * 6
    initial = fit(records[:, :64], slots[:64], 127, np.array([127]))
    return np.concatenate(predicted, axis=1), np.stack(held, axis=1)[:, :, None], initial


def decode(y, a, b, noise=NOISE):
    a, b = np.broadcast_to(a, y.shape), np.broadcast_to(b, y.shape)
    own, other = (a.conj() * y).real @ CODE.T, (b.conj() * y).real @ CODE.T
    cross = ((a.conj() * b).real @ PAIR_PRODUCTS.T).reshape(*y.shape[:2], 16, 16)
    score = (own[..., None] + other[..., None, :] - cross) * (2 / noise)
    score -= score.max(axis=(-1, -2), keepdims=True)
    # Without the floor, underflow makes exp several times slower.
    return np.exp(np.maximum(score, -50)).sum(axis=-1).argmax(axis=-1)


def receive(rng, own, other, user):
    """For each scheme: which frames were wrong, and the SINR of every data symbol."""
    f, g, gain, noise = scene(rng, len(own))
    (h, held_h, first_h), (i, held_i, first_i) = (
        estimates(f, noise, user),
        estimates(g, noise, 1 - user),
    )
    f, g = f[:, DATA], g[:, DATA]
    field = f * CODE[own][..., None] + g * CODE[other][..., None] + noise[:, DATA]
    mid_h, mid_i = h[:, :, 3], i[:, :, 3]
    schemes = (
        (sinr_weight(first_h, first_i), h, i),
        (sinr_weight(held_h[:, :, 0], held_i[:, :, 0]), held_h, held_i),
        (sinr_weight(mid_h, mid_i), h, i),
        (sinr_weight(mid_h, mid_i, 0), h, i),
        (unit(mid_h), h, i),
        (unit(sinr_weight(f[:, :, 3] / gain, g[:, :, 3] / gain, 1) / gain), f, g),
    )
    for weight, desired, interferer in schemes:
        w = weight[:, :, None]
        decided = decode(dot(w, field), dot(w, desired), dot(w, interferer))
        variance = np.sum(np.abs(weight * gain) ** 2, axis=-1, keepdims=True)
        yield (
            (decided != own).any(axis=1),
            np.abs(dot(w, f)) ** 2 / (np.abs(dot(w, g)) ** 2 + variance),
        )


def run(frames, seed=0, batch=32):
    """Each scheme's joint error rate and median SINR in dB."""
    rng = np.random.default_rng(seed)
    errors, sinrs = np.zeros(len(NAMES)), [[] for _ in NAMES]
    for start in range(0, frames, batch):
        words = rng.integers(16, size=(2, min(batch, frames - start), len(DATA)))
        wrong = np.zeros((len(NAMES), words.shape[1]), dtype=bool)
        for user in (0, 1):
            for scheme, (failed, sinr) in enumerate(
                receive(rng, words[user], words[1 - user], user)
            ):
                wrong[scheme] |= failed
                sinrs[scheme].append(sinr.astype(np.float32).ravel())
        errors += wrong.sum(axis=1)
    return {
        name: (errors[k] / frames, float(10 * np.log10(np.median(np.concatenate(sinrs[k])))))
        for k, name in enumerate(NAMES)
    }


if __name__ == "__main__":
    print(run(int(sys.argv[1])))
