"""What `hil plan` does with a finite model: plan, gather the figures, and save."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hil.engine.load import Overrides, assignments_of, find_source, load_bench
from hil.errors import InputError, SettingError
from hil.files.document import Document
from hil.files.output import (
    check_writable,
    create,
    free_name,
    json_by_key,
    refuse_existing,
    refuse_foreign_ending,
)
from hil.files.settings import idle_notices, keys_of, validate
from hil.files.values import as_builtin
from hil.interface.backend import Backend
from hil.planners.finite.policies import POLICIES, find_planner
from hil.planners.finite.policy import Plan
from hil.progress import Progress, notebook_progress

from .bench import bind_scene
from .figures import bound_continuous, kernel_figures, policy_figures
from .measure import measure_kernels, rehearsed
from .saved import PLAN_FORMAT, directions_digest, model_identity
from .scene import FiniteScene
from .settings import FiniteSettings, idle_limits

_MEASURED_READS = range(20, 10**7 + 1)


def plan(
    model: str | PathLike[str] | Mapping[str, Any],
    bench: str | PathLike[str] = "sim",
    *,
    settings: Overrides = (),
    measure: int | None = None,
    out: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Work out the best policies of a finite model, as `hil plan` does.

    Args:
        model: A shipped name, the path of a YAML file, or a dict with a model file's keys. Its
            tables may be NumPy arrays, or hold `Fraction`s.
        bench: The bench to plan for: a shipped name, or the path of a YAML file.
        settings: Keys to change, as `--set` does.
        measure: Measure the bench first, with this many reads for each action and state, and plan
            on what was found.
        out: The plan file to write, ending in `.json`. Without it, a new name is made.

    Returns:
        What `hil plan --json` prints.
    """
    return plan_with_progress(model, bench, settings, measure, out, notebook_progress)


def plan_with_progress(
    source: str | PathLike[str] | Mapping[str, Any],
    bench: str | PathLike[str],
    overrides: Overrides,
    measure: int | None,
    out: str | PathLike[str] | None,
    progress: Progress,
) -> dict[str, Any]:
    measure = as_builtin(measure)
    if measure is not None and measure not in _MEASURED_READS:
        raise InputError(f"--measure is {measure}; give from 20 to 10000000 reads, such as 2000")
    document, backend = _load(source, bench, overrides)
    name, bench_name = Path(document.name).stem, Path(bench).stem
    path = Path(out) if out else free_name(f"{name}-plan", ".json")
    refuse_existing(path)
    refuse_foreign_ending(path, "a plan is JSON; end its name in .json", (".json", ".yaml", ".yml"))
    with document.locating():
        settings = validate(FiniteSettings, document, keys_of(backend.settings_model(), "bench."))
        scene = bind_scene(settings, backend.capabilities)
        model, names = scene.tables, settings.policies or list(POLICIES)
        # Refused now, and not after the bench has been measured.
        likely = rehearsed(model, measure) if measure else model
        planners = settings.planners(likely, names, "policies")
    check_writable(path)
    measured = None
    if measure:
        with progress(f"measuring {bench_name}", 100, "%") as advance:
            measured = measure_kernels(backend, scene, settings.seed, measure, advance)
        model = measured.planning_model(model)
        planners = {name: find_planner(settings.problem(model), name) for name in names}
    plans: dict[str, Plan] = {}
    with progress(f"planning {name}", len(planners), "policies") as advance:
        for policy, planner in planners.items():
            plans[policy] = planner.plan()
            advance(len(plans))

    figures = {
        n: policy_figures(p, model, settings.frame_slots, measured) for n, p in plans.items()
    }
    result = {
        "model": name,
        "bench": bench_name,
        "plan_file": str(path),
        "states": len(model.states),
        "actions": len(model.actions),
        "slots": settings.frame_slots,
        "reads": settings.read_limit,
        "diagnoses": settings.diagnoses,
        "switches": settings.switch_limit,
        "policies": figures,
    }
    if measured:
        result["measured"] = kernel_figures(measured, scene.tables)
    elif settings.model == "directions" and not scene.realised:
        result["grid_bounds"] = bound_continuous(settings, figures)
    create(path, json_by_key(_plan_file(settings, scene, plans, result)))
    return result | {"notices": idle_notices(settings, idle_limits(model))}


def _load(
    source: str | PathLike[str] | Mapping[str, Any],
    bench: str | PathLike[str],
    overrides: Overrides,
) -> tuple[Document, Backend]:
    if isinstance(source, Mapping):
        document = Document("model", as_builtin(source))
    else:
        document = find_source(source, "experiments")
    changes = assignments_of(overrides)
    for key, value, place in changes:
        if not key.lower().startswith("bench."):
            document.set(key, value, place)
    if str(kind := document.get("kind") or "finite").strip().lower() != "finite":
        with document.locating():
            raise SettingError(
                "kind", f"is {kind}; `hil plan` takes pilots, diagnostic, directions or a model"
            )
    for key, value in (("kind", "finite"), ("controllers", []), ("plan", None)):
        document.set(key, value, document.name)
    for_bench = {key: value for key, value, _ in changes if key.lower().startswith("bench.")}
    return document, load_bench(bench, for_bench)


def _plan_file(
    settings: FiniteSettings, scene: FiniteScene, plans: dict[str, Plan], result: dict[str, Any]
) -> dict[str, Any]:
    """An experiment file, which holds its own plan."""
    keys = settings.model_dump(mode="json", exclude_defaults=True, exclude={"policies"})
    used = sorted({action for planned in plans.values() for action in planned.policy.actions})
    numbers = np.searchsorted(used, np.arange(len(scene.tables.actions)))
    policies = {
        name: {key: result["policies"][name][key] for key in ("error", "error_interval")}
        | {"steps": [step.tolist() for step in planned.policy.renumbered(numbers).steps]}
        for name, planned in plans.items()
    }
    section = {
        "format": PLAN_FORMAT,
        "model": model_identity(scene, settings.read_limit),
        "bench": result["bench"],
        "directions": directions_digest(scene),
        "actions": [scene.tables.actions[action] for action in used],
        "measured_on": result.get("measured", {}).get("identity"),
        "counts": result.get("measured", {}).get("counts"),
        "policies": policies,
    }
    return {"format": settings.format, **keys, "plan": section}
