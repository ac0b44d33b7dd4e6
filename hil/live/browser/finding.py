"""The page's sweep, and the bearing that repeated sweeps give."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hil.bench.bench import OpenBench
from hil.bench.pattern import Pattern
from hil.bench.sweep import planned_reads
from hil.errors import InputError
from hil.geometry.directions import Direction, in_words
from hil.interface.console import whole

from . import scope
from .hub import Message

_HISTORY_S = 120
# Between the sweeps of a bearing, so that the other figures go on moving.
_REST_S = 0.7


class Finder:
    def __init__(self, bench: OpenBench) -> None:
        self._bench = bench
        self.is_offered = False
        with suppress(InputError):
            planned_reads(bench.description, 1)
            self.is_offered = True
        self.pattern: Pattern | None = None
        self.is_tracking = False
        #: Why the latest sweep of a bearing gave none.
        self.failure = ""
        #: None to count those that are known to be on.
        self._sources: int | None = None
        self._epoch = 0
        self._swept_s = 0.0
        self._tried_s = 0.0
        self._sky: dict[str, object] | None = None
        self._bearings: deque[tuple[float, Direction]] = deque()

    @property
    def is_due(self) -> bool:
        return self.is_tracking and time.monotonic() - self._tried_s >= _REST_S

    def set_sources(self, count: object) -> None:
        most = self._most_sources
        self._sources = None if count is None else whole("the count of sources", count, 1, most)

    def track(self, is_on: bool) -> None:
        planned_reads(self._bench.description, 1)
        self.is_tracking = is_on
        self.failure = ""

    def sweep(self, epoch: int, progress: Callable[[int, int], None]) -> None:
        """`epoch` names what is on the air. If this fails, the last pattern stays."""
        sources = self._sources or self._count()
        try:
            if sources > self._most_sources:
                raise InputError(f"a switch can find one source, and {sources} are on; leave one")
            pattern = self._bench.pattern(sources, progress=progress)
        finally:
            self._tried_s = time.monotonic()
        self.pattern = pattern
        self.failure = ""
        self._epoch = epoch
        self._swept_s = time.monotonic()
        self._sky = None if pattern.sky_db is None else scope.sky(pattern.sky_db)
        self._bearings.extend((self._swept_s, each) for each in pattern.directions)

    def notices(self, epoch: int) -> tuple[str, ...]:
        return self.pattern.notices if self.pattern and epoch == self._epoch else ()

    def picture(self, epoch: int) -> Message:
        picture: Message = {
            "can_sweep": self.is_offered,
            "most_sources": self._most_sources,
            "sources": self._sources,
            "tracking": self.is_tracking,
            "no_bearing": self.failure,
        }
        if pattern := self.pattern:
            picture |= {
                "found": _found(pattern),
                "bearing": _bearing(pattern),
                "directions": pattern.directions,
                "measured_sky": self._sky,
                "swept_ago_s": round(time.monotonic() - self._swept_s),
                "sweep_is_old": epoch != self._epoch,
            }
        return picture

    def curves(self, epoch: int) -> dict[str, scope.Curve]:
        curves = self._history()
        pattern = self.pattern
        if pattern and pattern.sky_db is None:
            name = "measured" if epoch == self._epoch else "old"
            curves[name] = scope.curve(pattern.angles_deg, pattern.power_db)
            if epoch == self._epoch:
                curves["ideal"] = scope.curve(pattern.angles_deg, pattern.ideal_db)
        return curves

    @property
    def _most_sources(self) -> int:
        about = self._bench.description
        return 1 if about.has_switch else about.inputs - 1

    def _count(self) -> int:
        about = self._bench.description
        outside = about.setup.measurements.get("outside_db") is not None
        return max(min(len(self._bench.transmitting) + outside, about.inputs - 1), 1)

    def _history(self) -> dict[str, scope.Curve]:
        now_s = time.monotonic()
        while self._bearings and now_s - self._bearings[0][0] > _HISTORY_S:
            self._bearings.popleft()
        if not self._bearings:
            return {}
        # In whole seconds, so that the plot is not drawn again with every capture.
        ago_s = np.array([taken_s - np.ceil(now_s) for taken_s, _ in self._bearings])
        angles_deg = np.array([np.atleast_1d(direction) for _, direction in self._bearings])
        names = zip(("bearings", "elevations"), angles_deg.T, strict=False)
        return {name: scope.curve(ago_s, column) for name, column in names}


def _found(pattern: Pattern) -> str:
    angles = ", ".join(map(in_words, pattern.directions))
    if len(pattern.directions_deg) > 1:
        return f"Sources at {angles}"
    parts = [f"Source at {angles}"]
    if pattern.beamwidth_deg is not None:
        parts.append(f"width {pattern.beamwidth_deg:.0f}°")
    if pattern.side_lobe_db is not None:
        parts.append(f"side lobes {pattern.side_lobe_db:.1f} dB")
    return ", ".join(parts)


def _bearing(pattern: Pattern) -> str:
    """Each uncertainty is rounded up, so that it still covers the error."""
    if pattern.uncertainties_deg is None:
        return ", ".join(map(in_words, pattern.directions))
    pairs = zip(pattern.directions, np.ceil(10 * pattern.uncertainties_deg) / 10, strict=True)
    return ", ".join(f"{in_words(direction)} ± {within:.1f}°" for direction, within in pairs)
