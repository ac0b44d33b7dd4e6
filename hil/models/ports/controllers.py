"""Receivers of the binary port channel. They learn the hidden state from pilots alone."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Final

import numpy as np

from hil.interface.controller import Controller, Decoded, IdealReference, Steps, View
from hil.interface.meter import Budget, Observe
from hil.shapes import Array, Ints
from hil.signals import gf2

from . import codes
from .codes import PortCode, Scheme
from .scene import ERASED, PortTruth


@dataclass(frozen=True)
class PortView(View):
    code: PortCode


class PortController(Controller[PortView]):
    """Chooses ports, and decodes. A record is 0, 1, or −1 for an erasure."""

    #: Decides what the transmitters send, and the default payload.
    scheme: ClassVar[Scheme] = codes.CAUSAL
    #: In place of the clean port, where the pilots do not tell.
    UNKNOWN: Final = -1

    @property
    def pilots(self) -> range:
        """The pilots' slot numbers."""
        return range(self.view.code.layout.pilots)

    @property
    def data(self) -> range:
        """The data's slot numbers."""
        return range(self.view.code.layout.pilots, self.view.code.layout.slots)

    def identify(self, records: Array, port: int) -> Ints:
        """(B,): the clean port, from pilot records (B, m) read at `port`; UNKNOWN on a tie.

        Both users send 1, so the clean port reads 1 and the other 0. Only a bench can disagree.
        """
        votes = np.sum(records == 1, axis=1) - np.sum(records == 0, axis=1)
        return np.select([votes > 0, votes < 0], [port, 1 - port], self.UNKNOWN)

    def decode(self, records: Array, ports: Ints, clean_port: Ints) -> Decoded:
        """From the data slots' records (B, D), read at `ports`, which broadcast to that shape.

        A receiver whose `clean_port` (B,) is UNKNOWN declares failure without decoding.
        """
        code, user, first = self.view.code, self.view.user, self.data.start
        own, other = code.layout.sending[[user, 1 - user], first:]
        identified = clean_port != self.UNKNOWN
        interfered = other & (ports != clean_port[:, None])
        found = gf2.recover(
            code.generators[user][first:],
            code.generators[1 - user][first:] if interfered[identified].any() else None,
            records,
            received=(records != ERASED) & (own | interfered) & identified[:, None],
            interfered=interfered,
        )
        metrics = {
            "residual_entropy_bits": np.where(identified, found.residual_entropy_bits, np.nan),
            "row_xors": found.row_xors.astype(float),
            "first_decodable_slot": np.where(found.failed, np.nan, first + found.rows_needed),
            "inconsistent": found.inconsistent.astype(float),
        }
        return Decoded(found.bits, found.failed, metrics)


class OpenLoop(PortController):
    """Follows the layout's ports whatever it reads. Pilots serve only the decoder."""

    @property
    def _ports(self) -> Ints:
        return self.view.code.layout.port[self.view.user]  # type: ignore[no-any-return]

    def least_budget(self) -> Budget:
        return Budget(reads=self.data.stop, switches=int(np.count_nonzero(np.diff(self._ports))))

    def receive(self) -> Steps[Decoded]:
        ports, first = self._ports, self.data.start
        edges = [0, *(np.flatnonzero(np.diff(ports)) + 1).tolist(), len(ports)]
        held = []
        for start, stop in pairwise(edges):
            held.append((yield Observe(ports[start], range(start, stop))))
        records = np.hstack(held)
        if self.pilots:
            clean_port = self.identify(records[:, :first], ports[0])
        else:  # The users never send together, so every port is clean.
            clean_port = np.full(self.view.batch, ports[0])
        return self.decode(records[:, first:], ports[first:], clean_port)


class TimeDivision(OpenLoop):
    """The users take turns, so that neither interferes with the other."""

    name = "time-division"
    scheme = codes.TIME_DIVISION


class FixedPort(OpenLoop):
    """Stays on one port, whether or not it is the clean one."""

    name = "fixed-port"
    scheme = codes.FIXED_PORT


class Scan(OpenLoop):
    """Reads each port for half of the data, in an order that is fixed beforehand."""

    name = "scan"
    scheme = codes.SCAN


class Structured(OpenLoop):
    """Follows a fixed order of ports, with a three-phase code that is built around it."""

    name = "structured"
    scheme = codes.STRUCTURED


class Causal(PortController):
    """Reads the pilots at port 0, then holds the clean port."""

    name = "causal"

    def least_budget(self) -> Budget:
        return Budget(reads=self.data.stop, switches=1)

    def receive(self) -> Steps[Decoded]:
        clean_port = self.identify((yield Observe(np.array(0), self.pilots)), port=0)
        port = np.where(clean_port == self.UNKNOWN, 0, clean_port)
        records = yield Observe(port, self.data)
        return self.decode(records, port[:, None], clean_port)


class Known(PortController, IdealReference[PortView]):
    """Is told the clean port, so that every slot carries data."""

    name = "known"
    scheme = codes.KNOWN
    truth: PortTruth

    def least_budget(self) -> Budget:
        return Budget(reads=self.data.stop, switches=0)

    def receive(self) -> Steps[Decoded]:
        port = self.truth.clean_port
        return self.decode((yield Observe(port, self.data)), port[:, None], port)


PORT_CONTROLLERS = (TimeDivision, FixedPort, Scan, Structured, Causal, Known)
