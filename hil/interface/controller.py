"""Controllers only ask. `execute` does all their input and output, through the meter."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from hil.errors import InputError
from hil.shapes import Array, Bits, Mask, Real

from .meter import Budget, Meter, Observe
from .schedule import Schedule
from .states import States

Result = TypeVar("Result")

#: A generator that yields `Observe`, is sent the records (B, slots), and returns a result.
Steps = Generator[Observe, Array, Result]


@dataclass(frozen=True)
class View:
    """All that a controller knows before its first read."""

    #: The number of independent receivers that it serves at once.
    batch: int
    #: Whose message it wants: 0 or 1.
    user: int
    schedule: Schedule
    states: States
    budget: Budget


@dataclass(frozen=True)
class Decoded:
    """A controller's answer, where bits alone do not say enough."""

    #: (B, payload bits)
    bits: Bits
    #: (B,): receivers that declare failure. Their bits are ignored.
    failed: Mask | None = None
    #: Figures (B,) to keep with each frame. NaN means none. One of shape (B, steps) is a curve,
    #: which the report plots. A name such as `sinr_db_by_probe` names both of its axes.
    metrics: Mapping[str, Real] = field(default_factory=dict)


ViewType = TypeVar("ViewType", bound=View)


class Controller(ABC, Generic[ViewType]):
    """Receives one frame at each receiver of a batch. A new object is made for every batch.

    It holds no front end or backend, so it can reach neither truth nor the other receiver.
    """

    #: The name in results; the class's own name if empty.
    name: ClassVar[str] = ""

    def __init__(self, view: ViewType) -> None:
        self.view = view

    def least_budget(self) -> Budget:
        """The smallest budget that it is sure to keep to. Called once before the run.

        Raise `InputError` here to refuse a schedule or front end that it cannot work with.
        """
        return Budget()

    @abstractmethod
    def receive(self) -> Steps[Bits | Decoded]:
        """Yield observations, and return the message bits (B, payload bits)."""


class IdealReference(Controller[ViewType]):
    """A yardstick that no receiver could build. It alone is handed the truth."""

    truth: Any


def execute(controller: Controller[Any], meter: Meter) -> Decoded | None:
    """Run a controller to the end of its frame. None means that a read was lost."""
    steps = controller.receive()
    if not isinstance(steps, Generator):
        raise InputError("receive() yields nothing; write `records = yield Observe(state, slots)`")
    with closing(steps):
        try:
            request = next(steps)
            while True:
                if not isinstance(request, Observe):
                    raise InputError(
                        f"receive() yielded a {type(request).__name__}; yield Observe(state, "
                        "slots), and call helpers that observe with `yield from`"
                    )
                records = meter.observe(request).records
                if records is None:
                    return None
                # A copy, so that the log shows what was read whatever the controller does.
                request = steps.send(records.copy())
        except StopIteration as finished:
            answer = finished.value
    return answer if isinstance(answer, Decoded) else Decoded(answer)
