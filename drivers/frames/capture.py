"""One read's capture, as the parts of the reading code hand it to each other."""

import math
from dataclasses import dataclass, field

import numpy as np

from hil.interface.backend import Fault
from hil.shapes import Complex

from ..sampling import Timing
from .reader import Look


@dataclass(frozen=True)
class Capture:
    """The first good capture under one state, if any, and what it cost."""

    #: None if every try failed. Without a lock it is a null: nothing of ours could be found.
    look: Look | None
    timing: Timing
    faults: Fault = Fault.NONE
    retries: int = 0
    samples: int = 0
    #: (2,): each transmitter's gain as the guard fitted it, and the standard error of either.
    #: They serve the driver's own checks, and must never reach a record.
    gains: Complex = field(default_factory=lambda: np.zeros(2, dtype=np.complex128))
    sigma: float = math.inf
    #: The most gain that any state could have given.
    level: float = 0.0
    #: The factor that undoes the carrier's phase at that time.
    turn: complex = 1

    @property
    def found(self) -> bool:
        """Whether it holds the frame."""
        return self.look is not None and self.look.lock is not None
