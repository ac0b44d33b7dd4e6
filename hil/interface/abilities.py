"""What only some backends can do."""

from abc import abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from hil.shapes import Array

from .backend import Backend, Reading
from .states import Weights


class Relockable(Backend):
    @abstractmethod
    def adopt(self, weights: Weights) -> None:
        """Take other weights for the same hardware codes. Only between frames."""


class SelfStarting(Backend):
    @abstractmethod
    def running(self) -> AbstractContextManager[dict[str, Any]]:
        """Start stand-in instruments, and give the keys of a real bench's file for them."""


class Recabling(Backend):
    @abstractmethod
    def connect_only(self, index: int | None) -> None:
        """Leave one input connected, or with None every input."""


@runtime_checkable
class Anticipating(Protocol):
    """A front end that is quicker for knowing what comes next."""

    def expect(self, state: Array) -> None:
        """The observation after the next one is under this state, and is within the budget."""


@dataclass(frozen=True, slots=True)
class Dwell(Reading):
    """A reading from a capture during which the board stepped through many states."""

    #: Dwells with the same number lie in one unbroken stretch of a capture, and share its phase.
    stretch: int = 0
    #: The place of its first sample in that capture.
    start: int = 0


@dataclass(frozen=True)
class Scanned:
    #: One for each state. None where it has still to be observed by itself.
    dwells: list[Dwell | None]
    #: Why lists were given up, as a clause, and what the user should hear of it, if anything.
    obstacle: str | None = None
    notice: str | None = None


@runtime_checkable
class Scanning(Protocol):
    """A front end that can read many states at once, if it is told them beforehand."""

    def scan(self, states: Array, slots: int, dwell_s: float | None) -> Scanned:
        """`slots` slots under each realisable state, in any order. All are within the budget.

        `dwell_s` is the time from one state to the next, or None for the least.
        """
