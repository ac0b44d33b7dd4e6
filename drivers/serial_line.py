"""Lines over a serial port, each with a deadline and a size cap."""

import errno
import re
import time
from collections import deque
from contextlib import suppress

import serial

from hil.errors import BenchError

MAX_LINE_BYTES = 256
_LINE_END = re.compile(rb"[\r\n]")
_POLL_S = 0.02


class SerialLine:
    """Opened once, because opening restarts many boards."""

    def __init__(self, port: str, baud: int, timeout_s: float) -> None:
        self.port = port
        self._pending = b""
        self._heard: deque[int] = deque(maxlen=120)
        try:
            self._serial = serial.Serial(
                port, baud, timeout=_POLL_S, write_timeout=timeout_s, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise BenchError(f"cannot open the serial port {port}: {_remedy(error)}") from None
        # Saves 16 ms a round trip on FTDI bridges. Other ports refuse it.
        with suppress(ValueError, OSError, AttributeError, NotImplementedError):
            self._serial.set_low_latency_mode(True)

    def close(self) -> None:
        self._serial.close()

    @property
    def heard(self) -> bytes:
        """The latest raw bytes, for error messages."""
        return bytes(self._heard)

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._gone(error) from None

    def read_line(self, deadline: float) -> bytes | None:
        """The next whole line, whatever its line end; None at the monotonic `deadline`."""
        while time.monotonic() < deadline:
            if end := _LINE_END.search(self._pending):
                line, self._pending = self._pending[: end.start()], self._pending[end.end() :]
                if line:
                    return line
                continue
            try:
                data = self._serial.read(min(self._serial.in_waiting, MAX_LINE_BYTES) or 1)
            except OSError as error:
                raise self._gone(error) from None
            self._heard.extend(data)
            self._pending = self._pending[-MAX_LINE_BYTES:] + data
        return None

    def _gone(self, error: OSError) -> BenchError:
        return BenchError(f"the serial port {self.port} failed ({error}); check the board's cable")


def _remedy(error: Exception) -> str:
    match getattr(error, "errno", None):
        case errno.ENOENT:
            return "it does not exist; `python -m serial.tools.list_ports` lists those that do"
        case errno.EACCES:
            return "permission denied; run `sudo usermod -aG dialout $USER` and log in again"
        case errno.EBUSY | errno.EAGAIN:
            return "another program holds it; close that one first"
    return f"{error}; check the port's name and baud rate in the bench file"
