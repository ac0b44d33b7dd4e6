"""Finding a list's segments in a capture. It touches no hardware.

A segment counts only between its own marker and the next one, at the distance that the board's
clock gives. Lost samples shorten that distance, and a board that restarts sends no next marker.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil.shapes import Array, Ints, Mask, Real

from .cycle import CLOCK_SEGMENTS, MARKER_DWELLS, MOST_CLOCK_ERROR, Pace, Segment

_TRIES_PER_DWELL = 4
# A marker's faintest loud dwell tops its loudest quiet one by this share of their mean difference.
_CLEAR_SHARE = 0.6
_LEAST_CONTRAST = 1.5
# The power of a segment's two markers may differ by this factor.
_ALIKE_LEVELS = 1.25
# The first measurement of the clock is made with markers of the wrong length.
_CLOCK_ROUNDS = 2


class Envelope:
    """The signal's power along a capture, up to a constant.

    With a `turn`, the phase by which a narrow signal moves on with each sample, it multiplies each
    sample by the one before. Noise and Wi-Fi then average to nothing, and that signal stays.
    """

    def __init__(self, samples: Array, turn: complex | None) -> None:
        if turn is None:
            products = samples * samples.conj()
        else:
            products = samples[1:] * samples[:-1].conj()
            products *= np.complex64(turn).conj()
        self.powers: Real = products.real
        self._sums = np.zeros(len(products) + 1)
        np.cumsum(self.powers, dtype=np.float64, out=self._sums[1:])

    def __len__(self) -> int:
        return len(self.powers)

    def mean(self, starts: Array, length: int) -> Real:
        """Over `length` samples from each start."""
        firsts = np.rint(starts).astype(np.int64)
        ends = self._sums.take(firsts + length, mode="clip")
        return np.asarray((ends - self._sums.take(firsts, mode="clip")) / length)


@dataclass(frozen=True)
class Placed:
    """One pass through a segment. Each array gives the first kept sample of some dwells."""

    segment: Segment
    starts: Ints
    #: The loud dwells of the markers before and after it, and their mean power.
    before: Ints
    after: Ints
    level: float
    #: The loud dwells of both that follow a quiet one.
    rising: Ints


@dataclass(frozen=True)
class _Marker:
    start: int
    level: float


@dataclass(frozen=True)
class _Pair:
    segment: Segment
    next_marker: Mask
    opening: _Marker
    closing: _Marker

    @property
    def dwell(self) -> float:
        return (self.closing.start - self.opening.start) / self.segment.dwells

    def misses_by(self, dwell: float) -> float:
        return abs(self.dwell - dwell) * self.segment.dwells


def place(
    envelope: Envelope, segments: list[Segment], pace: Pace, clock: float | None
) -> tuple[list[Placed], float | None]:
    """The segments that are certain, and the length of the board's second by the radio's clock.

    `clock` is that length as it was last measured, if it has been.
    """
    dwell = pace.dwell * (clock or 1)
    pairs = _pairs(envelope, segments, pace, dwell)
    if clock is None:
        for _ in range(_CLOCK_ROUNDS):
            if pairs:
                dwell = _typical_dwell(pairs)
                pairs = _pairs(envelope, segments, pace, dwell)
    on_time = [pair for pair in pairs if pair.misses_by(dwell) <= pace.slack]
    agreed = len(on_time) >= CLOCK_SEGMENTS and 2 * len(on_time) > len(pairs)
    if not on_time or (clock is None and not agreed):
        return [], None
    placed = [_placed(pair, pace) for pair in on_time if not _is_contested(pair, on_time)]
    return placed, _typical_dwell(on_time) / pace.dwell


def _typical_dwell(pairs: list[_Pair]) -> float:
    """Lost samples only ever shorten a segment, so of two middle ones it takes the longer."""
    return sorted(pair.dwell for pair in pairs)[len(pairs) // 2]


def _pairs(envelope: Envelope, segments: list[Segment], pace: Pace, dwell: float) -> list[_Pair]:
    """Each marker with the next one, wherever that lies at a distance that any clock could give."""
    step = dwell / _TRIES_PER_DWELL
    starts = np.arange(0, len(envelope) - MARKER_DWELLS * dwell, step)
    closed = dwell - pace.opened
    middles = starts[:, None] + dwell * np.arange(MARKER_DWELLS) + pace.opened + closed / 4
    levels = envelope.mean(middles, round(closed / 2))
    found = [
        _markers(envelope, starts[_shows(levels, segment.marker)], segment.marker, pace, dwell)
        for segment in segments
    ]
    pairs = []
    for index, segment in enumerate(segments):
        following = (index + 1) % len(segments)
        for opening in found[index]:
            for closing in found[following]:
                pair = _Pair(segment, segments[following].marker, opening, closing)
                alike = 1 / _ALIKE_LEVELS < closing.level / opening.level < _ALIKE_LEVELS
                if alike and abs(pair.dwell / pace.dwell - 1) <= MOST_CLOCK_ERROR:
                    pairs.append(pair)
    return pairs


def _markers(
    envelope: Envelope, near: Real, marker: Mask, pace: Pace, dwell: float
) -> list[_Marker]:
    """From starts that roughly fit a marker, those that fit it best, to the sample.

    Only its falling edges count. A switch may close later than it opens, and the settling time
    allows for that, but nothing would allow for a state that had ended sooner than it seemed.
    """
    falls = dwell * (1 + np.flatnonzero(marker[:-1] & ~marker[1:]))
    width = round(min(dwell / 2, dwell - pace.lead))
    found = []
    for group in np.split(near, np.flatnonzero(np.diff(near) > dwell / 2) + 1):
        if not len(group):
            continue
        starts = round(group.mean()) + np.arange(-round(dwell / 2), round(dwell / 2))
        edges = starts[:, None] + falls
        drops = envelope.mean(edges - width, width) - envelope.mean(edges, width)
        start = starts[drops.sum(axis=1).argmax()]
        levels = envelope.mean(start + pace.lead + dwell * np.arange(MARKER_DWELLS), pace.count)
        if _shows(levels, marker):
            found.append(_Marker(int(start), float(levels[marker].mean())))
    return found


def _shows(levels: Real, marker: Mask) -> Mask:
    """Whether the levels (..., MARKER_DWELLS) are plainly that marker's."""
    louds = levels[..., marker]
    quiets = levels[..., ~marker]
    loud = louds.mean(axis=-1)
    quiet = quiets.mean(axis=-1)
    clear = louds.min(axis=-1) - quiets.max(axis=-1) > _CLEAR_SHARE * (loud - quiet)
    return np.asarray(clear & (loud > _LEAST_CONTRAST * np.abs(quiet)))


def _is_contested(pair: _Pair, pairs: list[_Pair]) -> bool:
    """The user's states may imitate markers. Two claims to the same samples are both dropped."""
    return any(
        other is not pair
        and other.opening.start < pair.closing.start
        and pair.opening.start < other.closing.start
        for other in pairs
    )


def _placed(pair: _Pair, pace: Pace) -> Placed:
    dwells = pair.segment.dwells
    offsets = pair.dwell * np.arange(dwells + MARKER_DWELLS)
    starts = pair.opening.start + pace.lead + np.rint(offsets).astype(np.int64)
    marks = np.r_[starts[:MARKER_DWELLS], starts[dwells:]]
    louds = [False, *pair.segment.marker, *pair.next_marker]
    return Placed(
        segment=pair.segment,
        starts=starts[MARKER_DWELLS:dwells],
        before=starts[:MARKER_DWELLS][pair.segment.marker],
        after=starts[dwells:][pair.next_marker],
        level=(pair.opening.level + pair.closing.level) / 2,
        rising=marks[[now and not earlier for earlier, now in pairwise(louds)]],
    )
