"""A wire to a board, on which every read has a deadline and a size cap."""

import re
import time
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress

from hil.errors import BenchError
from hil.forking import keep_from_children

from .settings import BoardSettings

MAX_REPLY_BYTES = 1024
POLL_S = 0.02
_LINE = re.compile(rb"([^\r\n]+)[\r\n]")


class PortError(BenchError):
    """A port that cannot be opened, or that has gone."""


class Line(ABC):
    port: str
    #: None on a network.
    baud: int | None = None

    def __init__(self, settings: BoardSettings) -> None:
        self._settings = settings
        self._heard: deque[int] = deque(maxlen=120)
        self._pending = b""
        self._connect()

    def close(self) -> None:
        self._share()
        self._close()

    def _connect(self) -> None:
        self._open()
        self._share = keep_from_children(lambda: [self._descriptor()])

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    @abstractmethod
    def _descriptor(self) -> int: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _read(self, wait: bool) -> bytes:
        """What has come, up to the cap. With `wait`, it may take `POLL_S` for the first byte."""

    def set_baud(self, baud: int) -> bool:
        """False if this line cannot run at that rate."""
        return False

    def reopen(self, patience_s: float) -> None:
        """Wait for a board that is being plugged in again."""
        self.close()
        self._pending = b""
        deadline = time.perf_counter() + patience_s
        while time.perf_counter() < deadline:
            with suppress(PortError):
                return self._connect()
            time.sleep(POLL_S)
        try:
            self._connect()
        except PortError as error:
            cause = f"the board went away for over {patience_s:g} s: {error.cause}"
            raise BenchError(cause, remedy=error.remedy) from None

    @property
    def heard(self) -> bytes:
        """The latest raw bytes, for error messages."""
        return bytes(self._heard)

    def write(self, data: bytes) -> None:
        try:
            self._write(data)
        except OSError as error:
            raise self._gone(error) from None

    def read_until(self, end: re.Pattern[bytes], deadline: float) -> re.Match[bytes] | None:
        """The next match, whose `string` starts with all that came before it.

        None at the `deadline`. What has come by then is looked at once more, in case it was the
        host that was slow.
        """
        expired = False
        while not (match := end.search(self._pending)):
            if expired or time.perf_counter() > deadline + self._settings.timeout_s:
                return None
            expired = time.perf_counter() >= deadline
            self._receive(wait=not expired)
        self._pending = self._pending[match.end() :]
        return match

    def read_line(self, deadline: float) -> bytes | None:
        """The next whole line, whatever its line end."""
        match = self.read_until(_LINE, deadline)
        return match[1] if match else None

    def drain(self) -> bytes:
        """Take what has come unasked, so that it cannot pass for the next reply."""
        self._receive(wait=False)
        unasked, self._pending = self._pending, b""
        return unasked

    def _receive(self, wait: bool) -> None:
        try:
            data = self._read(wait)
        except OSError as error:
            raise self._gone(error) from None
        self._heard.extend(data)
        self._pending = self._pending[-MAX_REPLY_BYTES:] + data

    def _gone(self, error: OSError) -> PortError:
        return PortError(f"the port {self.port} failed ({error})", remedy="check the board's cable")
