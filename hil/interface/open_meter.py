"""The meter of an open bench, which has no frame and may run for days."""

from dataclasses import dataclass, replace

import numpy as np

from hil.errors import BudgetError
from hil.shapes import Array

from .backend import FrontEnd, Reading
from .meter import Budget, Meter, Observe
from .schedule import Schedule
from .states import States

# Enough for the ports of a switch, which come round. Other states seldom come again.
_KEPT_STATES = 64


@dataclass(frozen=True)
class OpenLedger:
    """What has been spent since the bench was opened. Retries and overhead are not budgeted."""

    #: A read is one sample.
    reads: int = 0
    switches: int = 0
    captures: int = 0
    retries: int = 0
    overhead_samples: int = 0


class OpenMeter(Meter):
    """It keeps only the latest hold. An observation of no slots just sets a state."""

    def __init__(self, front_end: FrontEnd, states: States, budget: Budget) -> None:
        super().__init__(front_end, states, Schedule(np.empty(0, dtype=np.int64)), budget, batch=1)
        self.spent = OpenLedger()

    def observe(self, request: Observe, scanned: Reading | None = None) -> Reading:
        reading = super().observe(request, scanned)
        before = self.spent
        del self.holds[:-1]
        self.spent = replace(
            before,
            reads=self._reads,
            switches=self._shared_switches,
            captures=before.captures + bool(request.slots),
            retries=before.retries + reading.retries,
            overhead_samples=before.overhead_samples + reading.overhead_samples,
        )
        return reading

    def need_room(self, what: str, reads: int, switches: int) -> None:
        """Refuse a whole piece of work that the budget cannot pay for, before any of it is done."""
        for name, limit, spent, needed in (
            ("reads", self._budget.reads, self.spent.reads, reads),
            ("switches", self._budget.switches, self.spent.switches, switches),
        ):
            if limit is not None and spent + needed > limit:
                raise BudgetError(
                    f"{what} needs {needed} {name}, and budget.{name} leaves {limit - spent} of "
                    f"{limit}; raise the budget"
                )

    def _has_slots(self, slots: int) -> bool:
        return True

    def _span(self, slots: int | range) -> tuple[int, int]:
        assert isinstance(slots, int)
        return self._now, slots

    def _realise(self, wanted: Array) -> Array:
        if len(self._realised) > _KEPT_STATES:
            self._realised.clear()
        return super()._realise(wanted)
