"""From a bench's name to an open bench."""

from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from hil.engine.load import (
    Overrides,
    Source,
    assignments_of,
    bench_name_of,
    bind_bench,
    find_bench_document,
    spacing_assignments,
)
from hil.errors import InputError
from hil.files.document import Document
from hil.files.output import refuse_existing, refuse_foreign_ending
from hil.files.settings import Settings, idle_notices, validate
from hil.geometry.settings import CLOSEST, WIDEST
from hil.interface.backend import Backend, Stage, stored_bench
from hil.interface.bench import BenchSettings
from hil.interface.console import HAND, HandOperated, HandScene, number
from hil.interface.meter import Budget
from hil.interface.states import Ports

from .bench import OpenBench
from .description import Description, open_geometry
from .log import logging_to

_SOURCE_KEYS = {f"virtual.{key}" for key in HandScene.model_fields}


class _StandIn(Settings):
    virtual: HandScene = HandScene()


def open_bench(
    bench: Source = "sim",
    settings: Overrides = (),
    *,
    out: str | PathLike[str] | None = None,
    budget: Budget | None = None,
    spacing: float | None = None,
) -> OpenBench:
    """Open a bench for work by hand, with its transmitters off. Use it in `with`, or `close` it.

    `bench` is a shipped name, a YAML path, a dict or tcp://HOST:PORT, and `settings` maps its
    dotted keys to values. `out` names a run file that keeps every capture. `budget` limits the
    whole session. `spacing` sets the bench's `array.spacing`, in wavelengths.
    """
    if spacing is not None:
        spacing = number("spacing", spacing, CLOSEST, WIDEST)
    if not isinstance(budget, Budget | None):
        raise InputError("budget must be a hil.Budget, such as hil.Budget(switches=100)")
    if out is not None:
        refuse_existing(Path(out))
        refuse_foreign_ending(Path(out), "a run file is SQLite; end its name in .sqlite")
    backend, scene, document = _load(bench, settings, spacing)
    if HAND not in backend.stageable_models() or not isinstance(backend, HandOperated):
        raise InputError(
            f"{document.name} gives no raw samples, so it cannot be opened by hand; choose another "
            "bench, or if it is served, upgrade the server's hil-sdr"
        )
    name = bench_name_of(document)
    geometry, about_array = open_geometry(backend, scene, spacing)
    keys = backend.settings.model_dump(mode="json")
    with ExitStack() as stack:
        with document.locating():
            setup = stack.enter_context(backend.open(Stage(HAND, scene, seed=0, slots=1)))
        capabilities = backend.capabilities
        own = stored_bench(keys.get("served") or keys) or backend.settings
        weights = capabilities.weights
        notices = (*setup.notices, *(weights.notices if weights else ()), *_idle(backend.settings))
        states = weights or Ports(capabilities.ports)
        described = Description(
            name, setup, own, states, capabilities.transmitters, geometry, (*notices, *about_array)
        )
        log = None
        if out is not None:
            log = stack.enter_context(logging_to(Path(out), described, keys))
        return OpenBench(described, backend.console(), budget or Budget(), log, None, stack)


def _load(
    bench: Source, settings: Overrides, spacing: float | None
) -> tuple[Backend, HandScene, Document]:
    """A simulator takes the virtual bench's keys for its sources, so one script runs on both."""
    document = find_bench_document(bench)
    sources = Document("the settings")
    simulated = str(document.get("backend", "sim")).lower() == "sim"
    rest = []
    for key, value, place in [
        *(_taken_virtual(document) if simulated else ()),
        *assignments_of(settings),
    ]:
        name = key.lower().removeprefix("bench.")
        if simulated and ".".join(name.split(".")[:2]) in _SOURCE_KEYS:
            sources.set(name, value, place)
        else:
            rest.append((key, value, place))
    if str(document.get("backend")).lower() != "remote":
        rest += spacing_assignments(spacing)
    return bind_bench(document, rest), validate(_StandIn, sources).virtual, document


def _taken_virtual(document: Document) -> list[tuple[str, Any, str]]:
    """Takes a `virtual` section out of a simulator's file, as assignments."""
    section = document.get("virtual")
    if not isinstance(section, dict):
        return []
    document.data = {key: value for key, value in document.data.items() if value is not section}
    keys = {f"virtual.{key}": value for key, value in section.items()}
    return [(key, value, document.place(key)) for key, value in keys.items()]


def _idle(settings: BenchSettings) -> list[str]:
    paced = ["slot_s does nothing: an open bench has no frames."] * settings.traits().paced
    return [*idle_notices(settings, settings.idle_keys(HAND)), *paced]
