"""What the board loops through: segments of states, each behind a marker of its own.

    | marker 0 | states | marker 1 | states | ... and round again

A marker is a pattern of a loud and a quiet state. An entry is one dwell of either part.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, product
from typing import Self

import numpy as np

from hil.errors import InputError
from hil.shapes import Mask

from ..selectors.base import ListLimits

MARKER_DWELLS = 12
#: An Uno's ceramic resonator is good to about a quarter of this.
MOST_CLOCK_ERROR = 0.02
#: This many segments of one capture must agree on the board's clock before it is believed.
CLOCK_SEGMENTS = 3

# The board's edges come within this of their times.
_EDGE_S = 5e-6
# A long dwell can afford a wider margin, and its long segments need one for the clock's drift.
_MARGIN_SHARE = 0.02
# Slow chips blur an edge, so that noise moves it by up to this share of their settling time.
_BLUR_SHARE = 0.05
# An edge is seen half-way through a change, so the old state ends a little before it.
_EARLY_SHARE = 0.25


@dataclass(frozen=True)
class Pace:
    """The parts of a dwell, in the radio's samples. It starts where the signal is seen to step."""

    dwell_us: int
    #: If the board's clock were right.
    dwell: float
    #: A switch has all ports open for this long at the start.
    opened: float
    #: Dropped at the start. The `count` samples after them are kept.
    lead: int
    count: int
    #: How far a dwell may be misplaced without harm.
    slack: float

    @classmethod
    def of(
        cls, limits: ListLimits, settle_s: float, rate_hz: float, count: int, dwell_s: float | None
    ) -> Self:
        """With no `dwell_s`, the shortest that works."""
        margin_s = max(_EDGE_S, _MARGIN_SHARE * count / rate_hz, _BLUR_SHARE * settle_s)
        lead_s = limits.break_s + settle_s + margin_s
        needed_s = lead_s + (count + 2) / rate_hz + _EARLY_SHARE * settle_s + margin_s
        least_us = math.ceil(1e6 * needed_s * (1 + MOST_CLOCK_ERROR))
        why = f"the chips take {settle_s * 1e6:g} µs to settle, and {count} samples follow"
        if (rated_us := round(1e6 * limits.least_dwell_s)) > least_us:
            least_us = rated_us
            why = "neither a switch's rating nor the board allows a faster pace"
        dwell_us = least_us if dwell_s is None else round(1e6 * dwell_s)
        if dwell_us < least_us:
            raise InputError(f"dwell_s is {dwell_s:g}, but {why}; give at least {least_us / 1e6:g}")
        return cls(
            dwell_us=dwell_us,
            dwell=dwell_us * 1e-6 * rate_hz,
            opened=limits.break_s * rate_hz,
            lead=math.ceil(lead_s * rate_hz),
            count=count,
            slack=margin_s * rate_hz / 2,
        )


@dataclass(frozen=True)
class Segment:
    #: (MARKER_DWELLS,): which of its marker's dwells are loud.
    marker: Mask
    #: The places in the list of the states that follow it.
    places: range

    @property
    def dwells(self) -> int:
        return MARKER_DWELLS + len(self.places)


def markers() -> Iterator[Mask]:
    """Patterns without end. One comes again only dozens of lists later, so no stale capture can
    pass. All begin and end quiet, which gives them sharp edges whatever lies beside them.
    """
    middles = [bits for bits in product((0, 1), repeat=MARKER_DWELLS - 4) if 3 <= sum(bits) <= 5]
    patterns = np.array([(0, 1, *bits, 1, 0) for bits in middles], dtype=bool)
    return cycle(np.random.default_rng(0).permutation(patterns))


def segments_of(states: int, patterns: Iterator[Mask]) -> list[Segment]:
    count = _segment_count(states)
    ends = [states * index // count for index in range(count + 1)]
    return [Segment(next(patterns), range(*ends[index : index + 2])) for index in range(count)]


def entries_for(states: int) -> int:
    return states + MARKER_DWELLS * _segment_count(states)


def samples_for(states: int, pace: Pace, clock_known: bool) -> int:
    """So long a capture holds each segment between two markers, wherever it starts."""
    count = _segment_count(states)
    whole = count if clock_known else max(count, CLOCK_SEGMENTS)
    longest = MARKER_DWELLS + math.ceil(states / count)
    dwells = (whole + 1) * longest + MARKER_DWELLS + 1
    return math.ceil(dwells * pace.dwell * (1 + MOST_CLOCK_ERROR))


def _segment_count(states: int) -> int:
    """More segments cost markers, and fewer cost a longer capture. This is the least of both."""
    return max(round(math.sqrt(states / MARKER_DWELLS)), 1)
