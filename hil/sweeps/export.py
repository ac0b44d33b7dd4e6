"""A sweep as one table, with a row for each controller at each point."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.files.output import refuse_existing, replacing
from hil.runs.export import columns_of, flat_figures, write_csv, write_mat, write_npz

from .summary import show_sweep


def export_sweep(folder: Path, file_format: str, out: Path) -> list[Path]:
    if file_format == "sigmf":
        raise InputError(
            f"SigMF holds one run's samples, and {folder} is a sweep; give one of its runs, such "
            f"as {folder / 'point-0000.sqlite'}, or choose csv, mat or npz"
        )
    refuse_existing(out)
    summary = show_sweep(folder)
    rows = sweep_rows(summary)
    if not rows:
        raise InputError(f"{folder} has no results yet; carry it on with `hil sweep --resume`")
    if file_format == "csv":
        header = list(dict.fromkeys(name for row in rows for name in row))
        with replacing(out) as partial:
            write_csv(partial, header, ([row.get(name) for name in header] for row in rows))
        return [out]
    about = {key: summary[key] for key in ("sweep", "bench", "source", "status")}
    arrays = columns_of(rows) | {key: np.array(str(text)) for key, text in about.items()}
    (write_mat if file_format == "mat" else write_npz)(out, arrays)
    return [out]


def sweep_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """`stage` is `grid`, or `validation` for a candidate's independent frames."""
    rows = [
        _row("grid", point, name, figures)
        for point in summary["points"]
        for name, figures in point["controllers"].items()
    ]
    for name, result in summary["selection"].items():
        for candidate in result["candidates"]:
            figures = {key: item for key, item in candidate.items() if key != "values"}
            figures["chosen"] = candidate["values"] == result["chosen"]
            rows.append(_row("validation", candidate, name, figures))
    return rows


def _row(stage: str, point: dict[str, Any], name: str, figures: dict[str, Any]) -> dict[str, Any]:
    results = flat_figures(figures)
    # `frames` may be both a key of the grid and a figure, which `stop.errors` can make smaller.
    keys = {f"grid.{key}" if key in results else key: v for key, v in point["values"].items()}
    return {"stage": stage, "point": point["point"], "controller": name, **keys, **results}
