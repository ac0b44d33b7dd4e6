"""The hardware that chooses how the sampling chain observes: shifters, or a switch."""

import time

from hil.interface.shapes import Array
from hil.interface.states import Attenuated, OneHot, PhaseOnly, Ports, States

from .board import Board
from .lockstep import Selector
from .settings import PlutoSettings, ShifterSettings, SwitchSettings

PHASE_BITS = 8
WORD_BITS = 13
_QUARTER_TURN_BIT = 6


def pe44820_word(code: int, address: int) -> int:
    """The word D0..D7, OPT, A0..A3, with the first bit sent highest. OPT copies the 90° bit.

    >>> hex(pe44820_word(0x8D, address=3))
    '0x162c'
    """
    lowest_first = code | (code >> _QUARTER_TURN_BIT & 1) << 8 | address << 9
    return int(f"{lowest_first:0{WORD_BITS}b}"[::-1], 2)


def nominal_states(bench: PlutoSettings) -> States:
    if bench.switch:
        return Ports(bench.inputs) if bench.switch.wiring == "ports" else OneHot(bench.inputs)
    phases = PhaseOnly(bench.inputs, bench.phase_bits or PHASE_BITS)
    return Attenuated(phases, 0.5, 64) if bench.attenuators else phases


def make_selector(board: Board, bench: PlutoSettings, states: States) -> Selector:
    if bench.switch:
        return Switch(board, bench.switch, states)
    assert bench.shifters
    assert isinstance(states, PhaseOnly | Attenuated)
    return Shifters(board, bench.shifters, states)


class Shifters:
    def __init__(
        self, board: Board, settings: ShifterSettings, states: PhaseOnly | Attenuated
    ) -> None:
        self._board = board
        self._settings = settings
        self._addresses = settings.addresses or range(states.inputs)
        self._states = states

    def apply(self, state: Array) -> int:
        """The chips cannot be read back, so the state is sent even if it seems to be in place."""
        states = self._states
        phases = states.phases if isinstance(states, Attenuated) else states
        turns, *losses = states.codes(state).reshape(-1, states.inputs)
        # A record is wᴴr, so a weight's phase is the delay of its input.
        sign = 1 if self._settings.phase_sign == "delay" else -1
        codes = (sign * turns % phases.levels << PHASE_BITS - phases.bits).tolist()
        before = self._board.resends
        words = [pe44820_word(*chip) for chip in zip(codes, self._addresses, strict=True)]
        self._board.shift(WORD_BITS, words + [int(code) for row in losses for code in row])
        time.sleep(self._settings.settle_s)
        return self._board.resends - before


class Switch:
    def __init__(self, board: Board, settings: SwitchSettings, states: States) -> None:
        self._board = board
        self._settings = settings
        self._states = states

    def apply(self, state: Array) -> int:
        port = int(self._states.codes(state) if isinstance(self._states, OneHot) else state)
        before = self._board.resends
        self._board.set_pins([0b1000, int(f"{port:03b}"[::-1], 2)])
        time.sleep(self._settings.settle_s)
        return self._board.resends - before
