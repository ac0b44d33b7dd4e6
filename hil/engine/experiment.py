"""What the engine needs from a model. Register a subclass of `Experiment` under `hil.models`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from hil.errors import HilError, InputError, SettingError, suggest
from hil.files.document import folder_of
from hil.files.settings import Settings, SettingsFile, idle_notices
from hil.files.values import AnyCase, Count, Flag, fold_name, user_path
from hil.interface.backend import Capabilities, FrontEnd, Stage
from hil.interface.controller import IdealReference, View
from hil.interface.meter import Budget, Hold
from hil.runs.expectations import EVERY_CONTROLLER, Expectation
from hil.runs.reader import RunReader
from hil.shapes import Array, Bits, Ints

from .admission import Rules
from .controllers import (
    ControllerClass,
    absolute_reference,
    describe_failure,
    find_controllers,
    source_of,
)
from .parameters import with_parameters

DEFAULT_KIND = "array"


class Stop(Settings):
    errors: Count | None = Field(
        default=None,
        ge=1,
        description="End each controller's run at this many joint errors; empty for all frames.",
    )


class ExperimentSettings(SettingsFile):
    """An experiment file. It never names hardware."""

    kind: Annotated[str, AnyCase] = Field(
        default=DEFAULT_KIND, description="The model: `array`, `blind`, `finite` or `ports`."
    )
    frames: Count = Field(default=1024, ge=1, le=10**9, description="Frames per controller.")
    seed: Count = Field(default=0, ge=0, lt=2**63, description="Fixes messages, scenes and noise.")
    controllers: list[str] = Field(
        min_length=1,
        description="Shipped names, `file.py:Class` or `module:Class`. End one in `as NAME` to "
        "give it another name in results.",
    )
    parameters: dict[str, dict[str, Any]] = Field(
        default={},
        description="Under a controller's name, values for the annotated attributes of its class.",
    )
    stop: Stop = Stop()
    budget: Budget = Budget()
    expect: dict[str, Expectation] = Field(
        default={}, description="Limits by controller name, or under `all`. A miss gives exit 1."
    )
    keep_reads: Flag = Field(
        default=False,
        description="Keep every state and record of a simulated run. A bench always does.",
    )

    #: Dotted keys that format 1 first lacked. At its default, one is left out of a sweep's digest.
    later_keys: ClassVar[tuple[str, ...]] = ("stop", "parameters")
    #: Keys that may name a user's `file.py:Class`, which a run file alone must never get run.
    class_keys: ClassVar[tuple[str, ...]] = ()
    #: The sections whose entries are controllers' names.
    by_controller: ClassVar[tuple[str, ...]] = ("expect", "parameters")

    @field_validator("controllers", mode="before")
    @classmethod
    def _anchor_files(cls, value: Any) -> Any:
        def anchored(item: Any, folder: Path) -> Any:
            if not isinstance(item, str):
                return item
            return absolute_reference(item.strip(), folder_of(item, folder))

        def named(item: Any) -> list[Any]:
            if not isinstance(item, dict):
                return [anchored(item, Path())]
            if not all(isinstance(reference, str) for reference in item.values()):
                raise ValueError("give each name a class, and put its values under `parameters`")
            return [f"{anchored(each, Path())} as {name}" for name, each in item.items()]

        if isinstance(value, str):
            return [anchored(item, folder_of(value)) for item in value.split(",") if item.strip()]
        if isinstance(value, list):
            return [entry for item in value for entry in named(item)]
        return named(value) if isinstance(value, dict) else value

    @field_validator("parameters", mode="before")
    @classmethod
    def _sections_of_values(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {} if value is None else value
        sections = {}
        for name, fields in value.items():
            if not isinstance(fields, dict | None):
                raise SettingError(
                    f"parameters.{name}",
                    "needs a controller's name and a parameter's, as in parameters.NAME.step",
                )
            sections[name] = {field: _anchored(item) for field, item in (fields or {}).items()}
        return sections


def _anchored(value: Any) -> Any:
    """A parameter that names a file beside its experiment must hold from any folder."""
    with suppress(OSError, ValueError):
        if isinstance(value, str) and user_path(value).suffix and user_path(value).is_file():
            return str(user_path(value).absolute())
    return value


@dataclass(frozen=True)
class Trial:
    """A batch of frames, and the controllers that are compared on it."""

    controllers: list[str]
    #: (B, users, payload bits)
    messages: Bits
    #: (B, 2, T)
    symbols: Array


class Experiment(ABC):
    """Settings bound to a backend's capabilities. Building one touches no hardware."""

    settings_model: ClassVar[type[ExperimentSettings]]
    shipped: ClassVar[tuple[ControllerClass, ...]] = ()
    #: How many users have a receiver.
    receivers: ClassVar[int] = 2

    def __init__(self, settings: Any, capabilities: Capabilities) -> None:
        self.settings = settings
        #: Replaced between frames when a relock brings new weights.
        self.capabilities = capabilities
        self.notices: list[str] = []
        self.controllers: dict[str, ControllerClass] = {}
        #: How each controller was written in the settings.
        self.references: dict[str, str] = {}

    @property
    @abstractmethod
    def stage(self) -> Stage: ...

    @property
    @abstractmethod
    def largest_batch(self) -> int:
        """The most frames that fit comfortably in memory."""

    @abstractmethod
    def payload_bits(self, controller: str) -> int:
        """Message bits per user and frame."""

    @abstractmethod
    def trials(self, frames: range) -> Iterable[Trial]:
        """What to send in these frames. Every controller is in one trial."""

    @abstractmethod
    def view(self, controller: str, user: int, batch: int) -> View: ...

    def view_of_frames(self, controller: str, user: int, frames: range) -> View:
        """The view for these very frames, in a model whose controllers make draws of their own."""
        return self.view(controller, user, len(frames))

    def idle_keys(self) -> Iterable[tuple[str, str]]:
        """Each key that can change nothing in this run, with the cause."""
        return ()

    def rehearsal_records(self, slots: int) -> Array | None:
        """(1, slots): records that lead the shipped controllers through their compiled kernels."""
        return None

    def guard(self, front_end: FrontEnd) -> FrontEnd:
        """One controller's front end, wrapped in any budget that the meter does not know."""
        return front_end

    def histograms(self, truth: Any, holds: list[Hold]) -> dict[str, Ints]:
        """Counts from one controller's observations and the truth, to add up over the run."""
        return {}

    def description(self) -> dict[str, Any]:
        """JSON for the run file: what a reader needs that the settings only imply."""
        return {}

    def example(self, truth: Any) -> dict[str, Any]:
        """JSON for the run file: the truth of the first frame at the first receiver."""
        return {}

    @classmethod
    def sections(cls, run: RunReader, summary: dict[str, Any]) -> Iterable[Any]:
        """Its own `Plot`s and `Table`s for a run's report."""
        return ()

    @classmethod
    def admit(cls, scene: dict[str, Any], bench: Capabilities) -> Rules:
        """What a server lets a client stage and send, given the keys of its `Stage.scene`."""
        raise InputError("this model cannot be served; run it on the bench's own machine")

    @classmethod
    def with_decoder(cls, keys: dict[str, Any], decoder: str) -> dict[str, Any]:
        """A stored experiment's keys, changed as `hil replay --decoder` asks."""
        raise InputError("this run's experiment has one decoder; try --with CONTROLLER")

    @classmethod
    def narrowed(
        cls, keys: dict[str, Any], references: list[str], left_out: Iterable[str]
    ) -> dict[str, Any]:
        """A stored experiment's keys for other controllers, less the entries of those left out."""
        # A shipped name may stay, and other controllers may inherit its entry, but no parameter.
        absent = set(map(fold_name, left_out))
        sections = {}
        for section in cls.settings_model.by_controller:
            inherited = () if section == "parameters" else [each.name for each in cls.shipped]
            gone = absent.difference(inherited)
            if isinstance(entries := keys.get(section), dict):
                sections[section] = {n: e for n, e in entries.items() if fold_name(n) not in gone}
        return keys | sections | {"controllers": references}

    def enlist(self) -> None:
        """Find the chosen controllers, and refuse any that cannot run here or within budget."""
        shipped = self.shipped
        chosen = find_controllers(self.settings.controllers, shipped)
        self.references = dict(zip(chosen, self.settings.controllers, strict=True))
        # A shipped name may stay in `expect` while --set narrows the controllers.
        names = {EVERY_CONTROLLER, *map(fold_name, [*chosen, *(c.name for c in shipped)])}
        for name in self.settings.expect:
            if fold_name(name) not in names:
                raise SettingError(f"expect.{name}", f"names no controller; {suggest(name, names)}")
            if fold_name(name) not in {EVERY_CONTROLLER, *map(fold_name, chosen)}:
                self.notices.append(f"expect.{name} is not checked: that controller did not run.")
        chosen, notices = with_parameters(chosen, self.settings.parameters, shipped)
        self.notices += notices
        for name, controller in chosen.items():
            if issubclass(controller, IdealReference) and not self.capabilities.has_truth:
                self.notices.append(f"{name} is left out: it needs truth, and this bench has none.")
            else:
                self.controllers[name] = controller
        if not self.controllers:
            raise SettingError(
                "controllers", "has only ideal references, and this bench has no truth; add another"
            )
        needs = {}
        for name, controller in self.controllers.items():
            with blaming(name, controller):
                needs[name] = [
                    controller(self.view(name, user, batch=1)).least_budget()
                    for user in range(self.receivers)
                ]
                if not all(isinstance(need, Budget) for need in needs[name]):
                    raise InputError("least_budget() must return a hil.Budget")
        for what in ("reads", "switches"):
            self._check_budget(what, needs)
        idle = list(self.idle_keys())
        if (self.settings.stop.errors or 0) >= self.settings.frames:
            idle.append(("stop.errors", "the run has no more frames than that"))
        self.notices += idle_notices(self.settings, idle)

    def _check_budget(self, what: str, needs: dict[str, list[Budget]]) -> None:
        limit = getattr(self.settings.budget, what)
        least = {name: max(getattr(b, what) or 0 for b in need) for name, need in needs.items()}
        short = [
            f"{name} needs {n}" for name, n in least.items() if limit is not None and n > limit
        ]
        if short:
            raise SettingError(
                f"budget.{what}",
                f"is {limit}, but {', '.join(short)}; raise it to at least {max(least.values())}, "
                "or choose other controllers",
            )


@contextmanager
def blaming(name: str, controller: ControllerClass) -> Iterator[None]:
    """Name the controller in its errors. A fault in a user's own code is bad input, not a crash."""
    try:
        yield
    except InputError as error:
        error.args = (f"controller {name}: {error}",)
        raise
    except HilError:
        raise
    except Exception as error:
        if controller.__module__.startswith("hil."):
            raise
        cause = describe_failure(error, source_of(controller))
        raise InputError(f"controller {name} failed with {cause}; mend it and run again") from error
