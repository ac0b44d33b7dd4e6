"""A sweep's chapter: curves that compare the controllers, and what was selected."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.runs.address import located
from hil.runs.table import (
    IDEAL_NOTE,
    SOURCES,
    WARNING,
    comparison_rows,
    notes_on_expectations,
)
from hil.sweeps.folder import sweep_meta
from hil.sweeps.load import describe_point
from hil.sweeps.table import fixed_parameters, point_rows, selection_rows, varied_keys

from . import opening
from .figures import Chapter, Plot, Table, legend_name
from .grid import heat_maps
from .names import with_value
from .series import Series, series_plots
from .sweep_outcome import sweep_outcome, what_was_swept, winner_rows

MOST_CURVES = 8
MOST_PANELS = 8
_MOST_ROWS = 300

Summary = dict[str, Any]
#: By what the other keys are, and then by controller: the points along the swept key.
Curves = dict[str, dict[str, list[tuple[Any, dict[str, Any]]]]]


def sweep_chapter(summary: Summary) -> Chapter:
    controllers = fixed_parameters(summary)
    notes = [*_unfinished(summary), *summary["notices"]]
    notes += notes_on_expectations(summary["expectations"])
    if any(figures["ideal"] for figures in controllers.values()):
        notes.append(IDEAL_NOTE)
    plots = _plots(summary, notes)
    meta = meta_of(summary)
    stated = opening.conditions(meta, varied_keys(summary)) if meta else {}
    paragraphs = [what_was_swept(summary), sweep_outcome(summary, swept_key(summary))]
    headline = f"Folder {Path(summary['folder']).name}."
    details = {"Selection rule": summary["select"] or {}}
    if meta:
        paragraphs[0] = f"{opening.about_experiment(meta)} {paragraphs[0]} {opening.GOODPUT}"
        paragraphs.insert(1, opening.conditions_text(stated) + opening.reached_text(meta, stated))
        headline += f" {opening.made_by(meta)}"
        for title, values in opening.provenance(meta).items():
            details[f"{title} of the first point" if "settings" in title else title] = values
    experiment = meta["experiment_name"] if meta else summary["sweep"]
    levels = opening.levels_text(stated, [meta]) if meta else ""
    source = opening.SOURCE_WORDS[summary["source"]]
    unfinished = "" if summary["status"] == "complete" else f" ({summary['status']})"
    return Chapter(
        title=f"Sweep {summary['sweep']} on {summary['bench']}{unfinished}",
        headline=headline,
        source=SOURCES[summary["source"]],
        notes=notes,
        tables=_tables(summary),
        plots=plots,
        details=details,
        plots_first=not summary["selection"],
        opening=paragraphs,
        controllers=opening.controller_texts(meta, controllers) if meta else {},
        listings=opening.code_listings(meta) if meta else (),
        stamp=f"{experiment}, {source}{levels}",
        stem=Path(summary["folder"]).name,
    )


def meta_of(summary: Summary) -> dict[str, Any] | None:
    """None before the first point, and for a notebook's result whose folder has gone."""
    with suppress(InputError):
        return sweep_meta(located(summary["folder"]))
    return None


def _unfinished(summary: Summary) -> list[str]:
    if summary["status"] == "complete":
        return []
    done = sum(point["status"] == "complete" for point in summary["points"])
    return [
        f"{WARNING} this sweep is {summary['status']}. {done} of its {len(summary['points'])} "
        "points are complete, and the others have fewer frames or none."
    ]


def _tables(summary: Summary) -> list[Table]:
    pairs = [
        pair | {"first": f"{describe_point(point['values'])}: {pair['first']}"}
        for point in summary["points"]
        for pair in point["comparisons"]
    ]
    tables = [
        Table(
            "Selection",
            "Candidates were frozen after screening, and then run on independent frames.",
            selection_rows(summary),
        ),
        Table(
            "Who won at each point",
            "By goodput, among the controllers that a receiver could be. Those that tie cannot "
            "be told from the best with 95% confidence.",
            winner_rows(summary),
        ),
        Table("Points", "Points of one seed meet the same frames.", point_rows(summary)),
        Table(
            "Paired differences",
            "Each controller minus that point's best, frame by frame, with 95% intervals.",
            comparison_rows(pairs),
        ),
    ]
    cut = f" These are the first {_MOST_ROWS} rows; `hil show --json` gives all."
    return [
        Table(t.title, t.caption + cut * (len(t.rows) > _MOST_ROWS + 1), t.rows[: _MOST_ROWS + 1])
        for t in tables
        if len(t.rows) > 1
    ]


def _spread(summary: Summary, key: str) -> int:
    return len({str(point["values"].get(key)) for point in summary["points"]})


def swept_key(summary: Summary) -> str:
    """The key along the plots: the one with the most values."""
    keys = reversed(varied_keys(summary))
    return max(keys, key=lambda key: _spread(summary, key), default="controllers")


def other_keys(summary: Summary, key: str) -> list[str]:
    return [other for other in varied_keys(summary) if other != key and _spread(summary, other) > 1]


def curves_along(summary: Summary, key: str, others: list[str]) -> Curves:
    curves: Curves = {}
    for point in summary["points"]:
        values = point["values"]
        where = ", ".join(with_value(other, values[other]) for other in others if other in values)
        for name, figures in point["controllers"].items():
            curve = curves.setdefault(where, {}).setdefault(legend_name(name, figures), [])
            curve.append((values.get(key), figures))
    return curves


def _plots(summary: Summary, notes: list[str]) -> list[Plot]:
    key = swept_key(summary)
    others = other_keys(summary, key)
    panels = list(_panels(curves_along(summary, key, others)))
    if len(panels) > MOST_PANELS:
        notes.append(
            f"The curves show the first {MOST_PANELS} of {len(panels)} sets of values. "
            "`hil export` writes the numbers of all."
        )
    plots = [p for where, series in panels[:MOST_PANELS] for p in series_plots(series, key, where)]
    points = summary["points"]
    if panels and len(others) == 1 and all({key, *others} <= p["values"].keys() for p in points):
        plots += heat_maps(points, key, *others)
    return plots


def _panels(curves: Curves) -> Iterator[tuple[str, list[Series]]]:
    """What shares a plot: the controllers under the same other keys, or one under all of them."""
    names = list(dict.fromkeys(name for each in curves.values() for name in each))
    if len(names) == 1 and len(curves) > 1:
        groups = {names[0]: {where: each[names[0]] for where, each in curves.items()}}
        names = list(curves)
    else:
        groups = curves
    for where, group in groups.items():
        series = [
            Series(label, points, look=names.index(label), dashes=names.index(label))
            for label, points in group.items()
        ]
        yield from in_parts(where, series)


def in_parts(where: str, series: list[Series]) -> Iterator[tuple[str, list[Series]]]:
    """More curves than a plot can tell apart go into several."""
    parts = -(-len(series) // MOST_CURVES)
    size = -(-len(series) // parts)
    for part in range(parts):
        title = ", ".join(filter(None, [where, f"part {part + 1}" if parts > 1 else ""]))
        yield title, series[part * size : (part + 1) * size]
