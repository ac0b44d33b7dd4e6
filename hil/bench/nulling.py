"""Nulling whatever interferes, from powers alone and without knowing the array's shape.

The power beside our own signal is a floor plus Σ|wᴴg|² over the interferers' responses g. Scattered
probes give a first fit of those. Each later probe is the best weight for the fit so far, so it
shows just the error that matters, which also makes up for shifters that are not quite as believed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from hil.errors import InputError
from hil.interface.console import Emission
from hil.interface.open_meter import OpenLedger
from hil.interface.states import Weights
from hil.shapes import Complex, Real, power, squared, unit

from .beams import best_state
from .power import SAMPLES, Read, capture

_PROBES_PER_INPUT = 12
_REFINEMENTS = 12
_MOST_INTERFERERS = 4
# One more interferer is believed if it leaves under this share of the misfit, and if a beam on it
# would hear at least this much of the floor. Fitting noise alone leaves about 0.85.
_BETTER_FIT = 0.6
_WEAKEST = 0.25
# In nepers: a read that misses by more, as under a burst, counts for less and less.
_USUAL_MISS = 0.1
# Copies of our own waveform, a sample apart, that stand for the path's delay and the filters.
_TAPS = np.arange(-8, 9)
# The powers before and after are each the median of this many captures, which passes over a burst.
_READS_OF_A_RESULT = 3
_NOTABLE_REST_DB = 6.0


@dataclass(frozen=True)
class Probe:
    """One step of `null_interference`, as its callback hears it."""

    #: From 1, and how many are planned. It stops early if nothing interferes.
    number: int
    planned: int
    #: (L,): as realised.
    weight: Complex
    #: Of everything but our own signal, over the noise.
    power_db: float
    #: Of our own signal, over the noise. None if we send nothing.
    signal_db: float | None
    #: Samples read and states changed since the call began.
    reads: int
    switches: int


@dataclass(frozen=True)
class Nulling:
    """What `null_interference` did. Powers are over the noise, and leave out our own signal."""

    #: (L,): the weight that the bench now holds.
    weight: Complex
    #: Under the weight that was held before, and under the new one on fresh captures.
    before_db: float
    after_db: float
    #: Our own signal under the new weight. None if we send nothing.
    signal_db: float | None
    #: How many independent sources it found.
    interferers: int
    probes: tuple[Probe, ...]
    reads: int
    switches: int
    notices: tuple[str, ...]


def planned_probes(states: Weights) -> int:
    if states.inputs < 2:
        raise InputError("a null needs at least 2 inputs, and this bench has 1")
    return _PROBES_PER_INPUT * states.inputs + _REFINEMENTS + 2 * _READS_OF_A_RESULT


class Nuller:
    """`own` is the signal to keep, if we send one, and `ledger` gives what the bench has spent."""

    def __init__(
        self,
        states: Weights,
        read: Read,
        own: Emission | None,
        ledger: Callable[[], OpenLedger],
        on_probe: Callable[[Probe], None],
    ) -> None:
        self._states = states
        self._read = read
        self._own = own
        self._ledger = ledger
        self._on_probe = on_probe
        self._planned = planned_probes(states)
        self._started = ledger()
        self._probes: list[Probe] = []

    def run(self, held: Complex, keep: Complex | None) -> Nulling:
        """`keep` (L,) is the response to go on hearing: by default our own, or else `held`'s."""
        before = self._typical(held)
        inputs = self._states.inputs
        turns = np.random.default_rng(0).random((_PROBES_PER_INPUT * inputs, inputs))
        scattered = np.exp(2j * np.pi * turns)
        if self._states.continuous:  # Unequal sizes show each input's own power too.
            scattered *= np.random.default_rng(1).uniform(0.3, 1, turns.shape)
        for weight in scattered:
            self._probe(weight)
        unwanted = _fit_sources(*self._heard(), most=min(inputs - 1, _MOST_INTERFERERS))
        ours = self._own_response(held)
        if self._own is not None and power(_beside(unwanted, ours)).sum() < _WEAKEST:
            unwanted = unwanted[:0]  # It is our own transmitter's distortion and noise.
        if not len(unwanted):
            notice = "Nothing was heard that a weight could null, so the weight stays as it was."
            return self._result(before, self._typical(held), 0, [notice])
        if keep is None:
            keep = ours
        for _ in range(_REFINEMENTS):
            self._probe(best_state(self._states, keep, unwanted))
            unwanted = _refit(*self._heard(), unwanted)[0]
        tried = [before, *self._probes[-_REFINEMENTS:]]
        best = max(tried, key=lambda p: abs(np.vdot(p.weight, keep)) ** 2 / 10 ** (p.power_db / 10))
        # Fresh reads, since the lowest of many is partly luck.
        after = self._typical(best.weight)
        return self._result(before, after, len(unwanted), [])

    def _typical(self, wanted: Complex) -> Probe:
        probes = [self._probe(wanted) for _ in range(_READS_OF_A_RESULT)]
        return sorted(probes, key=lambda probe: probe.power_db)[len(probes) // 2]

    def _probe(self, wanted: Complex) -> Probe:
        signal, rest = _parted(capture(self._read, wanted), self._own)
        spent = self._ledger()
        probe = Probe(
            number=len(self._probes) + 1,
            planned=self._planned,
            weight=self._states.realise(wanted)[0],
            power_db=float(10 * np.log10(rest)),
            signal_db=None if self._own is None else float(10 * np.log10(signal)),
            reads=spent.reads - self._started.reads,
            switches=spent.switches - self._started.switches,
        )
        self._probes.append(probe)
        self._on_probe(probe)
        return probe

    def _heard(self) -> tuple[Complex, Real]:
        powers_db = np.array([probe.power_db for probe in self._probes])
        return np.array([probe.weight for probe in self._probes]), 10 ** (powers_db / 10)

    def _own_response(self, otherwise: Complex) -> Complex:
        if self._own is None:
            return otherwise
        signals = 10 ** (np.array([probe.signal_db for probe in self._probes]) / 10)
        # The floor keeps the fit from chasing the signal's own nulls, where noise is all there is.
        found = _fit_sources(self._heard()[0], 1 + 10 * signals / signals.mean(), most=1)
        return unit(found[0]) if len(found) else otherwise

    def _result(self, before: Probe, after: Probe, count: int, notices: list[str]) -> Nulling:
        if count and after.power_db > _NOTABLE_REST_DB:
            notices.append(
                f"The interference is still {after.power_db:.0f} dB over the noise. Coarse "
                "shifters, echoes, more sources than the array can null, or one in the direction "
                "that is kept can each cause that."
            )
        last = self._probes[-1]
        return Nulling(
            weight=after.weight,
            before_db=before.power_db,
            after_db=after.power_db,
            signal_db=after.signal_db,
            interferers=count,
            probes=tuple(self._probes),
            reads=last.reads,
            switches=last.switches,
            notices=tuple(notices),
        )


def _beside(responses: Complex, direction: Complex) -> Complex:
    """What is left of responses (K, L) without their part along one of unit norm (L,)."""
    return responses - np.outer(responses @ direction.conj(), direction)


def _parted(samples: Complex, own: Emission | None) -> tuple[float, float]:
    """The power of our own waveform in a capture, and the power of the rest."""
    total = float(power(samples))
    if own is None:
        return 0.0, max(total / SAMPLES, 1e-12)
    period = len(own.samples)
    folded = np.pad(samples, (0, -SAMPLES % period)).reshape(-1, period).sum(axis=0)
    start = np.abs(fft.ifft(fft.fft(own.samples) * fft.fft(folded).conj())).argmax()
    copies = own.samples[(np.arange(SAMPLES)[:, None] + start + _TAPS) % period]
    copies = np.c_[copies, np.ones(SAMPLES)]  # The receiver has taken their mean away.
    solved, _, rank, _ = np.linalg.lstsq(copies, samples, rcond=1e-6)
    ours = float(power(copies @ solved))
    rest = max((total - ours) / (SAMPLES - int(rank)), 1e-12)
    return max(ours - int(rank) * rest, rest) / SAMPLES, rest


def _fit_sources(weights: Complex, powers: Real, most: int) -> Complex:
    """(K, L): as many responses as the powers bear out, in units of the floor's amplitude."""
    found: Complex = np.empty((0, weights.shape[1]), dtype=np.complex128)
    cost = _refit(weights, powers, found)[1]
    # The powers, spread back over the weights that read them, point along the strongest sources.
    axes = np.linalg.eigh((weights.T * (powers - powers.mean())) @ weights.conj())[1].T[::-1]
    size = np.sqrt(powers.mean() * weights.shape[1])
    kept = found
    for count in range(1, most + 1):
        starts = [np.vstack([found, 0.3 * size * axis]) for axis in axes[: count + 2]]
        starts.append(size * axes[:count] / np.sqrt(count))
        found, new_cost = min((_refit(weights, powers, g) for g in starts), key=lambda fit: fit[1])
        weakest = np.linalg.svd(found, compute_uv=False)[-1] ** 2
        if new_cost < _BETTER_FIT ** (count - len(kept)) * cost and weakest > _WEAKEST:
            kept = found
            cost = new_cost
    return kept


def _refit(weights: Complex, powers: Real, start: Complex) -> tuple[Complex, float]:
    """Responses (K, L) near `start` that fit the powers' logarithms, and the misfit left."""

    def unpack(numbers: Real) -> tuple[Complex, Complex, Real]:
        responses = numbers[1:].copy().view(np.complex128).reshape(start.shape)
        gains = weights.conj() @ responses.T
        return responses, gains, np.exp(numbers[0]) + squared(gains).sum(axis=1)

    def misses(numbers: Real) -> Real:
        # The floor is the noise, which is 1 unless something reaches all inputs unrelated.
        return np.asarray(np.r_[np.log(unpack(numbers)[2] / powers), _USUAL_MISS * numbers[0] / 3])

    def slopes(numbers: Real) -> Real:
        _, gains, fitted = unpack(numbers)
        by_entry = (2 * gains[..., None] * weights[:, None]).reshape(len(weights), -1)
        rows = np.c_[np.full(len(weights), np.exp(numbers[0])), by_entry.view(np.float64)]
        return np.vstack([rows / fitted[:, None], _USUAL_MISS / 3 * np.eye(1, len(numbers))])

    first = np.r_[0.0 if len(start) else np.log(powers.mean()), start.ravel().view(np.float64)]
    found = least_squares(
        misses, first, slopes, loss="soft_l1", f_scale=_USUAL_MISS, max_nfev=40, x_scale="jac"
    )
    return unpack(found.x)[0], float(found.cost)
