"""What every board does: take a whole state, say whether it still holds it, and recover."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, TypeVar

from hil.errors import BenchError
from hil.interface.backend import Fault

from .line import Line, PortError
from .serial_line import SerialLine
from .settings import BoardSettings, TextSettings
from .tcp_line import TcpLine
from .template import Fields

_TRIES = 3
# A Mega's bootloader starts the sketch only once the line has been quiet for long enough.
_BOOTLOADER_S = 2.0
Answer = TypeVar("Answer")


@dataclass
class Order:
    """The whole state of one board, so that sending it again is always safe."""

    #: A serial word for each data line, as 0s and 1s, first sent first. One latch follows.
    words: list[str] = field(default_factory=list)
    #: The levels of the parallel lines, first line first, for each step in turn.
    steps: list[str] = field(default_factory=list)
    commands: list[tuple[TextSettings, Fields]] = field(default_factory=list)


class Board(ABC):
    """A board on a serial port, or on the network. `reconnect_s` is how long a replug may take."""

    def __init__(self, settings: BoardSettings, reconnect_s: float = 0) -> None:
        self.settings = settings
        self.line: Line = TcpLine(settings) if settings.tcp_address else SerialLine(settings)
        self.identity = ""
        #: What has gone wrong since these were last cleared.
        self.faults, self.resends = Fault.NONE, 0
        self._reconnect_s = reconnect_s
        self._restarted = self._unplugged = False
        self._just_opened = True

    @property
    def assurance(self) -> Literal["sent", "acknowledged", "read back"]:
        """What is known of a state after `send`. No board can read back the RF itself."""
        return "acknowledged"

    def close(self) -> None:
        self.line.close()

    def start(self) -> None:
        """Wait for the board to boot, and learn who it is."""
        if self._just_opened:
            self._just_opened = False
            self._let_it_boot()
        identity = self._await_identity()
        if self.identity not in ("", identity):
            raise BenchError(
                f"the board on {self.line.port} was {self.identity!r} and is now {identity!r}",
                remedy="plug the first one in again",
            )
        self.identity, self._restarted = identity, False

    def _await_identity(self) -> str:
        deadline = time.perf_counter() + self.settings.boot_s + _TRIES * self.settings.timeout_s
        for tried in count(1):
            if (identity := self._identify()) is not None:
                return identity
            if time.perf_counter() > deadline:
                break
            if tried % _TRIES == 0:
                self._let_it_boot()
        raise self._silent("say who it is")

    def _let_it_boot(self) -> None:
        if not self.settings.tcp_address:
            self._await_banner(time.perf_counter() + min(_BOOTLOADER_S, self.settings.boot_s))

    def send(self, order: Order) -> None:
        """Set a state. A board that has restarted, or was plugged in again, is set up afresh."""
        for _ in range(_TRIES):
            try:
                if self._restarted:
                    self._recover()
                if self._insist(lambda: self._send(order)) and not self._restarted:
                    return
            except PortError:
                self._unplugged = True
            self._restarted = True
        raise self._silent("take its state")

    def begin(self, order: Order) -> None:
        """Put an order on the wire if it can, so that `send` has only its reply to wait for."""
        with suppress(PortError):  # `send` will meet it too.
            self._begin(order)

    def ask(self, finish: bool) -> None:
        """Put the question that `holds` waits for in two steps, so that it costs little time.

        All but its end can go out during a capture, and the answer comes while the host filters.
        """
        with suppress(PortError):  # `holds` will meet it too.
            self._ask(finish)

    def holds(self) -> bool:
        """Whether the last state has been in place ever since it was sent."""
        try:
            if not self._insist(self._holds):
                self._restarted = True
        except PortError:
            self._restarted = self._unplugged = True
        if self._restarted:
            self.faults |= Fault.BOARD_RESET
        return not self._restarted

    @abstractmethod
    def _identify(self) -> str | None:
        """Each of these three makes one try, and gives None if no good reply came in time."""

    @abstractmethod
    def _send(self, order: Order) -> Literal[True] | None: ...

    @abstractmethod
    def _holds(self) -> bool | None: ...

    def _begin(self, order: Order) -> None:
        return

    def _ask(self, finish: bool) -> None:
        return

    def _await_banner(self, deadline: float) -> None:
        """Send nothing until the board has booted. Not for one that has no bootloader."""
        return

    def _deadline(self) -> float:
        return time.perf_counter() + self.settings.timeout_s

    def _recover(self) -> None:
        self.faults |= Fault.BOARD_RESET
        if self._unplugged:
            self.line.reopen(self._reconnect_s)
            self._unplugged, self._just_opened = False, True
        self.start()

    def _insist(self, attempt: Callable[[], Answer | None]) -> Answer | None:
        for tried in range(_TRIES):
            if tried:
                self.faults |= Fault.RESENT
                self.resends += 1
            if (answer := attempt()) is not None:
                return answer
            if self._restarted:
                break
        return None

    def _silent(self, task: str) -> BenchError:
        heard = repr(self.line.heard) if self.line.heard else "nothing"
        wire = "the address" if self.settings.tcp_address else "the port, the baud rate"
        return BenchError(
            f"the board on {self.line.port} did not {task} as a {self.settings.controller} "
            f"board does, and sent {heard}",
            remedy=f"check {wire} and its firmware, or raise its timeout_s",
        )

    def _refused(self, command: str, reason: str) -> BenchError:
        return BenchError(
            f"the board on {self.line.port} refused `{command}` ({reason})",
            remedy="check that `inputs` and the chip in the bench file match its wiring",
        )
