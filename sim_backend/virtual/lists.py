"""The virtual board's memory for a list, written from docs/reference/serial-protocol.md."""

import re
from binascii import crc_hqx
from dataclasses import dataclass

ROOM = 1280
BREAK_S = 40e-6

_LEAST_SHIFT_US = 125
_BREAK_US = 40


@dataclass(frozen=True)
class Steps:
    """A list that has passed its checks."""

    #: For each state, the bits of each data line in order of time; or else empty.
    words: list[list[list[int]]]
    #: For each state, the levels of the parallel pins in turn; or else empty.
    pins: list[list[int]]
    entries: list[int]
    dwell_s: float
    #: 0 for a loop.
    rounds: int


class Memory:
    def __init__(self) -> None:
        self._bytes = bytearray(ROOM)

    def load(self, words: list[str]) -> str:
        found = re.fullmatch(r"([0-9A-F]{1,4}) ((?:[0-9A-F]{2})+)", " ".join(words))
        if not found:
            return "ERR syntax"
        address = int(found[1], 16)
        data = bytes.fromhex(found[2])
        if address + len(data) > ROOM:
            return "ERR range"
        self._bytes[address : address + len(data)] = data
        return "OK"

    def steps(self, numbers: list[int]) -> Steps | str:
        """What `RUN` would step through, or else its refusal."""
        if len(numbers) != 7:
            return "ERR range"
        lines, bits, states, count, dwell_us, rounds, checksum = numbers
        size = (bits + 1) // 2 if 0 < lines <= 4 else bits
        first = states * size
        least_us = _LEAST_SHIFT_US if lines else bits * _BREAK_US
        fits = states <= 256 and count > 0 and first + count <= ROOM
        shaped = lines <= 8 and 0 < bits <= (16 if lines else 2)
        if not (fits and shaped and least_us <= dwell_us < 0x8000):
            return "ERR range"
        if crc_hqx(self._bytes[: first + count], 0xFFFF) != checksum:
            return "ERR list"
        records = [list(self._bytes[at : at + size]) for at in range(0, first, size)]
        entries = list(self._bytes[first : first + count])
        if max(entries) >= states or (not lines and max(self._bytes[:first]) >> 6):
            return "ERR range"
        if not lines:
            return Steps([], records, entries, dwell_us * 1e-6, rounds)
        if lines <= 4:
            records = [[half for byte in each for half in divmod(byte, 16)] for each in records]
        words = [
            [[levels >> line & 1 for levels in each[:bits]] for line in range(lines)]
            for each in records
        ]
        return Steps(words, [], entries, dwell_us * 1e-6, rounds)
