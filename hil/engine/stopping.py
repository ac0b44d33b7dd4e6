"""Ending each controller's run at the very frame of its last allowed error."""

from dataclasses import replace

import numpy as np

from hil.interface.meter import Hold
from hil.runs.outcome import wrong
from hil.runs.records import Receptions

from .frames import Batch
from .load import Job


class Stopping:
    """`errors` are each controller's joint errors so far."""

    def __init__(self, job: Job, errors: dict[str, int]) -> None:
        self._job = job
        self._limit: float = job.experiment.settings.stop.errors or np.inf
        self._errors = errors

    @property
    def running(self) -> list[str]:
        return [name for name, errors in self._errors.items() if errors < self._limit]

    def kept(self, batch: Batch) -> Batch:
        """The batch without any frame that lies past a controller's end."""
        if self._limit == np.inf:
            return batch
        kept: list[Receptions] = []
        for name in self.running:
            own = [done for done in batch.receptions if done.controller == name]
            missed = [wrong(done.bit_errors, done.declared, done.lost) for done in own]
            errors = self._errors[name] + np.any(missed, axis=0).cumsum()
            frames = own[0].frames[: int(np.searchsorted(errors, self._limit)) + 1]
            self._errors[name] = int(errors[len(frames) - 1])
            kept += own if frames == own[0].frames else self._cut(own, frames)
        return replace(batch, receptions=kept)

    def _cut(self, own: list[Receptions], frames: range) -> list[Receptions]:
        return [self._counted_again(done.first(len(frames))) for done in own]

    def _counted_again(self, done: Receptions) -> Receptions:
        """Histograms are sums over a batch, so a cut one needs its scenes simulated again.

        The controller is not run again: one that draws random numbers would choose otherwise.
        """
        if not done.histograms:
            return done
        experiment = self._job.experiment
        trial = next(t for t in experiment.trials(done.frames) if done.controller in t.controllers)
        sent = self._job.backend.send(done.frames, done.receiver, trial.symbols)
        front_end = sent.front_end()
        holds = [
            Hold(start, slots, state, front_end.observe(state, start, slots), unix_time_s=0)
            for start, slots, state in done.choices
        ]
        return replace(done, histograms=experiment.histograms(sent.truth, holds))
