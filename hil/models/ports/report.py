"""The plots and tables of a run on the binary port channel."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from hil.planners.capacity import POLICIES, Region, inner_bound, most_payload_bits, outer_bound
from hil.reports.figures import (
    Plot,
    Table,
    legend_below,
    legend_name,
    line_style,
    marker_of,
    new_axes,
)
from hil.runs.reader import RunReader
from hil.runs.records import Trace
from hil.runs.table import marked

from .scene import ERASED

_SHADES = {"causal": "#eef3f6", "open-loop": "#d5e0e6", "fixed": "#b4c5ce"}
# Light, middling and dark, so that greyscale tells them apart.
_READS = {"Port 0": "#b5dcf5", "Port 1": "#D55E00", "Erased": "#000000"}
_CEILING_ERROR = 0.01


def sections(run: RunReader, summary: dict[str, Any]) -> Iterator[Plot | Table]:
    settings, codes = run.meta["experiment"], run.meta["description"]["codes"]
    slots, retention = settings["schedule"]["slots"], settings["scene"]["retention"]
    controllers = summary["controllers"]
    yield _rate_table(controllers, codes, slots, retention)
    yield _decoding_table(controllers)
    yield _region_plot(controllers, slots, retention)
    traces = {name: trace for name in run.controllers if (trace := run.trace(name, 0, 0))}
    if traces:
        yield _timeline_plot(traces, slots, run.meta.get("example", {}).get("clean_port"))


def _rate_table(
    controllers: dict[str, Any], codes: dict[str, Any], slots: int, retention: float
) -> Table:
    rows = [["Controller", "Policy", "Pilots", "Payload bits", "Ceiling bits", "Sum rate"]]
    for name, figures in controllers.items():
        policy, bits = codes[name]["policy"], figures["payload_bits"]
        ceiling = most_payload_bits(policy, slots, _CEILING_ERROR, retention)
        cells = [policy, codes[name]["pilots"], bits, ceiling, f"{2 * bits / slots:.4f}"]
        rows.append([marked(name, figures), *map(str, cells)])
    caption = (
        f"Payloads are per user. Above the ceiling, no code for that policy has a joint error of "
        f"{_CEILING_ERROR:.0%} or less. The sum rate is in bits per slot, failed frames included."
    )
    return Table("Rates", caption, rows)


def _decoding_table(controllers: dict[str, Any]) -> Table:
    means = {
        "Inconsistent %": ("inconsistent", 100, ".2f"),
        "Residual entropy, bits": ("residual_entropy_bits", 1, ".4f"),
        "Row XORs": ("row_xors", 1, ".0f"),
        "First decodable slot": ("first_decodable_slot", 1, ".1f"),
    }
    rows = [["Controller", "Declared failures", "Undetected errors", *means]]
    for name, figures in controllers.items():
        cells = [str(figures["declared_failures"]), str(figures["undetected_errors"])]
        for key, scale, form in means.values():
            mean = figures["metrics"].get(key)
            cells.append("-" if mean is None else format(scale * mean, form))
        rows.append([marked(name, figures), *cells])
    caption = (
        "Failures and errors are counted per receiver, and the rest are means. Residual entropy "
        "covers the frames whose state was identified, and the first slot those that were decoded."
    )
    return Table("Decoding", caption, rows)


def _region_plot(controllers: dict[str, Any], slots: int, retention: float) -> Plot:
    figure, axes = new_axes(height=3.1)
    numbers: list[list[Any]] = [["Series", "User 1 (bit/slot)", "User 2 (bit/slot)"]]
    for policy in reversed(POLICIES):
        outline = _outline(inner_bound(policy, retention))
        numbers += [[f"{policy} region", *corner] for corner in outline.T.tolist()]
        axes.fill(
            *outline, facecolor=_SHADES[policy], edgecolor="#78909c", label=f"{policy} region"
        )
    caption = "The three capacity regions."
    if retention < 1:
        outline = _outline(outer_bound("open-loop", retention))
        axes.plot(
            *outline[:, 1:], "--", color="#455a64", linewidth=1, label="open-loop outer bound"
        )
        caption = (
            f"Achievable regions at a retention of {retention:g}. The causal one is the capacity; "
            "the other two capacities lie between their regions and the dashed bound."
        )
    for index, (name, figures) in enumerate(controllers.items()):
        if figures["frames"]:
            rate = figures["payload_bits"] / slots * (1 - figures["joint_error_rate"])
            marker, colour = marker_of(index), line_style(index)["color"]
            label = legend_name(name, figures)
            axes.plot(
                rate, rate, marker, color=colour, fillstyle="none", mew=1.2, ms=5, label=label
            )
    numbers += [
        [line.get_label(), *xy]
        for line in axes.lines
        for xy in np.asarray(line.get_xydata()).tolist()
    ]
    axes.set(xlim=(0, 1.04), ylim=(0, 1.04), aspect="equal")
    axes.set(xlabel="Rate of user 1 (bit/slot)", ylabel="Rate of user 2 (bit/slot)")
    legend_below(figure)
    caption += (
        " Each point counts the frames that both users received. The regions hold for small "
        "errors, so a scheme that often fails may lie outside its own."
    )
    return Plot("Rates on the capacity regions", caption, figure, numbers=numbers)


def _outline(region: Region) -> Any:
    return np.array([(0, 0), *region.corners]).T


def _timeline_plot(traces: dict[str, Trace], slots: int, clean_port: int | None) -> Plot:
    reads = np.full((len(traces), slots), np.nan)
    for row, trace in zip(reads, traces.values(), strict=True):
        held = [np.arange(at, at + n) for at, n in zip(trace.start, trace.slots, strict=True)]
        read, ports = np.concatenate(held), np.repeat(trace.state, trace.slots)
        count = len(trace.records)
        row[read[:count]] = np.where(trace.records == ERASED, 2, ports[:count])
    figure, axes = new_axes(height=0.55 + 0.24 * len(traces))
    axes.imshow(
        reads,
        cmap=ListedColormap(list(_READS.values())),
        vmin=-0.5,
        vmax=2.5,
        aspect="auto",
        extent=(0, slots, len(traces) - 0.5, -0.5),
        interpolation="none",
    )
    axes.hlines(np.arange(len(traces) + 1) - 0.5, 0, slots, color="white", linewidth=4)
    axes.set_yticks(range(len(traces)), list(traces))
    axes.set_xlabel("Slot")
    axes.grid(visible=False)
    keys = [Patch(facecolor=colour, label=label) for label, colour in _READS.items()]
    legend_below(figure, keys)
    numbers: list[list[Any]] = [["Controller", "Slot", "Read"]]
    for name, row in zip(traces, reads, strict=True):
        numbers += [
            [name, int(at), list(_READS)[int(row[at])]] for at in np.flatnonzero(np.isfinite(row))
        ]
    caption = "The port held in each slot of the first frame at user 1's receiver."
    if clean_port is not None:
        caption += f" Port {clean_port} was the clean one."
    return Plot("One frame's ports", caption, figure, numbers=numbers)
