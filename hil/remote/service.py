"""A served bench without its sockets: who holds it, and the answer to each request."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from hil.errors import BenchError, HilError
from hil.interface.backend import Backend, offered_by
from hil.interface.console import HAND
from hil.interface.meter import Budget
from hil.live.news import News, Progress

from .admission import admit_stage
from .capabilities import describe
from .console import HandLease
from .lease import Lease
from .wire import MAX_REQUEST_BYTES, LeaseError, Message, MessageError, error_reply, pack, unpack

_LONGEST_NAME = 100
_CLIENTS_REMEMBERED = 1024


@dataclass
class _Client:
    """One that was given a lease. Its last reply is kept, to answer a repeat of that request."""

    number: int = -1
    reply: list[bytes] | None = None
    #: Why its lease is over.
    ended: str = "was closed"


class Service:
    def __init__(
        self,
        backend: Backend,
        name: str,
        budget: Budget,
        lease_s: float,
        log: Callable[[str], None],
    ) -> None:
        self._backend, self._name, self._budget, self._log = backend, name, budget, log
        self._lease_s = lease_s
        self._capabilities = describe(backend.capabilities)
        self._geometry = offered_by(backend).geometry
        self._clients: dict[str, _Client] = {}
        self._lease: Lease | None = None
        self._holder: _Client | None = None
        self._renewed = 0.0
        self._last_end: list[str] = []
        self.feed_port = 0

    def answer(self, parts: Sequence[bytes]) -> list[bytes]:
        """The reply to any message at all."""
        request: Message = {}
        try:
            if (size := sum(map(len, parts))) > MAX_REQUEST_BYTES:
                raise MessageError(f"a request has {size} bytes; the limit is {MAX_REQUEST_BYTES}")
            request = unpack(parts)
            match request:
                case {"id": int(number), "op": str(), "client": str(token)} if (
                    0 <= number < 2**63 and len(token) <= _LONGEST_NAME
                ):
                    return self._answer(request, number, token)
            raise MessageError("a request needs an id from 0 up, an op and a client")
        except Exception as error:
            known = error.number if isinstance(error, MessageError) else None
            known = known or request.get("id")
            return pack({"id": known if isinstance(known, int) else None} | self._explain(error))

    def expire(self) -> None:
        if self._lease and time.monotonic() - self._renewed > self._lease_s:
            try:
                self.release(f"expired after {self._lease_s:g} s of silence")
            except Exception as error:  # Nobody is waiting for a reply.
                self._log(f"The bench did not close cleanly: {error}")

    def release(self, how: str) -> None:
        """End the lease, if there is one, and with it all transmission."""
        lease, holder = self._lease, self._holder
        if not lease or not holder:
            return
        holder.ended, holder.reply = how, None
        try:
            lease.close()
        finally:
            self._lease = self._holder = None
            self._last_end = [f"The lease of {lease.holder} {how}."]
            self._log(*self._last_end)

    def news(self) -> News:
        lease = self._lease
        if not lease:
            return News(
                bench=self._name, status="free", budget=self._budget, notices=self._last_end
            )
        setup = lease.tap.setup
        return News(
            bench=self._name,
            status=f"held by {lease.holder}",
            source=setup.source if setup else None,
            budget=self._budget,
            progress=lease.progress,
            reception=lease.tap.reception(),
            geometry=self._geometry,
            faults=dict(lease.tap.faults),
            notices=list(setup.notices if setup else ()),
        )

    def _answer(self, request: Message, number: int, token: str) -> list[bytes]:
        if request["op"] == "hello":
            return pack({"id": number} | self._hello())
        if request["op"] == "renew":
            self._renew(self._clients.get(token), request.get("progress"))
            return pack({"id": number})
        if token not in self._clients:
            self._grant(request, token)
        client = self._clients[token]
        if number < client.number:
            raise MessageError(f"request {number} is older than {client.number}, which was served")
        if number > client.number or client.reply is None:
            try:
                reply = pack({"id": number} | self._perform(client, request))
            except Exception as error:
                reply = pack({"id": number} | self._explain(error))
            client.number, client.reply = number, reply
        if client is self._holder:
            self._renewed = time.monotonic()  # The bench's own time is not the holder's silence.
        return client.reply

    def _hello(self) -> Message:
        return {
            "bench": self._backend.settings.model_dump(mode="json"),
            "capabilities": self._capabilities,
            "models": sorted(self._backend.stageable_models()),
            "feed_port": self.feed_port,
        }

    def _grant(self, request: Message, token: str) -> None:
        if self._lease:
            raise LeaseError(
                f"the bench is held by {self._lease.holder}; try again when that run ends, which "
                "`hil watch` shows"
            )
        match request:
            case {
                "op": "open",
                "holder": str(holder),
                "kind": str(kind),
                "scene": dict(scene),
                "seed": int(seed),
                "slots": int(slots),
            }:
                # A backend of its own, so that no holder meets what the last one left behind.
                backend = type(self._backend)(self._backend.settings)
                stage, rules = admit_stage(kind, scene, seed, slots, backend)
            case {"op": "open"}:
                raise MessageError("open needs holder, kind, scene, seed and slots")
            case _:
                raise LeaseError(
                    "this client holds no lease, or the server was restarted; run again, with "
                    "--resume to keep the frames so far"
                )
        if len(self._clients) >= _CLIENTS_REMEMBERED:
            del self._clients[next(iter(self._clients))]
        name = "".join(filter(str.isprintable, holder[:_LONGEST_NAME]))
        self._holder = self._clients[token] = _Client()
        lease = HandLease if stage.kind == HAND else Lease
        self._lease = lease(backend, stage, rules, self._budget, name)
        self._log(f"{name} holds the bench.")

    def _perform(self, client: _Client, request: Message) -> Message:
        if request["op"] == "close":
            if client is self._holder:
                self.release("was closed")
            return {}
        lease = self._held_by(client)
        if client.number >= 0:
            return lease.perform(request)
        try:
            return lease.open() | {"lease_s": self._lease_s}
        except Exception as error:
            self.release(f"could not start: {error}")
            raise

    def _renew(self, client: _Client | None, progress: object) -> None:
        lease = self._held_by(client)
        self._renewed = time.monotonic()
        try:
            lease.progress = None if progress is None else Progress.model_validate(progress)
        except ValidationError:
            raise MessageError("the lease is renewed, but its progress cannot be read") from None

    def _held_by(self, client: _Client | None) -> Lease:
        if self._lease and client is self._holder:
            return self._lease
        raise LeaseError(
            f"this client's lease {client.ended if client else 'is unknown'}; run again, with "
            "--resume to keep the frames so far"
        )

    def _explain(self, error: Exception) -> Message:
        if not isinstance(error, HilError):
            logging.getLogger(__name__).error("A request failed.", exc_info=error)
            error = BenchError(f"the server failed with {type(error).__name__}; see its own output")
        return error_reply(error)
