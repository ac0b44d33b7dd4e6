"""A serial board on a pseudo-terminal, written from docs/reference/serial-protocol.md."""

import fcntl
import os
import re
import select
import struct
import termios
import time
import tty
from binascii import crc_hqx
from contextlib import suppress
from pathlib import Path

from .faults import AT_LINE
from .instruments import Instruments
from .lists import ROOM, Memory

_IDENTITY = "hil-sdr 1 virtual"
_FAST_BAUD = 1_000_000
# Linux has a code for this rate. Other systems give the rate itself.
_FAST_SPEED = vars(termios).get("B1000000", _FAST_BAUD)
_LONGEST_LINE = 96
_BITS_PER_BYTE = 10
_DATA_LINES = 8
_PARALLEL_LINES = 6
_MOST_STEPS = 4
_BOOT_S = 0.05
_LOOK_UP_S = 0.05
# An Uno's USB bridge passes on what it has heard only this often, at any baud rate.
_BRIDGE_S = 0.0041


class SerialBoard:
    """`port` is a link to its terminal, which outlasts a replug as /dev/serial/by-id does."""

    def __init__(self, instruments: Instruments, port: Path) -> None:
        self._instruments = instruments
        self.port = port
        self._holding = self._fast = self._going_fast = False
        self._late = b""
        self._memory = Memory()
        self._in_bridge = b""
        self._bridge_due = 0.0
        self._plug_in()

    def serve_forever(self) -> None:
        instruments, pending = self._instruments, b""
        self._boot()
        while True:
            wait_s = self._bridge_due - time.monotonic() if self._in_bridge else _LOOK_UP_S
            heard = select.select([self._master], [], [], max(wait_s, 0))[0]
            if self._in_bridge and time.monotonic() >= self._bridge_due:
                self._pass_on()
            if instruments.board_outage:
                self._restart()
                pending = b""
            elif heard:
                data = self._read()
                if data:
                    with instruments.lock:
                        instruments.network.end_list()
                self._pace(data)
                *lines, pending = re.split(rb"[\r\n]", pending + data)
                pending = pending[-_LONGEST_LINE:]
                for line in lines:
                    self._serve(line)
                    self._fast, self._going_fast = self._fast or self._going_fast, False

    def _read(self) -> bytes:
        """A host flushes the port as it opens it, which stands in for the pulse on DTR."""
        packet = os.read(self._master, 4096)
        if packet[0] & termios.TIOCPKT_FLUSHREAD:
            self._boot()
        data = self._across_the_wire(packet[1:])
        if re.search(rb"[^\r\n -~]", data):
            self._fast = False
        return data

    def _across_the_wire(self, data: bytes) -> bytes:
        """Between ends at different rates, only junk arrives."""
        host_is_fast = termios.tcgetattr(self._far_end)[4] == _FAST_SPEED
        agreed = host_is_fast == self._fast or self._instruments.layout.baud == _FAST_BAUD
        return data if agreed else b"\x80" * len(data)

    def _boot(self) -> None:
        self._holding, self._fast, self._late = False, False, b""
        self._memory = Memory()
        self._in_bridge = b""
        self._write(_line("00", f"BOOT {_IDENTITY}"))

    def _serve(self, line: bytes) -> None:
        instruments = self._instruments
        fault = instruments.faults.strike(AT_LINE)
        instruments.suffer(fault)
        with instruments.lock:
            reply = None if instruments.board_outage else self.answer(line)
        if not reply:
            return
        late, self._late = self._late, b""
        match fault:
            case "lost-ack":
                reply = b""
            case "late-ack":
                reply, self._late = b"", reply
            case "garbled-ack":
                reply = reply[:2] + bytes([reply[2] ^ 1]) + reply[3:]
            case "half-line":
                reply = reply[: len(reply) // 2]
        if instruments.hardware.paced:
            self._hold_in_bridge(late + reply)
        else:
            self._write(late + reply)

    def _hold_in_bridge(self, reply: bytes) -> None:
        if not self._in_bridge:
            arrives = time.monotonic() + self._wire_s(reply)
            self._bridge_due = arrives + -arrives % _BRIDGE_S
        self._in_bridge += self._across_the_wire(reply)

    def _pass_on(self) -> None:
        with suppress(BlockingIOError):  # Nobody is reading.
            os.write(self._master, self._in_bridge)
        self._in_bridge = b""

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
                return f"OK {_IDENTITY} fast={_FAST_BAUD}"
            case ["FAST"]:
                self._going_fast = True
                return "OK"
            case ["HELD"]:
                return "OK" if self._holding else "ERR unset"
            case ["ROOM"]:
                return f"OK {ROOM}"
            case ["LOAD", _, *_]:
                return self._memory.load(words[1:])
            case ["RUN", _, *_]:
                if (values := _numbers(words[1:])) is None:
                    return "ERR syntax"
                if isinstance(steps := self._memory.steps(values), str):
                    return steps
                network.start_list(steps)
            case ["SHIFT", width, *texts]:
                if not re.fullmatch(r"\d{1,4}", width) or (values := _numbers(texts)) is None:
                    return "ERR syntax"
                bits = int(width)
                if not (0 < bits <= 16 and 0 < len(values) <= _DATA_LINES) or max(values) >> bits:
                    return "ERR range"
                network.clock_and_latch([[int(b) for b in f"{v:0{bits}b}"] for v in values])
            case ["PINS", _, *_]:
                if (values := _numbers(words[1:])) is None:
                    return "ERR syntax"
                if len(values) > _MOST_STEPS or max(values) >> _PARALLEL_LINES:
                    return "ERR range"
                network.set_pins(values)
            case _:
                return "ERR command"
        self._holding = True
        return "OK"

    def _restart(self) -> None:
        """It is deaf while it boots, and comes back with no state."""
        replug = self._instruments.board_outage == "board-replug"
        if replug:
            self.port.unlink()
            os.close(self._master)
            os.close(self._far_end)
        time.sleep(_BOOT_S)
        if replug:
            self._plug_in()
        with suppress(BlockingIOError):
            while os.read(self._master, 4096):
                pass
        self._instruments.board_outage = None
        self._boot()

    def _plug_in(self) -> None:
        # The far end stays open here too, so that the terminal outlives each host.
        self._master, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        os.set_blocking(self._master, False)
        self.port.symlink_to(os.ttyname(self._far_end))

    def _write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # Nobody is reading.
            os.write(self._master, self._across_the_wire(data))

    def _pace(self, line: bytes) -> None:
        if self._instruments.hardware.paced:
            time.sleep(self._wire_s(line))

    def _wire_s(self, line: bytes) -> float:
        baud = _FAST_BAUD if self._fast else self._instruments.layout.baud
        return len(line) * _BITS_PER_BYTE / baud


def _numbers(texts: list[str]) -> list[int] | None:
    if not all(re.fullmatch(r"[0-9A-F]{1,4}", text) for text in texts):
        return None
    return [int(text, 16) for text in texts]


def _line(sequence: str, body: str) -> bytes:
    checked = f"{sequence} {body}".encode()
    return b"@%s*%04X\r\n" % (checked, crc_hqx(checked, 0xFFFF))
