"""Plots as files for a paper: titled, a column wide, and each with a CSV of its numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure

from hil.errors import InputError
from hil.files.output import check_writable, replacing
from hil.runs.export import csv_lines
from hil.shapes import Real

from .figures import COLUMN_IN, CREATOR, FORMATS, TWO_COLUMNS_IN, Chapter, Plot, wrapped

_TITLE_LETTERS_PER_IN = 15.5
_TITLE_LINE_IN = 0.135
_LONGEST_STEM = 80


@dataclass(frozen=True)
class Sheet:
    """A plot that is ready to be saved."""

    plot: Plot
    #: Its files' name, without the ending. No other plot of the page has it.
    stem: str

    def csv(self) -> bytes:
        header, *rows = self.plot.numbers or drawn_numbers(self.plot.figure)
        return "".join(csv_lines(header, rows)).encode(errors="replace")


def sheets_of(chapters: Sequence[Chapter]) -> list[list[Sheet]]:
    """Each chapter's plots, titled and named."""
    taken: set[str] = set()
    sheets: list[list[Sheet]] = []
    for chapter in chapters:
        prefix = (chapter.stem or chapter.title) if len(chapters) > 1 else ""
        sheets.append([])
        for plot in chapter.plots:
            _finish(plot, chapter.stamp or chapter.source)
            stem = _slug(f"{prefix} {plot.heading}")
            names = chain([stem], (f"{stem}-{number}" for number in count(2)))
            sheets[-1].append(Sheet(plot, next(name for name in names if name not in taken)))
            taken.add(sheets[-1][-1].stem)
    return sheets


def _slug(text: str) -> str:
    """
    >>> _slug("Joint error: SNR -3.5 dB / a_b")
    'joint-error-snr-minus-3p5-db-a-b'
    """
    # LaTeX takes what follows a name's first dot for its ending.
    spelt = re.sub(r"(?<=\d)\.(?=\d)", "p", re.sub(r"(?<= )-(?=\d)", "minus ", text.lower()))
    return re.sub(r"[^a-z0-9]+", "-", spelt.replace("'", ""))[:_LONGEST_STEM].strip("-") or "plot"


def _finish(plot: Plot, stamp: str) -> None:
    """A figure that is copied out of its page must still say what it shows, and from what."""
    figure = plot.figure
    if figure.get_suptitle():
        return
    width_in = TWO_COLUMNS_IN if plot.wide else COLUMN_IN
    title = wrapped(f"{plot.heading}\n{stamp}", int(width_in * _TITLE_LETTERS_PER_IN))
    height_in = figure.get_figheight() * width_in / figure.get_figwidth()
    figure.set_size_inches(width_in, height_in + _TITLE_LINE_IN * len(title.splitlines()))
    figure.suptitle(title, fontsize=8)


def drawn_numbers(figure: Figure) -> list[Sequence[Any]]:
    """The points of a figure's lines, scatters and maps, under the names of its axes."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    x_name = next((axes.get_xlabel() for axes in panels if axes.get_xlabel()), "x")
    y_names = {axes.get_ylabel() for axes in panels} - {""}
    rows = [[*row] for axes in panels for row in _panel_rows(axes, named=len(y_names) > 1)]
    header = ["Series", x_name, y_names.pop() if len(y_names) == 1 else "Value"]
    if any(len(row) > len(header) for row in rows):
        bars = (
            axes.get_ylabel() or axes.get_xlabel() for axes in figure.axes if axes not in panels
        )
        header.append(next(bars, "") or "Colour")
    return [header, *(row + [""] * (len(header) - len(row)) for row in rows)]


def _panel_rows(axes: Axes, named: bool) -> Iterator[Sequence[Any]]:
    def series(label: object) -> str:
        parts = (axes.get_title(), axes.get_ylabel() if named else "", str(label).lstrip("_"))
        return ": ".join(part for part in parts if part and not re.fullmatch(r"child\d+", part))

    for line in axes.lines:
        if line.get_transform() == axes.transData:  # Others are rules across the whole panel.
            yield from ((series(line.get_label()), *xy) for xy in _rounded(line.get_xydata()))
    for each in axes.collections:
        if isinstance(each, PathCollection):
            yield from ((series(each.get_label()), *xy) for xy in _rounded(each.get_offsets()))
        elif isinstance(each, QuadMesh):
            corners = np.asarray(each.get_coordinates())
            centres = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).reshape(-1, 2)
            cells = np.column_stack([centres, _filled(each.get_array()).ravel()])
            yield from ((series(""), *cell) for cell in _rounded(cells))
    for image in axes.images:
        values = _filled(image.get_array())
        left, right, bottom, top = image.get_extent()
        first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
        x = np.linspace(left, right, 2 * values.shape[1] + 1)[1::2]
        y = np.linspace(first, last, 2 * values.shape[0] + 1)[1::2]
        cells = np.column_stack([grid.ravel() for grid in (*np.meshgrid(x, y), values)])
        yield from ((series(""), *cell) for cell in _rounded(cells))


def _filled(values: Any) -> Real:
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))


def _rounded(points: Any) -> list[list[float]]:
    return [[float(f"{value:.9g}") for value in point] for point in np.asarray(points).tolist()]


def check_format(file_format: str) -> str:
    name = str(file_format).lower().removeprefix(".")
    if name not in FORMATS:
        raise InputError(f"--format is {file_format}; choose from {', '.join(FORMATS)}")
    return name


def check_folder(folder: Path) -> None:
    if folder.suffix.lower()[1:] in (*FORMATS, "html", "eps", "jpg") or folder.is_file():
        raise InputError(
            f"--figures takes a folder, and {folder} names a file; each plot gets its own"
        )


def write_figures(sheets: Sequence[Sheet], folder: Path, file_format: str) -> list[Path]:
    """They replace the figures of an earlier report, and never any other file."""
    files = {}
    for sheet in sheets:
        image, numbers = folder / f"{sheet.stem}.{file_format}", folder / f"{sheet.stem}.csv"
        # A CSV has no place for a mark, so the figure beside it vouches for it.
        beside = any(_is_ours(folder / f"{sheet.stem}.{ending}") for ending in FORMATS)
        for path, is_ours in ((image, _is_ours(image)), (numbers, beside)):
            if path.exists() and not is_ours:
                raise InputError(
                    f"{path} exists and is not a report's; give --figures another folder"
                )
        check_writable(image)
        files[image] = sheet.plot.image(file_format)
        files[numbers] = sheet.csv()
    for path, content in files.items():
        with replacing(path) as partial:
            partial.write_bytes(content)
    return list(files)


def _is_ours(path: Path) -> bool:
    try:
        return CREATOR.encode() in path.read_bytes()
    except OSError:
        return False
