"""What an experiment expects of its controllers, and whether a run met it."""

from typing import Any

from pydantic import Field

from hil.files.settings import Settings
from hil.files.values import Count, Number, fold_name

#: Under this name, an expectation holds for every controller.
EVERY_CONTROLLER = "all"

_FIGURES = {
    "max_joint_error": "joint_error_rate",
    "max_joint_error_upper": "joint_error_upper",
    "max_bit_error": "bit_error_rate",
    "min_goodput": "goodput",
    "max_reads": "reads_max",
    "max_switches": "switches_max",
    "max_lost_frames": "lost_frames",
}


class Expectation(Settings):
    max_joint_error: Number | None = Field(
        default=None, ge=0, le=1, description="Most joint error rate, from 0 to 1."
    )
    max_joint_error_upper: Number | None = Field(
        default=None, ge=0, le=1, description="Most that its exact 95% upper bound may be."
    )
    max_bit_error: Number | None = Field(
        default=None, ge=0, le=1, description="Most bit error rate."
    )
    min_goodput: Number | None = Field(default=None, ge=0, description="Least bits per slot.")
    max_reads: Count | None = Field(default=None, ge=0, description="Most in any reception.")
    max_switches: Count | None = Field(default=None, ge=0, description="Most in any reception.")
    max_lost_frames: Count | None = Field(
        default=None, ge=0, description="Most frames that the bench may lose."
    )


def judge(expect: dict[str, Any], controllers: dict[str, Any]) -> list[dict[str, Any]]:
    """One verdict for each stated limit on each controller that ran."""
    stated = {fold_name(name): limits for name, limits in expect.items()}
    verdicts = []
    for name, figures in controllers.items():
        limits = {
            key: limit
            for scope in (EVERY_CONTROLLER, fold_name(name))
            for key, limit in stated.get(scope, {}).items()
            if limit is not None
        }
        for key, limit in limits.items():
            value = figures[_FIGURES[key]]
            met = value is not None and (
                value >= limit if key.startswith("min") else value <= limit
            )
            verdicts.append(
                {"controller": name, "expect": key, "limit": limit, "value": value, "met": met}
            )
    return verdicts


def describe(verdict: dict[str, Any]) -> str:
    value = "none" if verdict["value"] is None else f"{verdict['value']:.6g}"
    return (
        f"{'Met' if verdict['met'] else 'MISSED'}: {verdict['controller']} has {value}, "
        f"and {verdict['expect']} is {verdict['limit']:g}"
    )
