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
    carries_messages,
    comparison_rows,
    headline,
    ledger_rows,
    notes,
    result_rows,
)

from .curves import curve_plots
from .errors import error_plot
from .figures import Chapter, Plot, Table


def brief_chapter(summary: dict[str, Any]) -> Chapter:
    """What the summary alone can show."""
    results = Table(
        "Results", "Reads and switches are per receiver and frame.", result_rows(summary)
    )
    ledger = Table(
        "Ledger",
        "Reads and switches are means per receiver and frame. Retries and overhead are totals, "
        "outside the budget. A lost frame is one that the bench failed to capture; it also "
        "counts as a joint error.",
        ledger_rows(summary),
    )
    scored = carries_messages(summary)
    return Chapter(
        title=f"{summary['experiment']} on {summary['bench']}",
        headline=f"{headline(summary)}. File {Path(summary['run_file']).name}.",
        source=SOURCES[summary["source"]],
        notes=notes(summary),
        tables=[results, ledger] if scored else [ledger],
        plots=[error_plot(summary)] if scored else [],
        details={},
    )


def run_chapter(path: Path, extensions: Iterable[Any]) -> Chapter:
    """The model, and then each extension, adds its `sections(run, summary)`."""
    with read_run(path) as run:
        summary, meta = summarise(run), run.meta
        if model := plugins("models").get(meta["experiment"]["kind"]):
            extensions = [model.load(), *extensions]
        own = [section for extension in extensions for section in extension.sections(run, summary)]
        own = [*curve_plots(run), *own]
        if pairs := Paired(run).against_best():
            caption = "Each controller minus the best, frame by frame, with 95% intervals."
            own.insert(0, Table("Paired differences", caption, comparison_rows(pairs)))
    brief = brief_chapter(summary)
    (results, *others), tables = brief.tables, [each for each in own if isinstance(each, Table)]
    leading = [results, *(table for table in tables if table.leads)]
    return replace(
        brief,
        headline=f"{brief.headline} Started {meta['started']}.",
        notes=[*brief.notes, *(each for each in own if isinstance(each, str))],
        tables=[*leading, *others, *(table for table in tables if not table.leads)],
        plots=[*brief.plots, *(each for each in own if isinstance(each, Plot))],
        details={
            "Found at the start": summary["measurements"],
            "Experiment settings": meta["experiment"],
            "Bench settings": meta["bench"],
            "Versions": meta["versions"],
        },
    )
