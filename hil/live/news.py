"""What a watcher is told. Each message is the whole picture, so that any may be dropped."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from hil.geometry.array import Geometry
from hil.interface.backend import Backend
from hil.interface.meter import Budget

MOST_CONTROLLERS = 256

Text = Annotated[str, Field(max_length=1000)]
Tally = Annotated[int, Field(ge=0, lt=2**63)]


class _Part(BaseModel):
    # Unknown keys are passed over, so that a later release can add some.
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Score(_Part):
    """One controller's figures so far, named as in a run's summary."""

    #: Fewer than the run's, once `stop.errors` has ended this controller's.
    frames: Tally = 0
    joint_errors: Tally = 0
    reads_max: Tally = 0
    switches_max: Tally = 0
    retries: Tally = 0
    lost_frames: Tally = 0


class Progress(_Part):
    """What only the run itself knows. A holder passes it on to its server."""

    experiment: Text
    frames: Tally = 0
    frames_planned: Tally
    frames_per_s: float | None = Field(default=None, ge=1e-9)
    budget: Budget = Budget()
    controllers: dict[Text, Score] = Field(max_length=MOST_CONTROLLERS)


class Reception(_Part):
    """The reception under way, at the first receiver of its batch."""

    frame: Tally
    receiver: Tally
    #: The slots that have passed, and all those of a frame.
    slot: Tally
    slots: Tally
    reads: Tally
    switches: Tally
    #: The power over the noise of the latest observations. Empty where records are symbols.
    levels_db: list[float]
    #: The real and imaginary part on each input, unless a port is held.
    weight: list[tuple[float, float]] = []
    port: int | None = None


class News(_Part):
    version: Literal[1] = 1
    bench: str
    status: str
    source: str | None = None
    #: A server's own limits.
    budget: Budget = Budget()
    progress: Progress | None = None
    reception: Reception | None = None
    #: Of an array, for drawing its beam.
    geometry: Geometry | None = None
    #: How often each fault was flagged.
    faults: dict[str, Tally] = {}
    notices: list[str] = []

    def limit(self, what: str) -> int | None:
        """Of "reads" or "switches": the tighter of the experiment's budget and the server's."""
        limits = [getattr(part.budget, what) for part in (self, self.progress) if part]
        return min((limit for limit in limits if limit is not None), default=None)

    @classmethod
    def of_summary(cls, summary: dict[str, Any], budget: Budget) -> Self:
        """What a run file says, which is all but the reception under way."""
        figures = summary["controllers"]
        faults: dict[str, int] = {}
        for flag, count in (item for each in figures.values() for item in each["flags"].items()):
            faults[flag] = faults.get(flag, 0) + count
        return cls(
            bench=summary["bench"],
            status=summary["status"],
            source=summary["source"],
            progress=Progress.model_construct(
                experiment=summary["experiment"],
                frames=max(each["frames"] for each in figures.values()),
                frames_planned=summary["frames_planned"],
                budget=budget,
                controllers={name: Score.model_validate(each) for name, each in figures.items()},
            ),
            faults=faults,
            notices=[*summary["notices"], *filter(None, [summary["reason"]])],
        )


class ProgressSharing(Backend):
    """A backend whose bench has watchers of its own."""

    @abstractmethod
    def share_progress(self, progress: Callable[[], Progress]) -> None:
        """Let them see how this run is doing."""
