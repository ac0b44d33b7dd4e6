"""The states that a front end can realise."""

from abc import ABC, abstractmethod
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import ClassVar

import numpy as np

from hil.errors import InputError
from hil.serialise import Portable
from hil.shapes import Array, Complex, Ints, Real, frozen, unit

# Rounded Fourier probes that are worse than this amplify pilot noise too much.
_WORST_PROBE_CONDITION = 4.0


class States(Portable, ABC):
    """A set of observation states: weights or ports. It never changes: a relock makes another."""

    @abstractmethod
    def realise(self, wanted: Array) -> Array:
        """The state nearest to each wanted one that the hardware can hold.

        Args:
            wanted: Complex weights (B, L) or port numbers (B,). One state without a batch axis
                gives a batch of one.

        Returns:
            A new array, which always has a batch axis.
        """


class Weights(States):
    """Unit-norm complex weights on `inputs` analog inputs. The record is wᴴr.

    Args:
        inputs: L, the number of analog inputs.
    """

    #: False if it realises only some weights, which must then be searched.
    continuous: ClassVar[bool] = True
    #: What the user should hear about the calibration that they come from.
    notices: tuple[str, ...] = ()

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs

    def realise(self, wanted: Array) -> Complex:
        weight = np.atleast_2d(np.asarray(wanted, dtype=np.complex128))
        if weight.shape[-1] != self.inputs:
            raise InputError(
                f"a weight has shape {np.shape(wanted)}; its last axis must be the "
                f"{self.inputs} inputs"
            )
        if not np.isfinite(weight).all():
            raise InputError("a weight holds NaN or infinity; it must be finite")
        return self._nearest(weight)

    def _nearest(self, weight: Complex) -> Complex:
        return unit(weight)

    @cached_property
    def probes(self) -> Complex:
        """(L, L): the training weights as realised, a row each. Ideally exp(2πi·la/L) / √L."""
        index = np.arange(self.inputs)
        probes = self.realise(np.exp(2j * np.pi * np.outer(index, index) / self.inputs))
        if np.linalg.cond(probes) > _WORST_PROBE_CONDITION:
            probes = self.realise(1 - 2 * np.eye(self.inputs))
        return frozen(probes)

    def forget_probes(self) -> None:
        """Have `probes` worked out again, for a subclass that changes its own weights."""
        with suppress(AttributeError):
            del self.probes

    def phase_only(self, bits: int) -> "Weights":
        """The phase-only weights that this front end can hold.

        Args:
            bits: The most bits that each phase may have.
        """
        return PhaseOnly(self.inputs, bits)


class PhaseOnly(Weights):
    """A phase shifter on each input: code k gives the weight exp(2πi·k / 2^bits) / √L.

    Args:
        inputs: L, the number of analog inputs.
        bits: The resolution of each shifter, which has 2^bits codes.
    """

    continuous = False
    #: Whether the steps are even and of one size, so that a common turn changes nothing.
    even: ClassVar[bool] = True

    def __init__(self, inputs: int, bits: int) -> None:
        super().__init__(inputs)
        self.bits = bits
        self.levels: int = 2**bits
        phases = np.exp(2j * np.pi * np.arange(self.levels) / self.levels) / np.sqrt(inputs)
        #: (L, levels): the weight that each code gives on each input.
        self.table: Complex = frozen(np.tile(phases, (inputs, 1)))
        #: (L, levels): each input's codes in order of phase, from anywhere on the circle.
        self.order: Ints = frozen(np.tile(np.arange(self.levels), (inputs, 1)))

    def codes(self, weight: Complex) -> Ints:
        """The code nearest in phase to each entry of a weight, shape (..., L).

        Args:
            weight: Complex weights, shape (..., L).
        """
        steps = np.rint(np.angle(weight) * (self.levels / (2 * np.pi)))
        return steps.astype(np.int64) % self.levels

    def weights(self, codes: Ints) -> Complex:
        """The complex weights that some codes give, shape (..., L).

        Args:
            codes: Each input's code, from 0 to 2^bits - 1, shape (..., L).
        """
        return self.table[np.arange(self.inputs), codes]

    def _nearest(self, weight: Complex) -> Complex:
        return self.weights(self.codes(weight))

    def phase_only(self, bits: int) -> "Weights":
        return self if bits >= self.bits else PhaseOnly(self.inputs, bits)


class Attenuated(Weights):
    """A phase shifter and an attenuator on each input. An entry is at most 1 / √L in size.

    The receiver's noise comes after the attenuators, so these weights are not of unit norm. A
    wanted weight that is too large, as every unit-norm one is, is scaled down until it fits.
    """

    continuous = False

    def __init__(self, phases: PhaseOnly, step_db: float, steps: int) -> None:
        super().__init__(phases.inputs)
        self.phases = phases
        #: (L, steps): the amplitude that each attenuator code leaves on each input.
        self.amplitudes: Real = frozen(
            np.tile(10 ** (-step_db * np.arange(steps) / 20), (self.inputs, 1))
        )

    def behind(self, phases: PhaseOnly) -> "Attenuated":
        """The same attenuators behind other shifters."""
        states = copy(self)
        states.phases = phases
        states.forget_probes()
        return states

    def codes(self, weight: Complex) -> Ints:
        """(..., 2, L): the nearest shifter codes, then the nearest attenuator codes."""
        turns = self.phases.codes(weight)
        size = np.abs(weight) / np.abs(self.phases.weights(turns))
        size /= np.maximum(size.max(axis=-1, keepdims=True), 1)
        losses = np.abs(size[..., None] - self.amplitudes).argmin(axis=-1)
        return np.stack([turns, losses], axis=-2)

    def weights(self, codes: Ints) -> Complex:
        """(..., L): the weight that these codes give."""
        amplitudes = self.amplitudes[np.arange(self.inputs), codes[..., 1, :]]
        return self.phases.weights(codes[..., 0, :]) * amplitudes

    def _nearest(self, weight: Complex) -> Complex:
        return self.weights(self.codes(weight))

    def phase_only(self, bits: int) -> Weights:
        return self.phases.phase_only(bits)


class OneHot(Weights):
    """A switch with an antenna on each port: a weight is 1 on one input and 0 on the rest."""

    continuous = False

    def codes(self, weight: Complex) -> Ints:
        """(...,): the port of each weight's largest entry."""
        ports: Ints = np.abs(weight).argmax(axis=-1)
        return ports

    def weights(self, codes: Ints) -> Complex:
        """(..., L): the weight that each port gives."""
        chosen: Complex = self.probes[codes]
        return chosen

    def _nearest(self, weight: Complex) -> Complex:
        return self.weights(self.codes(weight))

    @cached_property
    def probes(self) -> Complex:
        return frozen(np.eye(self.inputs, dtype=np.complex128))

    def phase_only(self, bits: int) -> Weights:
        return self


def shifters_of(states: States) -> PhaseOnly:
    """The phase shifters of an array that has them, without any attenuators."""
    phases = states.phases if isinstance(states, Attenuated) else states
    assert isinstance(phases, PhaseOnly)
    return phases


class Ports(States):
    """The ports of a switch. A state is a port's number, from 0."""

    def __init__(self, count: int) -> None:
        self.count = count

    def realise(self, wanted: Array) -> Ints:
        port = np.atleast_1d(wanted)
        if (
            port.ndim > 1
            or port.dtype.kind not in "biu"
            or port.min() < 0
            or port.max() >= self.count
        ):
            raise InputError(f"a port must be a whole number from 0 to {self.count - 1}")
        return port.astype(np.int64)
