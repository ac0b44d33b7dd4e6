"""Read a million dwells through lists on a hostile bench, and count those under a wrong state.

The sampler and the scanner are the real ones. The radio and the board are the small model below,
which knows the true state at every sample: `python -P benchmarks/dwell_soak.py [DWELLS] [SEED]`.
"""

import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np

from hil.drivers.clock import Clock
from hil.drivers.sampling import Sampler
from hil.drivers.scans.scanner import Scanner
from hil.drivers.selectors.base import ListLimits
from hil.interface.states import Ports

RATE_HZ = 2.1e6
PORTS = 12
SETTLE_S = 10e-6
BREAK_S = 40e-6
COUNT = 64
UNSETTLED = -2


class HostileBench:
    """A `Receiver`, and a `Selector` that takes lists. A fault strikes this `share` of captures."""

    settings = SimpleNamespace(sample_rate_hz=RATE_HZ, discard_captures=0, retries=2)
    datasheet = SimpleNamespace(adc_range=(-2048, 2047))
    states = Ports(PORTS)
    settle_s = SETTLE_S

    def __init__(self, random, share=0.1):
        self.random = random
        self.share = share
        self.can_isolate = bool(random.integers(2))
        self.speed = 1 + random.choice([-0.005, 0.005])
        # The last is that of all ports off.
        sizes = np.r_[1, 0.05, random.uniform(0.1, 0.9, PORTS - 2), 0.01]
        self.gains = (200 * sizes * np.exp(2j * np.pi * random.random(len(sizes)))).astype("c8")
        self.tone = np.exp(2j * np.pi * random.uniform(0.05, 0.3) * np.arange(2**20)).astype("c8")
        self.noise = 10 * random.standard_normal(2**22, dtype=np.float32).view(np.complex64)
        self.struck = Counter()
        self.held = 0
        self.listed = None
        self.last = None
        self.truth = None

    def apply(self, state):
        self.held = int(state)
        self.listed = None

    def ask(self, finish):
        pass

    def holds(self):
        """It never owns up to a restart, so that the markers alone must show it."""
        return True

    def list_limits(self):
        return ListLimits(1280, 2, 256, 2 * BREAK_S, 0.03, BREAK_S * self.can_isolate)

    def start_list(self, states, entries, dwell_us):
        self.listed = np.array(states, dtype=np.int8)[list(entries)]
        self.dwell = dwell_us * 1e-6 * RATE_HZ / self.speed
        return True

    def capture(self, count):
        if self.listed is None:
            return self._heard(np.full(count, self.held), np.arange(count))
        if self.last is not None and len(self.last) == count and self._strikes("stale"):
            return self.last
        times = self._times(count)
        self.truth, heard = self._states_at(times)
        if self._strikes("reset"):
            restart = self.random.integers(count)
            self.truth[restart:] = 0
            heard[restart:] = 0
        self.last = self._heard(heard, times)
        if self._strikes("burst"):
            self.last[self.random.integers(count) :][:500] += 20 * self.noise[:1]
        return self.last

    def _strikes(self, kind):
        strikes = self.random.random() < self.share
        self.struck[kind] += strikes
        return strikes

    def _times(self, count):
        """Gaps of a sample, of part of a dwell, of whole dwells, or of anything up to a round."""
        times = np.arange(count)
        for _ in range(3):
            if self._strikes("gap"):
                dwells = self.random.integers(1, len(self.listed) + 1)
                lengths = np.array([0, self.random.random(), 1, dwells, dwells - 0.5]) * self.dwell
                times[self.random.integers(count) :] += max(round(self.random.choice(lengths)), 1)
        return times

    def _states_at(self, times):
        """Each sample's true state, and the one whose gain it has."""
        start = self.random.uniform(0, len(self.listed))
        dwells = np.arange(int(start), int(start + times[-1] / self.dwell) + 1)
        opened = BREAK_S * RATE_HZ * self.can_isolate
        parts = opened + np.array([-opened, 0, SETTLE_S / 2 * RATE_HZ, SETTLE_S * RATE_HZ])
        edges = (dwells[:, None] - start) * self.dwell + parts
        new = self.listed[dwells % len(self.listed)]
        off = np.full_like(new, -1)
        old = off if opened else self.listed[(dwells - 1) % len(self.listed)]
        unsettled = np.full_like(new, UNSETTLED)
        lengths = np.diff(np.searchsorted(times, edges.ravel()), append=len(times))
        truth = np.c_[off, unsettled, unsettled, new].ravel().repeat(lengths)
        return truth, np.c_[off, old, new, new].ravel().repeat(lengths)

    def _heard(self, states, times):
        noise = self.noise[self.random.integers(2**20) :][: len(times)]
        return self.gains.take(states) * self.tone.take(times, mode="wrap") + noise


def soak_one(bench, lists=10, states=1000):
    """Every other list holds only the markers' two states, in a random order."""
    scanner = Scanner(Sampler(bench, bench, Clock()))
    tally = Counter()
    for index in range(lists):
        wanted = bench.random.integers(2 if index % 2 else PORTS, size=states)

        def keep(stretch, wanted=wanted):
            truth = bench.truth[stretch.starts[:, None] + np.arange(COUNT)]
            tally["dwells"] += len(truth)
            tally["wrong"] += int((truth != wanted[stretch.wanted, None]).any(axis=1).sum())
            return np.ones(len(truth), dtype=bool)

        tally["asked"] += states
        if obstacle := scanner.scan(wanted, COUNT, keep):
            tally[obstacle.name] += 1
    return tally


def soak(dwells, seed):
    random = np.random.default_rng(seed)
    tally = Counter(wrong=0)
    while tally["dwells"] < dwells:
        bench = HostileBench(random)
        tally.update(soak_one(bench))
        tally.update(bench.struck)
    return tally


if __name__ == "__main__":
    given = [int(text) for text in sys.argv[1:]]
    found = soak(given[0] if given else 10**6, given[1] if len(given) > 1 else 0)
    print(*(f"{name:12}{count:10,}" for name, count in sorted(found.items())), sep="\n")
    sys.exit(bool(found["wrong"]))
