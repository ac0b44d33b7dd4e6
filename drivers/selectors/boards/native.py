"""The host's side of the hil-sdr line protocol: see docs/reference/serial-protocol.md."""

import re
import time
from binascii import crc_hqx
from contextlib import suppress
from typing import Literal

from hil.errors import BenchError

from .base import Board, Order
from .line import PortError
from .lists import Program

PROTOCOL = "1"
_LINE = re.compile(rb"@(([0-9A-F]{2}) ([ -)+-?A-~]+))\*([0-9A-F]{4})\Z")
_OFFER = re.compile(r" fast=([1-9]\d{3,7})\Z")
_BANNER = re.compile(rb"@00 BOOT[^\r\n]*[\r\n]")
# What is sent at the first rate arrives at the fast one as bytes that no line holds.
_LINE_OR_SLOW_BYTE = re.compile(rb"([^\r\n]+)[\r\n]|[^\r\n -~]")
_SWITCH_S = 0.005
_MOST_FAST_STARTS = 2
_BITS_PER_BYTE = 10
#: An Uno takes 0.9 ms to check and store one line of a list, and loses what comes meanwhile.
LOAD_S = 0.001
# A board that has lost lines this often gets each one only after its reply to the last.
_MOST_LOST_LOADS = 3


def frame(sequence: int, body: str) -> bytes:
    """One checked line.

    >>> frame(1, "ID")
    b'@01 ID*7E6D\\n'
    """
    checked = f"{sequence:02X} {body}".encode("ascii")
    return b"@%s*%04X\n" % (checked, crc_hqx(checked, 0xFFFF))


def parse(line: bytes) -> tuple[int, str] | None:
    """The sequence number and body of an intact line, after any junk. None for anything else."""
    match = _LINE.search(line)
    if not match or crc_hqx(match[1], 0xFFFF) != int(match[4], 16):
        return None
    return int(match[2], 16), match[3].decode("ascii")


def _command(order: Order) -> str:
    if order.words:
        # A shorter register keeps only the last bits, so shorter words are padded in front.
        words = (f"{int(word, 2):04X}" for word in order.words)
        return " ".join(["SHIFT", str(max(map(len, order.words))), *words])
    return " ".join(["PINS", *(f"{int(step[::-1], 2):02X}" for step in order.steps)])


class NativeBoard(Board):
    """A microcontroller with our firmware."""

    _sequence = 0
    _asked = False
    #: The last request, if it is a state whose reply has not been awaited.
    _begun: str | None = None
    _offered_baud = 0
    #: How often the fast rate has been agreed on since a state last got through.
    _fast_starts = 0
    _room: int | None = None
    _lost_loads = 0

    @property
    def _fast(self) -> bool:
        return self.line.baud != self.settings.line_baud

    def start(self) -> None:
        """A board starts at the first rate, and falls back to it when it hears that rate."""
        self.line.set_baud(self.settings.line_baud)
        super().start()
        if self._fast_starts >= _MOST_FAST_STARTS:
            self.settings = self.settings.model_copy(update={"fast_baud": False})
        if self.settings.fast_baud and self._offered_baud > self.settings.line_baud:
            self._fast_starts += 1
            if not self._speed_up():
                self.start()

    def close(self) -> None:
        if self._fast:
            with suppress(PortError):
                self.line.write(b"\0")  # Any junk takes it back to the first rate.
        super().close()

    def list_room(self) -> int:
        """The bytes that it has for a list. A sketch from before lists has none."""
        if self._room is None:
            with suppress(PortError):
                if (reply := self._insist(lambda: self._exchange("ROOM"))) is not None:
                    offer = re.fullmatch(r"OK (\d{1,5})", reply)
                    self._room = int(offer[1]) if offer else 0
        return self._room or 0

    def run(self, program: Program) -> bool:
        """Load a list and start it. False if it did not arrive whole, which is worth a new try."""
        loads, start = program.commands()
        try:
            if self._restarted:
                self._recover()
            for load in loads:
                self._load(load)
            reply = self._exchange(start)
        except PortError:
            self._restarted = self._unplugged = True
            return False
        self._lost_loads += reply == "ERR list"
        if reply is None:
            self.holds()  # It notices a restart.
        return reply == "OK" and not self._restarted

    def _load(self, body: str) -> None:
        """A reply takes 4 ms, so lines go out unanswered. The start checks them all at once."""
        if self._lost_loads >= _MOST_LOST_LOADS:
            self._insist(lambda: self._exchange(body))
            return
        self._request(body)
        wire_s = len(frame(0, body)) * _BITS_PER_BYTE / (self.line.baud or self.settings.line_baud)
        time.sleep(wire_s + LOAD_S)

    def _exchange(self, body: str) -> str | None:
        self._request(body)
        return self._reply()

    def _speed_up(self) -> bool:
        self._request("FAST")
        if self._reply() != "OK" or not self.line.set_baud(self._offered_baud):
            return False
        time.sleep(_SWITCH_S)
        self.line.drain()
        return self._identify() == self.identity and not self._restarted

    def _await_banner(self, deadline: float) -> None:
        self.line.read_until(_BANNER, deadline)

    def _identify(self) -> str | None:
        self._request("ID")
        if (reply := self._reply()) is None:
            return None
        if reply.split()[:3] != ["OK", "hil-sdr", PROTOCOL]:
            raise BenchError(
                f"the board on {self.line.port} calls itself {reply!r}",
                remedy="flash the firmware that `hil init` writes, which speaks hil-sdr "
                f"protocol {PROTOCOL}",
            )
        offer = _OFFER.search(reply)
        self._offered_baud = int(offer[1]) if offer else 0
        return _OFFER.sub("", reply).removeprefix("OK ")

    def _begin(self, order: Order) -> None:
        self._request(body := _command(order))
        self._begun = body

    def _send(self, order: Order) -> Literal[True] | None:
        begun, self._begun = self._begun, None
        if (body := _command(order)) != begun:
            self._request(body)
        if (reply := self._reply()) not in (None, "OK"):
            raise self._refused(body, str(reply))
        if reply:
            self._fast_starts = 0
        return True if reply else None

    def _ask(self, finish: bool) -> None:
        if finish:
            self.line.write(b"\n")
        else:
            self._request("HELD", end=b"")
        self._asked = finish

    def _holds(self) -> bool | None:
        if not self._asked:
            self._request("HELD")
        self._asked = False
        reply = self._reply()
        return None if reply is None else reply == "OK"

    def _request(self, body: str, end: bytes = b"\n") -> None:
        self._asked, self._begun = False, None
        self._sequence = self._sequence % 255 + 1  # 00 belongs to the boot banner.
        self.line.write(frame(self._sequence, body).rstrip() + end)

    def _reply(self) -> str | None:
        deadline = self._deadline()
        while (line := self._next_line(deadline)) is not None:
            sequence, reply = parse(line) or (None, "")
            self._restarted |= sequence == 0
            if sequence == self._sequence and reply.partition(" ")[0] in ("OK", "ERR"):
                return reply
        return None

    def _next_line(self, deadline: float) -> bytes | None:
        if not self._fast:
            return self.line.read_line(deadline)
        match = self.line.read_until(_LINE_OR_SLOW_BYTE, deadline)
        if match and not (match[1] and re.fullmatch(rb"[ -~]+", match[1])):
            self._restarted = True  # Its banner, most likely.
            return None
        return match[1] if match else None
