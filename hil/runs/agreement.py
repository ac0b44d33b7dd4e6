"""Whether a repeated run's figures agree with the first run's."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .table import percent

#: The chance that a sound repeat on a bench is said to differ, over all its comparisons together.
FALSE_ALARM = 0.01
# Batches of other sizes add a metric's values in another order.
_ROUNDING = 1e-9
# SINR is kept in bins, and rounding may move a symbol into the next one.
_SINR_TOLERANCE_DB = 0.01
# These describe the run, and are no results of it.
_NOT_FIGURES = ("parameters",)

Summary = Mapping[str, Any]


def differences(before: Summary, now: Summary, comparisons: int) -> list[str]:
    """A simulation must repeat exactly. A bench has new noise, so it is allowed its scatter.

    `comparisons` is how many controllers, at how many points, share the chance of a false alarm.
    """
    found = []
    for name, old in before["controllers"].items():
        new = now["controllers"].get(name)
        if new is None:
            if not old["ideal"]:  # A bench cannot run an ideal reference.
                found.append(f"{name} did not run again")
        elif is_exact(before, now):
            found += [f"{name}: {text}" for text in _unequal(old, new)]
        elif chance_of_errors(old, new) < FALSE_ALARM / comparisons:
            found.append(f"{name}: the joint error was {_errors(old)} and is now {_errors(new)}")
    return found


def is_exact(before: Summary, now: Summary) -> bool:
    return bool(before["source"] == now["source"] == "simulator")


def _unequal(old: Summary, new: Summary) -> Iterator[str]:
    for key, was in old.items():
        now = new.get(key)
        if key in _NOT_FIGURES or was == now:
            continue
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _unequal(dict.fromkeys(now) | was, now)
            continue
        tolerance = _SINR_TOLERANCE_DB if key.startswith("sinr_") else 0
        if (
            isinstance(was, float)
            and isinstance(now, float)
            and math.isclose(was, now, rel_tol=_ROUNDING, abs_tol=tolerance)
        ):
            continue
        yield f"{key} was {_number(was)} and is now {_number(now)}"


def _number(value: Any) -> str:
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def chance_of_errors(old: Summary, new: Summary) -> float:
    """Of error counts this far apart if both runs have one error rate: Fisher's exact test."""
    from scipy.stats import fisher_exact

    counts = [[each["joint_errors"], each["frames"] - each["joint_errors"]] for each in (old, new)]
    return float(fisher_exact(np.array(counts)).pvalue)


def _errors(figures: Summary) -> str:
    rate = percent(figures["joint_error_rate"])
    return f"{rate}% ({figures['joint_errors']} of {figures['frames']} frames)"
