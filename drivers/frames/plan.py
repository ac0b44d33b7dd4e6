"""What a user of the bench asks of its set-up, and the frozen result."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from hil.shapes import Array

from ..setup.coherence import Coherence
from ..setup.noise import NoiseFloor, Surroundings
from ..setup.settling import Settling
from .capturer import Tally
from .carrier import PhaseKeeping
from .leakage import Isolation, Survey
from .limits import Limits
from .paths import Path
from .waveform import Waveform


class Phase(Enum):
    #: A bench whose phase cannot be followed is refused.
    NEEDED = auto()
    #: It is kept if it can be, and otherwise the result says why not.
    OPTIONAL = auto()


@dataclass(frozen=True)
class Plan:
    #: The level of each transmitter over the noise, summed over the probes. The phase and the
    #: settling are checked with the first.
    levels_db: dict[int, float]
    #: The largest signal to leave room for, in noise amplitudes.
    strongest: float
    probes: Array
    phase: Phase = Phase.NEEDED
    surroundings: Surroundings | None = Surroundings.QUIET
    #: The probes are an array's, and a level is ‖h‖².
    unmix: bool = False
    #: `shifters.phase_sign`, to check that the gains follow the weights.
    phase_sign: str | None = None
    #: If one transmitter falls short of its level, the others are turned down to match.
    equal_levels: bool = False
    #: No TX gain is set above this, nor above the bench's limit.
    ceiling_db: float = math.inf
    #: How much stronger than now a later scene may make a path.
    largest_gain: float = 1.0
    #: Reads will be spread over wall time.
    paced: bool = False
    #: Chips that settle too slowly stop the set-up.
    needs_settling: bool = True
    decides_discards: bool = True


@dataclass(frozen=True)
class Leak:
    #: From the transmitter's port to RX1.
    loss_db: float
    #: How far it lies under the path, which is as deep as the analog network can null.
    depth_db: float


@dataclass(frozen=True)
class Prepared:
    """A bench that is ready to be read. Each dict is by transmitter, in the plan's order."""

    floor: NoiseFloor
    waveform: Waveform
    limits: Limits
    keeping: PhaseKeeping
    isolation: Isolation | None
    #: At the gains that they were left at. A level is that of the path alone, without leakage.
    paths: dict[int, Path]
    #: The levels at which they were measured.
    measured_db: dict[int, float]
    surveys: dict[int, Survey]
    leaks: dict[int, Leak]
    coherence: Coherence
    #: Why the phase cannot be followed, if it cannot.
    incoherence: str | None
    settling: Settling
    #: How far the gains under some weights miss wᴴh, against their power. None if not measured.
    weight_error_db: float | None
    #: Those from which nothing follows the weight: they are dead, or their shifter is frozen.
    idle_inputs: tuple[int, ...]
    tally: Tally
    #: All of it as JSON, for the run file.
    figures: dict[str, Any]

    def coherence_figures(self) -> dict[str, Any]:
        """For a plan whose phase was optional."""
        if self.incoherence is None:
            return {"coherent": True}
        return {"coherent": False, "incoherence": self.incoherence}
