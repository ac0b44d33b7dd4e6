"""A list of states as it lies in a board's memory: see docs/reference/serial-protocol.md."""

from binascii import crc_hqx
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from .base import Order

#: Between two changes of a switch's pins. A PE42582 is rated for 25 kHz.
BREAK_US = 40
MOST_DWELL_US = 0x7FFF
#: An entry is one byte.
MOST_STATES = 256

_LEAST_SHIFT_US = 125
# Up to this many data lines, one byte holds their levels for two ticks of the clock.
_PACKED_LINES = 4
_BYTES_PER_LINE = 38


@dataclass(frozen=True)
class Shape:
    """What all states of one list have in common."""

    #: Data lines, or 0 for the parallel pins.
    lines: int
    #: Bits of the longest word, or steps of the parallel pins.
    bits: int

    @classmethod
    def of(cls, orders: Sequence[Order]) -> Self:
        if words := orders[0].words:
            return cls(len(words), max(map(len, words)))
        return cls(0, max(len(order.steps) for order in orders))

    @property
    def state_bytes(self) -> int:
        return (self.bits + 1) // 2 if 0 < self.lines <= _PACKED_LINES else self.bits

    @property
    def least_dwell_us(self) -> int:
        return _LEAST_SHIFT_US if self.lines else self.bits * BREAK_US

    def pack(self, order: Order) -> bytes:
        if not self.lines:
            steps = [order.steps[0], order.steps[-1]][: self.bits]
            return bytes(int(step[::-1], 2) for step in steps)
        words = [word.zfill(self.bits) for word in reversed(order.words)]
        ticks = [int("".join(levels), 2) for levels in zip(*words, strict=True)]
        if self.lines > _PACKED_LINES:
            return bytes(ticks)
        pairs = zip(ticks[::2], [*ticks[1::2], 0], strict=False)
        return bytes(first << 4 | second for first, second in pairs)


@dataclass(frozen=True)
class Program:
    """`entries` are numbers of `orders`. With no `rounds`, it loops until the next command."""

    orders: Sequence[Order]
    entries: Sequence[int]
    dwell_us: int
    rounds: int = 0

    def commands(self) -> tuple[list[str], str]:
        """The lines that load it, and the one that starts it."""
        shape = Shape.of(self.orders)
        memory = b"".join(map(shape.pack, self.orders)) + bytes(self.entries)
        numbers = (shape.lines, shape.bits, len(self.orders), len(self.entries), self.dwell_us)
        numbers_hex = (f"{number:X}" for number in (*numbers, self.rounds, crc_hqx(memory, 0xFFFF)))
        return list(_loads(memory)), " ".join(["RUN", *numbers_hex])


def _loads(memory: bytes) -> Iterator[str]:
    for address in range(0, len(memory), _BYTES_PER_LINE):
        yield f"LOAD {address:X} {memory[address : address + _BYTES_PER_LINE].hex().upper()}"
