"""The backend behind `--bench tcp://HOST:PORT`. Controllers run here, and the bench there."""

import getpass
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import count
from typing import Any

from hil.errors import HilError
from hil.interface.backend import Backend, Capabilities, Fault, Reading, Setup, Stage, Transmission
from hil.interface.shapes import Array
from hil.interface.upkeep import Upkeep

from .link import Link
from .news import Progress
from .objects import capabilities_of, rebuild
from .repeating import repeating
from .settings import RemoteSettings
from .wire import Message

_RENEW_EVERY_S = 0.5
_RENEWALS_PER_LEASE = 4
# After a failure there may be nobody to hear the goodbye, and the lease expires without it.
_GOODBYE_S = 1.0
_READING_KEYS = [field.name for field in fields(Reading)]


class RemoteBackend(Backend):
    settings: RemoteSettings

    @classmethod
    def settings_model(cls) -> type[RemoteSettings]:
        return RemoteSettings

    def __init__(self, settings: RemoteSettings) -> None:
        super().__init__(settings)
        self._receptions = count()
        self._progress: Callable[[], Progress] | None = None
        #: The server's work between frames, while it is open and has any.
        self.served_upkeep: Upkeep | None = None

    @cached_property
    def capabilities(self) -> Capabilities:
        """Asked of the server, which takes no lease and touches no hardware."""
        with closing(Link(self.settings)) as link:
            hello = link.ask("hello")
        self.settings = self.settings.model_copy(update={"served": hello["bench"]})
        return capabilities_of(hello["capabilities"])

    def share_progress(self, progress: Callable[[], Progress]) -> None:
        """Let those who watch the bench see how this run is doing."""
        self._progress = progress

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        weights, scene = self.capabilities.weights, stage.scene.model_dump(mode="json")
        order: Message = {"kind": stage.kind, "seed": stage.seed, "slots": stage.slots}
        with closing(Link(self.settings)) as self._link:
            try:
                reply = self._link.ask("open", holder=_holder(), scene=scene, **order)
                if weights:
                    self._take_weights(reply)
                self.served_upkeep = self._upkeep if reply["upkeep"] else None
                with self._renewing(reply["lease_s"]):
                    setup = reply["setup"]
                    yield Setup(setup["source"], setup["measurements"], tuple(setup["notices"]))
            except BaseException:
                with suppress(HilError):
                    self._link.ask("close", _GOODBYE_S)
                raise
            self._link.ask("close")

    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        reply = self._link.ask("send", frame=frames.start, receiver=receiver, symbols=symbols)
        return Transmission(
            lambda: _FrontEnd(self._link, next(self._receptions)), rebuild(reply["truth"])
        )

    def _upkeep(self, frame: int) -> list[tuple[str, dict[str, Any]]]:
        reply = self._link.ask("upkeep", frame=frame)
        if reply.get("weights"):
            self._take_weights(reply)
        return [(kind, details) for kind, details in reply["events"]]

    def _take_weights(self, reply: Message) -> None:
        """In place, as the server's own calibration changes them: the experiment holds them."""
        self.capabilities.weights.__dict__ = vars(rebuild(reply["weights"]))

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
        reply["faults"] = Fault(reply["faults"])
        return Reading(**{key: reply[key] for key in _READING_KEYS if key in reply})


def _holder() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = "someone"
    return f"{user}@{socket.gethostname()}"
