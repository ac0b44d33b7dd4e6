"""The host's side of the hil-sdr line protocol, which docs/serial-protocol.md specifies."""

import re
import time
from binascii import crc_hqx
from collections.abc import Sequence

from hil.errors import BenchError

from .serial_line import SerialLine

PROTOCOL = "1"
_LINE = re.compile(rb"@(([0-9A-F]{2}) ([ -)+-?A-~]+))\*([0-9A-F]{4})\Z")
_TRIES = 3


def frame(sequence: int, body: str) -> bytes:
    """One checked line.

    >>> frame(1, "ID")
    b'@01 ID*DD2B\\n'
    """
    checked = f"{sequence:02X} {body}".encode("ascii")
    return b"@%s*%04X\n" % (checked, crc_hqx(checked, 0xFFFF))


def parse(line: bytes) -> tuple[int, str] | None:
    """The sequence number and body of an intact line, after any junk. None for anything else."""
    match = _LINE.search(line)
    if not match or crc_hqx(match[1], 0xFFFF) != int(match[4], 16):
        return None
    return int(match[2], 16), match[3].decode("ascii")


class Board:
    """A microcontroller that shifts words out to the chips."""

    def __init__(self, line: SerialLine, timeout_s: float) -> None:
        self._line = line
        self._timeout_s = timeout_s
        self._sequence = 0
        #: Commands that had to be sent again.
        self.resends = 0

    def identify(self, boot_s: float) -> str:
        """Wait for the board to start, and return its firmware's description."""
        self._line.write(b"\n")  # Ends any junk that another program left in its buffer.
        reply = self._command("ID", tries=_TRIES + int(boot_s / self._timeout_s))
        if reply.split()[:2] != ["hil-sdr", PROTOCOL]:
            raise BenchError(
                f"the board on {self._line.port} calls itself {reply!r}; flash firmware that "
                f"speaks hil-sdr protocol {PROTOCOL}"
            )
        return reply

    def shift(self, bits: int, words: Sequence[int]) -> None:
        """Clock a word out on each data line, highest bit first, then latch them together."""
        self._command(" ".join(["SHIFT", str(bits), *(f"{word:04X}" for word in words)]), _TRIES)

    def set_pins(self, steps: Sequence[int]) -> None:
        """Put each of these levels on the parallel pins in turn."""
        self._command(" ".join(["PINS", *(f"{levels:02X}" for levels in steps)]), _TRIES)

    def _command(self, body: str, tries: int) -> str:
        """Each command states the whole output, so sending it again is always safe."""
        for attempt in range(tries):
            self.resends += attempt > 0
            self._sequence = self._sequence % 255 + 1  # 00 belongs to the boot banner.
            self._line.write(frame(self._sequence, body))
            deadline = time.monotonic() + self._timeout_s
            while (line := self._line.read_line(deadline)) is not None:
                sequence, reply = parse(line) or (None, "")
                verdict, _, detail = reply.partition(" ")
                if sequence == self._sequence and verdict == "OK":
                    return detail
                if sequence == self._sequence and verdict == "ERR":
                    raise BenchError(
                        f"the board on {self._line.port} refused `{body}` ({detail}); check that "
                        "`inputs` in the bench file matches its wiring"
                    )
        heard = repr(self._line.heard) if self._line.heard else "nothing"
        raise BenchError(
            f"the board on {self._line.port} did not acknowledge `{body}` in {tries} tries, and "
            f"sent {heard}; check the port, the baud rate and its firmware"
        )
