"""The report's building blocks, and the look that its plots share."""

import base64
import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from hil.runs.table import split_warnings

#: The width of one column of a two-column journal, and of both, in inches.
COLUMN_IN = 3.5
TWO_COLUMNS_IN = 7.16
#: Stands in every figure's file, so that a later report knows which it may replace.
CREATOR = "hil-sdr report"

# Okabe and Ito's palette, which survives colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777", "#000000")
# Dashes and markers tell the curves apart in greyscale.
_DASHES = (
    *("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 1.5, 1, 1.5))),
    *((0, (2.5, 1.5)), (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (10, 2)), (0, (1, 3))),
)
# A triangle that points down is kept for upper limits.
_MARKERS = "osD^PX*<>h"
_MOST_LEGEND_COLUMNS = 3
_LONGEST_LABEL = 48
_DOTS_PER_INCH = {"png": 600, "pdf": 300, "svg": 200}
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"Creator": CREATOR, "CreationDate": None},
    "svg": {"Creator": CREATOR, "Date": None},
    "png": {"Software": CREATOR},
}
FORMATS = tuple(_METADATA)

STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 8,
    "figure.constrained_layout.use": True,
    "font.size": 8,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.columnspacing": 1.2,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Journals refuse matplotlib's default, which is Type 3.
    "svg.fonttype": "none",  # Text stays text, so the browser finds a font for any script.
    "svg.hashsalt": "hil",
    "text.parse_math": False,  # A dollar sign in a controller's name is just a dollar sign.
}


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    figure: Figure
    #: Takes the page's whole width, and two columns of a journal.
    wide: bool = False
    #: For its CSV: a header row, then the others. If empty, they are read from the figure.
    numbers: Sequence[Sequence[Any]] = ()
    #: What the figure itself is titled, where `title` would be too short outside its chapter.
    full_title: str = ""
    _images: dict[str, bytes] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def heading(self) -> str:
        return self.full_title or self.title

    def image(self, file_format: str) -> bytes:
        if file_format not in self._images:
            stream = io.BytesIO()
            dpi, metadata = _DOTS_PER_INCH[file_format], _METADATA[file_format]
            with any_letters():
                self.figure.savefig(stream, format=file_format, dpi=dpi, metadata=metadata)
            # Every format then has this one's layout, and is drawn once instead of twice.
            with matplotlib.rc_context({"figure.constrained_layout.use": False}):
                self.figure.set_layout_engine(None)
            self._images[file_format] = stream.getvalue()
        return self._images[file_format]

    @property
    def data_uri(self) -> str:
        return data_uri("image/svg+xml", self.image("svg"))


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    #: A header row, then the others.
    rows: list[list[str]]
    #: Stands before the plots, as a chapter's first table does.
    leads: bool = False

    @property
    def has_words(self) -> bool:
        """Words are read from the left, and numbers from the right."""
        cells = [cell for row in self.rows[1:] for cell in row[1:]]
        return 2 * sum(cell[:1].isalpha() or cell[:1] == "/" for cell in cells) > len(cells)


@dataclass(frozen=True)
class Listing:
    """Lines that keep their layout, such as code."""

    title: str
    caption: str
    text: str
    #: Only its title shows until it is clicked.
    folded: bool = False


@dataclass(frozen=True)
class Chapter:
    """One file's part of the page."""

    title: str
    headline: str
    #: Says whether hardware took part.
    source: str
    #: Any that starts with "Warning:" is moved to the top.
    notes: list[str]
    tables: list[Table]
    plots: list[Plot]
    #: Nested keys and values, folded away under each heading.
    details: dict[str, dict[str, Any]]
    #: Its first table is too long to stand before them.
    plots_first: bool = False
    #: Paragraphs on what was run, under which conditions, and what came out.
    opening: Sequence[str] = ()
    #: What each controller does, by name.
    controllers: dict[str, str] = field(default_factory=dict)
    listings: Sequence[Listing] = ()
    #: Under each figure's title: what it is of. If empty, `source` stands there.
    stamp: str = ""
    #: Starts the names of its figures' files, on a page with several chapters.
    stem: str = ""

    @property
    def leading(self) -> int:
        """How many of the tables stand before the plots."""
        return 0 if self.plots_first else 1 + sum(table.leads for table in self.tables[1:])

    @property
    def warnings(self) -> list[str]:
        return split_warnings(self.notes)[0]

    @property
    def plain_notes(self) -> list[str]:
        return split_warnings(self.notes)[1]


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


@contextmanager
def any_letters() -> Iterator[None]:
    """Matplotlib's own font need not have every letter of a user's names."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does")
        yield


def new_figure(height: float = 2.4) -> Figure:
    """One column wide. `height` is in inches, and the title and the legend add their own."""
    return Figure(figsize=(COLUMN_IN, height))


def new_axes(height: float = 2.4) -> tuple[Figure, Axes]:
    figure = new_figure(height)
    return figure, figure.subplots()


def line_style(index: int) -> dict[str, Any]:
    """A controller's colour and dashes, the same in every plot of a run."""
    turn = index // len(_COLOURS)  # A colour that comes round again gets other dashes.
    dashes = _DASHES[(index + turn) % len(_DASHES)]
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": dashes}


def marker_of(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def legend_name(name: str, figures: dict[str, Any]) -> str:
    """A figure has no footnote to explain a star."""
    return f"{name} (ideal)" if figures["ideal"] else name


def wrapped(text: str, letters: int) -> str:
    return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))


def legend_below(figure: Figure, extra: Sequence[Artist] = (), title: str | None = None) -> None:
    """In as many columns as fit. The figure grows by its height. `extra` are further entries."""
    handles = [h for axes in figure.axes for h in axes.get_legend_handles_labels()[0]] + [*extra]
    if not handles:
        return
    labels = [wrapped(str(handle.get_label()), _LONGEST_LABEL) for handle in handles]
    rows = -(-len(handles) // _MOST_LEGEND_COLUMNS)
    for columns in range(-(-len(handles) // rows), 0, -1):
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, title=title
        )
        with any_letters():
            box = legend.get_window_extent()
        if box.width < 0.95 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def plain_log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis, and at least three however narrow its range is.

    Call it once the limits are set. Matplotlib's own labels are TeX, which we do not render.
    """
    low, high = sorted(axis.get_view_interval())
    locators = (LogLocator(numticks=7), LogLocator(subs=(1, 2, 5), numticks=9), MaxNLocator(4))
    for locator in locators:
        ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
        if len(ticks) >= 3:
            break
    axis.set_ticks(ticks, [_plain_number(tick) for tick in ticks])
    axis.set_minor_formatter(NullFormatter())


def _plain_number(value: float) -> str:
    """
    >>> _plain_number(0.001), _plain_number(1e-5), _plain_number(2e6)
    ('0.001', '10⁻⁵', '2×10⁶')
    """
    digits, _, exponent = f"{value:g}".partition("e")
    if not exponent:
        return digits
    power = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"10{power}" if digits == "1" else f"{digits}×10{power}"
