"""A serial board on a pseudo-terminal, written from docs/serial-protocol.md."""

import os
import time
import tty
from binascii import crc_hqx

from .instruments import Instruments

_IDENTITY = "hil-sdr 1 virtual"
_LONGEST_LINE = 96
_BITS_PER_BYTE = 10
_DATA_LINES = 8


class SerialBoard:
    def __init__(self, instruments: Instruments) -> None:
        self._instruments = instruments
        self._baud = instruments.layout.baud
        # The far end stays open here too, so that the terminal outlives each host.
        self._master, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        self.port = os.ttyname(self._far_end)

    def serve_forever(self) -> None:
        os.write(self._master, _line("00", f"BOOT {_IDENTITY}"))
        pending = b""
        while True:
            *lines, pending = (
                (pending + os.read(self._master, 4096)).replace(b"\r", b"\n").split(b"\n")
            )
            pending = pending[-_LONGEST_LINE:]
            for line in lines:
                self._pace(line)
                if reply := self.answer(line):
                    self._pace(reply)
                    os.write(self._master, reply)

    def answer(self, line: bytes) -> bytes | None:
        """The reply to one line. Junk, and anything with a bad checksum, gets none."""
        _, start, rest = line[-_LONGEST_LINE:].rpartition(b"@")
        checked, _, checksum = rest.rpartition(b"*")
        if not start or not checked.isascii() or checksum != b"%04X" % crc_hqx(checked, 0xFFFF):
            return None
        sequence, *words = checked.decode().split(" ")
        return _line(sequence, self._perform(words))

    def _perform(self, words: list[str]) -> str:
        network = self._instruments.network
        match words:
            case ["ID"]:
                return f"OK {_IDENTITY}"
            case ["SHIFT", width, *texts]:
                try:
                    bits, values = int(width), [int(text, 16) for text in texts]
                except ValueError:
                    return "ERR syntax"
                fits = 0 < bits <= 16 and all(0 <= value < 2**bits for value in values)
                if not fits or not 0 < len(values) <= _DATA_LINES:
                    return "ERR range"
                with self._instruments.lock:
                    network.clock_and_latch([[int(b) for b in f"{v:0{bits}b}"] for v in values])
                return "OK"
            case ["PINS", *texts]:
                with self._instruments.lock:
                    network.set_pins([int(text, 16) for text in texts])
                return "OK"
        return "ERR command"

    def _pace(self, line: bytes) -> None:
        if self._instruments.hardware.paced:
            time.sleep(len(line) * _BITS_PER_BYTE / self._baud)


def _line(sequence: str, body: str) -> bytes:
    checked = f"{sequence} {body}".encode()
    return b"@%s*%04X\r\n" % (checked, crc_hqx(checked, 0xFFFF))
