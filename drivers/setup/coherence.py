"""Whether the phase holds from one capture to the next, and how still the room is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.errors import BenchError
from hil.shapes import Complex, Real

from ..clock import Clock
from .listening import Heard
from .thresholds import STALE_CAPTURES, SURE_SIGMAS

# The scatter that a read may have: what puts an error the size of the noise on the signal,
# within these bounds.
_LEAST_LIMIT_DEG = 1.0
_MOST_LIMIT_DEG = 10.0
_CLOSE_CAPTURES = 32
_PAUSE_S = 0.02
_WATCH_S = 0.3
# A run that is paced in wall time has only the offset to go by.
_PACED_WATCH_S = 3.0
_STILL_DEG = 0.5
# The oscillators' own noise gives each capture a phase of its own, which following would only
# add to. Up to this much scatter is put down to that.
_MOST_JITTER_DEG = 0.6
# An echo that moves changes the size of a gain about as much as its phase. The carrier changes
# only the phase. Up to this many times the size's change, the phase's is put down to the room.
_ROOM_MARGIN = 3.0
# Up to this, captures some milliseconds apart cannot alias an offset that is known roughly.
_ALIASING_HZ = 20.0
# A step of the phase counts as a break from this size, and as a jump from the second.
_BREAK_RAD = math.radians(3)
_JUMP_RAD = math.radians(15)
_MEDIAN_OF_NORMAL = 0.6745


@dataclass(frozen=True)
class Coherence:
    #: From TX to RX.
    offset_hz: float
    #: What a capture's phase misses the line between its neighbours by, beyond its noise.
    scatter_deg: float
    limit_deg: float
    jumps: int
    #: How far the phase moved while it was watched, and the size as a share of itself.
    range_deg: float
    size_range: float
    #: The gain's size, in noise amplitudes.
    size: float

    @property
    def still(self) -> bool:
        """Whether the carrier's phase stands still. The room may move all the same."""
        room_deg = _ROOM_MARGIN * math.degrees(self.size_range)
        return not self.jumps and self.range_deg < _STILL_DEG + room_deg

    @property
    def jitter_rad(self) -> float:
        """What two reads of one state differ by, on a bench whose phase stands still."""
        return math.radians(min(self.scatter_deg, _MOST_JITTER_DEG)) if self.still else 0.0

    @property
    def motion(self) -> float:
        """How far the room moves a gain, in noise amplitudes."""
        with_phase = min(math.radians(self.range_deg), _ROOM_MARGIN * self.size_range)
        return self.size * math.hypot(self.size_range, with_phase)

    def figures(self) -> dict[str, float]:
        return {
            "frequency_offset_hz": self.offset_hz,
            "phase_scatter_deg": self.scatter_deg,
            "phase_limit_deg": self.limit_deg,
            "phase_jumps": self.jumps,
            "phase_range_deg": self.range_deg,
        }

    def wander_fault(self) -> BenchError | None:
        if self.scatter_deg <= self.limit_deg:
            return None
        return BenchError(
            f"the phase wanders by {self.scatter_deg:.1f}° from one capture to the next, too fast "
            f"to follow, and this level allows {self.limit_deg:.1f}°",
            remedy="send and receive with one radio, tighten the connectors, and keep the cables "
            "and the scene still",
        )

    def offset_fault(self, most_hz: float) -> BenchError | None:
        """A phase that wanders has a slope too, so then only a large offset is called one."""
        allowed_hz = 3 * most_hz if self.wander_fault() else most_hz
        if abs(self.offset_hz) <= allowed_hz or self.still:
            return None
        return BenchError(
            "the phase does not hold between captures: there is a frequency offset of "
            f"{self.offset_hz:.2f} Hz, and radio.max_offset_hz is {most_hz:g}",
            remedy="send and receive with one radio, keep the scene still, and try another "
            "radio.lo_hz",
        )

    def fault(self, most_offset_hz: float) -> BenchError | None:
        return self.offset_fault(most_offset_hz) or self.wander_fault()


def measure_coherence(
    clock: Clock, hear: Callable[[], Heard], rough_offset_hz: float, spare_db: float, paced: bool
) -> Coherence:
    """Watch one settled state. `hear` gives a good capture's gain under it.

    `rough_offset_hz` is what single captures have shown, and `spare_db` how much weaker the signal
    will be when it is used.
    """
    for _ in range(STALE_CAPTURES):
        hear()
    started_s = clock.now_s()
    taken = [hear() for _ in range(_CLOSE_CAPTURES)]
    while clock.now_s() - started_s < (_PACED_WATCH_S if paced else _WATCH_S):
        clock.sleep(_PAUSE_S)
        taken.append(hear())
    found = [heard for heard in taken if heard.gain]
    if len(found) < len(taken) / 2:
        raise BenchError(
            "the signal comes and goes", remedy="check the cables, and look for interference"
        )
    times_s = np.array([heard.timing.middle_s for heard in found]) - started_s
    gains = np.array([heard.gain for heard in found])
    size = float(np.median(np.abs(gains)))
    noise_rad = float(np.median([heard.sigma for heard in found])) / size / math.sqrt(2)
    limit_deg = max(math.degrees(1 / size), _LEAST_LIMIT_DEG) * 10 ** (spare_db / 20)
    limit_deg = min(limit_deg, _MOST_LIMIT_DEG)
    size_range = _range_beyond_noise(np.abs(gains) / size, noise_rad)
    if abs(rough_offset_hz) > _ALIASING_HZ:
        return Coherence(rough_offset_hz, 0.0, limit_deg, 0, 180.0, size_range, size)

    course = _course(_turned_back(gains, times_s, rough_offset_hz), times_s)
    offset_hz = rough_offset_hz + course.offset_hz
    close = slice(_CLOSE_CAPTURES)
    sigmas_s = np.array([heard.timing.sigma_s for heard in found])
    scatter_rad = _scatter_rad(
        _turned_back(gains, times_s, offset_hz)[close],
        times_s[close],
        noise_rad,
        2 * np.pi * abs(offset_hz) * sigmas_s[close],
    )
    jitter_rad = scatter_rad if scatter_rad < math.radians(_MOST_JITTER_DEG) else 0.0
    range_rad = _range_beyond_noise(course.phases_rad, math.hypot(noise_rad, jitter_rad / 2))
    range_rad += 2 * np.pi * abs(rough_offset_hz) * float(times_s[-1])
    return Coherence(
        offset_hz,
        math.degrees(scatter_rad),
        limit_deg,
        course.jumps,
        math.degrees(range_rad),
        size_range,
        size,
    )


@dataclass(frozen=True)
class _Course:
    """A phase over time, unwrapped, with its slope between jumps."""

    phases_rad: Real
    offset_hz: float
    jumps: int


def _turned_back(gains: Complex, times_s: Real, offset_hz: float) -> Complex:
    return np.asarray(gains * np.exp(-2j * np.pi * offset_hz * times_s))


def _course(gains: Complex, times_s: Real) -> _Course:
    steps = np.angle(gains[1:] * gains[:-1].conj())
    waits_s = np.diff(times_s)
    expected = np.median(steps / waits_s) * waits_s
    misses = np.angle(np.exp(1j * (steps - expected)))
    broken = np.abs(misses) > 2 * SURE_SIGMAS * np.median(np.abs(misses)) + _BREAK_RAD
    phases = np.concatenate([[0], np.cumsum(expected + misses)])
    # Each stretch between breaks has a level of its own.
    stretch = np.concatenate([[0], np.cumsum(broken)])
    design = np.column_stack([times_s, np.eye(stretch[-1] + 1)[stretch]])
    slope = np.linalg.lstsq(design, phases)[0][0]
    jumps = int(np.sum(broken & (np.abs(misses) > _JUMP_RAD)))
    return _Course(phases, float(slope / (2 * np.pi)), jumps)


def _range_beyond_noise(values: Real, sigma: float) -> float:
    """The means of its thirds show a slow change, and single values a quick one."""
    thirds = [part.mean() for part in np.array_split(values, 3)]
    slow = np.ptp(thirds) - 2 * sigma
    quick = np.ptp(values) - 2 * SURE_SIGMAS * sigma
    return float(max(slow, quick, 0))


def _scatter_rad(gains: Complex, times_s: Real, noise_rad: float, host_rad: Real) -> float:
    steps = np.angle(gains[1:] * gains[:-1].conj())
    waits_s = np.diff(times_s)
    misses = steps[:-1] - (steps[:-1] + steps[1:]) * waits_s[:-1] / (waits_s[:-1] + waits_s[1:])
    # What a busy host may have added does not count, and the median passes over jumps.
    misses = np.maximum(np.abs(misses) - np.maximum(host_rad[1:-1], host_rad[2:]), 0)
    variance = (np.median(misses) / _MEDIAN_OF_NORMAL) ** 2 - 3 * noise_rad**2
    return math.sqrt(max(variance, 0))
