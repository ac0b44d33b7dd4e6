"""From a sweep file, or an experiment with `--grid`, to points that are all known to load."""

import hashlib
import json
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from hil.engine.experiment import ExperimentSettings
from hil.engine.load import (
    Assignment,
    Job,
    Overrides,
    Source,
    assignments_of,
    bind_job,
    find_bench_document,
    find_source,
    kind_by_keys,
)
from hil.engine.sources import Sources
from hil.errors import InputError
from hil.files.document import Document, folder_of, parse_assignment
from hil.files.kinds import Kind
from hil.files.settings import is_changed, validate
from hil.files.shipped import shipped
from hil.files.values import as_builtin, fold_name

from .settings import Point, SweepSettings


@dataclass(frozen=True)
class Sweep:
    name: str
    settings: SweepSettings
    _file: Document
    _experiment: Document
    _bench: Document
    _overrides: list[Assignment]
    _sources: Sources = field(default_factory=Sources)

    def job(self, point: Point) -> Job:
        """The file's `set`, then `--set`, then the point's own keys."""
        assignments = [
            *((key, v, self._file.place("set")) for key, v in self.settings.set.items()),
            *self._overrides,
            *((key, value, self._file.place("grid")) for key, value in point.items()),
        ]
        return bind_job(*deepcopy((self._experiment, self._bench, assignments)), self._sources)

    def check(self) -> str:
        """Load every point, so that none is refused hours in. Returns a digest of them all."""
        digest = hashlib.sha256()
        for point in self.settings.points:
            try:
                digest.update(json.dumps(_digested(self.job(point).experiment.settings)).encode())
            except InputError as error:
                raise InputError(f"at the point {describe_point(point)}: {error}") from None
        return digest.hexdigest()


def _digested(settings: ExperimentSettings) -> dict[str, Any]:
    """The keys that tell one sweep from another, as the release that began it wrote them."""
    keys = settings.model_dump(mode="json")
    for key in settings.later_keys:
        if not is_changed(settings, key):
            *sections, name = key.split(".")
            del reduce(getitem, sections, keys)[name]
    return keys


def describe_point(point: Point) -> str:
    return ", ".join(f"{key}={value}" for key, value in point.items())


def load_sweep(source: Source, bench: Source, grid: Overrides, overrides: Overrides) -> Sweep:
    """`--set` keys under `select.` change the sweep, and the others every point."""
    is_experiment = isinstance(source, str) and fold_name(source) in shipped("experiments")
    document = find_source(source, "experiments" if is_experiment else "sweeps")
    experiment = None
    if kind_by_keys(document) in (Kind.EXPERIMENT, Kind.PLAN):
        experiment = find_source(source, "experiments")
        if not grid:
            raise InputError(
                f"{experiment.name} is an experiment; add a grid, as in --grid 'scene.inr_db=0..40 "
                f"step 10', or give a sweep: {', '.join(shipped('sweeps'))}"
            )
        document = Document(experiment.name, {"experiment": experiment.name})
    _lay_over_grid(document, grid)
    assignments = assignments_of(overrides)
    for key, value, place in assignments:
        if key.lower().startswith("select"):
            document.set(key, value, place)
    settings = validate(SweepSettings, document)
    assignments = [a for a in assignments if not a[0].lower().startswith("select")]
    for key, _, place in assignments:
        if any(key.lower() in axes for axes in settings.grid):
            raise InputError(f"{place}: the grid sets {key}; change it with --grid {key}=VALUES")

    if experiment is None:
        written = document.get("experiment")
        path = folder_of(written) / written
        experiment = find_source(path if path.is_file() else str(written), "experiments")
    name = Path(document.name).stem
    return Sweep(name, settings, document, experiment, find_bench_document(bench), assignments)


def _axis(option: str) -> tuple[str, Any]:
    key, _, text = option.partition("=")
    listed = f"{key}=[{text}]" if "," in text and "[" not in text else option
    return parse_assignment(listed, "--grid")


def _lay_over_grid(document: Document, options: Overrides) -> None:
    if not options:
        return
    if isinstance(options, Mapping):
        given, place = as_builtin(options).items(), "grid"
    else:
        given, place = map(_axis, options), " ".join(f"--grid {option}" for option in options)
    axes = {key.lower(): values for key, values in given}
    grids = document.get("grid") or {}
    laid = [
        grid | axes if isinstance(grid, dict) else grid
        for grid in (grids if isinstance(grids, list) else [grids])
    ]
    document.set("grid", laid, place)
