"""What to do after each spoilt capture of one read, from what the others have shown."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hil.interface.backend import Fault
from hil.shapes import Complex, squared

from ..sampling import Flaw
from ..setup.bursts import has_burst
from ..setup.thresholds import PATIENCE, PATIENCE_WITH_BURSTS
from .guard import Verdict
from .limits import MOST_DISTORTION, Limits
from .reader import Look, Reader

#: The guard allows this many times the distortion that was measured.
DISTORTION_MARGIN = 3

_UPLOAD_AGAIN_EVERY = 3
# A long burst can fill one capture or two with steady noise, but not this many at one level.
_ALIKE_CAPTURES = 4
_ALIKE_NOISE = 1.3
# A stretch with under this share of that level shows that the level is a burst's after all.
_QUIET_STRETCH_SHARE = 0.3
_STRETCH_POSITIONS = 32
# Our own sync word clips over at least this share of a capture, and a burst seldom does.
_OWN_CLIPPING_SHARE = 0.25
_CLIPPING_BLOCKS = 24


@dataclass(frozen=True)
class Refused:
    raw: Complex
    flaw: Flaw
    #: None if the capture has a flaw.
    look: Look | None = None
    #: How many uploads this read had made before it.
    upload: int = 0

    @property
    def fault(self) -> Fault:
        if self.look is None:
            return self.flaw.fault
        return Fault.MISMATCHED if self.look.lock else Fault.UNLOCATED

    @cached_property
    def is_burst(self) -> bool:
        """Whether another user of the band explains it, so that waiting will help."""
        if self.flaw is Flaw.CLIPPED:
            parts = np.abs(self.raw.view(np.float64))
            peaks = np.array([part.max() for part in np.array_split(parts, _CLIPPING_BLOCKS)])
            return bool(np.mean(peaks >= peaks.max() - 1) < _OWN_CLIPPING_SHARE)
        return self.flaw is Flaw.NONE and has_burst(self.raw)


class Retakes:
    """Gaps, slips and bursts differ from one capture to the next, and a cut upload from one upload
    to the next. What comes back the same every time belongs to the bench.
    """

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self.bursts: list[Refused] = []
        self.others: list[Refused] = []
        self.uploads = 0

    def __bool__(self) -> bool:
        return bool(self.bursts or self.others)

    def add(self, refused: Refused) -> None:
        (self.bursts if refused.is_burst else self.others).append(refused)

    @property
    def count(self) -> int:
        return len(self.bursts) + len(self.others)

    @property
    def has_mismatch(self) -> bool:
        return any(each.fault == Fault.MISMATCHED for each in (*self.others, *self.bursts))

    @property
    def upload_due(self) -> bool:
        return len(self.others) >= _UPLOAD_AGAIN_EVERY * (self.uploads + 1)

    @property
    def hopeless(self) -> list[Refused]:
        """The captures that show why the bench must stop, if it must."""
        if len(self.others) >= PATIENCE:
            return self.others
        return self.bursts[-PATIENCE:] if self.count >= PATIENCE_WITH_BURSTS else []

    def wider_limits(self, latest: Refused) -> Limits | None:
        """Limits that let the latest capture pass, if the earlier ones show that it should."""
        if latest.look is None or latest.is_burst:
            return None
        if latest.look.fit.verdict is Verdict.OTHER_NOISE and self._noise_repeats(latest.look):
            return self._reader.limits.with_noise(latest.look.fit.noise)
        return self._repeating_residual(latest.look) if latest.look.lock else None

    def _noise_repeats(self, latest: Look) -> bool:
        noise = latest.fit.noise
        looks = [each.look for each in (*self.others, *self.bursts) if each.look]
        steady = [look.fit.noise for look in looks if look.fit.verdict is Verdict.OTHER_NOISE]
        alike = sum(noise / _ALIKE_NOISE < each < noise * _ALIKE_NOISE for each in steady)
        if alike < _ALIKE_CAPTURES:
            return False
        return min(map(_quietest_stretch, looks)) > _QUIET_STRETCH_SHARE * noise

    def _repeating_residual(self, latest: Look) -> Limits | None:
        guard = self._reader.guard
        limits = self._reader.limits
        earlier = [each.look for each in self.others if each.look and each.upload < self.uploads]
        if not any(guard.same_residual(look.fit, latest.fit, limits) for look in earlier):
            return None
        widest = limits.widest()
        if latest.fit_within(widest).verdict is not Verdict.CLEAN:
            return None
        needed = DISTORTION_MARGIN * guard.distortion_of(latest.fit, limits)
        wider = replace(limits, distortion=min(max(needed, limits.distortion), MOST_DISTORTION))
        for candidate in (wider, replace(wider, slopes=widest.slopes)):
            if latest.fit_within(candidate).verdict is Verdict.CLEAN:
                return candidate
        return widest


def _quietest_stretch(look: Look) -> float:
    left = squared(look.fit.residual)
    whole = len(left) // _STRETCH_POSITIONS * _STRETCH_POSITIONS
    return float(left[:whole].reshape(-1, _STRETCH_POSITIONS).mean(axis=1).min())
