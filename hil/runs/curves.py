"""Metrics that are curves: a row of values for each reception, such as a power after each probe."""

import numpy as np

from hil.shapes import Array, Real

from .reader import RunReader
from .schema import unpack


def curve_names(run: RunReader) -> list[str]:
    """A run in which no controller gave a curve has no table for them."""
    if not run.db.execute("SELECT 1 FROM sqlite_master WHERE name = 'curves'").fetchone():
        return []
    return [name for (name,) in run.db.execute("SELECT DISTINCT name FROM curves ORDER BY name")]


def curves_of(run: RunReader, controller: str, name: str, most_frames: int) -> Real:
    """(receptions, steps), from the first frames. NaN fills a curve that is shorter than others."""
    rows = run.db.execute(
        "SELECT points FROM curves JOIN controllers ON controller = id "
        "WHERE curves.name = ? AND controllers.name = ? AND frame < ?",
        (name, controller, most_frames),
    )
    return _padded([unpack(points) for (points,) in rows])


def curve_arrays(run: RunReader, shape: tuple[int, int, int]) -> dict[str, Array]:
    """Each curve as (controllers, frames, receivers, steps), under its name in `hil.load`."""
    arrays: dict[str, Array] = {}
    for name in curve_names(run):
        query = "SELECT controller - 1, frame, receiver, points FROM curves WHERE name = ?"
        controllers, frames, receivers, blobs = zip(*run.db.execute(query, (name,)), strict=True)
        curves = _padded([unpack(blob) for blob in blobs])
        array = np.full((*shape, curves.shape[1]), np.nan)
        array[controllers, frames, receivers] = curves
        arrays[f"curve_{name}"] = array
    return arrays


def _padded(curves: list[Array]) -> Real:
    table = np.full((len(curves), max(map(len, curves), default=0)), np.nan)
    for row, curve in zip(table, curves, strict=True):
        row[: len(curve)] = curve
    return table
