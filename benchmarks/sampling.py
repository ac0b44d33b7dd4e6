"""Achieved against predicted error."""

import math
from typing import Any

from harness import Scorecard

DEVIATIONS = 4


def agreement(card: Scorecard, controllers: dict[str, Any]) -> None:
    """A row for each controller: its error in %, within sampling error of its prediction."""
    for name, figures in controllers.items():
        predicted = figures["predicted_error"]
        within = DEVIATIONS * math.sqrt(predicted * (1 - predicted) / figures["frames"])
        card.band(name, 100 * figures["joint_error_rate"], round(100 * predicted, 3), 100 * within)
