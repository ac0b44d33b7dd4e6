"""The job that repeats a stored run. It runs a user's code only where the user has named it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.document import Document
from hil.files.settings import validate
from hil.interface.console import HAND
from hil.runs.provenance import changed_sources, version_text, versions
from hil.runs.reader import RunReader, read_run
from hil.runs.summary import summarise

from .controllers import absolute_reference, class_name, is_from_session, split_name
from .load import Job, Source, bind_job, find_bench_document, find_model, restore_job, stored_texts
from .sources import Sources


@dataclass
class Repeater:
    """Makes the jobs of one `hil rerun`, which share their code and files."""

    #: As `file.py:Class`: the classes that the user lets run, in place of those that were recorded.
    classes: Sequence[str] = ()
    #: The user lets the code run that the run file itself holds.
    stored_code: bool = False
    bench: Source | None = None
    #: What is not as it was, which may explain other figures.
    changes: list[str] = field(default_factory=list)
    _sources: Sources = field(default_factory=Sources)
    _used: set[str] = field(default_factory=set)
    _bench_document: Document | None = None

    def job(self, path: Path) -> Job:
        with read_run(path) as run:
            meta = run.meta
            keys = self._experiment_keys(run)
            on_hardware = any(s["source"] in ("hardware", "cable") for s in meta.get("setups", []))
        if self.bench is not None:
            job = self._on_given_bench(meta, keys)
        elif on_hardware:
            raise InputError(
                f"{path} was measured on hardware, and a run file alone never starts a "
                "transmitter: the cabling may have changed. Name the bench with --bench FILE"
            )
        else:
            job = restore_job(meta | {"experiment": keys}, self._sources)
        self.changes += [text for text in _changes(meta, job) if text not in self.changes]
        return job

    def refuse_unused_classes(self, path: Path) -> None:
        if unused := sorted(set(self.classes) - self._used):
            raise InputError(f"{path} used no class of the name in {unused[0]}; leave it out")

    def _on_given_bench(self, meta: dict[str, Any], keys: dict[str, Any]) -> Job:
        assert self.bench is not None
        self._bench_document = self._bench_document or find_bench_document(self.bench)
        job = bind_job(Document("run", keys), self._bench_document, [], self._sources)
        kept = {k: file for k, file in meta.get("files", {}).items() if not k.startswith("bench.")}
        return replace(
            job,
            experiment_name=meta["experiment_name"],
            purpose=meta.get("purpose", ""),
            files=kept | job.files,
        )

    def _experiment_keys(self, run: RunReader) -> dict[str, Any]:
        stored = run.meta["experiment"]
        if stored["kind"] == HAND:
            raise InputError(f"{run.path} holds an open bench's captures, and no run to repeat")
        # Checking the keys imports nothing, and leaves each class in one known spelling.
        settings = validate(
            find_model(stored["kind"]).settings_model, Document(str(run.path), stored)
        )
        keys = settings.model_dump(mode="json")
        keys["controllers"] = [self._allowed(run, entry) for entry in settings.controllers]
        keys |= {key: self._allowed(run, keys[key]) for key in settings.class_keys}
        if run.status != "complete":
            keys["frames"] = max(each["frames"] for each in summarise(run)["controllers"].values())
        if not keys["frames"]:
            raise InputError(f"{run.path} holds no frames, so it has no figures to repeat")
        return keys

    def _allowed(self, run: RunReader, entry: str) -> str:
        if ":" not in entry:
            return entry
        recorded, name = split_name(entry)
        reference = self._given(run, recorded) or self._stored(run, recorded)
        return f"{reference} as {name}" if name else reference

    def _given(self, run: RunReader, recorded: str) -> str | None:
        """By the class's name, since its file may have moved."""
        others = {split_name(each)[0] for each in run.meta["references"].values()} - {recorded}
        named = {
            absolute_reference(given, Path()): given
            for given in self.classes
            if class_name(given) == class_name(recorded)
            and absolute_reference(given, Path()) not in others
        }
        if recorded not in named and len(named) > 1:
            raise InputError(f"{' and '.join(named.values())} could both be {recorded}; give one")
        reference = recorded if recorded in named else next(iter(named), None)
        if reference:
            self._used.add(named[reference])
        return reference

    def _stored(self, run: RunReader, recorded: str) -> str:
        name = class_name(recorded)
        records = [r for r in run.meta.get("code", {}).values() if r["reference"] == recorded]
        is_kept = bool(records and records[0]["texts"]) and not is_from_session(recorded)
        if self.stored_code and is_kept:
            self._sources.hold(stored_texts(run.meta))
            return f"{next(iter(records[0]['texts']))}:{name}"
        own = f"FILE.py:{name}" if is_from_session(recorded) else recorded
        advice = f"To run your own copy of it, add --class {own}"
        if is_kept:
            advice += (
                f". To run the copy in the run file, read it first with `hil show {run.path} "
                "--code`, and add --stored-code"
            )
        elif self.stored_code:
            advice = f"The run file holds no copy of it that can be run. {advice}"
        raise InputError(f"{run.path} used the class {name}, which is not run unasked. {advice}")


def _changes(meta: dict[str, Any], job: Job) -> Iterator[str]:
    for change in changed_sources(meta, job.stored):
        yield f"There was a change in {change}."
    if "code" not in meta and job.code:
        yield "The first run kept no record of your code, so a change in it cannot be seen."
    then, now = meta["versions"], versions()
    if version_text(then) != version_text(now):
        yield f"The first run was made by {version_text(then)}, and this is {version_text(now)}."
    for name in ("python", "numpy", "numba", "scipy"):
        if then.get(name, now[name]) != now[name]:
            yield f"{name} was {then[name]} and is now {now[name]}."
