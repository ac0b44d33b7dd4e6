"""What a backend offers: it sends frames, and gives each receiver a front end."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from enum import IntFlag
from typing import Any, Literal, Protocol

from pydantic import ValidationError

from hil.errors import BenchError, InputError
from hil.files.settings import Settings
from hil.geometry.array import Geometry
from hil.plugins import find_plugin, plugins
from hil.shapes import Array

from .bench import BenchSettings
from .states import Weights

MAX_INPUTS = 64
MAX_PORTS = 65_536

#: Called with the next frame's number. Gives (kind, JSON details) for each thing that it did.
Upkeep = Callable[[int], Iterable[tuple[str, dict[str, Any]]]]
Source = Literal["simulator", "virtual bench", "hardware", "virtual cable", "cable"]


class Fault(IntFlag):
    """What went wrong on the way to a read. Records with any flag but the last are good."""

    NONE = 0
    #: A capture was thrown away, because it was clipped, short, or showed no sync word.
    CLIPPED = 1
    SHORT = 2
    UNLOCATED = 4
    #: The read came after its time, on a bench with `slot_s`.
    LATE = 8
    #: A serial command was not acknowledged, and was sent again.
    RESENT = 16
    #: The board restarted or was plugged in again, and was given its state again.
    BOARD_RESET = 32
    #: The radio's connection was made again before this reception.
    RECONNECTED = 64
    #: A capture was thrown away, because it was no clean copy of what was sent.
    MISMATCHED = 128
    #: Several in a row were, so the frame was uploaded again.
    UPLOADED_AGAIN = 256
    #: A capture was thrown away, because the carrier's phase jumped around it.
    PHASE_MOVED = 512
    #: The guard would have refused this capture, and `radio.guard: flag` let it through.
    SUSPECT = 1024


class PhaseLostError(BenchError):
    """The radio was cut off, so later records would not share a phase with earlier ones.

    Discard the whole frame and send it again: the backend's next `send` reconnects first.
    """


@dataclass(frozen=True, slots=True)
class Reading:
    """One observation's result, and what it cost beyond the budgeted reads."""

    #: (B, slots), in units of the noise amplitude. None if every try failed.
    records: Array | None
    #: Flags for what went wrong on the way.
    faults: Fault = Fault.NONE
    #: How many captures were taken again.
    retries: int = 0
    #: Negative where the records come from a capture that an earlier reading has billed.
    overhead_samples: int = 0
    #: (N, 2): the I and Q of the captures that gave the records, on a bench that keeps them.
    capture: Array | None = None
    #: Real changes of state since the last reading, a driver's own included. None if not counted.
    hardware_switches: int | None = None


class FrontEnd(Protocol):
    """The analog inputs and the one sampling chain of a batch of receivers."""

    def observe(self, state: Array, start: int, slots: int) -> Reading:
        """Hold a realisable state over `slots` slots from slot `start`.

        A batch axis of length one means the same state at every receiver.
        """


@dataclass(frozen=True)
class Transmission:
    """A batch of frames on their way to one receiver each."""

    #: Gives each controller a front end of its own, on the same frames and scenes.
    front_end: Callable[[], FrontEnd]
    #: The true scene, for scoring and ideal references. None on a bench.
    truth: Any = None
    #: Call it after the last read. It raises `PhaseLostError` if the bench's settings have changed
    #: since the previous call, so that those reads must not count.
    confirm: Callable[[], None] | None = None


@dataclass(frozen=True)
class Capabilities:
    """What a backend can do, known from its settings before anything is touched."""

    #: The weights of its array; None if it is not wired as one.
    weights: Weights | None = None
    #: The ports of its switch, where it is wired for experiments that choose a port.
    ports: int = 0
    #: How many users it can send at once.
    transmitters: int = 2
    #: The most receivers that it serves at once.
    batch: int = 1
    #: Whether it knows the true scene, as only a simulator does.
    has_truth: bool = False
    #: Where its antennas are. A backend leaves this out, and hil fills it in from the bench file.
    geometry: Geometry | None = None


@dataclass(frozen=True)
class Stage:
    """What a backend must know about the experiment before the first frame."""

    #: The experiment's `kind`, which decides what the scene and the records mean.
    kind: str
    #: The experiment's `scene` keys.
    scene: Settings
    #: Every random draw of the run must follow from this.
    seed: int
    #: The number of slots in a frame.
    slots: int


@dataclass(frozen=True)
class Setup:
    """What a backend found as it started. The run file keeps it."""

    #: What the figures come from, such as `simulator` or `hardware`.
    source: Source
    #: Whatever it measured, as JSON values by name.
    measurements: dict[str, Any] = field(default_factory=dict)
    #: Sentences that the user should read beside the results.
    notices: tuple[str, ...] = ()


class Backend(ABC):
    """A simulator or a bench. Register one under the `hil.backends` entry points."""

    #: False where the instruments end with this process, so that none needs a watchdog.
    outlives_us = True

    @classmethod
    def settings_model(cls) -> type[BenchSettings]:
        """The keys of this backend's bench files."""
        return BenchSettings

    def __init__(self, settings: Any) -> None:
        """Keep the settings. No hardware is touched before `open`."""
        self.settings = settings

    @property
    @abstractmethod
    def capabilities(self) -> Capabilities:
        """What it can do, known from its settings alone."""

    def stageable_models(self) -> Collection[str]:
        """Each `Stage.kind` that `open` takes. An experiment of any other is refused."""
        return ("array", "finite", "ports")

    @abstractmethod
    def open(self, stage: Stage) -> AbstractContextManager[Setup]:
        """Connect and prepare. However the context ends, the transmitters are off after it.

        Args:
            stage: The experiment's kind, scene, seed and frame length.
        """

    @abstractmethod
    def send(self, frames: range, receiver: int, symbols: Array) -> Transmission:
        """Send a batch of frames to one user's receiver.

        Args:
            frames: The numbers of the B frames in this batch.
            receiver: The user, 0 or 1, whose receiver listens.
            symbols: Both users' symbols in each of the T slots, shape (B, 2, T).
        """

    def upkeep(self, stage: Stage) -> list[Upkeep]:
        """Its work between frames, once it is open. That work may replace its `capabilities`.

        Args:
            stage: What `open` was given.
        """
        offers = (entry.load()(self, stage) for entry in plugins("upkeep").values())
        return [chore for chore in offers if chore]


def offered_by(backend: Backend) -> Capabilities:
    """A backend's capabilities, with the geometry that its settings give an array."""
    capabilities = backend.capabilities
    if capabilities.weights is None:
        return capabilities
    return replace(capabilities, geometry=backend.settings.geometry(capabilities.weights.inputs))


def geometry_of(capabilities: Capabilities) -> Geometry:
    """The geometry of an array. One that states none is a line at half a wavelength."""
    assert capabilities.weights
    return capabilities.geometry or Geometry.line(capabilities.weights.inputs)


def stored_geometry(keys: dict[str, Any], inputs: int) -> Geometry:
    """The array of a bench that a run file or a server gives, even without its backend here."""
    if bench := stored_bench(keys):
        return bench.geometry(inputs)
    shared = {key: keys.get(key) for key in ("array", "carrier_hz")}
    shared["carrier_hz"] = shared["carrier_hz"] or (keys.get("radio") or {}).get("lo_hz")
    return BenchSettings.model_validate(shared).geometry(inputs)


def find_backend(name: object) -> type[Backend]:
    """The backend that a bench file names."""
    backend: type[Backend] = find_plugin("backends", "backend", name)
    return backend


def stored_bench(keys: dict[str, Any]) -> BenchSettings | None:
    """The settings that a run file or a server gives, if a backend here can read them."""
    with suppress(InputError, ValidationError):
        return find_backend(keys.get("backend")).settings_model().model_validate(keys)
    return None
