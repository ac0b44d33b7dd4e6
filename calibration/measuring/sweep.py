"""The reads that a table is solved from.

No input can be switched off, so each is swept through its codes against a background of the
others, and then again with that background a quarter turn on. A few reference states come round
all the while, and show the drift.
"""

from dataclasses import dataclass, replace

import numpy as np

from hil.shapes import Array, Complex, Ints, Real

from .sounding import FAINTEST, Sounding

_ALIGN_ROUNDS = 2
_ALIGN_STEPS = 8
#: The reference states come round once in this many swept states for each of them.
_REVISIT_RATIO = 8
_LEAST_REVISITS = 8
# Powers alone leave the angle between the two backgrounds free. Random states tie it down.
_RANDOM_STATES_PER_INPUT = 10


@dataclass(frozen=True)
class Reader:
    """Reads by chip code, as if every chip delayed: code k multiplies by exp(-2πi·k / levels)."""

    sounding: Sounding
    coherent: bool
    advance: bool

    def read(self, codes: Ints) -> tuple[Array, Real]:
        """Complex gains or real amplitudes (N,), and their times."""
        levels = self.sounding.phases.levels
        heard = self.sounding.read((-codes if self.advance else codes) % levels)
        gains = heard.gains.conj() if self.advance else heard.gains
        return gains if self.coherent else heard.amplitudes, heard.unix_times_s


@dataclass(frozen=True)
class Sweep:
    """N reads in order of time."""

    #: (N, L)
    codes: Ints
    #: (N,): complex gains, or amplitudes alone. 0 for a read that was lost.
    values: Array
    times_s: Real
    #: (L, passes, levels): where each input's sweeps lie among the reads.
    swept: Ints
    #: (revisits, states): where the reference states lie.
    references: Ints
    #: (L,): the codes that add all inputs in phase.
    aligned: Ints

    @property
    def levels(self) -> int:
        return int(self.swept.shape[2])

    def largest_jump(self) -> float:
        """The most that the common phase moved between two revisits, beyond a steady turn."""
        if not np.iscomplexobj(self.values):
            return 0.0
        seen: Complex = self.values[self.references]
        steps = np.angle(np.sum(seen[1:] * seen[:-1].conj(), axis=1))
        waits = np.diff(self.times_s[self.references].mean(axis=1))
        return float(np.abs(steps - np.median(steps / waits) * waits).max())

    def restlessness(self) -> float:
        """How much the references differ between two revisits, beyond a common turn, as a share."""
        seen: Complex = self.values[self.references]
        turns = np.exp(1j * np.angle(np.sum(seen[1:] * seen[:-1].conj(), axis=1, keepdims=True)))
        changes = np.linalg.norm(seen[1:] - turns * seen[:-1], axis=1)
        return float(np.median(changes) / max(np.median(np.linalg.norm(seen, axis=1)), FAINTEST))

    def common_phase(self) -> Real:
        """(N,): how far the phase that all inputs share has still to turn, from the references."""
        if not np.iscomplexobj(self.values):
            return np.zeros(len(self.values))
        seen: Complex = self.values[self.references]
        turns = np.unwrap(np.angle(seen @ seen[-1].conj()))
        times = self.times_s[self.references].mean(axis=1)
        phase: Real = np.interp(self.times_s, times, turns - turns[-1])
        return phase


def planned_changes(inputs: int, levels: int) -> int:
    """About how many state changes `sweep_array` takes."""
    body = inputs * (_passes(inputs) * levels + _RANDOM_STATES_PER_INPUT)
    references = 2 * inputs * (_revisits(body, 2 * inputs) + 1)
    return body + references + _ALIGN_ROUNDS * min(_ALIGN_STEPS, levels) * inputs


def sweep_array(reader: Reader) -> Sweep:
    """Sweep every input, with all of them connected."""
    inputs, levels = reader.sounding.phases.inputs, reader.sounding.phases.levels
    aligned, quarter = _align(reader), max(levels // 4, 1)
    passes = _passes(inputs)
    codes = np.empty((inputs, passes, levels, inputs), dtype=np.int64)
    for index, number in np.ndindex(inputs, passes):
        codes[index, number] = aligned + number * quarter
        if reader.coherent:
            # The others cancel, so that the carrier's jitter has little to act on. Powers need
            # the opposite: a loud background, which the swept input cannot reach round.
            others = np.arange(inputs) != index
            codes[index, number][:, others] += levels * np.arange(inputs - 1) // max(inputs - 1, 1)
        codes[index, number, :, index] = np.arange(levels)
    mixed = np.random.default_rng(0).integers(
        levels, size=(_RANDOM_STATES_PER_INPUT * inputs, inputs)
    )
    turned = quarter * np.eye(inputs, dtype=np.int64)
    references = aligned + np.vstack([turned, -turned])
    body = np.vstack([codes.reshape(-1, inputs), mixed])
    return _take(reader, body % levels, references % levels, codes.shape[:3], aligned)


def sweep_alone(reader: Reader, index: int) -> Sweep:
    """Sweep the one input that is connected. The result is that of an array of one."""
    inputs, levels = reader.sounding.phases.inputs, reader.sounding.phases.levels
    only = (np.arange(inputs) == index).astype(np.int64)
    body = np.outer(np.tile(np.arange(levels), 2), only)
    found = _take(reader, body, np.outer([0, levels // 2], only), (1, 2, levels), only[:1] * 0)
    return replace(found, codes=found.codes[:, [index]])


def _take(
    reader: Reader, body: Ints, references: Ints, swept: tuple[int, ...], aligned: Ints
) -> Sweep:
    """Read `body`, whose first states are the sweeps, with `references` before, among and after."""
    parts = np.array_split(body, _revisits(len(body), len(references)))
    blocks = [references, *(block for part in parts for block in (part, references))]
    is_reference = np.repeat(np.arange(len(blocks)) % 2 == 0, [len(block) for block in blocks])
    codes = np.vstack(blocks)
    values, times = reader.read(codes)
    # A coarse or stepped clock must not stop time or turn it back.
    times = np.cumsum(np.maximum(np.diff(times, prepend=times[0]), 1e-6))
    places = np.flatnonzero(~is_reference)[: np.prod(swept)].reshape(swept)
    revisits = np.flatnonzero(is_reference).reshape(-1, len(references))
    return Sweep(codes, values, times, places, revisits, aligned)


def _align(reader: Reader) -> Ints:
    """Turn each input in turn to where the read is loudest."""
    inputs, levels = reader.sounding.phases.inputs, reader.sounding.phases.levels
    tried = np.arange(0, levels, max(levels // _ALIGN_STEPS, 1))
    aligned = np.zeros(inputs, dtype=np.int64)
    for _, index in np.ndindex(_ALIGN_ROUNDS, inputs):
        codes = np.tile(aligned, (len(tried), 1))
        codes[:, index] = tried
        aligned[index] = tried[np.abs(reader.read(codes)[0]).argmax()]
    return aligned


def _passes(inputs: int) -> int:
    """With few inputs the background is weak, and two powers could fit two different gains."""
    return 2 if inputs > 3 else 4


def _revisits(states: int, references: int) -> int:
    return max(states // (_REVISIT_RATIO * references), _LEAST_REVISITS)
