"""Giving a run's recorded reads to its controllers again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError, suggest
from hil.interface.console import HAND
from hil.interface.controller import IdealReference, execute
from hil.interface.meter import Hold, Meter
from hil.interface.states import Weights
from hil.runs.outcome import wrong
from hil.runs.provenance import changed_sources
from hil.runs.reader import RunReader, StoredTrace, read_run
from hil.runs.summary import summarise
from hil.shapes import Array
from hil.weights.calibrated import relocked
from hil.weights.common_phase import first_search, turns_freely

from .controllers import absolute_reference, class_name, split_name
from .experiment import Experiment, blaming
from .frames import checked, delivered
from .load import find_model, restore_job
from .recording import DivergedError, Recording


@dataclass
class _Tally:
    receptions: int = 0
    observations: int = 0
    changed_messages: int = 0
    frames: int = 0
    #: Wrong frames, as they were recorded and as they were replayed.
    errors: list[int] = field(default_factory=lambda: [0, 0])
    _last_wrong: list[int] = field(default_factory=lambda: [-1, -1])

    def score(self, stored: StoredTrace, observations: int, replayed: Array, sent: Array) -> None:
        self.receptions += 1
        self.frames += stored.receiver == 0
        self.observations += observations
        self.changed_messages += not np.array_equal(replayed, stored.trace.decoded)
        for side, message in enumerate((stored.trace.decoded, replayed)):
            if _is_wrong(message, sent) and self._last_wrong[side] != stored.frame:
                self.errors[side] += 1
                self._last_wrong[side] = stored.frame

    def figures(self) -> dict[str, int]:
        return {
            "frames": self.frames,
            "observations": self.observations,
            "changed_messages": self.changed_messages,
            "recorded_joint_errors": self.errors[0],
            "joint_errors": self.errors[1],
        }


def _is_wrong(message: Array, sent: Array) -> bool:
    absent = message.shape != sent.shape
    return bool(wrong(0 if absent else np.sum(message != sent), declared=absent, lost=False))


def replay(
    path: Path,
    chosen: Sequence[str] = (),
    stand_in: str | None = None,
    decoder: str | None = None,
    classes: Sequence[str] = (),
) -> dict[str, Any]:
    """Replay the chosen controllers, or all. It stops at the first difference.

    A `stand_in` controller or another `decoder` may decode differently, which is then counted.
    `classes` are the user's own, for keys such as `code` that named one.
    """
    trying = bool(stand_in or decoder)
    with read_run(path) as run:
        if run.meta["experiment"]["kind"] == HAND:
            raise InputError(
                f"{path} holds an open bench's captures, and no controller to replay; read them "
                "with hil.load or `hil export`"
            )
        notices: list[str] = []
        players = {
            name: _experiment(run, name, stand_in or reference, decoder, classes, notices)
            for name, reference in _references(run, chosen, bool(stand_in), notices).items()
        }
        tallies = {name: _Tally() for name in players}
        difference = None
        # A frame that was retaken or resumed may have several, and ran under the last.
        locks = {event["frame"]: event for event in run.events("lock", "relock")}
        for stored in run.traces():
            if lock := locks.pop(stored.frame, None):
                _relock(players, lock)
            if stored.controller in players:
                try:
                    _replay_one(
                        players[stored.controller], stored, tallies[stored.controller], trying
                    )
                except DivergedError as error:
                    where = f"frame {stored.frame}, receiver {stored.receiver}"
                    difference = f"{stored.controller}, {where}: {error}"
                    break
        frames = max(summarise(run)["controllers"][name]["frames"] for name in players)
    if not difference and (kept := max(tally.frames for tally in tallies.values())) < max(
        frames, 1
    ):
        if not kept:
            raise InputError(f"{path} holds no reads to replay; run it with --set keep_reads=true")
        notices.append(
            f"It kept the reads of {kept} of {frames} frames; keep_reads=true keeps all."
        )
    return {
        "status": "differs" if difference else "tried" if trying else "confirmed",
        "difference": difference,
        "notices": notices,
        "controllers": {name: tally.figures() for name, tally in tallies.items()},
    }


def _relock(players: dict[str, Experiment], event: dict[str, Any]) -> None:
    for experiment in players.values():
        bench = experiment.capabilities
        assert bench.weights
        experiment.capabilities = replace(bench, weights=relocked(bench.weights, event))


def _replay_one(experiment: Experiment, stored: StoredTrace, tally: _Tally, trying: bool) -> None:
    trace, (name,) = stored.trace, experiment.controllers
    if trace.digest != stored.digest:
        raise DivergedError("its records, states or message were changed after the run")
    (trial,) = experiment.trials(range(stored.frame, stored.frame + 1))
    sent, states = trial.messages[0, stored.receiver], experiment.view(name, 0, 1).states
    try:
        message, holds = _receive(experiment, stored, len(sent), any_phase=False)
    except DivergedError as error:
        if not isinstance(states, Weights):
            raise
        try:
            with first_search():
                message, holds = _receive(experiment, stored, len(sent), turns_freely(states))
        except DivergedError:
            raise error from None
    tally.score(stored, len(holds), message, sent)
    if not trying and sum(hold.slots for hold in holds) != trace.slots.sum():
        raise DivergedError("it now reads fewer slots than it did")
    if not trying and tally.changed_messages:
        raise DivergedError("it makes the same choices, and decodes another message")


def _receive(
    experiment: Experiment, stored: StoredTrace, bits: int, any_phase: bool
) -> tuple[Array, list[Hold]]:
    ((name, controller),) = experiment.controllers.items()
    view = experiment.view_of_frames(name, stored.receiver, range(stored.frame, stored.frame + 1))
    recording = Recording(stored.trace, view.schedule.slots, any_phase)
    meter = Meter(recording, view.states, view.schedule, view.budget, 1)
    with blaming(name, controller):
        decoded = execute(controller(view), meter)
        return delivered(decoded and checked(decoded, (1, bits)), 0), meter.holds


def _references(
    run: RunReader, chosen: Sequence[str], replaced: bool, notices: list[str]
) -> dict[str, str]:
    """The recorded controllers to replay. A run file alone never gets a user's code run."""
    recorded: dict[str, str] = run.meta["references"]
    ideal = {name for (name,) in run.db.execute("SELECT name FROM controllers WHERE ideal")}
    given = {}
    for reference in chosen:
        names = [
            name
            for name, original in recorded.items()
            if reference.lower() == name.lower() or _is_own(reference, original)
        ]
        if split_name(reference)[1]:
            names = [name for name in names if name == split_name(reference)[1]]
        if not names:
            raise InputError(f"{run.path} has no {reference}; {suggest(reference, recorded)}")
        if ":" not in reference:
            given[names[0]] = names[0]
            continue
        # One class may have run under several names, and several classes may share a name.
        own = split_name(reference)[0]
        classes = {name: split_name(recorded[name])[0] for name in names}
        exact = absolute_reference(own, Path())
        meant = exact if exact in classes.values() else classes[names[0]]
        given |= {name: own for name in names if classes[name] == meant}
    references = {}
    for name in given or run.controllers:
        own_code = ":" in name + recorded[name]
        if not replaced and name in ideal:
            notices.append(f"{name} is left out: it needs truth, which a recording lacks.")
        elif not replaced and own_code and ":" not in given.get(name, ""):
            notices.append(
                f"{name} is left out; to run its code, add --controller "
                f"{split_name(recorded[name])[0]}"
            )
        else:
            original, renamed = split_name(recorded[name])
            found = given[name] if ":" in given.get(name, "") else original
            references[name] = f"{found} as {name}" if renamed else found
    if not references:
        raise InputError(f"{run.path}: nothing to replay. {' '.join(notices)}")
    return references


def _is_own(reference: str, recorded: str) -> bool:
    """Whether a reference is to the recorded controller's own class, wherever its file now is."""
    return bool(class_name(reference)) and class_name(reference) == class_name(recorded)


def _same_name(reference: str, recorded: str) -> bool:
    return split_name(reference)[1] == split_name(recorded)[1]


def _vouched(run: RunReader, class_keys: Sequence[str], classes: Sequence[str]) -> dict[str, str]:
    """The keys that named a user's class, each with the reference that the user has now given."""
    keys, unused = {}, set(classes)
    for key, recorded in run.meta["experiment"].items():
        if key.lower() in class_keys and ":" in str(recorded):
            given = [reference for reference in classes if _is_own(reference, str(recorded))]
            if not given:
                raise InputError(
                    f"{run.path}: {key} is a class of the user's own; to run its code, add "
                    f"--class {recorded}"
                )
            keys[key] = absolute_reference(recorded if recorded in given else given[0], Path())
            unused -= set(given)
    if unused:
        raise InputError(f"no key of {run.path} names the class of {min(unused)}; leave it out")
    return keys


def _experiment(
    run: RunReader,
    name: str,
    reference: str,
    decoder: str | None,
    classes: Sequence[str],
    notices: list[str],
) -> Experiment:
    """The run's experiment, with `reference` alone in the place of the controller `name`."""
    model, others = find_model(run.meta["experiment"]["kind"]), set(run.meta["references"])
    recorded = run.meta["references"][name]
    if reference == recorded or (_is_own(reference, recorded) and _same_name(reference, recorded)):
        others.remove(name)
    settings = model.narrowed(
        run.meta["experiment"], [absolute_reference(reference, Path())], others
    )
    settings |= _vouched(run, model.settings_model.class_keys, classes) | {"expect": {}}
    if decoder:
        settings = model.with_decoder(settings, decoder)
    job = restore_job(run.meta | {"experiment": settings, "bench": run.bench})
    for change in changed_sources(run.meta, job.stored):
        if (notice := f"Since the run, there was a change in {change}.") not in notices:
            notices.append(notice)
    experiment = job.experiment
    if any(issubclass(kind, IdealReference) for kind in experiment.controllers.values()):
        raise InputError(f"{reference} needs truth, which a recording lacks; choose another")
    (player,), query = experiment.controllers, "SELECT payload_bits FROM controllers WHERE name = ?"
    bits, (sent,) = experiment.payload_bits(player), run.db.execute(query, (name,)).fetchone()
    if bits != sent:
        raise InputError(
            f"{reference} takes messages of {bits} bits, and {name} was sent {sent}; choose another"
        )
    return experiment
