"""The simulated array: one record per slot, y = wᴴ(F·u + G·v) + noise."""

from dataclasses import replace

import numpy as np

from hil.compiled import compiled
from hil.interface.backend import Reading, Transmission
from hil.interface.states import OneHot, PhaseOnly
from hil.interface.streams import draw
from hil.models.array.drawing import Scenes, draw_scenes
from hil.models.array.scene import ArrayScene, ArrayTruth, ScoredReading, sinr_of
from hil.shapes import Array, Complex, Real, frozen
from hil.weights.measured import realised

from .backend import SimBackend


def send(bench: SimBackend, frames: range, receiver: int, symbols: Array) -> Transmission:
    stage = bench.stage
    assert isinstance(stage.scene, ArrayScene)
    drawn = draw_scenes(stage.scene, bench.geometry, stage.seed, frames, receiver)
    truth = on_hardware(bench, unroll(stage.scene, drawn, stage.slots))
    own, other = symbols[:, receiver], symbols[:, 1 - receiver]
    array = SimulatedArray(truth, own, other, noise_of(bench, frames, receiver))
    return Transmission(lambda: array, truth)


def on_hardware(bench: SimBackend, truth: ArrayTruth) -> ArrayTruth:
    """The truth, with the weights that the bench's codes really give if a table says so."""
    believed = bench.capabilities.weights
    if bench.hardware and isinstance(believed, PhaseOnly | OneHot):
        return replace(truth, believed=believed, hardware=bench.hardware)
    return truth


def noise_of(bench: SimBackend, frames: range, receiver: int) -> Complex:
    """(B, T): noise whose real and imaginary parts have unit variance."""
    count = 2 * bench.stage.slots
    parts = draw(
        bench.stage.seed, "noise", frames, receiver, lambda rng: rng.standard_normal(count)
    )
    return parts.view(np.complex128)


class SimulatedArray:
    """`own` and `other` (B, T) are the two users' symbols, and `noise` (B, T) has unit parts.

    The inputs' noise reaches a record only as one Gaussian of variance Σ noise·|w|², so one draw
    per slot gives the same law as one per input.
    """

    def __init__(self, truth: ArrayTruth, own: Real, other: Real, noise: Complex) -> None:
        self._truth = truth
        self._probed: dict[tuple[bytes, int, int], Reading] = {}
        self._moves = truth.desired.shape[1] > 1
        if self._moves:
            self._signals = tuple(np.ascontiguousarray(part.T) for part in (own, other, noise))
        else:
            self._stacked: Complex = np.array([own, other, noise], dtype=np.complex128)

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        read = self._read_moving if self._moves else self._read_still
        if len(state) > 1:
            records, sinr = read(state, start, slots)
            return ScoredReading(records, sinr=sinr)
        # Every controller reads the same pilots under the same probes.
        key = state.tobytes(), start, slots
        if key not in self._probed:
            self._probed[key] = Reading(read(state, start, slots)[0])
        return self._probed[key]

    def _read_still(self, state: Array, start: int, slots: int) -> tuple[Complex, Real]:
        """With one set of gains for all slots, a matrix product does it in one pass."""
        span = slice(start, start + slots)
        a, b, variance = self._truth.gains(state, span)
        gains = np.concatenate([a, b, np.sqrt(variance / 2)]).T.copy()[:, None]
        records = gains @ self._stacked[..., span].swapaxes(0, 1)
        return records[:, 0], sinr_of(a, b, variance)

    def _read_moving(self, state: Array, start: int, slots: int) -> tuple[Complex, Real]:
        truth = self._truth
        parts: tuple[Array, ...] = truth.desired, truth.interferer, truth.noise
        desired, interferer, noise = (np.ascontiguousarray(p.transpose(1, 2, 0)) for p in parts)
        applied = np.empty(desired.shape[1:], dtype=np.complex128)
        np.conjugate(realised(state, truth.believed, truth.hardware).T, out=applied)
        records = np.empty((slots, len(truth.desired)), dtype=np.complex128)
        sinr = np.empty(records.shape)
        _combine(applied, desired, interferer, noise, self._signals, start, records, sinr)
        return records.T, sinr


@compiled
def _combine(
    applied: Complex,
    desired: Complex,
    interferer: Complex,
    noise: Real,
    signals: tuple[Array, ...],
    start: int,
    records: Complex,
    sinr: Real,
) -> None:
    """Fill `records` and `sinr` (n, B), from w* (L, B), the truth (T, L, B) and signals (T, B)."""
    (inputs, batch), (own, other, white) = applied.shape, signals
    a, b = np.empty(batch, np.complex128), np.empty(batch, np.complex128)
    variance, spread = np.empty(batch), np.empty(batch)
    # Every inner loop runs along the batch, so that it is vectorised.
    for slot in range(len(records)):
        now = start + slot
        if not slot or len(noise) > 1:
            variance[:] = 0
            for index in range(inputs):
                levels, w = noise[min(now, len(noise) - 1), index], applied[index]
                for row in range(batch):
                    variance[row] += levels[row] * (w[row].real ** 2 + w[row].imag ** 2)
            for row in range(batch):
                spread[row] = np.sqrt(variance[row] / 2)
        a[:], b[:] = 0, 0
        for index in range(inputs):
            f, g, w = desired[now, index], interferer[now, index], applied[index]
            for row in range(batch):
                a[row] += f[row] * w[row]
                b[row] += g[row] * w[row]
        for row in range(batch):
            hiss = spread[row] * white[now, row]
            records[slot, row] = a[row] * own[now, row] + b[row] * other[now, row] + hiss
            wanted, unwanted = a[row], b[row]
            sinr[slot, row] = (wanted.real**2 + wanted.imag**2) / (
                unwanted.real**2 + unwanted.imag**2 + variance[row]
            )


def unroll(scene: ArrayScene, drawn: Scenes, slots: int) -> ArrayTruth:
    """The responses and noise in every slot, at the scene's SNR and INR."""
    times, per_slot = slots if scene.moves else 1, drawn.rate / max(slots - 1, 1)
    desired, interferer = (
        response_over(scene, drawn, user, amplitude, slots)
        for user, amplitude in enumerate(scene.amplitudes)
    )
    noise = _growing(drawn.gain**2, 2 * per_slot[:, 0].real, times if scene.gain_drift_db else 1)
    return ArrayTruth(desired, interferer, noise, drawn.directions)


def response_over(
    scene: ArrayScene, drawn: Scenes, source: int, amplitude: float, slots: int
) -> Complex:
    """(B, T, L): one source's response in every slot, or (B, 1, L) in a still scene."""
    per_slot = drawn.rate[:, source] / max(slots - 1, 1)
    return _growing(drawn.start[:, source] * amplitude, per_slot, slots if scene.moves else 1)


def _growing(start: Array, rate: Array, count: int) -> Array:
    """(B, count, L): start·exp(rate·t). Each slot's values lie together, with the batch last."""
    series = np.empty((count, *start.T.shape), dtype=start.dtype)
    series[0], done = start.T, 1
    while done < count:
        later = series[done : 2 * done]
        np.multiply(series[: len(later)], np.exp(done * rate.T.copy()), out=later)
        done += len(later)
    return frozen(series).transpose(2, 0, 1)
