"""A bank of PE44820 phase shifters behind a serial board."""

import time

from hil.interface.shapes import Complex
from hil.interface.states import PhaseOnly

from .board import Board
from .settings import ShifterSettings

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


class Shifters:
    def __init__(self, board: Board, settings: ShifterSettings, inputs: int) -> None:
        self._board = board
        self._settings = settings
        self._addresses = settings.addresses or range(inputs)
        self._chip = PhaseOnly(inputs, PHASE_BITS)

    def apply(self, weight: Complex) -> int:
        """Realise a weight (L,), wait until it has settled, and return the resends that it took.

        The chips cannot be read back, so the state is sent even if it seems to be in place.
        """
        # A record is wᴴr, so a weight's phase is the delay of its input.
        delays = weight if self._settings.phase_sign == "delay" else weight.conj()
        codes = self._chip.codes(delays).tolist()
        before = self._board.resends
        words = [pe44820_word(*chip) for chip in zip(codes, self._addresses, strict=True)]
        self._board.shift(WORD_BITS, words)
        time.sleep(self._settings.settle_s)
        return self._board.resends - before
