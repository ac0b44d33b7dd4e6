"""The reads that a pattern has taken so far."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hil.geometry.array import Geometry
from hil.interface.states import Weights
from hil.shapes import Complex, Ints, Real

from .covariance import Covariance, fit_covariance, trust
from .power import SAMPLES, Power, PowerReader, Read
from .scan import MOST_AT_ONCE, ReadDwell, ScanStates

# A read is taken again if it misses the fit by this many times the typical miss, and also by this
# share of its power. A burst that fills a whole capture looks steady, and shows only in this way.
_OUTLIER_SIGMAS = 5.0
_OUTLIER_SHARE = 0.2
_OUTLIER_ROUNDS = 4
_SIGMAS_PER_MEDIAN = 1.48
# The scatter within reads is itself uncertain, so only what exceeds it by this much counts.
_SCATTER_MARGIN = 1.5
# Fewer weights are read sooner one at a time.
_LEAST_LISTED = 32


@dataclass(frozen=True)
class Lists:
    """The way to read many weights at once, with `count` samples under each."""

    scan: ScanStates
    read: ReadDwell
    count: int = SAMPLES


class Survey:
    """`advance` hears how many of the planned reads are done, after each read."""

    def __init__(
        self,
        states: Weights,
        reader: PowerReader,
        read: Read,
        advance: Callable[[int], None],
        lists: Lists | None = None,
    ) -> None:
        self._lists = lists
        self.notices: list[str] = []
        self._states = states
        self._reader = reader
        self._read = read
        self._advance = advance
        self._wanted: Complex = np.empty((0, states.inputs), dtype=np.complex128)
        #: (N, L): as realised.
        self.weights: Complex = self._wanted
        self.powers: Real = np.empty(0)
        self._variances: Real = np.empty(0)
        self._probes = 0
        self._done = 0

    def take(self, wanted: Complex, planned: bool = True) -> slice:
        """Read under each weight (n, L), and return where those reads lie. Probes come first."""
        first = len(self.powers)
        taken = []
        for power in self._powers_under(wanted):
            taken.append(power)
            if planned:
                self._done += 1
            self._advance(self._done)
        self._wanted = np.vstack([self._wanted, wanted])
        self.weights = np.vstack([self.weights, self._states.realise(wanted)])
        self.powers = np.r_[self.powers, [power.mean for power in taken]]
        self._variances = np.r_[self._variances, [power.variance for power in taken]]
        self._probes = self._probes or len(wanted)
        return slice(first, len(self.powers))

    def _powers_under(self, wanted: Complex) -> Iterator[Power]:
        for first in range(0, len(wanted), MOST_AT_ONCE):
            part = wanted[first : first + MOST_AT_ONCE]
            for weight, samples in zip(part, self._listed(part), strict=True):
                yield self._reader.read(self._read, weight, samples)

    def _listed(self, wanted: Complex) -> Iterator[Complex | None]:
        """The samples under each weight, where a list gives them."""
        lists = self._lists
        if lists is None or len(wanted) < _LEAST_LISTED:
            yield from [None] * len(wanted)
            return
        scanned = lists.scan(wanted, lists.count, None)
        if scanned.obstacle:
            self._lists = None
            self.notices += filter(None, [scanned.notice])
        for weight, dwell in zip(wanted, scanned.dwells, strict=True):
            yield lists.read(weight, lists.count, dwell) if dwell else None

    @property
    def typical(self) -> float:
        """The power under a probe."""
        return max(float(self.powers[: self._probes].mean()), self._reader.noise)

    @property
    def trusts(self) -> Real:
        return trust(self.powers, self.typical)

    def covariance(self, geometry: Geometry) -> Covariance:
        """Fit all reads so far, and take again those that the others contradict."""
        found = fit_covariance(geometry, self.weights, self.powers, self.trusts)
        for _ in range(_OUTLIER_ROUNDS):
            outliers = self._outliers(found)
            if not len(outliers):
                break
            for index in outliers:
                again = self._reader.read(self._read, self._wanted[index])
                self.powers[index] = again.mean
                self._variances[index] = again.variance
            self._reader.retakes += len(outliers)
            found = fit_covariance(geometry, self.weights, self.powers, self.trusts)
        return found

    def unexplained(self, found: Covariance) -> float:
        """What neither the fit nor the reads' own noise explains, against what the fit does."""
        fitted = slice(len(found.misses))
        noise = np.mean(self._variances[fitted] * self.trusts[fitted] ** 2)
        return max(found.variance - _SCATTER_MARGIN * float(noise), 0) / found.explained

    def settles_late(self) -> bool:
        quiet, loud = self._wanted[[self.powers.argmin(), self.powers.argmax()]]
        return self._reader.settles_late(self._read, quiet, loud)

    def _outliers(self, found: Covariance) -> Ints:
        misses = np.abs(found.misses)
        rare = misses > _OUTLIER_SIGMAS * _SIGMAS_PER_MEDIAN * np.median(misses)
        large = misses / self.trusts > _OUTLIER_SHARE * (self.powers + self.typical)
        return np.flatnonzero(rare & large)
