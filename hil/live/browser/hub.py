"""What passes between the server's thread and the one that has the bench.

The bench's thread can hang for a minute on a silent radio. So each page's picture is finished
here, at the moment that it is sent, with its age and with what is still known of the transmitters.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .claims import Air, Claim

#: JSON: an order from a page, or the whole picture for the pages.
Message = dict[str, Any]
#: Gives a file's name and content.
Download = Callable[[], tuple[str, bytes]]

MUTE = "mute"
LEVEL = "level"
#: A page believes a picture for this long after it asked for it.
FRESH_S = 2.0

_STATES = ("steer", "weight", "select")
_OF_ONE_INPUT = ("phase", "amplitude")
_CANCELLED_BY_MUTE = ("transmit", "sweep", "null")
_SETTINGS = (LEVEL, "signal", "second", "sources", "track")
# A page looks at its clock ten times a second, and may be busy drawing.
_PAGE_SLACK_S = 0.5
# An order that was held up on its way, as in a stalled tunnel, is no longer what its sender wants.
_OLDEST_ORDER_S = 5.0
_MOST_WAITING = 1024


@dataclass(eq=False)
class Viewer:
    """One page. A refusal is shown only to the page that gave the order."""

    refusals: dict[str, str] = field(default_factory=dict)
    orders_given: int = 0
    version_sent: int = -1
    was_sent_muted: bool = False
    #: Until then, it may be showing "Muted".
    says_muted_until_s: float = 0.0


@dataclass(frozen=True)
class Order:
    message: Message
    viewer: Viewer

    @property
    def control(self) -> str:
        """What it sets. Only the latest order for a control is kept."""
        name: str = self.message["do"]
        if name in _OF_ONE_INPUT:
            return f"{name} {self.message.get('input')}"
        return "state" if name in _STATES else name


@dataclass(frozen=True)
class Showing:
    picture: Message
    #: When its live figures were taken, by `time.monotonic`. None if they do not age.
    taken_s: float | None = None
    #: None where there are no transmitters to answer for.
    claim: Claim | None = None
    #: What is wrong with the bench or the run at present.
    fault: str = ""


class Hub:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._orders: dict[str, Order] = {}
        self._active: Order | None = None
        self._viewers: set[Viewer] = set()
        self._showing: Showing | None = None
        self._version = 0
        #: When a mute was ordered that has not yet worked.
        self._mute_ordered_s: float | None = None
        #: Has the server offer every page its picture. Any thread may call it.
        self.wake: Callable[[], None] = lambda: None
        #: How long the bench has been waiting for its instruments.
        self.unanswered_s: Callable[[], float] = lambda: 0.0
        #: By path. It is replaced whole.
        self.downloads: dict[str, Download] = {}
        self.ended_muted = False

    # For the server's thread.

    def page_came(self) -> Viewer:
        viewer = Viewer()
        with self._changed:
            self._viewers.add(viewer)
            self._changed.notify_all()
        return viewer

    def page_went(self, viewer: Viewer) -> None:
        with self._changed:
            self._viewers.discard(viewer)
            if not self._viewers:
                self.order({"do": MUTE}, viewer)
            self._changed.notify_all()

    def page_drew(self, viewer: Viewer) -> None:
        """It now shows the last picture that it was sent."""
        with self._changed:
            if not viewer.was_sent_muted and viewer.says_muted_until_s:
                viewer.says_muted_until_s = 0.0
                self._changed.notify_all()

    def order(self, message: Message, viewer: Viewer) -> None:
        """Raises `ValueError` for what is no order. Nothing can come before a mute."""
        if message["do"] not in (MUTE, *_STATES, *_OF_ONE_INPUT, *_CANCELLED_BY_MUTE, *_SETTINGS):
            raise ValueError(message["do"])
        order = Order(message, viewer)
        with self._changed:
            viewer.orders_given += 1
            if order.control == MUTE:
                kept = {c: o for c, o in self._orders.items() if c not in _CANCELLED_BY_MUTE}
                self._orders = {MUTE: order} | kept
                self._mute_ordered_s = self._mute_ordered_s or time.monotonic()
            elif reason := self._reason_to_drop(message):
                viewer.refusals["dropped"] = f"Your last order was dropped, because {reason}."
            else:
                self._orders.pop(order.control, None)
                self._orders[order.control] = order
            self._touch()

    def dismiss(self, viewer: Viewer, control: str) -> None:
        with self._changed:
            viewer.refusals.pop(control, None)
            self._touch()

    def has_news(self, viewer: Viewer) -> bool:
        return viewer.version_sent != self._version

    def picture_for(self, viewer: Viewer, drawn: bool = True) -> Message | None:
        """As things stand now. `drawn` says whether this viewer puts it before a person."""
        with self._changed:
            showing = self._showing
            if showing is None:
                return None
            now_s = time.monotonic()
            picture = showing.picture | self._about_transmitters(showing.claim, now_s)
            viewer.version_sent = self._version
            viewer.was_sent_muted = drawn and picture.get("air") is Air.OFF
            if viewer.was_sent_muted:
                viewer.says_muted_until_s = now_s + FRESH_S + _PAGE_SLACK_S
            fault = showing.fault
            if self._is_silent:
                fault = f"The bench has not worked for {self.unanswered_s():.0f} s. {fault}"
            pending = [self._active, *self._orders.values()]
            is_settled = not any(order and order.viewer is viewer for order in pending)
            return picture | {
                "sent_s": now_s,
                "fresh_s": FRESH_S,
                "age_s": None if showing.taken_s is None else now_s - showing.taken_s,
                "fault": fault.strip(),
                "refusals": dict(viewer.refusals),
                "failure": " ".join([fault, *viewer.refusals.values()]).strip(),
                "orders_settled": viewer.orders_given if is_settled else None,
                "downloads": list(self.downloads),
            }

    # For the bench's thread.

    @property
    def pages(self) -> int:
        return len(self._viewers)

    @property
    def mute_is_waiting(self) -> bool:
        return MUTE in self._orders

    @property
    def order_is_waiting(self) -> bool:
        return bool(self._orders)

    def show(self, showing: Showing) -> None:
        with self._changed:
            self._showing = showing
            is_off = showing.claim is None or showing.claim.air in (Air.OFF, Air.MUTING)
            if is_off and not self.mute_is_waiting:
                self._mute_ordered_s = None
            self._touch()

    def next_order(self, patience_s: float) -> Order | None:
        with self._changed:
            if not self._orders:
                self._changed.wait(max(patience_s, 0))
            if self._orders:
                self._active = self._orders.pop(next(iter(self._orders)))
            return self._active

    def finish(self, showing: Showing, refusal: str = "") -> None:
        """End the order from `next_order`, and show what came of it."""
        with self._changed:
            assert self._active
            refusals = self._active.viewer.refusals
            message = self._active.message
            # A refused level still stands in its field. Any other refusal is now in the past.
            for control in list(refusals):
                if control != LEVEL or "level_db" in message:
                    del refusals[control]
            if refusal:
                refusals[LEVEL if "level_db" in message else self._active.control] = refusal
            self._active = None
            self.show(showing)

    def wait_until_no_page_says_muted(self) -> None:
        """Before a transmitter starts. A page that is cut off stops saying so by its own clock."""
        with self._changed:
            while not self.mute_is_waiting:
                until_s = max((viewer.says_muted_until_s for viewer in self._viewers), default=0)
                if until_s <= time.monotonic():
                    return
                self._changed.wait(until_s - time.monotonic())

    def _touch(self) -> None:
        self._version += 1
        self._changed.notify_all()
        self.wake()

    @property
    def _is_silent(self) -> bool:
        claim = self._showing.claim if self._showing else None
        return self.unanswered_s() > (claim.patience_s if claim else FRESH_S)

    def _reason_to_drop(self, message: Message) -> str:
        seen_s = message.get("seen_s")
        if isinstance(seen_s, float) and time.monotonic() - seen_s > _OLDEST_ORDER_S:
            return "the page was out of touch when you gave it"
        if self._is_silent:
            return "the bench was not working"
        return "too many were waiting" if len(self._orders) > _MOST_WAITING else ""

    def _about_transmitters(self, claim: Claim | None, now_s: float) -> Message:
        if claim is None:
            return {}
        muting_s = None if self._mute_ordered_s is None else now_s - self._mute_ordered_s
        verdict = claim.verdict(self.unanswered_s(), muting_s)
        return {
            "air": verdict.air,
            "status": verdict.status,
            "alarm": verdict.alarm,
            "doubt": claim.doubt,
        }
