"""An open bench's raw samples through lists."""

from dataclasses import replace

import numpy as np

from hil.interface.abilities import Dwell, Scanned
from hil.interface.states import OneHot, Ports
from hil.shapes import Array, Mask

from ..sampling import Sampler
from .scanner import Obstacle, Scanner, Stretch


class HandScans:
    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._scanner = Scanner(sampler)
        #: Why lists have failed with what is now on the air.
        self._failure: Obstacle | None = None

    @property
    def offered(self) -> bool:
        return self._scanner.limits is not None

    def forget(self) -> None:
        """What is on the air has changed."""
        self._scanner.forget()
        self._failure = None

    def scan(self, states: Array, count: int, dwell_s: float | None, noise: float) -> Scanned:
        """As `Scanning.scan`. `noise` is the amplitude in ADC steps that is to read as 1."""
        dwells: list[Dwell | None] = [None] * len(states)

        def keep(stretch: Stretch) -> Mask:
            records = stretch.dwells(stretch.starts).astype(np.complex128) / noise
            for index, start, row in zip(stretch.wanted, stretch.starts, records, strict=True):
                dwells[index] = Dwell(row[None], stretch=stretch.number, start=int(start))
            return np.ones(len(records), dtype=bool)

        obstacle = self._failure or self._scanner.scan(states, count, keep, dwell_s)
        # A switch has no other way to compare phases, so it always tries again.
        is_switch = isinstance(self._sampler.selector.states, OneHot | Ports)
        if obstacle and obstacle.notice and not is_switch:
            self._failure = obstacle
        self._bill(dwells, count)
        return Scanned(dwells, obstacle.value if obstacle else None, obstacle and obstacle.notice)

    def _bill(self, dwells: list[Dwell | None], count: int) -> None:
        """The first dwell carries the cost of them all. With none, the next capture does."""
        found = [(index, dwell) for index, dwell in enumerate(dwells) if dwell]
        if not found:
            return
        spent = self._sampler.take_spent()
        index, first = found[0]
        overhead = spent.samples - count * len(found)
        dwells[index] = replace(
            first, faults=spent.faults, retries=spent.resends, overhead_samples=overhead
        )
