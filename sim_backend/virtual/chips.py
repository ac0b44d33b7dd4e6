"""The control side of the chips that a bench file describes: from bits on a wire to a state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# A data sheet rounds 5.625° to 5.63°, which is still 64 steps to the circle.
_ROUNDING = 0.005


@dataclass(frozen=True)
class SerialChip:
    """A shifter or an attenuator, on a data line of its own."""

    #: Its bits, first sent first: Dn of the code, An of the address, / to invert, or a fixed level.
    word: str
    #: Of one code, in degrees or dB.
    step: float
    #: How each input's address pins are strapped; None for the input's number.
    addresses: list[int] | None = None

    @property
    def length(self) -> int:
        return len(self.word.split())

    @property
    def code_bits(self) -> int:
        return len({name.lstrip("/") for name in self.word.split() if "D" in name})

    def latched(self, register: Sequence[int], index: int) -> int | None:
        """The code that input `index` takes from these bits; None if they are for another chip."""
        levels: dict[str, int] = {}
        for name, level in zip(self.word.split(), register, strict=True):
            levels.setdefault(name.lstrip("/"), level ^ name.startswith("/"))
        code = sum(level << int(name[1:]) for name, level in levels.items() if name[0] == "D")
        address = [level << int(name[1:]) for name, level in levels.items() if name[0] == "A"]
        strapped = self.addresses[index] if self.addresses else index
        if address and sum(address) != strapped:
            return None
        return code

    def steps_per_turn(self) -> float:
        """Of a shifter."""
        steps = 360 / self.step
        whole = 2.0 ** round(math.log2(steps))
        return whole if abs(steps / whole - 1) < _ROUNDING else steps


# From its data sheet. The ninth bit, OPT, follows the 90° bit.
PE44820 = SerialChip("D0 D1 D2 D3 D4 D5 D6 D7 D6 A0 A1 A2 A3", step=360 / 256)


@dataclass(frozen=True)
class SwitchChip:
    #: The levels of its control pins for RF1, RF2, ... Any other levels open every port.
    rows: list[list[int]]
    #: The port, from 1, that each input is cabled to.
    rf_ports: list[int]

    def port(self, pins: int) -> int | None:
        """The port, from 1, that these pins close. Pin 0 is the lowest bit."""
        levels = [pins >> pin & 1 for pin in range(len(self.rows[0]))]
        return self.rows.index(levels) + 1 if levels in self.rows else None

    def input_on(self, port: int | None) -> int | None:
        return self.rf_ports.index(port) if port in self.rf_ports else None
