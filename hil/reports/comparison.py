"""Several runs side by side: the keys that differ, and each run against the first."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain, combinations
from pathlib import Path
from typing import Any

from hil.files.kinds import Kind, kind_of
from hil.runs.outcome import WRONG_SQL
from hil.runs.paired import paired_difference
from hil.runs.reader import RunReader, read_run
from hil.runs.summary import summarise
from hil.runs.table import (
    IDEAL_NOTE,
    WARNING,
    carries_messages,
    comparison_rows,
    marked,
    result_rows,
)
from hil.sweeps.summary import show_sweep

from .differences import code_differences, difference_table
from .errors import error_plot
from .figures import Chapter, Table
from .opening import SOURCE_WORDS, in_words, sources_text
from .outcome import pair_outcome
from .overlay import overlay_chapter, shared_key

_PER_FRAME = f"""
SELECT 1.0 * payload_bits * SUM(NOT {WRONG_SQL}) / slots, MAX({WRONG_SQL}),
       1.0 * payload_bits * COUNT(*) / slots
FROM receptions CROSS JOIN controllers ON controller = id WHERE name = ?
GROUP BY frame ORDER BY frame
"""


@dataclass(frozen=True)
class _Side:
    label: str
    run: RunReader
    summary: dict[str, Any]
    chapter: Chapter

    def name_of(self, controller: str) -> str:
        return f"{self.label}: {marked(controller, self.summary['controllers'][controller])}"

    @property
    def best(self) -> str:
        ranks = {
            name: (not figures["ideal"], figures["goodput"] or 0)
            for name, figures in self.summary["controllers"].items()
        }
        return str(max(ranks, key=ranks.__getitem__))


def with_comparison(paths: Sequence[Path], chapters: list[Chapter]) -> list[Chapter]:
    """The files' chapters, after those that compare runs of one model and overlay sweeps."""
    kinds = [kind_of(path) for path in paths]
    runs = {place: paths[place] for place, kind in enumerate(kinds) if kind is Kind.RUN}
    sweeps = {place: paths[place] for place, kind in enumerate(kinds) if kind is Kind.SWEEP_FOLDER}
    if len(runs) + len(sweeps) < 2:
        return chapters
    own = dict(enumerate(chapters))
    first = [*_compared_runs(runs, own), *_overlaid_sweeps(sweeps, own)]
    return [*first, *own.values()]


def _not_compared(chapter: Chapter, reason: str) -> Chapter:
    text = f"It is not compared with the other files on this page, since {reason}."
    return replace(chapter, opening=[text, *chapter.opening])


def _compared_runs(paths: dict[int, Path], chapters: dict[int, Chapter]) -> list[Chapter]:
    """Letters the chapters of the runs that it compares, and marks the others."""
    with ExitStack() as stack:
        runs = {place: stack.enter_context(read_run(path)) for place, path in paths.items()}
        kinds = Counter(_kind(run) for run in runs.values())
        sides: list[_Side] = []
        for place, run in runs.items():
            chapter, summary = chapters[place], summarise(run)
            if not carries_messages(summary):
                chapters[place] = _not_compared(chapter, "its captures carry no messages")
            elif kinds[_kind(run)] == 1:
                reason = f"none of them is a run of the same kind ({_kind(run)})"
                chapters[place] = _not_compared(chapter, reason)
            else:
                sides.append(_Side(_letters(len(sides)), run, summary, chapter))
                chapters[place] = replace(chapter, title=f"{sides[-1].label}: {chapter.title}")
        return [_comparison(sides)] if sides else []


def _overlaid_sweeps(paths: dict[int, Path], chapters: dict[int, Chapter]) -> list[Chapter]:
    groups: list[dict[int, dict[str, Any]]] = []
    for place, path in paths.items():
        summary = show_sweep(path)
        if not any(point["controllers"] for point in summary["points"]):
            continue
        group = next((each for each in groups if shared_key([*each.values(), summary])), None)
        if group is None:
            groups.append({place: summary})
        else:
            group[place] = summary
    overlays = []
    for group in groups:
        sweeps = list(group.values())
        if len(sweeps) > 1 and (key := shared_key(sweeps)):
            overlays.append(overlay_chapter(sweeps, key))
        else:
            (place,) = group
            chapters[place] = _not_compared(chapters[place], "none of them sweeps the same key")
    return overlays


def _comparison(sides: list[_Side]) -> Chapter:
    unpaired: list[str] = []
    pairs = list(_pairs(sides, unpaired))
    labels, metas = [side.label for side in sides], [side.run.meta for side in sides]
    merged = {"controllers": _by_controller(sides)}
    about = [
        ["File", *(str(side.run.path) for side in sides)],
        ["Source", *(side.summary["source"] or "-" for side in sides)],
        ["Status", *(side.summary["status"] for side in sides)],
    ]
    differences, differing = difference_table(labels, about, metas)
    notes = [*_warnings(sides), *unpaired]
    if any(figures["ideal"] for figures in merged["controllers"].values()):
        notes.append(IDEAL_NOTE)
    paired = (
        "Frame by frame, over the frames that both runs have, with 95% intervals. The same seed "
        "gives the same random draws, wherever the keys and the bench leave them in use."
    )
    tables = [
        differences,
        Table("Results", "Each controller in each run.", result_rows(merged), leads=True),
        *_shared_tables(sides),
        Table("Paired differences", paired, comparison_rows(pairs), leads=True),
    ]
    sources = list(dict.fromkeys(side.summary["source"] for side in sides))
    runs = in_words(
        f"{side.label} is {side.chapter.title} ({side.run.path.name})" for side in sides
    )
    outcome = "No winner is named, since no two of them met the same frames."
    if pairs:
        outcome = " ".join(["By goodput, frame by frame:", *map(pair_outcome, pairs)])
    if pairs and len({side.summary["experiment"] for side in sides}) > 1:
        outcome += " The experiments differ, so their conditions count as much as the controllers."
    experiments = in_words(dict.fromkeys(side.summary["experiment"] for side in sides))
    has_frames = any(figures["frames"] for figures in merged["controllers"].values())
    return Chapter(
        title="Comparison",
        headline="Each run has its own chapter below.",
        source=sources_text(sources),
        notes=notes,
        tables=[table for table in tables if len(table.rows) > 1],
        plots=[error_plot(merged)] if has_frames else [],
        details={},
        opening=[
            f"{len(sides)} runs stand side by side: {runs}. {differing}",
            outcome,
        ],
        listings=code_differences(labels, metas),
        stamp=f"{experiments}, {in_words(SOURCE_WORDS[source] for source in sources)}"
        + "".join(f"\n{side.label}: {side.run.path.name}" for side in sides),
    )


def _warnings(sides: list[_Side]) -> Iterator[str]:
    for side in sides:
        for text in side.chapter.warnings:
            yield f"{WARNING} {side.label}: {text.removeprefix(WARNING).strip()}"
    for one, other in combinations(sides, 2):
        if one.run.path.samefile(other.run.path):
            yield f"{WARNING} {one.label} and {other.label} are the same file."


def _kind(run: RunReader) -> str:
    return str(run.meta["experiment"]["kind"])


def _letters(number: int) -> str:
    """
    >>> _letters(0), _letters(25), _letters(26)
    ('A', 'Z', 'AA')
    """
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _by_controller(sides: list[_Side]) -> dict[str, Any]:
    names = dict.fromkeys(name for side in sides for name in side.run.controllers)
    return {
        f"{side.label}: {name}": side.summary["controllers"][name]
        for name in names
        for side in sides
        if name in side.run.controllers
    }


def _shared_tables(sides: list[_Side]) -> Iterator[Table]:
    """The model's own leading tables, with each controller's rows from every run together."""
    merged: dict[tuple[str, ...], dict[str, list[list[str]]]] = {}
    for side in sides:
        for table in (table for table in side.chapter.tables if table.leads):
            groups = merged.setdefault((table.title, *table.rows[0]), {})
            for name, *cells in table.rows[1:]:
                groups.setdefault(name, []).append([f"{side.label}: {name}", *cells])
    for (title, *header), groups in merged.items():
        rows = [header, *chain.from_iterable(groups.values())]
        yield Table(title, "The method is stated under each run's own table.", rows, leads=True)


def _pairs(sides: list[_Side], notes: list[str]) -> Iterator[dict[str, Any]]:
    """Each run against the first of its model and seed: like-named controllers, or the best."""
    firsts: dict[tuple[str, int], _Side] = {}
    paired = set()
    for side in sides:
        first = firsts.setdefault((_kind(side.run), side.summary["seed"]), side)
        if first is side:
            continue
        paired |= {side.label, first.label}
        shared = [(name, name) for name in side.run.controllers if name in first.run.controllers]
        # Ideal references alone would say nothing of any receiver.
        if all(side.summary["controllers"][name]["ideal"] for name, _ in shared):
            shared = list(dict.fromkeys([(side.best, first.best), *shared]))
        for ours, theirs in shared:
            if difference := _difference(side.run, ours, first.run, theirs):
                names = {"first": side.name_of(ours), "second": first.name_of(theirs)}
                yield names | difference
    if alone := [side.label for side in sides if side.label not in paired]:
        notes.append(f"Not paired, since no other run has the same seed: {', '.join(alone)}.")


def _difference(ours: RunReader, name: str, theirs: RunReader, other: str) -> dict[str, Any] | None:
    # A controller's frames run from 0 without a gap, so the shorter run ends the pairs.
    frames = ours.db.execute(_PER_FRAME, (name,)), theirs.db.execute(_PER_FRAME, (other,))
    outcomes = Counter(zip(*frames, strict=False))
    if outcomes.total() < 2:
        return None
    total = squares = 0.0
    only = [0, 0]
    for ((goodput, wrong, most), (rival, rival_wrong, rival_most)), count in outcomes.items():
        total += count * (goodput - rival)
        squares += count * (goodput - rival) ** 2
        only[rival_wrong] += count * (wrong != rival_wrong)
        limits = -rival_most, most
    return paired_difference(outcomes.total(), total, squares, limits, (only[0], only[1]))
