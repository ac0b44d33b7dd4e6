"""What the probes say of both responses: particles for g, and a Gaussian for h given each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.shapes import Complex, Real, unit

from . import moves
from .evidence import Probes, desired_given, probe_rows, probe_terms


@dataclass(frozen=True)
class Prior:
    #: Of each entry of h.
    desired_variance: float
    #: The least and most ‖g‖². Between them its power is uniform in dB, and its direction uniform.
    interferer_powers: tuple[float, float]


def gaussians(generators: Sequence[np.random.Generator], *shape: int) -> Complex:
    """(B, *shape): CN(0, 1), each receiver's from its own generator."""
    parts = np.array([each.standard_normal((*shape, 2)) for each in generators])
    drawn: Complex = parts.view(np.complex128)[..., 0] * np.sqrt(0.5)
    return drawn


def drawn_desired(
    mean: Complex, precision: Complex, generators: Sequence[np.random.Generator]
) -> Complex:
    """(B, L): one h from the Gaussian of this mean (B, L) and precision (B, L, L)."""
    root = np.linalg.cholesky(precision).conj().swapaxes(1, 2)
    spread = np.linalg.solve(root, gaussians(generators, mean.shape[1], 1))
    return mean + spread[..., 0]


class Posterior:
    """For a batch of receivers, one for each generator. Records are in units of the noise."""

    def __init__(
        self, prior: Prior, inputs: int, particles: int, generators: Sequence[np.random.Generator]
    ) -> None:
        self._prior, self._generators, batch = prior, generators, len(generators)
        least, most = prior.interferer_powers
        powers = least * (most / least) ** np.array([each.random(particles) for each in generators])
        drawn = unit(gaussians(generators, particles, inputs)) * np.sqrt(powers)[..., None]
        #: (B, 2L, P)
        self._particles: Real = np.concatenate([drawn.real, drawn.imag], 2).swapaxes(1, 2).copy()
        self._evidence: Real = np.zeros((batch, particles))
        self._rows: Real = np.empty((batch, 0, 2 * inputs))
        self._terms: Real = np.empty((batch, 0, (inputs + 1) ** 2))

    @property
    def interferers(self) -> Complex:
        """(B, P, L): equally likely values of g, each up to a common phase."""
        return _complex(self._particles)

    def learn(self, weight: Complex, despread: Complex) -> None:
        """Take in a probe: its weight (B, L), and its records times the user's signs (B, m)."""
        self._rows = np.hstack([self._rows, probe_rows(weight)])
        self._terms = np.hstack([self._terms, probe_terms(weight, despread)[:, None]])
        prior, (_, parts, count), slots = self._prior, self._particles.shape, despread.shape[1]
        shapes = moves.jitter_shape(
            self._rows, self._terms[..., -1] / slots, slots, self._particles
        )
        draws = count * moves.MOVES * (parts + moves.EXTRA_DRAWS)
        for row, generator in enumerate(self._generators):
            raw = generator.bit_generator.random_raw(-(-draws // 4)).astype("<u8", copy=False)
            moves.step(
                Probes(self._rows[row], self._terms[row], slots, prior.desired_variance),
                prior.interferer_powers,
                shapes[row],
                generator.random(),
                raw.view("<u2")[:draws].reshape(count, moves.MOVES, -1),
                self._particles[row],
                self._evidence[row],
            )

    def draw(self) -> tuple[Complex, Complex]:
        """One h and one g (B, L), each pair as likely as it is to be the true one."""
        batch, _, count = self._particles.shape
        chosen = [int(each.random() * count) for each in self._generators]
        responses = self._particles[np.arange(batch), :, chosen][..., None]
        mean, precision = self._desired_given(responses)
        desired = drawn_desired(mean[:, 0], precision[:, 0], self._generators)
        return desired, _complex(responses)[:, 0]

    def means(self) -> tuple[Complex, Complex]:
        """The means of h (B, L) and of ggᴴ (B, L, L)."""
        interferers = self.interferers
        covariance = interferers.swapaxes(1, 2) @ interferers.conj() / interferers.shape[1]
        return self._desired_given(self._particles)[0].mean(axis=1), covariance

    def _desired_given(self, responses: Real) -> tuple[Complex, Complex]:
        return desired_given(self._rows, self._terms, self._prior.desired_variance, responses)


def _complex(responses: Real) -> Complex:
    real, imaginary = np.split(responses.swapaxes(1, 2), 2, axis=2)
    return real + 1j * imaginary
