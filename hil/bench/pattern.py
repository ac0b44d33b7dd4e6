"""A measured beam pattern."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.geometry.directions import in_words

from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Pattern(Findings):
    """A beam pattern and the directions in it. Powers are over the noise and include it."""

    def as_json(self) -> dict[str, Any]:
        """What `hil pattern --json` prints."""
        return {field.name: _plain(vars(self)[field.name]) for field in fields(self)}

    def plot(self) -> "Figure":
        """Measured beside ideal, or off a line the map of the sky."""
        from .plots import pattern_figure, sky_figure

        return pattern_figure(self) if self.sky_db is None else sky_figure(self)

    def __repr__(self) -> str:
        return f"<Pattern of {self.bench}: {', '.join(map(in_words, self.directions))}>"

    def _repr_html_(self) -> str:
        from hil.reports.page import render_cell

        from .plots import pattern_chapter

        return render_cell(lambda: [pattern_chapter(self)])


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray | float):
        rounded = np.asarray(np.round(value, 3))
        return np.where(np.isnan(rounded), np.array(None), rounded).tolist()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
