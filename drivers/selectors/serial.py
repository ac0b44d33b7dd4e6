"""From a weight or a port to the state of each board: shifters and attenuators, or a switch."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from hil.interface.backend import Fault
from hil.interface.states import Attenuated, OneHot, PhaseOnly, Ports, States, Weights, shifters_of
from hil.shapes import Array

from ..settings import RadioBenchSettings
from .base import ALL_OFF, ListLimits
from .boards.base import Board, Order
from .boards.firmata import FirmataBoard
from .boards.lists import BREAK_US, MOST_DWELL_US, MOST_STATES, Program, Shape
from .boards.native import NativeBoard
from .boards.numato import NumatoBoard
from .boards.text import TextBoard
from .wiring import AttenuatorSettings, Section, ShifterSettings, SwitchSettings, is_shifted, wire

_BOARDS: dict[str, type[Board]] = {
    "hil-sdr": NativeBoard,
    "firmata": FirmataBoard,
    "numato": NumatoBoard,
    "text": TextBoard,
}


def nominal_states(bench: RadioBenchSettings) -> States:
    """What the chips would realise if they were perfect."""
    if bench.switch:
        return Ports(bench.inputs) if bench.switch.wiring == "ports" else OneHot(bench.inputs)
    assert bench.shifters
    phases = PhaseOnly(bench.inputs, bench.phase_bits or bench.shifters.chip.phase_bits)
    if attenuators := bench.attenuators:
        return Attenuated(phases, attenuators.chip.step_db, attenuators.chip.steps)
    return phases


class SerialSelector:
    """A `Selector` whose chips hang on serial boards."""

    def __init__(self, boards: Sequence[tuple[Board, list[Section]]], states: States) -> None:
        self.boards = [board for board, _ in boards]
        self._sections = [sections for _, sections in boards]
        self.states = states
        self.settle_s = max(section.settle_s for shared in self._sections for section in shared)
        self.can_isolate = any(
            isinstance(section, SwitchSettings) and not section.text and section.chip.all_off
            for shared in self._sections
            for section in shared
        )

    def apply(self, state: Array) -> None:
        for board, order in self._orders(state):
            board.send(order)
        time.sleep(self.settle_s)

    def begin(self, state: Array) -> None:
        for board, order in self._orders(state):
            board.begin(order)

    def list_limits(self) -> ListLimits | None:
        board = self.boards[0]
        # Two boards would each keep a time of their own.
        if len(self.boards) > 1 or not isinstance(board, NativeBoard) or not board.settings.timed:
            return None
        if not (room := board.list_room()):
            return None
        any_state = self.states.probes[0] if isinstance(self.states, Weights) else np.array(0)
        shape = Shape.of([order for _, order in self._orders(any_state)])
        return ListLimits(
            room_bytes=room,
            state_bytes=shape.state_bytes,
            most_states=MOST_STATES,
            least_dwell_s=shape.least_dwell_us * 1e-6,
            most_dwell_s=MOST_DWELL_US * 1e-6,
            break_s=BREAK_US * 1e-6 if self.can_isolate else 0.0,
        )

    def start_list(self, states: Sequence[Array], entries: Sequence[int], dwell_us: int) -> bool:
        board = self.boards[0]
        assert isinstance(board, NativeBoard)
        orders = [order for state in states for _, order in self._orders(state)]
        return board.run(Program(orders, entries, dwell_us))

    def _orders(self, state: Array) -> Iterator[tuple[Board, Order]]:
        for board, sections in zip(self.boards, self._sections, strict=True):
            order = Order()
            for section in sections:
                if isinstance(section, SwitchSettings):
                    self._add_switch(order, section, state)
                else:
                    self._add_chips(order, section, is_shifted(section, board.settings), state)
            yield board, order

    def ask(self, finish: bool) -> None:
        for board in self.boards:
            board.ask(finish)

    def holds(self) -> bool:
        return all([board.holds() for board in self.boards])  # noqa: C419  Each was asked.

    def take_faults(self) -> tuple[Fault, int]:
        faults, resends = Fault.NONE, 0
        for board in self.boards:
            faults, resends = faults | board.faults, resends + board.resends
            board.faults, board.resends = Fault.NONE, 0
        return faults, resends

    def describe(self) -> dict[str, Any]:
        raised = [
            b.line.baud for b in self.boards if b.line.baud not in (None, b.settings.line_baud)
        ]
        return ({"fast_baud": raised[0]} if raised else {}) | {
            "board": ", ".join(board.identity for board in self.boards),
            "states_are": ", ".join(board.assurance for board in self.boards),
        }

    def _add_switch(self, order: Order, switch: SwitchSettings, state: Array) -> None:
        if np.array_equal(state, ALL_OFF):
            order.steps = ["".join(map(str, switch.chip.all_off or ()))]
            return
        index = int(self.states.codes(state) if isinstance(self.states, OneHot) else state)
        port = switch.rf_ports[index] if switch.rf_ports else index + 1
        if switch.text:
            order.commands.append(
                (switch.text, {"input": index, "channel": index + 1, "port": port})
            )
        else:  # Break before make.
            rows = (switch.chip.all_off, switch.chip.ports[port - 1])
            order.steps = ["".join(map(str, row)) for row in rows if row]

    def _add_chips(
        self,
        order: Order,
        section: ShifterSettings | AttenuatorSettings,
        shifted: bool,
        state: Array,
    ) -> None:
        for index, (code, value) in enumerate(self._codes(section, state)):
            if section.text:
                fields = {"input": index, "channel": index + 1, "code": code} | value
                order.commands.append((section.text, fields))
                continue
            word = section.chip.encode(
                code, section.addresses[index] if section.addresses else index
            )
            if shifted:
                order.words.append(word)
            else:
                order.steps = ["".join(order.steps) + word]

    def _codes(
        self, section: ShifterSettings | AttenuatorSettings, weight: Array
    ) -> list[tuple[int, dict[str, float]]]:
        """Each input's chip code, and what it stands for."""
        states = self.states
        assert isinstance(states, PhaseOnly | Attenuated)
        turns, *losses = states.codes(weight).reshape(-1, states.inputs).tolist()
        if isinstance(section, AttenuatorSettings):
            return [(code, {"db": round(code * section.chip.step_db, 6)}) for code in losses[0]]
        phases = shifters_of(states)
        # A record is wᴴr, so a weight's phase is the delay of its input.
        sign = 1 if section.phase_sign == "delay" else -1
        codes = [section.chip.code(sign * turn % phases.levels, phases.bits) for turn in turns]
        return [(code, {"degrees": round(code * section.chip.step_deg, 6)}) for code in codes]


@contextmanager
def open_selector(bench: RadioBenchSettings, states: States) -> Iterator[SerialSelector]:
    """Open each board's port, and wait until it has said who it is."""
    with ExitStack() as stack:
        boards = []
        for sections in bench.sections_by_board:
            settings = wire(sections, bench.inputs)
            board = _BOARDS[settings.controller](settings, bench.reconnect_s)
            stack.enter_context(closing(board)).start()
            boards.append((board, [section for _, section in sections]))
        yield SerialSelector(boards, states)
