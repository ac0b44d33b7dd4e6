"""Work on a bench between frames, such as refreshing its calibration."""

from collections.abc import Callable, Iterable
from typing import Any

from hil.plugins import plugins

from .backend import Backend, Stage

#: Called with the next frame's number. Gives (kind, JSON details) for each thing that it did.
Upkeep = Callable[[int], Iterable[tuple[str, dict[str, Any]]]]


def find_upkeep(backend: Backend, stage: Stage) -> list[Upkeep]:
    """Each `hil.upkeep` entry point takes an open backend and its stage, and gives one or None."""
    offers = (entry.load()(backend, stage) for entry in plugins("upkeep").values())
    served = getattr(backend, "served_upkeep", None)  # A served bench does its own.
    return [upkeep for upkeep in (*offers, served) if upkeep]
