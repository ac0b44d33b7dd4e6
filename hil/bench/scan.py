"""Samples under many states, which a board with lists steps through in one capture."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.interface.abilities import Scanned
from hil.interface.backend import Reading
from hil.interface.console import MAX_SAMPLES, whole
from hil.interface.states import OneHot, Ports, Weights
from hil.shapes import Array, Complex, Ints, Mask

#: Of one scan, which then fills 1 GB.
MOST_SAMPLES = 64 * MAX_SAMPLES
#: A board is given no more than these at once, so that `mute` need not wait long.
MOST_AT_ONCE = 1024

#: Asks the bench for this many samples under each state, with this dwell.
ScanStates = Callable[[Array, int, float | None], Scanned]
#: Charges for a state's dwell and gives its samples. Without a dwell, it captures them.
ReadDwell = Callable[[Array, int, Reading | None], Complex]


@dataclass(frozen=True, eq=False)
class Scan:
    """What `bench.scan` gives for N states."""

    #: (N, count), with the noise at power 1 and without DC. The settling time is left out.
    samples: Complex
    #: (N,): rows with the same number come from one unbroken stretch of one capture, so their
    #: phases can be compared. A row that was captured by itself has a negative one of its own.
    stretches: Ints
    #: (N,): the place of each row's first sample in its capture.
    starts: Ints
    notices: tuple[str, ...] = ()

    @property
    def timed(self) -> Mask:
        """(N,): which rows the board's own clock switched."""
        return self.stretches > 0


def checked_states(states: Weights | Ports, given: Any, weight: Callable[[Any], Complex]) -> Array:
    """A user's weights or ports as the meter takes them. `weight` checks one weight."""
    rows = list(given) if isinstance(given, list | tuple | range) or np.ndim(given) else []
    if not rows:
        raise InputError(f"states is {given!r:.40}; give a list of weights, or of a switch's ports")
    if not isinstance(states, Ports | OneHot):
        return np.array([weight(row) for row in rows])
    count = states.count if isinstance(states, Ports) else states.inputs
    ports = np.array([whole("a port", row, 0, count - 1) for row in rows])
    return ports if isinstance(states, Ports) else states.probes[ports]


def take_scan(
    scan: ScanStates, read: ReadDwell, states: Array, count: int, dwell_s: float | None
) -> Scan:
    samples = np.empty((len(states), count), dtype=np.complex128)
    stretches = -1 - np.arange(len(states))
    starts = np.zeros(len(states), dtype=np.int64)
    notices = []
    for first in range(0, len(states), MOST_AT_ONCE):
        scanned = scan(states[first : first + MOST_AT_ONCE], count, dwell_s)
        for index, dwell in enumerate(scanned.dwells, first):
            samples[index] = read(states[index], count, dwell)
            if dwell:
                stretches[index] = dwell.stretch
                starts[index] = dwell.start
        if scanned.notice:
            notices.append(scanned.notice)
        elif scanned.obstacle and dwell_s is not None:
            notices.append(f"dwell_s does nothing, since {scanned.obstacle}.")
    return Scan(samples, stretches, starts, tuple(dict.fromkeys(notices)))
