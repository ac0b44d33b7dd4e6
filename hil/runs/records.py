"""What a run produces, on its way into a run file and back out."""

import hashlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from hil.interface.meter import Hold, Ledger
from hil.serialise import Portable
from hil.shapes import Array, Bits, Ints, Mask, Real


@dataclass(frozen=True)
class Trace(Portable):
    """One receiver's frame, observation by observation. The arrays share their first axis,
    except `records`, which runs over the slots that were read.
    """

    start: Ints
    slots: Ints
    state: Array
    faults: Ints
    retries: Ints
    unix_time_s: Real
    #: A lost read ends the trace, and has no records.
    records: Array
    #: The message that the controller delivered; empty if it delivered none.
    decoded: Bits

    @property
    def digest(self) -> str:
        """Of the values, whatever byte order or integer width they were stored in."""
        digest = hashlib.sha256()
        for array in astuple(self):
            digest.update(np.ascontiguousarray(array, dtype="<c16").tobytes())
        return digest.hexdigest()


def traces_of(holds: list[Hold], delivered: list[Bits]) -> list[Trace]:
    """The traces of a batch's first few receivers, which delivered these messages."""
    receivers = len(delivered)
    if not holds or not receivers:
        return []
    start, slots, faults, retries = np.array(
        [(hold.start, hold.slots, hold.reading.faults, hold.reading.retries) for hold in holds]
    ).T
    times = np.array([hold.unix_time_s for hold in holds])
    shape = (receivers, *holds[0].state.shape[1:])
    states = np.stack([np.broadcast_to(hold.state[:receivers], shape) for hold in holds], axis=1)
    read = [hold.reading.records[:receivers] for hold in holds if hold.reading.records is not None]
    records = np.hstack(read) if read else np.empty((receivers, 0), dtype=np.complex128)
    return [
        Trace(start, slots, states[row], faults, retries, times, records[row], delivered[row])
        for row in range(receivers)
    ]


@dataclass(frozen=True)
class Receptions(Portable):
    """How one controller fared at one receiver, over a batch of frames."""

    controller: str
    frames: range
    receiver: int
    #: (B,): wrong bits in the message that it delivered; 0 where it delivered none.
    bit_errors: Ints
    #: (B,): it declared failure.
    declared: Mask
    #: The bench lost a read, which ended the frame.
    lost: bool
    ledger: Ledger
    #: Every `Fault` flag that its captures raised.
    faults: int
    #: (B,) each, or (B, steps) for a curve.
    metrics: Mapping[str, Real] = field(default_factory=dict)
    #: Histograms, which a run file adds up over frames.
    histograms: Mapping[str, Ints] = field(default_factory=dict)
    #: Of the batch's first frames.
    traces: list[Trace] = field(default_factory=list)
    #: A bench's raw samples, where it keeps them: the observation's number, and I and Q (N, 2).
    captures: list[tuple[int, Array]] = field(default_factory=list)

    #: Each observation's first slot, length and state, where `stop.errors` may cut the batch.
    choices: list[tuple[int, int, Array]] = field(default_factory=list)

    def first(self, count: int) -> "Receptions":
        """Those of the first frames alone. Histograms cannot be cut, and are left as they are."""
        return replace(
            self,
            frames=self.frames[:count],
            bit_errors=self.bit_errors[:count],
            declared=self.declared[:count],
            ledger=replace(self.ledger, switches=self.ledger.switches[:count]),
            metrics={name: values[:count] for name, values in self.metrics.items()},
            traces=self.traces[:count],
            choices=[(start, slots, state[:count]) for start, slots, state in self.choices],
        )
