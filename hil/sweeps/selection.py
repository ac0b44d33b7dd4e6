"""The paper's two-stage choice. No frame that helped to choose a point is used to vouch for it."""

from collections.abc import Iterable
from typing import Any

from hil.runs.statistics import CONFIDENCE, error_upper_bound

from .settings import Selection

Figures = dict[str, Any]


def freeze(screened: Iterable[tuple[int, Figures]], select: Selection) -> dict[str, list[int]]:
    """Each controller's points of most goodput, among those that passed the screening.

    `screened` gives each point's number with its controllers' figures.
    """
    passed: dict[str, list[tuple[float, int]]] = {}
    for point, controllers in screened:
        for name, figures in controllers.items():
            passed.setdefault(name, [])
            if figures["joint_error_rate"] <= select.screen_error:
                passed[name].append((-figures["goodput"], point))
    return {
        name: [point for _, point in sorted(ranked)[: select.candidates]]
        for name, ranked in passed.items()
    }


def simultaneous_bound(figures: Figures, candidates: int) -> float:
    """An exact upper bound on joint error. All the candidates' hold together with 95%."""
    confidence = 1 - (1 - CONFIDENCE) / candidates
    return error_upper_bound(figures["joint_errors"], figures["frames"], confidence)


def choose(validated: list[Figures], select: Selection) -> Figures | None:
    """The candidate of most goodput whose simultaneous bound meets the target."""
    met = [figures for figures in validated if figures["simultaneous_upper"] <= select.target_error]
    return max(met, key=lambda figures: figures["goodput"], default=None)
