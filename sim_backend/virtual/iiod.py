"""One connection's side of the iiod text protocol of libiio 0.x. Each buffer has its own."""

import errno
import time
from dataclasses import dataclass
from socketserver import StreamRequestHandler
from typing import Any

from .attributes import ADC, DAC, NAMES, RATE, Key
from .faults import AT_CAPTURE, AT_COMMAND
from .instruments import Instruments

MAX_LINE_BYTES = 1024
MAX_ATTRIBUTE_BYTES = 16_384
MAX_BUFFER_SAMPLES = 2**22
_MOST_KERNEL_BUFFERS = 64
_USB_BYTES_PER_S = 20e6
_USB_ROUND_TRIP_S = 0.0005
_MOST_TOUCHED = 1000
_LATE_BY = 1.3


@dataclass
class _Buffer:
    device: str
    samples: int
    mask: int
    cyclic: bool

    @property
    def size_bytes(self) -> int:
        return 2 * self.samples * self.mask.bit_count()


class IiodConnection(StreamRequestHandler):
    # Otherwise every call waits 40 ms for a delayed acknowledgement.
    disable_nagle_algorithm = True

    def __init__(self, instruments: Instruments, *request: Any) -> None:
        self._instruments = instruments
        self._radio = instruments.radio
        self._buffer: _Buffer | None = None
        self._fault: str | None = None
        super().__init__(*request)

    def handle(self) -> None:
        instruments = self._instruments
        with instruments.lock:
            if time.monotonic() < instruments.iiod_down_until:
                return
            instruments.iiod_connections.add(self.connection)
        try:
            while (line := self.rfile.readline(MAX_LINE_BYTES)).endswith(b"\n"):
                words = line.decode("ascii", errors="replace").split()
                if words == ["EXIT"]:
                    break
                if words:
                    self._serve(words)
        except (ConnectionError, EOFError):
            pass
        finally:
            self._close()
            with instruments.lock:
                instruments.iiod_connections.discard(self.connection)

    def _serve(self, words: list[str]) -> None:
        instruments = self._instruments
        self._fault = instruments.faults.strike(AT_CAPTURE if words[0] == "READBUF" else AT_COMMAND)
        instruments.suffer(self._fault)
        if self._fault in ("dropped-connection", "iiod-restart", "radio-replug"):
            raise EOFError
        reply = self._answer(words)
        if self._fault == "late-reply":
            time.sleep(_LATE_BY * instruments.client_timeout_s)
        self.wfile.write(reply)

    def _answer(self, words: list[str]) -> bytes:
        started, air_s = time.monotonic(), 0.0
        try:
            reply = self._perform(words)
        except ConnectionError:
            raise
        except OSError as refusal:
            reply = b"%d\n" % -(refusal.errno or errno.EIO)
        except ValueError:
            reply = b"%d\n" % -errno.EINVAL
        if self._instruments.hardware.paced:
            moved = len(reply)
            if self._buffer and words[0] == "READBUF":
                air_s = self._buffer.samples / self._radio.attributes.number(RATE)
            elif self._buffer and words[0] == "WRITEBUF":
                moved = self._buffer.size_bytes
            due = started + _USB_ROUND_TRIP_S + air_s + moved / _USB_BYTES_PER_S
            time.sleep(max(due - time.monotonic(), 0))
        return reply

    def _perform(self, words: list[str]) -> bytes:
        radio, lock = self._radio, self._instruments.lock
        match words:
            case ["PRINT"]:
                return sized(radio.description().encode())
            case ["VERSION"]:
                return f"{self._instruments.hardware.state.iiod_version}.virtual\n".encode()
            case ["TIMEOUT", half_ms]:  # libiio tells the server half of what it waits itself.
                self._instruments.client_timeout_s = min(max(int(half_ms), 0), 300_000) / 500
            case ["SET", device, "BUFFERS_COUNT", count]:
                count_wanted = bounded(count, _MOST_KERNEL_BUFFERS)
                if device == ADC:
                    radio.kernel_buffers = count_wanted
            case ["READ", *key]:
                return sized(radio.attributes.read(self._touch(key)).encode() + b"\0")
            case ["WRITE", *key, size]:
                data = self._receive(bounded(size, MAX_ATTRIBUTE_BYTES))
                with lock:
                    radio.write(self._touch(key), data.rstrip(b"\0\n").decode("ascii"))
                return b"%d\n" % len(data)
            case ["OPEN", device, samples, mask, *mode] if mode in ([], ["CYCLIC"]):
                count_wanted = bounded(samples, MAX_BUFFER_SAMPLES)
                self._open(_Buffer(device, count_wanted, int(mask, 16), bool(mode)))
            case ["READBUF", device, size]:
                buffer, burst = self._opened(device, ADC, size), self._fault == "clipped-capture"
                with lock:
                    data = radio.next_capture(buffer.samples, buffer.mask, burst)
                if self._fault == "short-capture":  # A length of 0 ends it early.
                    part = data[: buffer.size_bytes // buffer.samples * (buffer.samples // 2)]
                    return b"%d\n%08x\n%s0\n" % (len(part), buffer.mask, part)
                return b"%d\n%08x\n%s" % (len(data), buffer.mask, data)
            case ["WRITEBUF", device, size]:
                buffer = self._opened(device, DAC, size)
                self.wfile.write(b"0\n")
                data = self._receive(buffer.size_bytes)
                with lock:
                    radio.push(data, buffer.mask, buffer.cyclic)
                return b"%d\n" % len(data)
            case ["CLOSE", _]:
                self._close()
            case _:
                raise ValueError(words)
        return b"0\n"

    def _touch(self, words: list[str]) -> Key:
        key, touched = key_of(words), self._instruments.touched
        if len(touched) < _MOST_TOUCHED:
            touched.add((NAMES.get(key[0], key[0]), *key[1:]))
        return key

    def _receive(self, size: int) -> bytes:
        data = self.rfile.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _open(self, buffer: _Buffer) -> None:
        instruments = self._instruments
        if buffer.device not in (ADC, DAC):
            raise OSError(errno.ENODEV, "no such buffer")
        if not 0 < buffer.mask < 4**instruments.hardware.transmitters:
            raise ValueError(buffer.mask)
        with instruments.lock:
            if self._buffer or buffer.device in instruments.open_buffers:
                raise OSError(errno.EBUSY, "a buffer has one owner")
            instruments.open_buffers.add(buffer.device)
            self._buffer = buffer
            if buffer.device == ADC:
                self._radio.start_captures(buffer.samples)

    def _opened(self, device: str, wanted: str, size: str) -> _Buffer:
        if self._buffer is None or not device == wanted == self._buffer.device:
            raise OSError(errno.EBADF, "no open buffer")
        if int(size) != self._buffer.size_bytes:
            raise ValueError(size)
        return self._buffer

    def _close(self) -> None:
        buffer, self._buffer = self._buffer, None
        if buffer:
            with self._instruments.lock:
                self._instruments.open_buffers.discard(buffer.device)
                if buffer.device == DAC:
                    self._radio.stop_buffer()


def sized(data: bytes) -> bytes:
    return b"%d\n%s\n" % (len(data), data)


def bounded(text: str, most: int) -> int:
    if not 0 < int(text) <= most:
        raise ValueError(text)
    return int(text)


def key_of(words: list[str]) -> Key:
    match words:
        case [device, name]:
            return device, "", "", name
        case [device, "DEBUG", name]:
            return device, "DEBUG", "", name
        case [device, direction, channel, name]:
            return device, direction, channel, name
    raise OSError(errno.ENOENT, "no such attribute")
