"""Whether a state would be read before it is in place. The guard cannot tell: a capture under the
previous state is as clean as any.
"""

import statistics
from dataclasses import dataclass, replace

from hil.errors import BenchError
from hil.shapes import Array

from ..sampling import Sampler
from .listening import Heard, Listen
from .thresholds import PATIENCE_WITH_BURSTS, SETTLED_S, SURE_SIGMAS

# A busy host may come late to some of them, and then finds everything settled.
_CHANGES = 12
# A gain has settled within this share of the louder state's, plus a fifth of the noise.
_SETTLED_SHARE = 0.04
_SETTLED_NOISE = 0.2
# Sizes that differ by less than this share cannot show a late change. Then the phase must.
_APART_SHARE = 0.3
# The carrier's phase is less steady than the gain.
_WITH_PHASE_MARGIN = 5
# One wrong gain may be a jump of the phase.
_LEAST_EARLY = 2


@dataclass(frozen=True)
class Settling:
    #: By when a change has settled, and how soon after one a capture starts.
    settled_s: float
    read_s: float
    early: bool

    @property
    def remedy(self) -> str:
        return f"set settle_s to {1.5 * self.settled_s:.2g} s"

    def refusal(self) -> BenchError:
        return BenchError(
            f"a new state takes about {self.settled_s * 1e3:.0f} ms to settle, and is read after "
            f"{self.read_s * 1e3:.1f} ms",
            remedy=f"{self.remedy}, or raise radio.discard_captures if `hil doctor` finds stale "
            "captures",
        )


def settled_gain(sampler: Sampler, listen: Listen, state: Array) -> complex:
    sampler.hold(state)
    sampler.clock.sleep(SETTLED_S)
    for _ in range(PATIENCE_WITH_BURSTS):
        if heard := listen(state):
            return heard.gain
        sampler.hold(state)  # On a computed array, that replaces an upload which was damaged.
    raise BenchError(
        f"{PATIENCE_WITH_BURSTS} captures in a row were spoilt while settling was measured",
        remedy="look for interference, and run `hil doctor`",
    )


def by_size(listen: Listen) -> Listen:
    """The same without the phase."""

    def listen_by_size(state: Array) -> Heard | None:
        heard = listen(state)
        return heard and replace(heard, gain=abs(heard.gain))

    return listen_by_size


class SettlingTest:
    """Changes between a quiet state and a loud one, as a run does."""

    def __init__(
        self,
        sampler: Sampler,
        listen: Listen,
        states: tuple[Array, Array],
        phase_holds: bool,
        motion: float,
    ) -> None:
        """`motion` is how far a gain moves by itself in this room, in noise amplitudes."""
        self._sampler = sampler
        self._states = states
        self._settled = [settled_gain(sampler, listen, state) for state in states]
        sizes = [abs(gain) for gain in self._settled]
        self._allowed = _SETTLED_SHARE * max(sizes) + _SETTLED_NOISE + motion
        self._margin = _WITH_PHASE_MARGIN
        #: What tells the two states apart.
        self.listen = listen
        if max(sizes) - min(sizes) > _APART_SHARE * max(sizes) or not phase_holds:
            self.listen = by_size(listen)
            self._settled = list(sizes)
            self._margin = 1

    def run(self) -> Settling:
        """A bench is only called slow if it is so twice."""
        found = self._run_once()
        return self._run_once() if found.early else found

    def _run_once(self) -> Settling:
        read_s: list[float] = []
        late_s: list[float] = []
        for change in range(_CHANGES):
            first_s, settled_s = self._change_to(change % 2)
            read_s.append(first_s)
            if settled_s is not None:
                late_s.append(settled_s)
        if len(late_s) >= _LEAST_EARLY:
            return Settling(statistics.median(late_s), min(read_s), early=True)
        return Settling(min(read_s), min(read_s), early=False)

    def _change_to(self, index: int) -> tuple[float, float | None]:
        """When the first capture started, and when the state had settled if that was later."""
        sampler = self._sampler
        sampler.hold(self._states[index])
        changed_s = sampler.changed_s - sampler.selector.settle_s
        first_s = None
        lingered = False
        while True:
            heard = self.listen(self._states[index])
            at_s = (heard.timing.started_s if heard else sampler.clock.now_s()) - changed_s
            if first_s is None:
                first_s = at_s
            if heard and not self._lingers(heard, index):
                self._settled[index] = heard.gain  # The room may have moved it since.
                return first_s, at_s if lingered else None
            if heard:
                lingered = True
            if at_s >= SETTLED_S:
                return first_s, at_s if lingered else None

    def _lingers(self, heard: Heard, index: int) -> bool:
        """Whether a gain still lies on the way from the other state's to its own."""
        miss = heard.gain - self._settled[index]
        way_back = self._settled[1 - index] - self._settled[index]
        allowed = self._margin * (self._allowed + SURE_SIGMAS * heard.sigma)
        return abs(miss) > allowed and (miss * way_back.conjugate()).real > 0
