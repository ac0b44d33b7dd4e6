"""From names, files and `--set` values to a checked experiment and bench. Nothing is touched."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from hil.errors import InputError, SettingError, shown
from hil.files.document import Document, parse_assignment
from hil.files.kinds import Kind, wrong_kind
from hil.files.settings import Settings, idle_notices, keys_of, validate
from hil.files.shipped import Reference, Shelf, find_document, shipped
from hil.files.values import as_builtin
from hil.interface.backend import Backend, find_backend, offered_by
from hil.plugins import find_plugin, plugins

from .controllers import split_name
from .experiment import DEFAULT_KIND, Experiment
from .purposes import purpose_of_file
from .sources import Record, Sources

#: Dotted keys with their values, or `KEY=VALUE` texts as `--set` takes them.
Overrides = Mapping[str, Any] | Iterable[str]
#: A shipped name, a path, or the keys that such a file would hold.
Source = Reference | Mapping[str, Any]
#: A dotted key, its value, and where it was written.
Assignment = tuple[str, Any, str]

# What each shelf's files are called, and the kinds that will do.
_SHELVES = {
    "experiments": ("experiment", (Kind.EXPERIMENT, Kind.PLAN)),
    "benches": ("bench", (Kind.BENCH,)),
    "sweeps": ("sweep", (Kind.SWEEP, Kind.EXPERIMENT, Kind.PLAN)),
}
_TELLING_KEYS = {
    "experiment": Kind.SWEEP,
    "backend": Kind.BENCH,
    "plan": Kind.PLAN,
    "controllers": Kind.EXPERIMENT,
    "kind": Kind.EXPERIMENT,
}


@dataclass(frozen=True)
class Job:
    """An experiment that is known to fit its bench."""

    experiment: Experiment
    backend: Backend
    experiment_name: str
    #: Some settings can only be refused by the hardware. This finds their lines.
    bench_file: Document
    sources: Sources = field(default_factory=Sources)
    #: The path and digest of each file that a key names, by dotted key.
    files: dict[str, Record] = field(default_factory=dict)
    #: What the experiment's own file says that it is for.
    purpose: str = ""

    @property
    def code(self) -> dict[str, Record]:
        """The user's classes, each under `controller NAME` or under the key that names it."""
        settings = self.experiment.settings
        references = {
            f"controller {name}": split_name(self.experiment.references[name])[0]
            for name in self.experiment.controllers
        }
        references |= {key: getattr(settings, key) for key in settings.class_keys}
        loaded = self.sources.classes
        return {role: loaded[each] for role, each in references.items() if each in loaded}

    @property
    def bench_name(self) -> str:
        return bench_name_of(self.bench_file)

    @cached_property
    def stored(self) -> dict[str, Any]:
        """JSON from which `restore_job` makes the same job, without any of its data files."""
        return {
            "experiment_name": self.experiment_name,
            "bench_name": self.bench_name,
            "experiment": self.experiment.settings.model_dump(mode="json"),
            "bench": self.backend.settings.model_dump(mode="json"),
            "purpose": self.purpose,
            "files": self.files,
            "code": self.code,
        }


def load_job(experiment: Source, bench: Source = "sim", overrides: Overrides = ()) -> Job:
    """Keys that start with `bench.` change the bench, and the others the experiment."""
    documents = find_source(experiment, "experiments"), find_bench_document(bench)
    return bind_job(*documents, assignments_of(overrides))


def bind_job(
    document: Document,
    bench_document: Document,
    assignments: list[Assignment],
    sources: Sources | None = None,
) -> Job:
    """Lay the assignments over the two documents, which are changed, and check the result.

    Jobs that share their `sources` meet the same code and files, whenever they are made.
    """
    if document.get("bench") is not None:
        raise InputError(
            f"{document.place('bench')}: an experiment file names no hardware; put these keys in "
            "a bench file, or give them as --set bench.KEY=VALUE"
        )
    for key, value, place in assignments:
        section, _, rest = key.partition(".")
        if section.lower() != "bench":
            document.set(key, value, place)
        elif rest:
            bench_document.set(rest, value, place)
        else:
            raise InputError(f"{place}: choose a bench with --bench, or set a key as bench.KEY")

    job = _bind(document, bench_document, sources or Sources())
    with job.sources.reading():
        path = shipped("experiments").get(document.name, Path(document.name))
        return replace(job, purpose=purpose_of_file(path))


def restore_job(stored: Mapping[str, Any], sources: Sources | None = None) -> Job:
    """The job that a run file or a task describes. It runs stored code only through `sources`."""
    document = Document(stored["experiment_name"], stored["experiment"])
    bench_document = Document(stored["bench_name"], stored["bench"])
    job = _bind(document, bench_document, sources or Sources())
    # The settings hold the content of most files, and no longer their names.
    files = stored.get("files", {}) | job.files
    return replace(job, files=files, purpose=stored.get("purpose", ""))


def stored_texts(stored: Mapping[str, Any]) -> dict[str, str]:
    """The file of each of the user's classes, as a run file or a task holds it, by path.

    Python loads the modules that they import from the disk, so those are left out.
    """
    records = stored.get("code", {}).values()
    return dict(next(iter(record["texts"].items())) for record in records if record["texts"])


def _bind(document: Document, bench_document: Document, sources: Sources) -> Job:
    with sources.reading():
        backend = _backend(bench_document)
    with sources.reading(), document.locating():
        model = find_model(document.get("kind", DEFAULT_KIND))
        bench_keys = keys_of(backend.settings_model(), "bench.")
        with _hinting(document, "kind", "models", lambda model: model.settings_model):
            settings = validate(model.settings_model, document, bench_keys)
        if settings.kind not in backend.stageable_models():
            raise SettingError(
                "kind",
                f"is {settings.kind}, which the {backend.settings.backend} backend cannot stage; "
                f"{_can_run(backend)}choose another --bench",
            )
        with bench_document.locating():
            capabilities = offered_by(backend)
        bound = model(settings, capabilities)
    idle = backend.settings.idle_keys(settings.kind)
    bound.notices += idle_notices(backend.settings, idle, "bench.")
    access_keys = backend.settings.traits().access_keys
    files = sources.named_files(document.data, "", left_out=())
    files |= sources.named_files(bench_document.data, "bench.", left_out={*access_keys, "label"})
    return Job(bound, backend, Path(document.name).stem, bench_document, sources, files)


@contextmanager
def _hinting(
    document: Document, key: str, group: str, settings_of: Callable[[Any], type[Settings]]
) -> Iterator[None]:
    """A file without `key` is read by the default plug-in. Say so if its keys are another's."""
    try:
        yield
    except InputError:
        if document.get(key) is not None:
            raise
        written = {str(name).lower() for name in document.data}
        models = {name: settings_of(entry.load()) for name, entry in plugins(group).items()}
        fitting = {n: m for n, m in models.items() if written <= set(m.model_fields)}
        if not fitting or any(m.model_fields[key].default == n for n, m in fitting.items()):
            raise
        choices = " or ".join(f"`{key}: {name}`" for name in fitting)
        raise InputError(
            f"{document.name}: {key} is missing, and these keys need it; add {choices}"
        ) from None


def load_bench(bench: Source, *overrides: Overrides) -> Backend:
    """A bench on its own. The `bench.` before a key is optional."""
    assignments = chain.from_iterable(map(assignments_of, overrides))
    return bind_bench(find_bench_document(bench), assignments)


def bind_bench(document: Document, assignments: Iterable[Assignment]) -> Backend:
    """Lay the assignments over a bench's document, which is changed, and check the result."""
    for key, value, place in assignments:
        document.set(key.lower().removeprefix("bench."), value, place)
    return _backend(document)


def spacing_assignments(spacing: float | None) -> list[Assignment]:
    """What `--spacing` means: it replaces the bench's own, whichever unit that has."""
    if spacing is None:
        return []
    return [("array.spacing_m", None, "--spacing"), ("array.spacing", spacing, "--spacing")]


def find_source(source: Source, shelf: Shelf) -> Document:
    """The settings of a name, path or dict, unless they are another kind's than the shelf's."""
    noun, wanted = _SHELVES[shelf]
    if isinstance(source, str | PathLike):
        document = find_document(source, shelf)
    else:
        document = _document_of(source, noun)
    if (kind := kind_by_keys(document)) and kind not in wanted:
        raise wrong_kind(document.name, kind)
    return document


def kind_by_keys(document: Document) -> Kind | None:
    return next((kind for key, kind in _TELLING_KEYS.items() if document.get(key)), None)


def _document_of(source: object, noun: str) -> Document:
    if not isinstance(source, Mapping):
        raise InputError(f"the {noun} is {shown(source)}; give a name, a path or a dict")
    document = Document(noun)
    # Sections go first, so that none replaces a dotted key that lies within it.
    for key, value in sorted(as_builtin(source).items(), key=lambda item: item[0].count(".")):
        if key.lower() in document.data:
            raise InputError(f"{noun}: {key} is set twice, in different letter case; keep one")
        document.set(key, value, noun)
    return document


def bench_name_of(document: Document) -> str:
    return document.name if "://" in document.name else Path(document.name).stem


def find_bench_document(bench: Source) -> Document:
    if isinstance(bench, str) and bench.startswith("tcp://"):
        return Document(bench, {"backend": "remote", "address": bench})
    return find_source(bench, "benches")


def _can_run(backend: Backend) -> str:
    kinds = [kind for kind in plugins("models") if kind in backend.stageable_models()]
    if kinds:
        return f"it runs experiments of the kind {' or '.join(kinds)}. Run one of those, or "
    return (
        "as its file stands, this bench runs no experiment, for want of an array or a transmitter. "
        "Use `hil doctor` or `hil.open_bench` on it, or "
    )


def _backend(document: Document) -> Backend:
    with document.locating():
        backend = find_backend(document.get("backend", "sim"))
        with _hinting(document, "backend", "backends", lambda other: other.settings_model()):
            settings = validate(backend.settings_model(), document)
        return backend(settings)


def assignments_of(overrides: Overrides) -> list[Assignment]:
    if isinstance(overrides, Mapping):
        return [(key, as_builtin(value), f"the setting {key}") for key, value in overrides.items()]
    return [(*parse_assignment(text), f"--set {text}") for text in overrides]


def find_model(kind: object) -> type[Experiment]:
    model: type[Experiment] = find_plugin("models", "kind", kind)
    return model
