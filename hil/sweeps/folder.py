"""A sweep on disk: a folder with `sweep.json` and an ordinary run file for each point."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from hil.errors import InputError
from hil.files.output import replacing
from hil.runs.reader import read_run

from .settings import Point, Selection

FORMAT = 1
MANIFEST = "sweep.json"

Round = Literal["point", "validation"]


class Manifest(BaseModel):
    format: int = FORMAT
    name: str
    bench: str
    #: Of every point's resolved settings.
    digest: str
    points: list[Point]
    select: Selection | None
    #: Each controller's candidates, as point numbers. Written before any validation frame is run.
    frozen: dict[str, list[int]] | None = None

    def save(self, folder: Path) -> None:
        with replacing(folder / MANIFEST) as partial:
            partial.write_text(self.model_dump_json(indent=1), encoding="utf-8")


def is_sweep(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def run_file(folder: Path, stage: Round, point: int) -> Path:
    return folder / f"{stage}-{point:04}.sqlite"


def sweep_meta(folder: Path) -> dict[str, Any]:
    """The `meta` of the first point that has begun, with the code and files of all of them."""
    paths = [run_file(folder, "point", n) for n in range(len(read_manifest(folder).points))]
    merged: dict[str, Any] = {}
    for path in filter(Path.exists, paths):
        with read_run(path) as run:
            merged = merged or run.meta
            for part in run.meta.keys() & {"code", "files", "purposes"}:
                kept = merged.setdefault(part, {})
                for name, record in run.meta[part].items():
                    is_another = part != "purposes" and kept.get(name, record) != record
                    if is_another and record not in kept.values():
                        kept[f"{name} in {path.stem}"] = record
                    kept.setdefault(name, record)
    if not merged:
        raise InputError(f"{folder} has no run yet; carry it on with `hil sweep --resume`")
    return merged


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not is_sweep(folder):
        raise InputError(f"{folder} is a folder, but not a sweep's; give a run file or a sweep")
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(
                f"{path}: a sweep of format {stored['format']}, and this hil-sdr reads up to "
                f"{FORMAT}; upgrade hil-sdr"
            )
        return Manifest.model_validate(stored)
    except (OSError, ValueError, KeyError, TypeError, ValidationError):
        raise InputError(
            f"{path}: damaged, or not a sweep; give one that `hil sweep` wrote"
        ) from None
