"""Showing a run or a served bench to the pages. It is only watched, so they can order nothing."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from hil.errors import HilError, InputError
from hil.geometry.array import Geometry
from hil.interface.backend import stored_geometry
from hil.runs.lock import is_live
from hil.runs.reader import read_run
from hil.runs.statistics import error_upper_bound
from hil.runs.table import SOURCES
from hil.shapes import Complex

from ..news import News, Progress
from . import scope
from .hub import Hub, Message, Showing

_READ_EVERY_S = 1.0
_LOOK_AGAIN_S = 0.3
_MOST_POINTS = 1024
_MOST_RATES = 200
_UNDER_WAY = ("running", "preparing the bench")
_LATEST = """
SELECT name, frame, receiver FROM traces JOIN controllers ON controller = id
ORDER BY frame DESC, controller DESC, receiver LIMIT 1
"""


class Follower:
    """`run` is None for a served bench. `spacing` replaces the bench's array."""

    def __init__(self, hub: Hub, run: Path | None, spacing: float | None) -> None:
        self._hub = hub
        self._run = run
        self._spacing = spacing
        self._showing = Showing({})
        self._stored: Message = {}
        self._read_s = -_READ_EVERY_S
        #: By controller: its error rate in percent, by the count of frames.
        self._rates: dict[str, dict[int, float]] = {}

    def run(self, listen: Callable[[], Iterator[News]], tell: Callable[[str], None]) -> NoReturn:
        """Until it is interrupted. A run may be resumed, and a server started again."""
        while True:
            files = self._files()
            try:
                for news in listen():
                    self.show(news)
            except HilError as error:
                fault = f"It cannot be followed at present: {error}."
                self._hub.show(replace(self._showing, fault=fault))
                time.sleep(_READ_EVERY_S)
                continue
            if files != self._files():
                continue  # It may have changed after it was read.
            tell("The run has stopped. The page shows how, and goes on if the run is resumed.")
            while self._run and not is_live(self._run) and files == self._files():
                time.sleep(_LOOK_AGAIN_S)

    def show(self, news: News) -> None:
        has_stopped = self._run is not None and news.status not in _UNDER_WAY
        if self._run and (has_stopped or time.monotonic() - self._read_s >= _READ_EVERY_S):
            self._stored = self._read(self._run)
            self._read_s = time.monotonic()
        self._showing = Showing(self._picture(news), None if has_stopped else time.monotonic())
        self._hub.show(self._showing)

    def _files(self) -> list[tuple[int, int]]:
        """What changes when a run is resumed, even if it ends again before it is seen live."""
        marks = []
        for path in (self._run, Path(f"{self._run}-wal")) if self._run else ():
            with suppress(OSError):
                if (stat := path.stat()).st_size:
                    marks.append((stat.st_size, stat.st_mtime_ns))
        return marks

    def _picture(self, news: News) -> Message:
        progress = news.progress
        notices = list(news.notices)
        if news.faults:
            faults = [f"{count} {name.replace('_', ' ')}" for name, count in news.faults.items()]
            notices.append(f"Faults: {', '.join(faults)}.")
        picture: Message = self._stored | {
            "operable": False,
            "title": f"{progress.experiment} on {news.bench}" if progress else news.bench,
            "source": SOURCES.get(news.source, ""),
            "status": news.status,
            "curves": dict(self._stored.get("curves", {})),
            "notices": notices,
            "reads_limit": news.limit("reads"),
            "switches_limit": news.limit("switches"),
        }
        if progress:
            picture["status"] += f", {progress.frames} of {progress.frames_planned} frames"
            picture |= self._scores(progress)
        if now := news.reception:
            picture |= {"reads": now.reads, "switches": now.switches}
            picture["ledger_of"] = "Of the reception under way"
            if now.levels_db:
                picture["power_db"] = now.levels_db[-1]
                ago = np.arange(1 - len(now.levels_db), 1)
                picture["curves"]["history"] = scope.curve(ago, np.array(now.levels_db))
            if now.weight:
                weight = np.array(now.weight) @ [1, 1j]
                self._add_beam(picture, weight, news.geometry or Geometry.line(len(weight)))
        return picture

    def _scores(self, progress: Progress) -> Message:
        scores = progress.controllers
        self._rates = {name: self._rates.get(name, {}) for name in scores}
        rows = []
        for name, score in scores.items():
            frames = score.frames or progress.frames  # An earlier release does not send its own.
            errors = min(score.joint_errors, frames)
            rate = bound = "-"
            if frames:
                _note_rate(self._rates[name], frames, 100 * errors / frames)
                rate = f"{100 * errors / frames:.2f}"
                bound = f"{100 * error_upper_bound(errors, frames):.2f}"
            rows.append([name, errors, rate, bound, score.reads_max, score.switches_max])
        return {
            "scores": rows,
            "rates": [{"x": [*rates], "y": [*rates.values()]} for rates in self._rates.values()],
            "frames_planned": progress.frames_planned,
            "reads": max((score.reads_max for score in scores.values()), default=0),
            "switches": max((score.switches_max for score in scores.values()), default=0),
            "retries": sum(score.retries for score in scores.values()),
            "ledger_of": "The most that any reception has spent",
        }

    def _add_beam(self, picture: Message, weight: Complex, own: Geometry) -> None:
        geometry = own if self._spacing is None else Geometry.line(own.inputs, self._spacing)
        picture["is_line"] = geometry.is_line
        if geometry.is_line:
            picture["curves"]["beam"] = scope.beam(weight, geometry)
        else:
            picture["beam_sky"] = scope.beam_sky(weight, geometry)

    def _read(self, path: Path) -> Message:
        """The longest observation of the latest reception that the run file kept."""
        with suppress(InputError), read_run(path) as run:
            latest = run.db.execute(_LATEST).fetchone()
            trace = run.trace(*latest) if latest else None
            if not trace or trace.records.dtype.kind != "c":
                return {}
            parts = np.split(trace.records, np.cumsum(trace.slots)[:-1])
            longest = int(np.argmax(list(map(len, parts))))
            records = parts[longest][:_MOST_POINTS]
            if not len(records):
                return {}
            stored: Message = {
                "curves": {"spectrum": scope.spectrum(records), **scope.constellation(records)},
                "found": f"Records of {latest[0]} in frame {latest[1]}",
            }
            if trace.state.ndim > 1:
                own = stored_geometry(run.bench, trace.state.shape[1])
                self._add_beam(stored, trace.state[longest], own)
            return stored
        return {}


def _note_rate(rates: dict[int, float], frames: int, percent: float) -> None:
    """Add a point. However long the run, the points stay few and evenly spread."""
    if rates and frames < max(rates):
        rates.clear()  # A served bench has begun another run.
    rates[frames] = round(percent, 3)
    if len(rates) > _MOST_RATES:
        counts = list(rates)
        spans = np.subtract(counts[2:], counts[:-2])
        del rates[counts[1 + int(spans.argmin())]]
