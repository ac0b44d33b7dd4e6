"""A run's chapter."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.plugins import plugins
from hil.runs.paired import Paired
from hil.runs.reader import read_run
from hil.runs.summary import summarise
from hil.runs.table import (
    SOURCES,
    WARNING,
    carries_messages,
    comparison_rows,
    headline,
    ledger_rows,
    notes,
    parameter_notes,
    result_rows,
)

from . import opening
from .curves import curve_plots
from .errors import error_plot
from .figures import Chapter, Listing, Plot, Table
from .outcome import run_outcome

_UNFINISHED = {
    "running": "is still going",
    "interrupted": "was interrupted",
    "killed": "was killed",
    "failed": "failed",
}


def brief_chapter(summary: dict[str, Any]) -> Chapter:
    """What the summary alone can show."""
    results = Table("Results", "", result_rows(summary))
    ledger = Table(
        "Ledger",
        "What each controller spent. Reads and switches are means per receiver and frame. Retries "
        "and overhead are totals, outside the budget. A lost frame is one that the bench failed "
        "to capture; it also counts as a joint error.",
        ledger_rows(summary),
    )
    scored = carries_messages(summary)
    unfinished = "" if summary["status"] == "complete" else f" ({summary['status']})"
    return Chapter(
        title=f"{summary['experiment']} on {summary['bench']}{unfinished}",
        headline=f"{headline(summary)}. File {Path(summary['run_file']).name}.",
        source=SOURCES[summary["source"]],
        notes=[*_unfinished(summary), *parameter_notes(summary["controllers"]), *notes(summary)],
        tables=[results, ledger] if scored else [ledger],
        plots=[error_plot(summary)] if scored and _frames(summary) else [],
        details={},
        stamp=_stamp(summary, ""),
        stem=Path(summary["run_file"]).stem,
    )


def run_chapter(path: Path, extensions: Iterable[Any]) -> Chapter:
    """The model, and then each extension, adds its `sections(run, summary)`."""
    with read_run(path) as run:
        summary, meta = summarise(run), run.meta
        if model := plugins("models").get(meta["experiment"]["kind"]):
            extensions = [model.load(), *extensions]
        own: list[Any] = [*curve_plots(run)]
        own += [section for extension in extensions for section in extension.sections(run, summary)]
        pairs = Paired(run).against_best()
    brief = brief_chapter(summary)
    results, *others = brief.tables
    if pairs:
        caption = "Each controller minus the best, frame by frame, with 95% intervals."
        others.insert(0, Table("Paired differences", caption, comparison_rows(pairs)))
    tables = [each for each in own if isinstance(each, Table)]
    leading = [results, *(table for table in tables if table.leads)]
    stated = opening.conditions(meta)
    scored = carries_messages(summary)
    conditions = opening.conditions_text(stated) + opening.reached_text(meta, stated)
    paragraphs = [f"{_what_ran(meta, summary)} {conditions}"]
    if scored:
        paragraphs = [
            _what_ran(meta, summary),
            conditions,
            run_outcome(summary["controllers"], pairs),
        ]
    return replace(
        brief,
        headline=f"File {path.name}. {opening.made_by(meta)}",
        opening=paragraphs,
        controllers=opening.controller_texts(meta, summary["controllers"]) if scored else {},
        notes=[*_unfinished(summary), *notes(summary), *(n for n in own if isinstance(n, str))],
        tables=[*leading, *others, *(table for table in tables if not table.leads)],
        plots=[*brief.plots, *(each for each in own if isinstance(each, Plot))],
        listings=[
            *(each for each in own if isinstance(each, Listing)),
            *opening.code_listings(meta),
        ],
        details={"Found at the start": summary["measurements"], **opening.provenance(meta)},
        stamp=_stamp(summary, opening.levels_text(stated, [meta])),
    )


def _frames(summary: dict[str, Any]) -> int:
    return int(max(figures["frames"] for figures in summary["controllers"].values()))


def _stamp(summary: dict[str, Any], levels: str) -> str:
    return f"{summary['experiment']}, {opening.SOURCE_WORDS[summary['source']]}{levels}"


def _unfinished(summary: dict[str, Any]) -> list[str]:
    if summary["status"] == "complete":
        return []
    text = f"{WARNING} this run {_UNFINISHED.get(summary['status'], 'is unfinished')}."
    if carries_messages(summary):
        text += f" Its figures cover {_frames(summary):,} of {summary['frames_planned']:,} frames."
    return [f"{text} The cause: {summary['reason']}" if summary["reason"] else text]


def _what_ran(meta: dict[str, Any], summary: dict[str, Any]) -> str:
    if not carries_messages(summary):
        captures = opening.counted(_frames(summary), "capture")
        return f"The bench {summary['bench']} was worked by hand, and gave {captures}."
    counts = {figures["frames"] for figures in summary["controllers"].values()}
    frames = f"{'up to ' if len(counts) > 1 else ''}{opening.counted(max(counts), 'frame')}"
    names = list(summary["controllers"])
    who = f"The controller {names[0]} met"
    if len(names) > 1:
        who = f"Its {len(names)} controllers, each a rule for how a receiver listens, met the same"
    where = f"on the bench {summary['bench']}, with the seed {summary['seed']}"
    return f"{opening.about_experiment(meta)} {who} {frames} {where}. {opening.GOODPUT}"
