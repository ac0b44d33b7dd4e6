"""The ADAR1000s as the selector. They keep full gain, so a weight is phases alone."""

from typing import Any

from hil.interface.backend import Fault
from hil.interface.states import States, shifters_of
from hil.shapes import Array

from ..clock import Clock
from .board import Board
from .settings import PHASE_BITS, PhaserSettings

_ELEMENTS = {
    4: "elements 5 to 8 on RX1, which are one chain",
    8: "all 8 elements as the fixed sum RX1 + RX2, which is two chains",
}


class Beamformers:
    can_isolate = False

    def __init__(self, board: Board, bench: PhaserSettings, states: States, clock: Clock) -> None:
        self.states = states
        self.settle_s = bench.shifters.settle_s
        self._board = board
        self._bench = bench
        self._clock = clock

    def apply(self, state: Array) -> None:
        phases = shifters_of(self.states)
        # A record is wᴴr, so a weight's phase is the delay of its input.
        sign = 1 if self._bench.shifters.phase_sign == "delay" else -1
        turns = sign * phases.codes(state).ravel() % phases.levels
        self._board.set_phases((turns << (PHASE_BITS - phases.bits)).tolist())
        if self.settle_s:
            self._clock.sleep(self.settle_s)

    def ask(self, finish: bool) -> None:
        """Reading a phase gives only the kernel's copy, so there is nothing to ask."""

    def holds(self) -> bool:
        """A reset of a chip stays to be seen, and the radio's `verify` finds it."""
        return True

    def take_faults(self) -> tuple[Fault, int]:
        return Fault.NONE, 0

    def describe(self) -> dict[str, Any]:
        return {"board": f"Phaser, {_ELEMENTS[self._bench.inputs]}", "states_are": "acknowledged"}
