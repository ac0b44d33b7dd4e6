"""Sweeps over the same key on the same axes, such as the simulator's and a bench's."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hil.runs.agreement import FALSE_ALARM, chance_of_errors
from hil.runs.table import WARNING, percent, split_warnings
from hil.sweeps.table import varied_keys

from . import opening
from .differences import code_differences, difference_table
from .figures import Chapter, Plot
from .names import quantity_of, with_value
from .series import Series, series_plots
from .sweep import MOST_PANELS, Curves, curves_along, in_parts, meta_of, other_keys, swept_key

Summary = dict[str, Any]

_MOST_NAMED = 4


def shared_key(sweeps: Sequence[Summary]) -> str | None:
    """A key that all of them vary: the first one's own axis, if it can be."""
    keys = [swept_key(sweeps[0]), *varied_keys(sweeps[0])]
    return next((key for key in keys if all(key in varied_keys(each) for each in sweeps)), None)


def overlay_chapter(sweeps: Sequence[Summary], key: str) -> Chapter:
    labels = _labels(sweeps)
    others = list(dict.fromkeys(other for each in sweeps for other in other_keys(each, key)))
    curves = {
        label: curves_along(each, key, others) for label, each in zip(labels, sweeps, strict=True)
    }
    metas = [meta for each in sweeps if (meta := meta_of(each))]
    varied = {key, *others}
    notes = list(_warnings(labels, sweeps))
    about = [
        ["Folder", *(str(each["folder"]) for each in sweeps)],
        ["Source", *(each["source"] or "-" for each in sweeps)],
    ]
    table, differing = difference_table(labels, about, metas, left_out=varied)
    stated = [opening.conditions(meta, varied) for meta in metas]
    shared = {k: v for k, v in stated[0].items() if all(each.get(k) == v for each in stated)}
    sources = list(dict.fromkeys(opening.SOURCE_WORDS[each["source"]] for each in sweeps))
    names = dict.fromkeys(meta["experiment_name"] for meta in metas)
    folders = [
        f"{label} (folder {Path(each['folder']).name})"
        for label, each in zip(labels, sweeps, strict=True)
    ]
    levels = opening.levels_text(shared, metas).replace(", ", "\n", 1)
    return Chapter(
        title="Sweeps overlaid",
        headline="Each sweep has its own chapter below.",
        source=opening.sources_text(each["source"] for each in sweeps),
        notes=notes,
        tables=[table],
        plots=list(_plots(curves, key, notes)),
        details={},
        plots_first=True,
        opening=[
            f"{len(sweeps)} sweeps over one key ({quantity_of(key)[0]}) share their axes: "
            f"{opening.in_words(folders)}. {differing}",
            opening.conditions_text(shared, subject="Shared conditions"),
            " ".join(_agreement(curves, key)),
        ],
        listings=code_differences(labels, metas),
        stamp=f"{' and '.join(names)}, {' and '.join(sources)}{levels}",
        stem="overlay",
    )


def _warnings(labels: Sequence[str], sweeps: Sequence[Summary]) -> Iterator[str]:
    for label, sweep in zip(labels, sweeps, strict=True):
        if sweep["status"] != "complete":
            yield f"{WARNING} {label}: this sweep is {sweep['status']}."
        for text in split_warnings(sweep["notices"])[0]:
            yield f"{WARNING} {label}: {text.removeprefix(WARNING).strip()}"


def _labels(sweeps: Sequence[Summary]) -> list[str]:
    """The first way of naming them that tells them all apart."""
    for labels in (
        [str(each["source"]) for each in sweeps],
        [each["bench"] for each in sweeps],
        [Path(each["folder"]).name for each in sweeps],
    ):
        if len(set(labels)) == len(sweeps):
            return labels
    return [f"sweep {number + 1}" for number in range(len(sweeps))]


def _plots(curves: dict[str, Curves], key: str, notes: list[str]) -> Iterator[Plot]:
    """A controller has one colour and marker, and a sweep has one kind of dashes."""
    wheres = dict.fromkeys(where for each in curves.values() for where in each)
    groups = [group for each in curves.values() for group in each.values()]
    names = list(dict.fromkeys(name for group in groups for name in group))
    panels: list[tuple[str, list[Series]]] = []
    for where in wheres:
        series = [
            Series(f"{name}, {label}", each[where][name], look, dashes=number, hollow=number > 0)
            for look, name in enumerate(names)
            for number, (label, each) in enumerate(curves.items())
            if name in each.get(where, {})
        ]
        panels += in_parts(where, series)
    if len(panels) > MOST_PANELS:
        notes.append(f"The curves show the first {MOST_PANELS} of {len(panels)} sets of values.")
    for where, series in panels[:MOST_PANELS]:
        yield from series_plots(series, key, where)


def _agreement(curves: dict[str, Curves], key: str) -> Iterator[str]:
    """Each sweep against the first, wherever both ran the same controller at the same point."""
    (first, base), *rest = ((label, _by_point(each, key)) for label, each in curves.items())
    for label, points in rest:
        shared = [place for place in base if place in points]
        if not shared:
            yield f"{label} and {first} share no controller at any point, so none is compared."
            continue
        chances = {place: chance_of_errors(base[place], points[place]) for place in shared}
        apart = [place for place in shared if chances[place] < FALSE_ALARM / len(shared)]
        apart.sort(key=chances.__getitem__)
        pairs = opening.counted(len(shared), "pair")
        if not apart:
            yield (
                f"The joint errors of {label} and {first} agree in all {pairs} of points, within "
                "what chance explains. Few frames can show only a large difference."
            )
            continue
        cases = [
            f"{place[0]} at {place[1]} has {percent(points[place]['joint_error_rate'])}% against "
            f"{percent(base[place]['joint_error_rate'])}%"
            for place in apart[:_MOST_NAMED]
        ]
        if len(apart) > _MOST_NAMED:
            cases.append("and others")
        yield (
            f"The joint errors of {label} differ from those of {first} by more than chance "
            f"explains in {len(apart)} of {pairs} of points: {'; '.join(cases)}."
        )


def _by_point(curves: Curves, key: str) -> dict[tuple[str, str], Summary]:
    return {
        (name, ", ".join(filter(None, [with_value(key, value), where]))): figures
        for where, group in curves.items()
        for name, points in group.items()
        for value, figures in points
    }
