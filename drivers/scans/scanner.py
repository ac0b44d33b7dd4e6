"""Reading states through lists: splitting them, proving them, and taking lost dwells again."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from hil.errors import InputError
from hil.interface.console import MAX_SAMPLES
from hil.shapes import Array, Complex, Ints, Mask

from ..sampling import Sampler
from ..selectors.base import Listing, ListLimits
from .cycle import Pace, Segment, entries_for, markers, samples_for, segments_of
from .placing import Envelope, Placed, place
from .proof import Singles, is_settled, read_singles

# A state is tried in this many lists, and this many poor lists in a row end their use.
_TRIES = 3
_POOR_SHARE = 0.25
# On a busy band few markers come through whole, so a poor list is followed by a longer capture.
_PATIENT_ROUNDS = 6
# So few states that were lost are read sooner one at a time.
_FEW_STATES = 16
# A radio opens a new buffer when the length changes, so a slightly longer capture is the cheaper.
_SPARE_LENGTH = 1.1


class Obstacle(Enum):
    """Why states were left to be read one at a time."""

    NO_LISTS = (
        "this bench takes no lists, which need one board with the sketch that `hil init` now "
        "writes, and `timed: true`"
    )
    TOO_LONG = "each dwell is too long for a list"
    NO_CONTRAST = "no signal is strong enough, and changes enough with the state, to mark a list"
    CUT_OFF = "the board did not run the list to its end, or the capture came short"
    NOT_FOUND = "the list's markers did not show in the captures"
    DISAGREES = "the list did not give what the same states gave alone"
    UNSETTLED = "the chips were still settling after their settle_s, which is worth raising"
    SPOILT = "most of the dwells were spoilt"

    @property
    def notice(self) -> str | None:
        """Where a list was tried and has failed."""
        if self in (Obstacle.NO_LISTS, Obstacle.TOO_LONG, Obstacle.NO_CONTRAST):
            return None
        return (
            f"States were read one at a time, which is slower but as good, because {self.value}. "
            "Set the board's `timed: false` to skip the attempt."
        )


@dataclass(frozen=True)
class Stretch:
    """Unclipped dwells between two markers of one capture, with no samples lost among them."""

    #: No two stretches of one scanner have the same.
    number: int
    #: The whole capture in ADC steps, without its DC.
    samples: Array
    count: int
    #: (n,): which of the wanted states they are, and the first sample of each.
    wanted: Ints
    starts: Ints
    placed: Placed
    #: The markers' loud state, as an amplitude against what it gave alone.
    loudness: float

    def dwells(self, starts: Ints) -> Array:
        """(len(starts), count)"""
        return np.lib.stride_tricks.sliding_window_view(self.samples, self.count)[starts]


#: Takes what it needs of a stretch, and says which of its dwells were sound.
Keep = Callable[[Stretch], Mask]


@dataclass(frozen=True)
class _Capture:
    samples: Array
    envelope: Envelope
    placed: list[Placed]
    #: The samples at which the ADC clipped.
    clipped: Ints


class Scanner:
    """No dwell leaves it until a list has agreed with single states on this bench."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._markers = markers()
        self._singles: Singles | None = None
        #: The length of the board's second by the radio's clock. None until a list is proved.
        self._clock: float | None = None
        self._capture_samples = 0
        self._stretches = 0
        #: In a row, during the present scan.
        self._poor_lists = 0

    def forget(self) -> None:
        """What is on the air has changed, so the next list must be proved afresh."""
        self._singles = None
        self._clock = None

    @property
    def limits(self) -> ListLimits | None:
        selector = self._sampler.selector
        return selector.list_limits() if isinstance(selector, Listing) else None

    def scan(
        self, states: Array, count: int, keep: Keep, dwell_s: float | None = None
    ) -> Obstacle | None:
        """Give `keep` `count` samples under each state. A few may be left out without an obstacle.

        All that it keeps in one call lies between markers of the same two states.
        """
        if (limits := self.limits) is None:
            return Obstacle.NO_LISTS
        rate_hz = self._sampler.receiver.settings.sample_rate_hz
        pace = Pace.of(limits, self._sampler.selector.settle_s, rate_hz, count, dwell_s)
        too_long = pace.dwell_us * 1e-6 > limits.most_dwell_s
        if too_long or samples_for(2 * _FEW_STATES, pace, clock_known=False) > MAX_SAMPLES:
            if dwell_s is not None:
                raise InputError(f"dwell_s is {dwell_s:g}, and too long for a list; leave it out")
            return Obstacle.TOO_LONG
        pending = list(range(len(states)))
        tries: Counter[int] = Counter()
        kept_any = False
        self._poor_lists = 0
        while len(pending) > (_FEW_STATES if kept_any else 0):
            singles = self._singles or read_singles(self._sampler, states)
            if singles is None or not singles.can_mark:
                return Obstacle.NO_CONTRAST
            self._singles = singles
            batch = self._batch(states, pending, singles, pace, limits)
            kept, obstacle = self._take(states, batch, singles, pace, keep)
            kept_any = kept_any or bool(kept)
            tries.update(batch if kept else [])
            lost = [index for index in batch if index not in kept and tries[index] < _TRIES]
            pending = lost + pending[len(batch) :]
            is_poor = len(kept) < _POOR_SHARE * len(batch)
            self._poor_lists = self._poor_lists + 1 if is_poor else 0
            if not kept:
                self._clock = None
            if not kept_any or self._poor_lists == _TRIES:
                self.forget()
            if self._poor_lists == _TRIES:
                return obstacle
        return None

    def _batch(
        self, states: Array, pending: list[int], singles: Singles, pace: Pace, limits: ListLimits
    ) -> list[int]:
        """As many of the pending states as the board's memory and one capture hold."""
        proved = self._clock is not None
        checks = 0 if proved else len(singles.states)
        marks = [singles.states[singles.loud], singles.states[singles.quiet]]
        distinct = {state.tobytes() for state in (marks if proved else singles.states)}
        for taken, index in enumerate(pending):
            distinct.add(states[index].tobytes())
            listed = checks + taken + 1
            fits = (
                len(distinct) <= limits.most_states
                and len(distinct) * limits.state_bytes + entries_for(listed) <= limits.room_bytes
                and samples_for(listed, pace, proved) <= MAX_SAMPLES
            )
            if taken and not fits:
                return pending[:taken]
        return pending

    def _take(
        self, states: Array, batch: list[int], singles: Singles, pace: Pace, keep: Keep
    ) -> tuple[set[int], Obstacle]:
        """One list. Returns the states that were kept, and what to blame if they are few."""
        proved = self._clock is not None
        checks = np.arange(0 if proved else len(singles.states))
        # The proof's own states are spread among the others, and numbered from -1 downwards.
        numbers = np.insert(batch, checks * len(batch) // max(len(checks), 1), -1 - checks)
        listed = [states[n] if n >= 0 else singles.states[-1 - n] for n in numbers]
        capture = self._capture(listed, singles, pace)
        if isinstance(capture, Obstacle):
            return set(), capture
        if not proved and (obstacle := _disproof(capture, numbers, singles, pace.count)):
            self._clock = None
            return set(), obstacle
        kept: set[int] = set()
        for placed in capture.placed:
            wanted = numbers[placed.segment.places]
            clips = np.searchsorted(capture.clipped, [placed.starts, placed.starts + pace.count])
            new = (wanted >= 0) & (clips[0] == clips[1]) & ~np.isin(wanted, list(kept))
            if not new.any():
                continue
            self._stretches += 1
            stretch = Stretch(
                number=self._stretches,
                samples=capture.samples,
                count=pace.count,
                wanted=wanted[new],
                starts=placed.starts[new],
                placed=placed,
                loudness=math.sqrt(placed.level / singles.levels[singles.loud]),
            )
            kept.update(stretch.wanted[keep(stretch)].tolist())
        return kept, Obstacle.SPOILT

    def _capture(self, listed: list[Array], singles: Singles, pace: Pace) -> _Capture | Obstacle:
        segments = segments_of(len(listed), self._markers)
        needed = samples_for(len(listed), pace, self._clock is not None)
        if self._poor_lists:
            needed = min(_PATIENT_ROUNDS * needed, MAX_SAMPLES)
        if not needed <= self._capture_samples <= _SPARE_LENGTH * needed:
            self._capture_samples = needed
        found: list[_Capture] = []

        def shows_list(raw: Complex) -> bool:
            samples = raw.astype(np.complex64)
            lowest, highest = self._sampler.receiver.datasheet.adc_range
            parts = samples.view(np.float32)
            clipped = np.flatnonzero((parts <= lowest) | (parts >= highest)) // 2
            samples -= samples.mean()
            envelope = Envelope(samples, singles.turn)
            placed, clock = place(envelope, segments, pace, self._clock)
            if placed:
                self._clock = clock
                found.append(_Capture(samples, envelope, placed, clipped))
            return bool(placed)

        distinct, entries = _entries(listed, segments, singles)
        count = self._capture_samples
        held = self._sampler.take_list(distinct, entries, pace.dwell_us, count, shows_list)
        if not held:
            return Obstacle.CUT_OFF
        return found[0] if found else Obstacle.NOT_FOUND


def _entries(
    listed: list[Array], segments: list[Segment], singles: Singles
) -> tuple[list[Array], list[int]]:
    """The different states of a list with its markers, and the number of each dwell's."""
    marks = (singles.states[singles.quiet], singles.states[singles.loud])
    dwells: list[Array] = []
    for segment in segments:
        dwells += [marks[loud] for loud in segment.marker.tolist()]
        dwells += [listed[place] for place in segment.places]
    distinct = {state.tobytes(): state for state in dwells}
    numbers = {key: number for number, key in enumerate(distinct)}
    return list(distinct.values()), [numbers[state.tobytes()] for state in dwells]


def _disproof(capture: _Capture, numbers: Ints, singles: Singles, count: int) -> Obstacle | None:
    rising = np.unique(np.concatenate([placed.rising for placed in capture.placed]))
    if not is_settled(capture.envelope, rising, count):
        return Obstacle.UNSETTLED
    seen = np.concatenate([numbers[placed.segment.places] for placed in capture.placed])
    starts = np.concatenate([placed.starts for placed in capture.placed])
    checked = -1 - seen[seen < 0]
    if 2 * len(np.unique(checked)) <= len(singles.states):
        return Obstacle.SPOILT
    powers = capture.envelope.powers[starts[seen < 0, None] + np.arange(count)]
    return None if singles.agree(checked, powers) else Obstacle.DISAGREES
