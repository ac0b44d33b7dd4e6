"""The simulated array under interferers that send no pilots."""

from dataclasses import replace
from functools import partial

import numpy as np

from hil.interface.backend import Reading, Transmission
from hil.interface.interferers import Interferer
from hil.interface.streams import draw
from hil.models.array.blind.scene import BlindScene, CrowdedTruth
from hil.models.array.drawing import draw_scenes
from hil.shapes import Array, Complex

from . import array
from .backend import SimBackend

# In cycles a slot: the flat part of a bench's matched filter.
_TONE_WITHIN = 0.25


def send(bench: SimBackend, frames: range, receiver: int, symbols: Array) -> Transmission:
    stage = bench.stage
    scene = stage.scene
    assert isinstance(scene, BlindScene)
    # Each interferer has a stream of its own, so adding one changes none of the others.
    others = [
        draw(stage.seed, "interferer", frames, index, partial(_samples, source, stage.slots))
        for index, source in enumerate(scene.sources)
    ]
    if not scene.interferers:
        return array.send(bench, frames, 0, np.stack([symbols[:, 0], others[0]], axis=1))

    drawn = draw_scenes(scene, bench.geometry, stage.seed, frames, 0)
    first = array.on_hardware(bench, array.unroll(scene, drawn, stage.slots))
    responses = [
        array.response_over(scene, drawn, index, 10 ** (source.inr_db / 20), stage.slots)
        for index, source in enumerate(scene.interferers, start=1)
    ]
    parts = vars(replace(first, interferer=responses[0]))
    truth = CrowdedTruth(**parts, interferers=np.stack(responses, axis=2))
    crowded = CrowdedArray(truth, symbols[:, 0], others, array.noise_of(bench, frames, 0))
    return Transmission(lambda: crowded, truth)


class CrowdedArray:
    """`own`, each of `others` and `noise` are (B, T), as in `array.SimulatedArray`."""

    def __init__(
        self, truth: CrowdedTruth, own: Array, others: list[Array], noise: Complex
    ) -> None:
        self._truths = list(truth.each())
        self._own = own
        self._others = others
        self._noise = noise

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        span = slice(start, start + slots)
        gains = [truth.gains(state, span) for truth in self._truths]
        desired, _, variance = gains[0]
        records = desired.T * self._own[:, span] + np.sqrt(variance.T / 2) * self._noise[:, span]
        for (_, leak, _), samples in zip(gains, self._others, strict=True):
            records += leak.T * samples[:, span]
        return Reading(records)


def _samples(source: Interferer, slots: int, generator: np.random.Generator) -> Array:
    """(T,): of unit power while the source is on."""
    samples = _waveform(source.waveform, slots, generator)
    return samples if source.duty == 1 else samples * source.is_on(slots, 1, generator)


def _waveform(kind: str, slots: int, generator: np.random.Generator) -> Array:
    if kind == "noise":
        return generator.normal(scale=np.sqrt(0.5), size=2 * slots).view(np.complex128)
    turns: Array
    if kind == "qpsk":
        turns = np.floor(4 * generator.random(slots)) / 4
    else:
        turns = generator.uniform(-_TONE_WITHIN, _TONE_WITHIN) * np.arange(slots)
    return np.asarray(np.exp(2j * np.pi * (turns + generator.random())))
