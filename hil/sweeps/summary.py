"""A sweep's figures, as `hil sweep --json` and `hil show --json` print them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.runs.paired import Paired
from hil.runs.reader import read_run
from hil.runs.statistics import error_interval
from hil.runs.summary import STOPPED_EARLY, show, summarise
from hil.runs.table import WARNING

from .folder import Manifest, Round, read_manifest, run_file
from .load import describe_point
from .selection import Figures, choose, simultaneous_bound

_KEPT = (
    *("ideal", "payload_bits", "frames", "joint_errors", "joint_error_rate", "joint_error_upper"),
    *("bit_error_rate", "goodput", "sinr_median_db", "reads_max", "switches_mean", "switches_max"),
    *("bits_delivered", "parameters"),
)


def screened(folder: Path, manifest: Manifest) -> Iterator[tuple[int, Figures]]:
    for point in range(len(manifest.points)):
        yield point, show(run_file(folder, "point", point))["controllers"]


def show_sweep(folder: Path) -> dict[str, Any]:
    manifest = read_manifest(folder)
    points = [_point(folder, manifest, "point", n) for n in range(len(manifest.points))]
    frozen = sorted({point for chosen in (manifest.frozen or {}).values() for point in chosen})
    validations = {point: _point(folder, manifest, "validation", point) for point in frozen}
    runs = [*points, *validations.values()]
    unfrozen = manifest.select and manifest.frozen is None
    complete = not unfrozen and all(run["status"] == "complete" for run in runs)
    running = any(run["status"] == "running" for run in runs)
    notices = [text for run in points for text in run.pop("notices")]
    notices += [
        f"{text} That was in validation."
        for run in validations.values()
        for text in run["notices"]
        if text.startswith((WARNING, STOPPED_EARLY))
    ]
    return {
        "status": "complete" if complete else "running" if running else "unfinished",
        "folder": str(folder),
        "sweep": manifest.name,
        "bench": manifest.bench,
        "source": next((run["source"] for run in runs if run["source"]), None),
        "notices": list(dict.fromkeys(notices)),
        "points": points,
        "select": manifest.select and manifest.select.model_dump(),
        "selection": _selection(manifest, validations) if complete else {},
        "expectations": [verdict for run in points for verdict in run.pop("expectations")],
    }


def _point(folder: Path, manifest: Manifest, stage: Round, number: int) -> dict[str, Any]:
    path, values = run_file(folder, stage, number), manifest.points[number]
    point: dict[str, Any] = {"point": number, "values": values, "status": "waiting", "source": None}
    if not path.exists():
        return point | {"controllers": {}, "comparisons": [], "expectations": [], "notices": []}
    with read_run(path) as run:
        summary, paired = summarise(run), Paired(run)
    controllers = {
        name: {key: figures[key] for key in _KEPT}
        | {
            "joint_error_interval": error_interval(figures["joint_errors"], figures["frames"]),
            "goodput_interval": paired.goodput_interval(name),
            "metrics": {key: _rounded(mean) for key, mean in figures["metrics"].items()},
        }
        for name, figures in summary["controllers"].items()
        if figures["frames"]
    }
    where = describe_point(values)
    return point | {
        **{key: summary[key] for key in ("status", "source", "seed", "run_file", "notices")},
        "controllers": controllers,
        "comparisons": paired.against_best(),
        "expectations": [
            verdict | {"controller": f"{verdict['controller']} at {where}"}
            for verdict in summary["expectations"]
        ],
    }


def _rounded(mean: float | None) -> float | None:
    """A mean's last digits depend on the size of the batches, and a sweep's figures must not."""
    return None if mean is None else float(f"{mean:.9g}")


def _selection(manifest: Manifest, validations: dict[int, Figures]) -> dict[str, Any]:
    if not manifest.select or not manifest.frozen:
        return {}
    count = sum(map(len, manifest.frozen.values()))
    selection = {}
    for name, points in manifest.frozen.items():
        candidates = [
            {"point": point, "values": manifest.points[point], **figures}
            | {"simultaneous_upper": simultaneous_bound(figures, count)}
            for point in points
            for figures in [validations[point]["controllers"][name]]
        ]
        chosen = choose(candidates, manifest.select)
        selection[name] = {"chosen": chosen and chosen["values"], "candidates": candidates}
    return selection
