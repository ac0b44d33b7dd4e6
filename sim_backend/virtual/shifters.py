"""Virtual PE44820 phase shifters and their combiner."""

import math
import time
from collections.abc import Sequence

import numpy as np

from hil.interface.shapes import Complex

from .hardware import Hardware

_REGISTER_BITS = 13


class ShifterBank:
    """Chip number i sits on data line i, and its address pins are strapped to i."""

    def __init__(self, inputs: int, hardware: Hardware) -> None:
        self.inputs = inputs
        self._hardware = hardware
        self._registers = [[0] * _REGISTER_BITS for _ in range(inputs)]
        self.codes = [0] * inputs
        self._before = self.gains()
        self._settled_at = 0.0
        self.latches = 0

    def clock_and_latch(self, lines: Sequence[Sequence[int]]) -> None:
        """Shift these bits in, in order of time, and raise the latch."""
        self._before = self.gains()
        for chip, bits in enumerate(lines):
            register = self._registers[chip] = [*self._registers[chip], *bits][-_REGISTER_BITS:]
            if _lowest_first(register[9:]) == chip:
                self.codes[chip] = _lowest_first(register[:8])
        self._settled_at = time.monotonic() + self._hardware.settle_s
        self.latches += 1

    def gains(self) -> Complex:
        """(L,): each input's gain to the combiner's output, once settled."""
        sign = -1 if self._hardware.phase_sign == "delay" else 1
        gains: Complex = np.exp(sign * 2j * np.pi * np.array(self.codes) / 256)
        return gains / math.sqrt(self.inputs)

    def unsettled(self) -> tuple[Complex, float]:
        """The earlier gains, and for how many more seconds they hold."""
        return self._before, max(self._settled_at - time.monotonic(), 0)


def _lowest_first(bits: Sequence[int]) -> int:
    return sum(bit << place for place, bit in enumerate(bits))
