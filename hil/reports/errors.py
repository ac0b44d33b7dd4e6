"""The plot that every run has, and how an error rate is drawn."""

from typing import Any

from matplotlib.lines import Line2D

from .figures import Plot, legend_below, legend_name, line_style, new_axes, plain_log_ticks, wrapped

_ROW_IN = 0.19
_LONGEST_NAME = 24
# Room on a logarithmic axis beyond its outermost marks.
MARGIN = 1.5


def key_entry(label: str, **style: Any) -> Line2D:
    """For a legend: a mark that every curve uses."""
    style.setdefault("linestyle", "none")
    return Line2D([], [], color="#333333", label=label, **style)


def error_plot(summary: dict[str, Any]) -> Plot:
    controllers = {name: each for name, each in summary["controllers"].items() if each["frames"]}
    names = [wrapped(legend_name(*item), _LONGEST_NAME) for item in controllers.items()]
    lines = max(len(name.splitlines()) for name in names)
    figure, axes = new_axes(height=0.75 + _ROW_IN * lines * len(names))
    numbers: list[list[Any]] = [
        ["Controller", "Frames", "Wrong frames", "Joint error (%)", "95% upper bound (%)"]
    ]
    keys = {}
    for row, (name, figures) in enumerate(controllers.items()):
        colour = line_style(row)["color"]
        rate, upper = 100 * figures["joint_error_rate"], 100 * figures["joint_error_upper"]
        numbers.append([name, figures["frames"], figures["joint_errors"], rate, upper])
        if rate:
            axes.plot([rate, upper], [row, row], color=colour, marker="|", markevery=[1], ms=6)
            axes.plot(rate, row, "o", color=colour)
            keys["some"] = key_entry(
                "joint error, and its 95% upper bound", marker="o", linestyle="-"
            )
        else:
            axes.plot(upper, row, "<", color=colour, markerfacecolor="white", markersize=6)
            keys["none"] = key_entry("no errors: 95% upper limit", marker="<", mfc="white", ms=6)
    least = min(rate or upper for *_, rate, upper in numbers[1:])
    axes.set(xscale="log", xlim=(min(least / MARGIN, 9), 100 * MARGIN), xlabel="Joint error (%)")
    plain_log_ticks(axes.xaxis)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    legend_below(figure, list(keys.values()))
    caption = (
        "The share of frames in which any user's message was wrong. A controller without errors "
        "has no rate to draw, so a triangle marks what its rate lies under."
    )
    return Plot("Joint error", caption, figure, numbers=numbers)
