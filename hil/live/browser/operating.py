"""Working an open bench as its pages order, and showing them what it hears."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

import numpy as np

from hil.bench.bench import OpenBench
from hil.bench.core import unanswered_s
from hil.errors import HilError, InputError
from hil.interface.console import MAY_BE_ON, TransmitterState
from hil.runs.table import SOURCES

from . import scope
from .claims import Air
from .finding import Finder
from .hub import LEVEL, MUTE, Download, Hub, Message, Showing
from .listening import Listener
from .nulling import NullSearch
from .saving import capture_file, pattern_file
from .sending import Sender
from .steering import Steerer

_UPDATE_S = 1 / 15
_REST_AFTER_FAULT_S = 0.3


class _CutShortError(Exception):
    """Ends a measurement for which an order will not wait."""


class Operator:
    """It holds the only state, and captures only while a page is open."""

    def __init__(self, bench: OpenBench, hub: Hub) -> None:
        self._bench = bench
        self._hub = hub
        self._sender = Sender(bench, hub, self._show)
        self._steerer = Steerer(bench)
        self._listener = Listener(bench)
        self._finder = Finder(bench)
        self._null = NullSearch(bench)
        #: What is wrong with the bench. It goes with the next capture that works.
        self._fault = ""
        self._busy = ""
        self._shown_s = 0.0
        hub.unanswered_s = partial(unanswered_s, bench)

    def run(self) -> NoReturn:
        """Until it is interrupted. A bench that fails is tried again, and so is a mute."""
        due_s = 0.0
        while True:
            if order := self._hub.next_order(due_s - time.monotonic()):
                refusal = self._try(order.message)
                self._hub.finish(self._showing(), refusal)
                self._let_pages_catch_up()
            if time.monotonic() >= due_s and not self._hub.mute_is_waiting:
                due_s = max(due_s + _UPDATE_S, time.monotonic())
                self._routine()
                self._show()
                self._let_pages_catch_up()
                if self._fault:
                    due_s = time.monotonic() + _REST_AFTER_FAULT_S

    def _let_pages_catch_up(self) -> None:
        claim = self._sender.claim()
        if claim and claim.air is not Air.OFF:
            self._hub.wait_until_no_page_says_muted()

    def _routine(self) -> None:
        try:
            if not self._hub.pages:
                if self._is_in_doubt:
                    self._sender.mute()
                return
            self._sender.awaits_capture = False
            self._listener.listen(self._sender.settings)
        except HilError as error:
            self._fault = _sentence(error)
            return
        self._fault = ""
        if self._finder.is_due and not self._hub.order_is_waiting:
            self._track()

    def _track(self) -> None:
        progress = self._progress("", lambda: self._hub.order_is_waiting)
        try:
            with suppress(_CutShortError):
                self._finder.sweep(self._sender.epoch, progress)
        except HilError as error:
            self._finder.failure = _sentence(error)

    def _try(self, order: Message) -> str:
        """Returns what to tell the page that gave the order, if it was not carried out."""
        try:
            with suppress(_CutShortError):
                self._obey(order)
        except InputError as error:
            return f"Refused: {error}."
        except HilError as error:
            if not self._is_in_doubt:
                return f"That failed. {_sentence(error)}"
            self._fault = _sentence(error)
        finally:
            self._busy = ""
        return ""

    def _obey(self, order: Message) -> None:
        epoch = self._sender.epoch
        name = order["do"]
        if name == MUTE:
            self._sender.mute()
        elif name in ("transmit", LEVEL, "signal", "second"):
            self._sender.obey(order)
        elif name == "sweep":
            self._finder.sweep(epoch, self._progress("Sweeping", self._mute_is_waiting))
        elif name == "null":
            self._null.run(epoch, self._progress("Nulling", self._mute_is_waiting))
            self._steerer.take_over()
        elif name == "track":
            self._finder.track(order.get("on") is True)
        elif name == "sources":
            self._finder.set_sources(order.get("count"))
        else:
            self._steerer.obey(order)

    @property
    def _is_in_doubt(self) -> bool:
        return self._bench.transmitter_state is TransmitterState.UNKNOWN

    def _mute_is_waiting(self) -> bool:
        return self._hub.mute_is_waiting

    def _progress(self, doing: str, must_stop: Callable[[], bool]) -> Callable[[int, int], None]:
        def progress(done: int, planned: int) -> None:
            if must_stop():
                raise _CutShortError
            if doing and time.monotonic() - self._shown_s >= _UPDATE_S:
                self._busy = f"{doing}, {min(100 * done // planned, 100)}%"
                self._show()

        return progress

    def _show(self) -> None:
        self._hub.show(self._showing())

    def _showing(self) -> Showing:
        about = self._bench.description
        ledger = self._bench.ledger
        epoch = self._sender.epoch
        self._shown_s = time.monotonic()
        self._hub.downloads = self._downloads()
        picture = {
            "operable": True,
            "title": about.name,
            "source": SOURCES[about.setup.source],
            "status": "Listening only",  # A claim replaces this.
            "busy": self._busy,
            "is_line": about.geometry.is_line,
            "sample_rate_hz": about.sample_rate_hz,
            "reads": ledger.reads,
            "switches": ledger.switches,
            "retries": ledger.retries,
            "curves": self._curves(epoch),
            "notices": self._notices(epoch),
            **self._sender.picture(),
            **self._steerer.picture,
            **self._listener.picture,
            **self._finder.picture(epoch),
            **self._null.picture(epoch),
        }
        return Showing(picture, self._listener.taken_s, self._sender.claim(), self._fault)

    def _curves(self, epoch: int) -> dict[str, scope.Curve]:
        curves = self._listener.curves | self._steerer.curves
        curves |= self._finder.curves(epoch) | self._null.curves(epoch)
        angle_deg = self._steerer.direction
        power_db = self._listener.picture.get("power_db")
        if isinstance(angle_deg, float) and power_db is not None:
            curves["steered"] = scope.curve(np.array([angle_deg]), np.array([power_db]))
        return curves

    def _notices(self, epoch: int) -> list[str]:
        notices = list(self._bench.description.notices)
        for on_air in self._bench.transmitting.values():
            notices += on_air.notices
        notices += self._finder.notices(epoch) + self._null.notices(epoch)
        return list(dict.fromkeys(notices))

    def _downloads(self) -> dict[str, Download]:
        downloads: dict[str, Download] = {}
        if capture := self._listener.capture:
            downloads["capture.sigmf"] = partial(capture_file, capture, self._bench.description)
        if pattern := self._finder.pattern:
            downloads["pattern.csv"] = partial(pattern_file, pattern)
        return downloads


def _sentence(error: HilError) -> str:
    """Without the terminal's advice on transmitters, since the page gives its own."""
    text = str(error).replace(MAY_BE_ON, "").strip().removesuffix(".")
    return f"{text[:1].upper()}{text[1:]}."
