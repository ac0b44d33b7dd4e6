"""What the real backend needs from each kind of experiment."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from importlib import import_module
from typing import Any, ClassVar

from hil.errors import InputError
from hil.interface.backend import Reading, Stage
from hil.interface.scene import ArrayScene
from hil.interface.shapes import Array
from hil.interface.states import States

from ..lockstep import LockStep
from ..settings import PlutoSettings

#: The class of each `Stage.kind`, imported only when it is used.
_STAGINGS = {
    "array": ".array:ArrayStaging",
    "sounding": ".sounding:SoundingStaging",
    "ports": ".ports:PortsStaging",
    "finite": ".finite:FiniteStaging",
}


class Staging(ABC):
    """Sets the levels, turns symbols into an upload, and is the front end of a bench."""

    #: How many transmitters it needs.
    transmitters: ClassVar[int] = 2

    def __init__(self, stage: Stage, link: LockStep, states: States, bench: PlutoSettings) -> None:
        self.stage = stage
        self.link = link
        #: What `link` takes: the bench's weights, or its ports.
        self.states = states
        self.bench = bench

    @property
    def emulated_scene(self) -> ArrayScene | None:
        """The law that a virtual bench draws each frame's paths from. None keeps them fixed."""
        return None

    @abstractmethod
    def prepare(self) -> dict[str, Any]:
        """Set the gains and measure the paths. Returns JSON for the run file.

        It is called again, from the lowest gains, whenever the radio has lost its phase.
        """

    def notices(self, found: dict[str, Any]) -> Iterable[str]:
        """What the user should hear of the figures that `prepare` returned."""
        return ()

    @abstractmethod
    def upload(self, frame: int, receiver: int, symbols: Array) -> None:
        """Put one frame's symbols (2, T) on the air, through `link.upload`."""

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        """As `FrontEnd.observe`. By default, complex records in units of the noise amplitude."""
        return self.link.observe(state, start, slots)


def find_staging(kind: str) -> type[Staging]:
    if kind not in _STAGINGS:
        raise InputError(f"an experiment of kind {kind} cannot run on a radio; use --bench sim")
    module, _, name = _STAGINGS[kind].partition(":")
    staging: type[Staging] = getattr(import_module(module, __package__), name)
    return staging
