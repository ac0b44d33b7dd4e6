"""A run's feed. It is on a loopback port, which a small file beside the run file names."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import zmq

from hil.engine.load import Job
from hil.engine.runner import Listener
from hil.interface.backend import Setup, Stage, offered_by
from hil.runs.records import Receptions
from hil.runs.summary import show
from hil.runs.totals import add_totals

from .address import Address
from .feed import feed_socket, publishing
from .news import News, Progress, ProgressSharing, Score
from .tap import Tap

LOOPBACK = "127.0.0.1"


def watchable(job: Job, path: Path) -> tuple[Job, Listener]:
    """The job and the listener to give `run_job`, so that `hil watch` can follow the run."""
    tap = _RunTap(job, path)
    return replace(job, backend=tap), tap.count


def feed_port(run: Path) -> int | None:
    """Where a run said that it publishes. A killed run's file stays behind."""
    with suppress(OSError, ValueError):
        match json.loads(_port_file(run).read_bytes()):
            case {"format": 1, "port": int(port)} if 0 < port < 2**16:
                return port
    return None


def _port_file(run: Path) -> Path:
    return Path(f"{run.resolve()}-feed")


class _RunTap(Tap):
    def __init__(self, job: Job, path: Path) -> None:
        super().__init__(job.backend)
        self._job, self._path, self._resumed = job, path, path.exists()
        self._first_commit: tuple[int, float] | None = None
        experiment = job.experiment
        self._progress = Progress.model_construct(
            experiment=job.experiment_name,
            frames_planned=experiment.settings.frames,
            budget=experiment.view(next(iter(experiment.controllers)), 0, 1).budget,
            controllers=dict.fromkeys(experiment.controllers, Score()),
        )

    @contextmanager
    def open(self, stage: Stage) -> Iterator[Setup]:
        # By now this process is the run file's only writer, so the port file is its own too.
        if self._resumed:
            stored = News.of_summary(show(self._path), self._progress.budget)
            self._progress = stored.progress or self._progress
        if isinstance(self.backend, ProgressSharing):
            self.backend.share_progress(lambda: self._progress)
        with ExitStack() as stack:
            with suppress(OSError, zmq.ZMQError):  # Then watchers read the run file instead.
                self._publish(stack)
            yield stack.enter_context(super().open(stage))

    def _publish(self, stack: ExitStack) -> None:
        socket = stack.enter_context(feed_socket(stack.enter_context(zmq.Context())))
        port, file = Address(LOOPBACK, 0).bind(socket).port, _port_file(self._path)
        if feed_port(self._path):
            file.unlink()
        with file.open("x", encoding="ascii") as new:
            stack.callback(file.unlink, missing_ok=True)
            json.dump({"format": 1, "port": port}, new)
        stack.enter_context(publishing(socket, self._news))

    def count(self, done: int, batch: list[Receptions]) -> None:
        by_controller = defaultdict(list)
        for receptions in batch:
            by_controller[receptions.controller].append(receptions)
        scores = {
            name: _added(score, by_controller[name]) if name in by_controller else score
            for name, score in self._progress.controllers.items()
        }
        now = time.monotonic()
        first, since = self._first_commit = self._first_commit or (done, now)
        rate = (done - first) / (now - since) if now > since else None
        update = {"frames": done, "frames_per_s": rate, "controllers": scores}
        self._progress = self._progress.model_copy(update=update)

    def _news(self) -> News:
        setup = self.setup
        return News(
            bench=self._job.bench_name,
            status="running" if setup else "preparing the bench",
            source=setup.source if setup else None,
            progress=self._progress,
            reception=self.reception(),
            geometry=offered_by(self._job.backend).geometry,
            faults=dict(self.faults),
            notices=[*self._job.experiment.notices, *(setup.notices if setup else ())],
        )


def _added(score: Score, receivers: list[Receptions]) -> Score:
    """A controller's score after one more batch."""
    return Score.model_validate(add_totals(score.model_dump(), receivers))
