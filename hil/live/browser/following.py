"""Showing a run or a served bench to the pages. It is only watched, so they can order nothing."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.geometry.array import Geometry
from hil.interface.backend import stored_geometry
from hil.runs.reader import read_run
from hil.runs.table import SOURCES

from ..news import News
from . import scope
from .hub import Hub, Message

_READ_EVERY_S = 1.0
_MOST_POINTS = 1024
_LATEST = """
SELECT name, frame, receiver FROM traces JOIN controllers ON controller = id
ORDER BY frame DESC, controller DESC, receiver LIMIT 1
"""


def follow(news: Iterable[News], run: Path | None, hub: Hub, spacing: float | None) -> None:
    """Until the news ends. The last picture stays. `spacing` replaces the bench's array."""
    stored: Message = {}
    read_at = -_READ_EVERY_S
    for item in news:
        if run and (time.monotonic() - read_at >= _READ_EVERY_S or item.status != "running"):
            stored, read_at = _stored(run, spacing), time.monotonic()
        hub.show(_picture(item, stored, spacing))


def _picture(news: News, stored: Message, spacing: float | None) -> Message:
    progress, now, curves = news.progress, news.reception, dict(stored.get("curves", {}))
    faults = [f"{count} {name.replace('_', ' ')}" for name, count in news.faults.items()]
    picture: Message = stored | {
        "operable": False,
        "title": f"{progress.experiment} on {news.bench}" if progress else news.bench,
        "source": SOURCES.get(news.source, ""),
        "status": news.status,
        "curves": curves,
        "notices": [*news.notices, *[f"Faults: {', '.join(faults)}."] * bool(faults)],
    }
    if progress:
        picture["status"] += f", {progress.frames} of {progress.frames_planned} frames"
        picture["retries"] = sum(score.retries for score in progress.controllers.values())
        picture["scores"] = [
            [name, score.joint_errors, score.reads_max, score.switches_max]
            for name, score in progress.controllers.items()
        ]
    if now:
        picture |= {"reads": now.reads, "switches": now.switches}
        if now.levels_db:
            picture["power_db"] = now.levels_db[-1]
            ago = np.arange(1 - len(now.levels_db), 1)
            curves["history"] = scope.curve(ago, np.array(now.levels_db))
        if now.weight:
            weight = np.array(now.weight) @ [1, 1j]
            geometry = _geometry(news.geometry or Geometry.line(len(weight)), spacing)
            curves["beam"] = scope.beam(weight, geometry)
    return picture


def _geometry(own: Geometry, spacing: float | None) -> Geometry:
    return own if spacing is None else Geometry.line(own.inputs, spacing)


def _stored(path: Path, spacing: float | None) -> Message:
    """The longest observation of the latest reception that the run file kept."""
    with suppress(InputError), read_run(path) as run:
        latest = run.db.execute(_LATEST).fetchone()
        trace = run.trace(*latest) if latest else None
        if trace and trace.records.dtype.kind == "c":
            parts = np.split(trace.records, np.cumsum(trace.slots)[:-1])
            longest = int(np.argmax(list(map(len, parts))))
            if len(records := parts[longest][:_MOST_POINTS]):
                curves = {
                    "spectrum": scope.spectrum(records),
                    "constellation": scope.constellation(records),
                }
                if trace.state.ndim > 1:
                    own = stored_geometry(run.bench, trace.state.shape[1])
                    curves["beam"] = scope.beam(trace.state[longest], _geometry(own, spacing))
                return {"curves": curves, "found": f"Records of {latest[0]} in frame {latest[1]}"}
    return {}
