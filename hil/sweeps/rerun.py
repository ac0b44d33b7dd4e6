"""Repeating a sweep from its folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.engine.rerun import Repeater
from hil.errors import InputError
from hil.progress import Progress
from hil.runs.agreement import differences, is_exact

from .folder import read_manifest, run_file
from .load import describe_point
from .runner import run_points


def rerun_sweep(
    before: dict[str, Any], repeater: Repeater, out: Path, workers: int, progress: Progress
) -> None:
    """`before` is the first sweep's summary."""
    folder = Path(before["folder"])
    if before["status"] != "complete":
        raise InputError(
            f"{folder} is {before['status']}, so it lacks the settings of some points; finish it "
            "with `hil sweep --resume`, or repeat one of its run files"
        )
    if out.exists():
        raise InputError(f"{out} already exists; give --out another name")
    manifest = read_manifest(folder)
    paths = [run_file(folder, "point", number) for number in range(len(manifest.points))]
    for path in paths:  # So that none is refused hours in.
        bench = repeater.job(path).bench_name
    repeater.refuse_unused_classes(folder)
    manifest = manifest.model_copy(update={"frozen": None, "bench": bench})
    run_points(manifest, lambda number: repeater.job(paths[number]), out, workers, None, progress)


def sweep_differences(before: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    comparisons = sum(len(point["controllers"]) for point in before["points"])
    for old, new in zip(before["points"], now["points"], strict=True):
        for text in differences(old, new, comparisons):
            yield f"at {describe_point(old['values'])}, {text}"
    if not is_exact(before, now):
        return  # Chance may choose another of two close points.
    for name, old in before["selection"].items():
        new = now["selection"].get(name, {"chosen": None, "candidates": []})
        if old["chosen"] != new["chosen"]:
            yield f"{name}: the choice was {old['chosen']} and is now {new['chosen']}"
        elif _validated(old) != _validated(new):
            yield f"{name}: validation gave {_validated(old)} and now gives {_validated(new)}"


def _validated(selection: dict[str, Any]) -> str:
    counts = (f"{each['joint_errors']} of {each['frames']}" for each in selection["candidates"])
    return f"{', '.join(counts)} frames wrong"
