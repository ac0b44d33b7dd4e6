"""An open bench over the link: the client's console, and the lease that answers it."""

from dataclasses import asdict, dataclass, fields

import numpy as np

from hil.engine.admission import Rules
from hil.errors import BudgetError
from hil.interface.abilities import Dwell, Scanned
from hil.interface.backend import Backend, Fault, Reading, Stage
from hil.interface.console import MAX_SAMPLES, Emission, HandOperated, OnAir, number, whole
from hil.interface.meter import Budget, Observe
from hil.interface.open_meter import OpenMeter
from hil.interface.states import Ports
from hil.shapes import Array

from .admission import Realised
from .lease import Lease
from .link import Link
from .wire import Message, MessageError

_READING_KEYS = [field.name for field in fields(Reading)]
_DWELL_NUMBERS = ("retries", "overhead_samples", "stretch", "start")
_MOST_SCANNED_STATES = 1024


def reading_of(reply: Message) -> Reading:
    reply["faults"] = Fault(reply["faults"])
    return Reading(**{key: reply[key] for key in _READING_KEYS if key in reply})


@dataclass(frozen=True)
class RemoteConsole:
    link: Link
    #: Only a server that says so knows the op `scan`.
    takes_lists: bool = False

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        return reading_of(self.link.ask("capture", state=state, samples=slots))

    def scan(self, states: Array, slots: int, dwell_s: float | None) -> Scanned:
        dwells: list[Dwell | None] = [None] * len(states)
        if not self.takes_lists:
            return Scanned(dwells, "the served bench takes no lists")
        at_once = MAX_SAMPLES // slots
        for first in range(0, len(states), at_once):
            part = states[first : first + at_once]
            reply = self.link.ask("scan", states=part, samples=slots, dwell_s=dwell_s)
            for place, row in enumerate(reply["rows"].tolist()):
                numbers: Message = {key: int(reply[key][place]) for key in _DWELL_NUMBERS}
                faults = Fault(int(reply["faults"][place]))
                dwells[first + row] = Dwell(reply["records"][None, place], faults, **numbers)
            if reply["obstacle"]:
                return Scanned(dwells, reply["obstacle"], reply["notice"])
        return Scanned(dwells)

    def confirm(self) -> None:
        self.link.ask("confirm")

    def transmit(self, emission: Emission) -> OnAir:
        reply = self.link.ask("transmit", **vars(emission))
        offset_cycles = reply.get("offset_cycles", 0.0)  # Earlier servers give none.
        return OnAir(reply["level_db"], reply["gain_db"], tuple(reply["notices"]), offset_cycles)

    def mute(self) -> None:
        self.link.ask("mute")


class HandLease(Lease):
    """The server's budget holds for the whole lease, which has no frames."""

    def __init__(
        self, backend: Backend, stage: Stage, rules: Rules, budget: Budget, holder: str
    ) -> None:
        super().__init__(backend, stage, rules, budget, holder)
        assert isinstance(backend, HandOperated)
        self._backend = backend

    def open(self) -> Message:
        reply, bench = super().open(), self._backend.capabilities
        self._console = self._backend.console()
        states = Realised(bench.weights or Ports(bench.ports))
        self._open_meter = OpenMeter(self._console, states, self._budget)
        return reply

    def perform(self, request: Message) -> Message:
        match request:
            case {"op": "capture", "state": np.ndarray() as state, "samples": samples}:
                wanted = Observe(state, whole("samples", samples, 0, MAX_SAMPLES))
                try:
                    reading = self._open_meter.observe(wanted)
                except BudgetError as error:
                    raise BudgetError(f"{error}. This budget is the server's own") from None
                return asdict(reading)
            case {"op": "scan", "states": np.ndarray() as states, "samples": samples}:
                return self._scan(states, samples, request.get("dwell_s"))
            case {"op": "transmit", "transmitter": index, "samples": np.ndarray() as samples}:
                index = whole("transmitter", index, 0, self._backend.capabilities.transmitters - 1)
                levels = request.get("level_db"), request.get("gain_db")
                emission = Emission(index, samples.astype(np.complex128), *levels)
                return asdict(self._console.transmit(emission))
            case {"op": "mute"}:
                self._console.mute()
            case {"op": "confirm"}:
                self._console.confirm()
            case _:
                raise MessageError(
                    "the op is unknown to an open bench; see docs/reference/remote-protocol.md"
                )
        return {}

    def _scan(self, states: Array, samples: object, dwell_s: object) -> Message:
        length = whole("the number of states", states.ndim and len(states), 1, _MOST_SCANNED_STATES)
        count = whole("samples", samples, 1, MAX_SAMPLES // length)
        seconds = None if dwell_s is None else number("dwell_s", dwell_s, 0, 1)
        batches = states[:, None]  # As `capture` gets each.
        scanned = self._open_meter.scan(batches, count, seconds)
        found = {row: dwell for row, dwell in enumerate(scanned.dwells) if dwell}
        for row, dwell in found.items():
            self._open_meter.observe(Observe(batches[row], count), dwell)
        reply: Message = {
            key: np.array([getattr(dwell, key) for dwell in found.values()], dtype=np.int64)
            for key in ("faults", *_DWELL_NUMBERS)
        }
        return reply | {
            "rows": np.array(list(found), dtype=np.int64),
            "records": np.reshape([dwell.records for dwell in found.values()], (-1, count)),
            "obstacle": scanned.obstacle,
            "notice": scanned.notice,
        }
