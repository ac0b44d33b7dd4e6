"""The selector of a radio that has no array: one port, which is always on."""

from typing import Any

from hil.interface.backend import Fault
from hil.interface.states import Ports, States
from hil.shapes import Array


class FixedSelector:
    settle_s = 0.0
    can_isolate = False

    def __init__(self) -> None:
        self.states: States = Ports(1)

    def apply(self, state: Array) -> None:
        """There is nothing to set."""

    def ask(self, finish: bool) -> None:
        """There is no board to ask."""

    def holds(self) -> bool:
        return True

    def take_faults(self) -> tuple[Fault, int]:
        return Fault.NONE, 0

    def describe(self) -> dict[str, Any]:
        return {"board": "no board", "states_are": "fixed"}
