"""The backend behind `--bench tcp://HOST:PORT`. Controllers run here, and the bench there."""

import getpass
import socket
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import zmq

from hil.errors import BenchError, HilError
from hil.interface.backend import (
    Capabilities,
    Reading,
    Setup,
    Stage,
    Transmission,
    Upkeep,
)
from hil.interface.console import Console, HandOperated
from hil.interface.states import Weights
from hil.live.news import News, Progress, ProgressSharing
from hil.live.repeating import repeating
from hil.live.watching import listen
from hil.shapes import Array

from .capabilities import capabilities_of
from .console import RemoteConsole, reading_of
from .link import ABSENT_S, Link
from .settings import RemoteSettings
from .wire import Message

_RENEW_EVERY_S = 0.5
_RENEWALS_PER_LEASE = 4
# After a failure there may be nobody to hear the goodbye, and the lease expires without it.
_GOODBYE_S = 1.0


class RemoteBackend(ProgressSharing, HandOperated):
    settings: RemoteSettings

    @classmethod
    def settings_model(cls) -> type[RemoteSettings]:
        return RemoteSettings

    def __init__(self, settings: RemoteSettings) -> None:
        super().__init__(settings)
        self._receptions = count()
        self._progress: Callable[[], Progress] | None = None
        #: As the server last sent them, during a lease.
        self._weights: Weights | None = None

    @cached_property
    def _hello(self) -> Message:
        """Asked of the server, which takes no lease and touches no hardware."""
        with closing(Link(self.settings)) as link:
            hello = link.ask("hello")
        self.settings = self.settings.model_copy(update={"served": hello["bench"]})
        return hello | {"capabilities": capabilities_of(hello["capabilities"])}

    @property
    def capabilities(self) -> Capabilities:
        first: Capabilities = self._hello["capabilities"]
        return replace(first, weights=self._weights or first.weights)

    def stageable_models(self) -> Collection[str]:
        return tuple(self._hello.get("models", super().stageable_models()))

    def share_progress(self, progress: Callable[[], Progress]) -> None:
        self._progress = progress

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        scene = stage.scene.model_dump(mode="json")
        order: Message = {"kind": stage.kind, "seed": stage.seed, "slots": stage.slots}
        with closing(Link(self.settings)) as self._link:
            try:
                reply = self._link.ask("open", holder=_holder(), scene=scene, **order)
                self._weights, self._has_upkeep = reply["weights"], reply["upkeep"]
                with self._renewing(reply["lease_s"]):
                    setup = reply["setup"]
                    self._takes_lists = bool(setup["measurements"].get("takes_lists"))
                    yield Setup(setup["source"], setup["measurements"], tuple(setup["notices"]))
            except BaseException:
                with suppress(HilError):
                    self._link.ask("close", _GOODBYE_S)
                raise
            self._link.ask("close")

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        reply = self._link.ask(
            "send", frame=frames.start, receiver=receiver, symbols=symbols, confirms=True
        )
        return Transmission(
            lambda: _FrontEnd(self._link, next(self._receptions)),
            reply["truth"],
            self._confirm if reply.get("confirm") else None,
        )

    def _confirm(self) -> None:
        self._link.ask("confirm")

    def console(self) -> Console:
        return RemoteConsole(self._link, self._takes_lists)

    def upkeep(self, stage: Stage) -> list[Upkeep]:
        """The server does its own."""
        return [self._upkeep] * self._has_upkeep

    def follow(self) -> Iterator[News]:
        """News until the server goes, which is an error. Watching takes no lease."""
        with closing(Link(self.settings)) as link:
            feed = link.address._replace(port=link.ask("hello")["feed_port"])
            with link.socket(zmq.SUB) as subscriber:
                yield from listen(subscriber, feed, ABSENT_S)
        raise BenchError(
            f"no news from {feed}; the server has stopped, or a firewall shuts that port"
        )

    def _upkeep(self, frame: int) -> list[tuple[str, dict[str, Any]]]:
        reply = self._link.ask("upkeep", frame=frame)
        self._weights = reply.get("weights") or self._weights
        return [(kind, details) for kind, details in reply["events"]]

    @contextmanager
    def _renewing(self, lease_s: float) -> Iterator[None]:
        """Keep the lease however long a controller thinks, but no longer than this process runs."""
        every_s = min(_RENEW_EVERY_S, lease_s / _RENEWALS_PER_LEASE)

        def renew() -> None:
            progress = self._progress().model_dump(mode="json") if self._progress else None
            with suppress(HilError):  # The run itself hears of it at its next request.
                link.ask("renew", every_s, progress=progress)

        with closing(Link(self.settings, self._link.client)) as link, repeating(renew, every_s):
            yield


@dataclass(frozen=True)
class _FrontEnd:
    link: Link
    reception: int

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        reply = self.link.ask(
            "observe", reception=self.reception, state=state, start=start, slots=slots
        )
        return reading_of(reply)


def _holder() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = "someone"
    return f"{user}@{socket.gethostname()}"
