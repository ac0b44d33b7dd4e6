"""Whether a bench is still what its set-up found, so that no controller is blamed for a change.

After each frame the driver reads a few states of its own. What it compares does not depend on
where a source stands: each transmitter's level, the part of its gain that no weight changes, and
the noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.interface.states import OneHot, Ports
from hil.shapes import Array, Real

from ..setup.background import Ear
from ..setup.listening import probes_of
from ..setup.noise import Surroundings, listen_to_floor
from ..setup.thresholds import LEVEL_TOLERANCE_DB, SURE_SIGMAS
from .capture import Capture
from .lockstep import LockStep
from .sounder import known_symbols

_LEVEL_SHARE = 1 - 10 ** (-LEVEL_TOLERANCE_DB / 20)
# One port's level moves more with the room than the sum over an array does.
_PORT_SHARE = 1 - 10 ** (-1.5 / 20)
# A port with less than this share of the strongest one's gain is not what the level rests on.
_FED_SHARE = 0.3
# A shifter that no longer moves adds 1/L of the path to the constant part. This much of it counts.
_FROZEN_SHARE = 0.4
# Set-up watches the room only briefly, so it may move this much more.
_MOTION_MARGIN = 2.0
# The guard notices a change of the noise from about here.
_NOISE_TOLERANCE_DB = 0.6
# What a null leaves of a source outside moves with the room.
_NOISE_TOLERANCE_UNDER_SOURCE_DB = 3.0
# No one look decides that a bench has changed.
_LOOKS = 3
_NULLS = 2
# A frame is found from about this many of its standard errors.
_FOUND_FROM_SIGMAS = 6


@dataclass(frozen=True)
class _Snapshot:
    """In noise amplitudes."""

    #: (states, 2): the size of each transmitter's gain.
    sizes: Real
    #: (2,): that of the part which the loudest weight and its negative share.
    constant: Real
    sigma: float
    #: The least noise power in any of its captures.
    noise: float


class Watch:
    """Make it just after set-up. `leniency` scales every tolerance."""

    def __init__(self, link: LockStep, leniency: float) -> None:
        self._link = link
        self._leniency = leniency
        prepared = link.prepared
        states = link.capturer.sampler.selector.states
        self._is_switch = isinstance(states, Ports | OneHot)
        self._inputs = len(probes_of(states))
        nulls = prepared.floor.nulls[:_NULLS]
        self._states: list[Array] = list(nulls if len(nulls) else probes_of(states))
        self._opposite: Array | None = None
        if not self._is_switch:
            loudest = nulls[0] if len(nulls) else next(iter(prepared.paths.values())).loudest
            self._states.sort(key=lambda state: np.array_equal(state, loudest))
            self._opposite = states.realise(-self._states[-1])[0]
        sending = (0 in prepared.paths, 1 in prepared.paths)
        link.upload(known_symbols(prepared.waveform.slots) * np.c_[list(sending)], sending)
        looks = [self._look() for _ in range(_LOOKS)]
        self._first = _Snapshot(
            np.median([look.sizes for look in looks], axis=0),
            np.median([look.constant for look in looks], axis=0),
            max(look.sigma for look in looks),
            float(np.median([look.noise for look in looks])),
        )
        self._noise_range = self._known_noise()

    def change(self) -> str | None:
        """What has changed since set-up, in words."""
        for _ in range(_LOOKS):
            change = self._change_in(self._look())
            if change is None:
                return self._noise_change()
        return change

    def _look(self) -> _Snapshot:
        capture = self._link.capturer.capture
        captures = [capture(state) for state in self._states]
        constant = np.zeros(2)
        if self._opposite is not None:
            last = captures[-1]
            opposite = capture(self._opposite)
            apart_s = opposite.timing.middle_s - last.timing.middle_s
            turn_back = np.exp(-2j * np.pi * self._link.prepared.keeping.offset_hz * apart_s)
            constant = np.abs(last.gains + turn_back * opposite.gains) / 2
        return _Snapshot(
            np.abs([each.gains for each in captures]),
            constant,
            max(map(_sigma, captures)),
            min(each.look.fit.noise if each.look else math.inf for each in captures),
        )

    def _change_in(self, now: _Snapshot) -> str | None:
        prepared = self._link.prepared
        if prepared.floor.surroundings is Surroundings.STEADY_SOURCE:
            rise_db = 10 * math.log10(now.noise / self._first.noise)
            if rise_db > self._leniency * _NOISE_TOLERANCE_UNDER_SOURCE_DB:
                return f"the noise under the best nulls rose by {rise_db:.1f} dB"
        for transmitter, path in prepared.paths.items():
            slack = SURE_SIGMAS * math.hypot(now.sigma, self._first.sigma)
            slack += _MOTION_MARGIN * prepared.keeping.motion_share * path.amplitude
            if change := self._level_change(transmitter, now, slack):
                return change
            moved = abs(now.constant[transmitter] - self._first.constant[transmitter])
            if moved > self._leniency * _FROZEN_SHARE * path.amplitude / self._inputs + slack:
                return f"a part of TX{transmitter + 1}'s signal no longer follows the weights"
        return None

    def _level_change(self, transmitter: int, now: _Snapshot, slack: float) -> str | None:
        before = self._first.sizes[:, transmitter]
        after = now.sizes[:, transmitter]
        name = f"TX{transmitter + 1}'s level"
        compared = {name: (np.linalg.norm(before), np.linalg.norm(after), _LEVEL_SHARE)}
        if self._is_switch:
            fed = np.flatnonzero(before > _FED_SHARE * before.max())
            compared = {f"{name} on port {p}": (before[p], after[p], _PORT_SHARE) for p in fed}
        for what, (first, latest, share) in compared.items():
            if abs(latest - first) > self._leniency * share * first + slack:
                ratio = max(float(latest), now.sigma) / max(float(first), now.sigma)
                return _moved(what, 20 * math.log10(ratio))
        return None

    def _known_noise(self) -> tuple[float, float]:
        limits = self._link.capturer.reader.limits
        return limits.least_noise, limits.most_noise

    def _noise_change(self) -> str | None:
        """The floor is measured again only once the guard has had to accept another noise."""
        if self._known_noise() == self._noise_range:
            return None
        self._noise_range = self._known_noise()
        capturer = self._link.capturer
        waveform = capturer.reader.waveform
        floor = self._link.prepared.floor
        frame = capturer.reader.symbols, capturer.reader.sync
        capturer.upload(np.zeros((2, waveform.slots)), (False, False))
        heard = listen_to_floor(
            Ear(capturer.sampler, waveform.samples, waveform.in_band), floor.states
        )
        capturer.upload(*frame)
        change_db = 10 * math.log10(np.mean([each.power for each in heard]) / floor.amplitude**2)
        if abs(change_db) > self._leniency * _NOISE_TOLERANCE_DB:
            return _moved("the noise floor", change_db)
        return None


def _sigma(capture: Capture) -> float:
    """That of its gains. A frame that is not found may still have had a gain of a few of them."""
    if capture.look is None:
        return math.inf
    sigma = capture.look.fit.known_within
    return sigma if capture.found else sigma * _FOUND_FROM_SIGMAS / SURE_SIGMAS


def _moved(what: str, change_db: float) -> str:
    return f"{what} {'rose' if change_db > 0 else 'fell'} by {abs(change_db):.1f} dB"
