"""A pattern as text cells, shared by the terminal and the page."""

import numpy as np

from hil.geometry.directions import Direction

from .findings import Findings


def figure_rows(pattern: Findings) -> list[list[str]]:
    count = len(pattern.directions)
    doubts = (
        np.full(count, np.nan) if pattern.uncertainties_deg is None else pattern.uncertainties_deg
    )
    unit = "°" if pattern.cut_azimuth_deg is None else "azimuth and elevation, °"
    peak = _direction(pattern.direction_deg)
    rows = [
        ["Figure", "Measured", "Ideal"],
        [f"Peak direction, {unit}", peak if count > 1 else _within(peak, doubts[0]), ""],
        ["Peak over the noise, dB", _cell(pattern.power_db.max()), _cell(pattern.ideal_db.max())],
    ]
    if pattern.leakage_db is not None:
        rows.append(["Leakage removed, dB", _cell(pattern.leakage_db), ""])
    if count == 1:
        widths = pattern.beamwidth_deg, pattern.ideal_beamwidth_deg
        lobes = pattern.side_lobe_db, pattern.ideal_side_lobe_db
        rows.append(["Beam width at -3 dB, °", *map(_cell, widths)])
        rows.append(["Side-lobe level, dB", *map(_cell, lobes)])
        return rows
    for direction, level_db, doubt in zip(
        pattern.directions, pattern.levels_db, doubts, strict=True
    ):
        rows.append(
            [f"Source at {level_db:.1f} dB, {unit}", _within(_direction(direction), doubt), ""]
        )
    return rows


def _cell(value: float | None) -> str:
    return "-" if value is None else f"{value:z.1f}"


def _direction(direction: Direction) -> str:
    if isinstance(direction, tuple):
        return ", ".join(map(_cell, direction))
    return f"{direction:+z.1f}"


def _within(direction: str, uncertainty_deg: float) -> str:
    """The uncertainty is rounded up, so that it still covers the error."""
    return f"{direction} ± {np.ceil(10 * uncertainty_deg) / 10:.1f}"
