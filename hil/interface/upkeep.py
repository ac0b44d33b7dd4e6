"""Work on a bench between frames, such as refreshing its calibration."""

from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from typing import Any

from .backend import Backend, Stage

#: Called with the next frame's number. Gives (kind, JSON details) for each thing that it did.
Upkeep = Callable[[int], Iterable[tuple[str, dict[str, Any]]]]


def find_upkeep(backend: Backend, stage: Stage) -> list[Upkeep]:
    """Each `hil.upkeep` entry point takes an open backend and its stage, and gives one or None."""
    offers = (entry.load()(backend, stage) for entry in entry_points(group="hil.upkeep"))
    return [upkeep for upkeep in offers if upkeep]
