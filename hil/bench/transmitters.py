"""What is known of an open bench's transmitters: they are on, off, or in an unknown state."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from hil.errors import BenchError, HilError, InputError
from hil.interface.console import MAY_BE_ON, Console, Emission, OnAir, TransmitterState

from .log import Log


class Transmitters:
    """The state is unknown from the moment that the radio fails to answer, until it does."""

    def __init__(self, console: Console, log: Log | None) -> None:
        self._console = console
        self._log = log
        #: By number from 1, each transmitter that was started and is not known to be off.
        self._started: dict[int, tuple[Emission, OnAir]] = {}
        self._certain = True
        #: They were to go off, and have not been seen to.
        self._mute_owed = False
        #: When the first call to the console began, of those since the last that worked.
        self._asked_s: float | None = None

    def __str__(self) -> str:
        names = [f"TX{number}" for number in self._started]
        if self.state is TransmitterState.UNKNOWN:
            return f"{' and '.join(names) or 'a transmitter'} may still be on"
        return ", ".join(f"{name} on" for name in names) or "muted"

    @property
    def state(self) -> TransmitterState:
        if not self._certain:
            return TransmitterState.UNKNOWN
        return TransmitterState.ON if self._started else TransmitterState.OFF

    @property
    def on_air(self) -> dict[int, OnAir]:
        return {number: on_air for number, (_, on_air) in self._started.items()}

    @property
    def emissions(self) -> list[Emission]:
        return [emission for emission, _ in self._started.values()]

    @property
    def unanswered_s(self) -> float:
        """How long calls to the console have been waiting or failing. Any thread may ask."""
        asked_s = self._asked_s
        return 0.0 if asked_s is None else time.monotonic() - asked_s

    def start(self, emission: Emission) -> OnAir:
        """What is refused changes nothing. After any other failure, all are muted."""
        if self._mute_owed:
            self.mute()
        try:
            with self._asking():
                on_air = self._console.transmit(emission)
        except InputError:
            raise
        except BaseException as error:
            self._mute_after(error)
            raise
        self._started = self._started | {emission.transmitter + 1: (emission, on_air)}
        self._certain = True
        if self._log:
            self._log.transmitted(emission, on_air)
        return on_air

    def mute(self) -> None:
        try:
            with self.going_off():
                self._console.mute()
        except HilError as error:
            if self._log:
                self._log.not_muted(str(error))
            raise
        if self._log:
            self._log.muted()

    @contextmanager
    def going_off(self) -> Iterator[None]:
        """Around a call that switches them off. If it fails, its error says that they may be on."""
        self._certain = False
        self._mute_owed = True
        try:
            with self._asking():
                yield
        except BenchError as error:
            _warn_in(error)
            raise
        self._started = {}
        self._certain = True
        self._mute_owed = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Around any other call to the console. One that succeeds has put the radio back in order.

        A radio that was cut off may go on sending, or power up again with its own tones.
        """
        if self._mute_owed:
            self.mute()
        try:
            with self._asking():
                yield
        except BenchError:
            self._certain = False
            raise
        self._certain = True

    @contextmanager
    def _asking(self) -> Iterator[None]:
        self._asked_s = self._asked_s or time.monotonic()
        try:
            yield
        except InputError:
            self._asked_s = None
            raise
        self._asked_s = None

    def _mute_after(self, error: BaseException) -> None:
        try:
            self.mute()
        except HilError:
            _warn_in(error)


def _warn_in(error: BaseException) -> None:
    if not isinstance(error, BenchError):
        error.add_note(MAY_BE_ON)
    elif MAY_BE_ON not in str(error):
        error.add_line(MAY_BE_ON)
