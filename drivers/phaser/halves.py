"""The phase between a Phaser's two chains. A calibration holds it, and a retune may move it."""

from collections.abc import Iterator

import numpy as np

from hil.geometry.array import Geometry
from hil.geometry.directions import line_vectors
from hil.interface.states import Weights
from hil.shapes import Complex, power

from ..sampling import Sampler
from .radio import Phaser

_SAMPLES = 2048
# The beams that are read, and the directions that are fitted to them.
_BEAMS_DEG = np.degrees(np.arcsin(np.linspace(-1, 1, 17)))
_DIRECTIONS_DEG = np.linspace(-90, 90, 1801)
# This much turns a beam of eight elements by about 1.5°.
_NOTABLE_DEG = 25.0


def phase_between_halves_deg(sampler: Sampler, phaser: Phaser, geometry: Geometry) -> float:
    """Under one source. Each half alone gives its direction, and there both should be in phase."""
    states = sampler.selector.states
    assert isinstance(states, Weights)

    def chains_under(weight: Complex) -> Complex:
        sampler.insist(states.realise(weight)[0], _SAMPLES)
        return np.asarray(phaser.chains - phaser.chains.mean(axis=1, keepdims=True))

    beams = geometry.steering(line_vectors(_BEAMS_DEG))
    heard = np.array([power(chains_under(beam)).sum() for beam in beams])
    waves = geometry.steering(line_vectors(_DIRECTIONS_DEG))
    shapes = np.abs(waves[:, :4] @ beams[:, :4].conj().T) ** 2
    shapes -= shapes.mean(axis=1, keepdims=True)
    best = np.argmax(shapes @ heard / np.linalg.norm(shapes, axis=1))
    first, second = chains_under(waves[best])
    return float(np.degrees(np.angle(np.vdot(first, second))))


def notices(phase_deg: float) -> Iterator[str]:
    if abs(phase_deg) > _NOTABLE_DEG:
        yield (
            f"Warning: the Phaser's two halves are {phase_deg:+.0f}° apart on the source, against "
            "the calibration, so directions may be wrong. Calibrate again, or use inputs: 4. A "
            "second source or a strong echo does that too."
        )
