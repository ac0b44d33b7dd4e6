"""What the drivers need of whatever chooses how the sampling chain observes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from hil.interface.backend import Fault
from hil.interface.states import States
from hil.shapes import Array

#: The state of a switch with no port on, for a selector that `can_isolate`.
ALL_OFF = np.array(-1)


class Selector(Protocol):
    #: Turns a state into the hardware's codes. A relock replaces it.
    states: States
    settle_s: float
    #: Whether `apply` takes `ALL_OFF`. Only a switch is asked.
    can_isolate: bool

    def apply(self, state: Array) -> None:
        """Set one state, even if it seems to be in place, and wait until it has settled."""

    def ask(self, finish: bool) -> None:
        """Called before a capture and after it, so that `holds` may have its answer sooner."""

    def holds(self) -> bool:
        """Whether the state has been in place ever since `apply`."""

    def take_faults(self) -> tuple[Fault, int]:
        """The faults and resends since the last call."""

    def describe(self) -> dict[str, Any]:
        """For the run file: `board`, and whether its `states_are` sent, acknowledged or read."""


@runtime_checkable
class Overlapping(Protocol):
    """A selector that can send a state while the host does something else."""

    def begin(self, state: Array) -> None:
        """Start on a state without waiting. No state is in place until the next `apply`."""


@dataclass(frozen=True)
class ListLimits:
    """What lists a board can hold and keep time for."""

    room_bytes: int
    #: Each different state takes this many, and each entry one more.
    state_bytes: int
    most_states: int
    least_dwell_s: float
    most_dwell_s: float
    #: Each dwell of a switch begins with all ports open for this long.
    break_s: float = 0.0


@runtime_checkable
class Listing(Protocol):
    """A selector that may be able to step through states on its own clock."""

    def list_limits(self) -> ListLimits | None:
        """None if this one cannot, or is not to."""

    def start_list(self, states: Sequence[Array], entries: Sequence[int], dwell_us: int) -> bool:
        """Loop through `entries`, which are numbers of `states`, until `holds` or `apply`.

        False if it has not started.
        """
