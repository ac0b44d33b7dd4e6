"""What the real backend needs from each model. Register one under `hil.stagings`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

from hil.interface.backend import Reading, Stage
from hil.interface.states import States
from hil.models.array.scene import ArrayScene
from hil.shapes import Array

from ..frames.lockstep import LockStep
from ..frames.plan import Plan, Prepared
from ..frames.waveform import SYNC_SAMPLES
from ..settings import RadioBenchSettings


class Staging(ABC):
    """Says what its model needs of a bench, turns symbols into an upload, and is its front end."""

    #: How many transmitters it needs.
    transmitters: ClassVar[int] = 2
    #: Its reads are slots of one frame, so one capture can answer several.
    reuses: ClassVar[bool] = True
    #: It takes the bench as set-up found it, so a change calls for a new set-up. That is not so
    #: where the bench itself is being measured.
    watched: ClassVar[bool] = True
    sync_samples: ClassVar[int] = SYNC_SAMPLES
    #: As in `Habits`.
    leakage_every_read: ClassVar[bool] = False
    untimed_slots: ClassVar[int] = 0

    link: LockStep

    def __init__(self, stage: Stage, bench: RadioBenchSettings, states: States) -> None:
        self.stage = stage
        self.bench = bench
        self.states = states

    @property
    def emulated_scene(self) -> ArrayScene | None:
        """The law that a virtual bench draws each frame's paths from. None keeps them fixed."""
        return None

    @abstractmethod
    def plan(self) -> Plan:
        """What set-up is to reach. It is asked again whenever the bench is set up again."""

    def adjust(self, prepared: Prepared) -> Prepared:
        """Refuse what this model cannot work with, and drop what it does not need."""
        return prepared

    def begin(self, link: LockStep) -> dict[str, Any]:
        """Take the link of a new set-up. Returns JSON of its own for the run file."""
        self.link = link
        return {}

    def notices(self, found: dict[str, Any]) -> Iterable[str]:
        """What the user should hear of a set-up's figures."""
        return ()

    @abstractmethod
    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        """Put one frame's symbols (2, T) on the air, through `link.upload`."""

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        """As `FrontEnd.observe`. By default, complex records in units of the noise amplitude."""
        return self.link.observe(state, start, slots)
