"""One batch of frames: send it, let each controller receive it, and score what they decode."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, reduce
from operator import or_
from types import SimpleNamespace
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.interface.backend import Backend, Reading, Transmission
from hil.interface.controller import Decoded, IdealReference, execute
from hil.interface.meter import Meter
from hil.runs.records import Receptions, traces_of
from hil.serialise import Portable
from hil.shapes import Array, Bits, Ints, Mask

from .experiment import Experiment, blaming

_NO_BIT = 255


@dataclass
class Batch(Portable):
    receptions: list[Receptions] = field(default_factory=list)
    #: The truth of frame 0 at receiver 0, in the batch that holds it.
    example: dict[str, Any] = field(default_factory=dict)


def run_frames(
    experiment: Experiment, backend: Backend, frames: range, controllers: Collection[str] = ()
) -> Batch:
    """Each receiver is served on its own, so that no controller holds the other's records.

    `controllers` names those to run; empty for all.
    """
    _keep_freed_memory()
    batch, confirm = Batch(), None
    for trial in experiment.trials(frames):
        names = [name for name in trial.controllers if not controllers or name in controllers]
        for user in range(experiment.receivers if names else 0):
            sent = backend.send(frames, user, trial.symbols)
            if frames.start == user == 0 and sent.truth is not None:
                batch.example = experiment.example(sent.truth)
            batch.receptions += [
                _receive(experiment, name, sent, frames, user, trial.messages[:, user])
                for name in names
            ]
            confirm = sent.confirm
            del sent  # Or two receivers' scenes would be in memory at once.
    if confirm:
        confirm()
    return batch


def rehearse(experiment: Experiment) -> None:
    """Compile the controllers' kernels on made-up records, so that no frame waits for that."""
    records = experiment.rehearsal_records(experiment.stage.slots)
    if records is None:
        return
    front_end = SimpleNamespace(observe=lambda _, at, slots: Reading(records[:, at : at + slots]))
    for name, controller in experiment.controllers.items():
        if controller in experiment.shipped and not issubclass(controller, IdealReference):
            view = experiment.view(name, 0, batch=1)
            execute(controller(view), Meter(front_end, view.states, view.schedule, view.budget, 1))


@cache
def _keep_freed_memory() -> None:
    """glibc hands back any freed block larger than the largest so far, and then pays to fault it
    in again, which can take longer than the arithmetic on it. So one large block goes first.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def _receive(
    experiment: Experiment, name: str, sent: Transmission, frames: range, user: int, message: Bits
) -> Receptions:
    view = experiment.view_of_frames(name, user, frames)
    front_end = experiment.guard(sent.front_end())
    meter = Meter(front_end, view.states, view.schedule, view.budget, view.batch)
    with blaming(name, experiment.controllers[name]):
        controller = experiment.controllers[name](view)
        if isinstance(controller, IdealReference):
            controller.truth = sent.truth
        decoded = execute(controller, meter)
        decoded = decoded and checked(decoded, message.shape)
    bit_errors, declared = _score(decoded, message)
    # A simulated frame can be made again from the seed. The report needs only the first.
    keep_all = experiment.settings.keep_reads or sent.truth is None
    kept = len(frames) if keep_all else int(frames.start == 0)
    captures = (hold.reading.capture for hold in meter.holds)
    scored = sent.truth is not None and meter.holds
    choices = [(hold.start, hold.slots, hold.state) for hold in meter.holds]
    return Receptions(
        controller=name,
        frames=frames,
        receiver=user,
        bit_errors=bit_errors,
        declared=declared,
        lost=decoded is None,
        ledger=meter.ledger(),
        faults=reduce(or_, (int(hold.reading.faults) for hold in meter.holds), 0),
        metrics=decoded.metrics if decoded else {},
        histograms=experiment.histograms(sent.truth, meter.holds) if scored else {},
        traces=traces_of(meter.holds, [delivered(decoded, row) for row in range(kept)]),
        captures=[(n, raw) for n, raw in enumerate(captures) if raw is not None],
        choices=choices if scored and experiment.settings.stop.errors else [],
    )


def checked(decoded: Decoded, shape: tuple[int, ...]) -> Decoded:
    """A controller's answer as arrays, with one flag and one of each metric per receiver."""
    if np.shape(decoded.bits) != shape:
        found = "nothing" if decoded.bits is None else f"shape {np.shape(decoded.bits)}"
        raise InputError(
            f"receive() returned {found}; return bits of shape (batch, payload) = {shape}"
        )

    def per_receiver(what: str, values: Any, kinds: str, wanted: str) -> Array:
        array = np.asarray(values)
        if array.dtype.kind not in kinds or array.shape not in ((), (1,), shape[:1]):
            raise InputError(
                f"{what} is {array.dtype} of shape {array.shape}; give one {wanted}, or one for "
                f"each of the {shape[0]} receivers"
            )
        return np.broadcast_to(array, shape[:1])

    def metric(name: str, values: Any) -> Array:
        try:
            array = np.asarray(values)
            if array.ndim != 2:
                return per_receiver(f"the metric {name}", array, "biufO", "real number").astype(
                    float
                )
            if array.dtype.kind in "biuf" and len(array) in (1, shape[0]):
                return np.broadcast_to(array, (shape[0], array.shape[1])).astype(float)
        except (TypeError, ValueError):
            raise InputError(f"the metric {name} is not an array of real numbers") from None
        raise InputError(
            f"the metric {name} is {array.dtype} of shape {array.shape}; a curve has a row of real "
            f"numbers for each of the {shape[0]} receivers, so its shape is ({shape[0]}, steps)"
        )

    flags = False if decoded.failed is None else decoded.failed
    metrics = {str(name): metric(name, values) for name, values in decoded.metrics.items()}
    failed = per_receiver("failed", flags, "biu", "true or false").astype(bool)
    return Decoded(np.asarray(decoded.bits), failed, metrics)


def delivered(decoded: Decoded | None, row: int) -> Bits:
    """One receiver's message; empty if it was lost or declared a failure."""
    if decoded is None or (decoded.failed is not None and decoded.failed[row]):
        return np.empty(0, dtype=np.uint8)
    bits = decoded.bits[row]
    # Scoring takes any other value for a wrong bit, so it must not be rounded to a right one.
    return np.select([bits == 0, bits == 1], [0, 1], _NO_BIT).astype(np.uint8)


def _score(decoded: Decoded | None, message: Bits) -> tuple[Ints, Mask]:
    if decoded is None:
        return np.zeros(len(message), dtype=np.int64), np.zeros(len(message), dtype=bool)
    assert decoded.failed is not None
    errors = np.count_nonzero(decoded.bits != message, axis=1)
    return np.where(decoded.failed, 0, errors), decoded.failed
