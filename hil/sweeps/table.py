"""A sweep's summary as text cells, shared by the terminal and the report."""

from typing import Any

from hil.runs.table import marked, percent

from .selection import Figures


def sweep_headline(summary: dict[str, Any]) -> str:
    done = sum(point["status"] == "complete" for point in summary["points"])
    return (
        f"{summary['sweep']} on {summary['bench']}: {summary['status']}, "
        f"{done} of {len(summary['points'])} points"
    )


def varied_keys(summary: dict[str, Any]) -> list[str]:
    """The grid's keys, less `controllers`, which every table and plot shows anyway."""
    keys = {key: None for point in summary["points"] for key in point["values"]}
    return [key for key in keys if key != "controllers"]


def fixed_parameters(summary: dict[str, Any]) -> dict[str, Figures]:
    """Each controller's figures, with those parameters alone that are the same at every point."""
    fixed: dict[str, Figures] = {}
    for point in summary["points"]:
        for name, figures in point["controllers"].items():
            values = figures.get("parameters", {})
            before = fixed.get(name, figures).get("parameters", {})
            same = {field: value for field, value in before.items() if values.get(field) == value}
            fixed[name] = figures | {"parameters": same}
    return fixed


def point_rows(summary: dict[str, Any]) -> list[list[str]]:
    keys = varied_keys(summary)
    header = ["Controller", *keys, "Frames", "Joint error %", "95% upper %", "Goodput bit/slot"]
    return [[*header, "Bit error %"]] + [
        [*_row(name, point["values"], keys, figures, "joint_error_upper"), _bit_error(figures)]
        for point in summary["points"]
        for name, figures in point["controllers"].items()
    ]


def selection_rows(summary: dict[str, Any]) -> list[list[str]]:
    keys = varied_keys(summary)
    rows = [
        ["Controller", *keys, "Frames", "Joint error %", "Bound %", "Goodput bit/slot", "Verdict"]
    ]
    for name, result in summary["selection"].items():
        for figures in result["candidates"]:
            met = figures["simultaneous_upper"] <= summary["select"]["target_error"]
            verdict = (
                "chosen" if figures["values"] == result["chosen"] else "met" if met else "missed"
            )
            rows.append(
                [*_row(name, figures["values"], keys, figures, "simultaneous_upper"), verdict]
            )
        if not result["candidates"]:
            rows.append([name, *["-"] * (len(keys) + 4), "none passed screening"])
    return rows


def _bit_error(figures: Figures) -> str:
    return "-" if figures["bit_error_rate"] is None else percent(figures["bit_error_rate"])


def _row(name: str, values: Figures, keys: list[str], figures: Figures, bound: str) -> list[str]:
    return [
        marked(name, figures),
        *(str(values.get(key, "-")) for key in keys),
        str(figures["frames"]),
        percent(figures["joint_error_rate"]),
        percent(figures[bound]),
        f"{figures['goodput']:.4f}",
    ]
