"""The buffer holds the whole frame, so one capture under a state answers every slot of it."""

from collections import OrderedDict
from dataclasses import dataclass

from hil.shapes import Array, Complex


@dataclass
class Kept:
    records: Complex
    #: Its raw samples, on a bench that keeps them.
    capture: Array | None
    #: The first slot that it has not yet given. A slot given twice would repeat its noise.
    unread_from: int


class RecentCaptures:
    """Good captures of the last `states` distinct states of one pilot round.

    A round is a run of reads of equal length, each under another state than the one before. Behind
    shifters the data's weight would end it anyway, but on a switch the data is read on a probe.
    """

    def __init__(self, states: int) -> None:
        self._states = states
        self._kept: OrderedDict[bytes, Kept | None] = OrderedDict()
        self._captured: set[bytes] = set()
        self._last_key = b""
        self._last_slots = 0

    def forget(self) -> None:
        self._kept.clear()
        self._captured.clear()

    def keep(self, state: Array, kept: Kept) -> None:
        """A state's first capture is not reused: comparing a second with it is what shows a
        capture that came with a phase or gain of its own.
        """
        if not self._states:
            return
        key = state.tobytes()
        self._kept[key] = kept if key in self._captured else None
        self._kept.move_to_end(key)
        self._captured.add(key)
        if len(self._kept) > self._states:
            self._kept.popitem(last=False)

    def take(self, state: Array, start: int, stop: int) -> Kept | None:
        """The capture that may answer these slots, which it then never gives again."""
        key = state.tobytes()
        self._note_read(key, stop - start)
        kept = self._kept.get(key)
        if kept is None or start < kept.unread_from:
            return None
        kept.unread_from = stop
        self._kept.move_to_end(key)
        return kept

    def _note_read(self, key: bytes, slots: int) -> None:
        if slots != self._last_slots:
            self._kept.clear()
        elif key == self._last_key:  # One state is being held, and only its capture is current.
            self._kept = OrderedDict({key: self._kept.get(key)})
        self._last_key = key
        self._last_slots = slots
