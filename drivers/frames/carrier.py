"""Keeping the carrier's phase out of the records.

One state of each frame is the reference. Only the change between two reads of that same state is
ever used, so the scene cancels, and a controller learns nothing from it.

While the phase stands still, records are left alone, and repeated reads only confirm that. Once it
moves, the reference is read before and after every capture.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from hil.errors import BenchError
from hil.interface.backend import Fault, PhaseLostError
from hil.shapes import Array, power

from ..clock import Clock
from ..setup.thresholds import SURE_SIGMAS
from .capture import Capture

# A turn that leaves a null 32 dB deep.
_STILL_RAD = math.radians(1.5)
_JUMP_RAD = math.radians(15)
# Two reads of one state may differ in size or shape by this share of themselves, and by this
# share of the whole path, which is what someone who starts to walk nearby does.
_STEADY_SHARE = 0.05
_WALKER_SHARE = 0.06
# Set-up watches the room only briefly, so it may move this much more.
_MOTION_MARGIN = 2.0
# A reference must give the phase this well. In a room it must also be this much of the path, or
# what moves there would pass for the carrier.
_GOOD_REFERENCE_RAD = math.radians(0.3)
_GOOD_REFERENCE_SHARE = 0.3
# The limit is an RMS, which one read may pass by this factor.
_PEAK_TO_RMS = 3
_FRESH_S = 0.05
_MOST_TRIES = 60
_REMEMBERED_READS = 60
_CALM_READS = 400
# The phase is first still, then followed, and then followed with each state read twice.
_TOGETHER_TRIES = 4


class Mode(Enum):
    #: Reads pass straight through, because they need no phase or their user wants to see it.
    IGNORED = auto()
    STILL = auto()
    FOLLOWING = auto()
    #: For a scene that moves in wall time, which no reference could tell from the carrier. Only
    #: the steady offset is taken out, and nothing is checked.
    COASTING = auto()


@dataclass(frozen=True)
class PhaseKeeping:
    mode: Mode = Mode.IGNORED
    #: States among which a reference is sought.
    probes: Array = field(default_factory=lambda: np.empty(0))
    offset_hz: float = 0.0
    #: The RMS error that a read may have.
    limit_rad: float = 0.0
    #: The RMS by which the oscillators' noise turns one read against another.
    jitter_rad: float = 0.0
    #: How far the room moves a gain, as a share of the path's level.
    motion_share: float = 0.0
    #: The phase has jumped, so each state is read twice while it is followed.
    twice: bool = False
    #: The scene is the same in every frame, so one reference, and one phase, serve the run.
    fixed_scene: bool = False


class PhaseMovedError(PhaseLostError):
    """The radio is still there, but the reads since the last check do not belong together."""


@dataclass(frozen=True)
class _Reference:
    state: Array
    capture: Capture


@dataclass(frozen=True)
class _Difference:
    """Between two reads of one state."""

    turn_rad: float
    #: How far noise and the room can turn it.
    slack_rad: float
    #: It has changed in some other way than by turning.
    changed: bool


class Carrier:
    """`take` gives a good capture under a state, for the carrier's own reads."""

    def __init__(self, take: Callable[[Array], Capture], clock: Clock, keeping: PhaseKeeping):
        self._take = take
        self._clock = clock
        self.keeping = keeping
        self._began_s = clock.now_s()
        self._broken: deque[bool] = deque(maxlen=_REMEMBERED_READS)
        self._calm: deque[float] = deque(maxlen=_CALM_READS)
        self.forget()

    def forget(self) -> None:
        """The scene or the levels have changed, so earlier reads say nothing of later ones."""
        self._reference: _Reference | None = None
        self._phase_rad = 0.0
        self._seen: dict[bytes, Capture] = {}
        self._unconfirmed = False

    def read(self, state: Array, take: Callable[[Array], Capture] | None = None) -> Capture:
        """A capture with its `turn`. `take` gives the one that is returned."""
        take = take or self._take
        mode = self.keeping.mode
        if mode is Mode.COASTING:
            return self._coast(state, take)
        if mode is Mode.FOLLOWING:
            return self._follow(state, take)
        capture = take(state)
        if mode is Mode.STILL and capture.found and Fault.SUSPECT not in capture.faults:
            self._note(state, capture)
        return replace(capture, turn=np.exp(-1j * self._phase_rad)) if self._phase_rad else capture

    def confirm(self) -> Capture | None:
        """Read the reference again, if any read has come since."""
        if not self._unconfirmed or self._reference is None:
            return None
        self._unconfirmed = False
        again = self._take(self._reference.state)
        self._compare(self._reference.capture, again)
        return again

    def together(self, states: Sequence[Array] | Array) -> list[Capture]:
        """A capture under each state, all at one phase of the carrier."""

        def read_all() -> list[Capture]:
            captures = [self.read(state) for state in states]
            self.confirm()
            return captures

        for _ in range(_TOGETHER_TRIES - 1):
            with suppress(PhaseMovedError):
                return read_all()
        return read_all()

    def _note(self, state: Array, capture: Capture) -> None:
        self._unconfirmed = True
        self._compare(self._seen.setdefault(state.tobytes(), capture), capture)
        if self._reference is None or _is_better(capture, self._reference.capture):
            self._reference = _Reference(state, capture)
        if self.keeping.fixed_scene and len(self._seen) > _CALM_READS:
            self._seen.clear()

    def _compare(self, first: Capture, again: Capture) -> None:
        found = self._difference(first, again)
        if abs(found.turn_rad) <= _STILL_RAD + found.slack_rad and not found.changed:
            return
        twice = self.keeping.twice or abs(found.turn_rad) > _JUMP_RAD + found.slack_rad
        self.keeping = replace(self.keeping, mode=Mode.FOLLOWING, twice=twice)
        self._unconfirmed = False
        self._calm.clear()
        if not self.keeping.fixed_scene:
            self.forget()
        moved = f"phase moved by {math.degrees(found.turn_rad):.0f}°"
        what = "gain changed" if found.changed else moved
        raise PhaseMovedError(f"the {what} between two reads of one state")

    def _coast(self, state: Array, take: Callable[[Array], Capture]) -> Capture:
        for _ in range(_MOST_TRIES):
            capture = take(state)
            if self._timely(capture):
                cycles = self.keeping.offset_hz * (capture.timing.middle_s - self._began_s)
                return replace(capture, turn=np.exp(-2j * np.pi * cycles))
        raise self._too_busy()

    def _follow(self, state: Array, take: Callable[[Array], Capture]) -> Capture:
        spent: list[Capture] = []
        if self._reference is None:
            self._choose_reference(spent)
        elif self._clock.now_s() - self._reference.capture.timing.middle_s > _FRESH_S:
            self._visit(spent)
        faults = Fault.NONE
        for tries in range(_MOST_TRIES):
            assert self._reference
            before = self._reference.capture
            first_rad = self._phase_rad
            capture = take(state)
            spent.append(capture)
            again = capture
            if self.keeping.twice and Fault.SUSPECT not in capture.faults:
                again = self._take(state)
                spent.append(again)
            after = self._visit_unchanged(spent)
            if not all(map(self._timely, (before, capture, after))):
                continue
            turned_rad = self._phase_rad - first_rad
            if self._is_broken(before, after, turned_rad, capture, again):
                faults |= Fault.PHASE_MOVED
                continue
            phase_rad = first_rad + turned_rad * _seconds(before, capture) / _seconds(before, after)
            self._consider_as_reference(state, capture, phase_rad)
            return _billed(replace(capture, turn=np.exp(-1j * phase_rad)), spent, faults, tries)
        raise self._too_busy()

    def _is_broken(
        self, before: Capture, after: Capture, turned_rad: float, capture: Capture, again: Capture
    ) -> bool:
        """Whether the phase jumped around a capture. It stops a bench on which that is the rule."""
        jump_rad = abs(turned_rad - self._offset_rad(before, after))
        limit_rad = _PEAK_TO_RMS * self.keeping.limit_rad
        allowed_rad = limit_rad + self._difference(before, after).slack_rad
        if jump_rad > max(allowed_rad, _JUMP_RAD) and not self.keeping.twice:
            # It may be one capture's alone, which only a second read of its state would show.
            self.keeping = replace(self.keeping, twice=True)
            raise PhaseMovedError(f"the phase moved by {math.degrees(jump_rad):.0f}° at once")
        # A faint read takes long, and its own noise hides more than the phase can do.
        broken = jump_rad > allowed_rad + _sigma_rad(capture)
        repeat = self._difference(capture, again)
        missed_rad = abs(repeat.turn_rad - self._offset_rad(capture, again))
        if repeat.changed or missed_rad > limit_rad + repeat.slack_rad:
            broken = True
        self._remember(broken)
        return broken

    def _consider_as_reference(self, state: Array, capture: Capture, phase_rad: float) -> None:
        """Under a source from outside, only the states that null it make a good one."""
        assert self._reference
        if self.keeping.fixed_scene or Fault.SUSPECT in capture.faults:
            return
        if _is_better(capture, self._reference.capture):
            self._reference = _Reference(state, capture)
            self._phase_rad = phase_rad

    def _choose_reference(self, spent: list[Capture]) -> None:
        heard: list[_Reference] = []
        for probe in self.keeping.probes:
            heard.append(_Reference(probe, self._take(probe)))
            if _is_good(heard[-1].capture):
                break
        self._reference = min(heard, key=lambda each: _sigma_rad(each.capture))
        spent += [each.capture for each in heard]
        if self._reference is not heard[-1]:
            self._visit(spent)

    def _visit(self, spent: list[Capture]) -> _Difference:
        """Read the reference, and move the phase on."""
        assert self._reference
        before = self._reference.capture
        after = self._take(self._reference.state)
        spent.append(after)
        found = self._difference(before, after)
        expected_rad = self._offset_rad(before, after)
        self._phase_rad += expected_rad + math.remainder(found.turn_rad - expected_rad, 2 * np.pi)
        self._reference = _Reference(self._reference.state, after)
        return found

    def _visit_unchanged(self, spent: list[Capture]) -> Capture:
        if self._visit(spent).changed:
            raise PhaseMovedError(
                "the gain changed between two reads of one state",
                remedy="look for a loose connector, and keep the scene still",
            )
        return spent[-1]

    def _remember(self, broken: bool) -> None:
        self._broken.append(broken)
        if sum(self._broken) > _REMEMBERED_READS / 2:
            raise BenchError(
                "the carrier's phase jumps or wanders between most captures, too fast to follow",
                remedy="send and receive with one radio, tighten the connectors, and keep the "
                "scene still",
            )
        self._calm.append(self._phase_rad)
        calm = len(self._calm) == _CALM_READS and max(self._calm) - min(self._calm) < _STILL_RAD
        if calm and not self.keeping.offset_hz:
            self.keeping = replace(self.keeping, mode=Mode.STILL)
            self._seen.clear()

    def _difference(self, first: Capture, again: Capture) -> _Difference:
        motion = _MOTION_MARGIN * self.keeping.motion_share * first.level
        drift = motion + _WALKER_SHARE * first.level
        if not (first.found and again.found):  # Too faint to find says only that.
            louder = max(first, again, key=_size)
            # A source from outside can drown a gain that is well over the noise.
            hidden = max(1, 3 * SURE_SIGMAS * louder.sigma)
            return _Difference(0.0, math.inf, _size(louder) > hidden + drift)
        turn_rad = float(np.angle(np.vdot(first.gains, again.gains)))
        rest = math.sqrt(power(again.gains - np.exp(1j * turn_rad) * first.gains))
        noise = SURE_SIGMAS * math.hypot(first.sigma, again.sigma)
        noise_rad = SURE_SIGMAS * math.hypot(_sigma_rad(first), _sigma_rad(again))
        jitter_rad = _PEAK_TO_RMS * self.keeping.jitter_rad
        return _Difference(
            turn_rad,
            slack_rad=noise_rad + jitter_rad + motion / max(_size(first), 1e-9),
            changed=rest > _STEADY_SHARE * _size(first) + noise + drift,
        )

    def _offset_rad(self, earlier: Capture, later: Capture) -> float:
        return 2 * np.pi * self.keeping.offset_hz * _seconds(earlier, later)

    def _timely(self, capture: Capture) -> bool:
        unknown_rad = 2 * np.pi * abs(self.keeping.offset_hz) * capture.timing.sigma_s
        return unknown_rad <= self.keeping.limit_rad

    def _too_busy(self) -> BenchError:
        return BenchError(
            "this computer answers too unevenly to follow a frequency offset of "
            f"{self.keeping.offset_hz:.2f} Hz",
            remedy="close other programs, or send and receive with one radio",
        )


def _billed(capture: Capture, spent: list[Capture], faults: Fault, tries: int) -> Capture:
    """With the cost of all the reads around it. A reference too faint to find is not its fault."""
    for each in spent:
        faults |= each.faults & ~(Fault.UNLOCATED | Fault.SUSPECT)
    return replace(
        capture,
        faults=capture.faults | faults,
        retries=tries + sum(each.retries for each in spent),
        samples=sum(each.samples for each in spent),
    )


def _is_good(capture: Capture) -> bool:
    strong = _size(capture) >= _GOOD_REFERENCE_SHARE * capture.level
    return strong and _sigma_rad(capture) < _GOOD_REFERENCE_RAD


def _is_better(capture: Capture, reference: Capture) -> bool:
    return not _is_good(reference) and _sigma_rad(capture) < _sigma_rad(reference) / 2


def _seconds(earlier: Capture, later: Capture) -> float:
    return later.timing.middle_s - earlier.timing.middle_s


def _size(capture: Capture) -> float:
    return math.sqrt(power(capture.gains))


def _sigma_rad(capture: Capture) -> float:
    """The standard error of a capture's phase."""
    return capture.sigma / math.sqrt(2) / max(_size(capture), 1e-9)
