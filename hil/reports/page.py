"""One self-contained HTML page about some runs, and its figures as files."""

import os
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2
import matplotlib
from markupsafe import Markup

from hil.errors import InputError
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.output import check_writable, free_name, replacing
from hil.files.text import starts_with
from hil.plugins import plugins
from hil.runs.provenance import version_text, versions
from hil.sweeps.summary import show_sweep

from .comparison import with_comparison
from .figures import FORMATS, STYLE, Chapter, data_uri
from .keys import key_rows
from .paper import Sheet, check_folder, check_format, sheets_of, write_figures
from .run import run_chapter
from .sweep import sweep_chapter
from .terms import terms_of

_MARK = '<meta name="generator" content="hil-sdr">'
#: The formats in which a page holds each plot, with their media types.
HELD_IMAGES = {"pdf": "application/pdf", "svg": "image/svg+xml"}


class Written(NamedTuple):
    page: Path
    chapters: list[Chapter]
    #: Each plot's image and CSV, if they were asked for.
    figures: list[Path]


def write_report(
    runs: Sequence[Path],
    page: Path | None,
    figures: Path | None = None,
    file_format: str | None = None,
) -> Written:
    """Write the page. It replaces an earlier report, and never any other file."""
    if file_format is not None and figures is None:
        raise InputError("--format is for the files of --figures; add --figures FOLDER")
    page = page or free_name(runs[0].resolve().stem, ".html")
    return write_page(
        page,
        lambda: with_comparison(runs, list(map(chapter_of, runs))),
        figures,
        file_format or "pdf",
    )


def check_page(page: Path) -> None:
    if page.exists() and not starts_with(page, _MARK):
        raise InputError(f"{page} exists and is not a report; give --out another name")
    ending = page.suffix.lower()[1:]
    if ending[:1].isalpha() and ending not in ("html", "htm"):
        advice = "end its name in .html"
        if ending in FORMATS:
            advice += f". For its plots, use `hil report --figures FOLDER --format {ending}`"
        raise InputError(f"{page} ends in {page.suffix}, but a page is HTML; {advice}")
    check_writable(page)


def write_page(
    page: Path,
    make: Callable[[], list[Chapter]],
    figures: Path | None = None,
    file_format: str = "pdf",
) -> Written:
    """`figures` is a folder for each plot's own files."""
    file_format = check_format(file_format)
    if figures:
        check_folder(figures)
    check_page(page)
    with matplotlib.rc_context(STYLE):
        chapters = make()
        sheets = sheets_of(chapters)
        every = [sheet for chapter in sheets for sheet in chapter]
        for sheet in every:
            sheet.plot.image("svg")  # The first format to be drawn fixes the layout.
        files = write_figures(every, figures, file_format) if figures else []
        html = _template("page").render(
            chapters=list(zip(chapters, sheets, strict=True)),
            links=lambda sheet: _links(sheet, page, files),
            flat=key_rows,
            with_names=_name_marker(chapters),
            terms_of=terms_of,
            written=f"{datetime.now(UTC):%Y-%m-%d at %H:%M UTC} by {version_text(versions())}",
        )
    with replacing(page) as partial:
        partial.write_text(html, encoding="utf-8", errors="replace")
    return Written(page, chapters, files)


def _links(sheet: Sheet, page: Path, files: list[Path]) -> dict[str, str]:
    """By ending. The page holds the files itself, so its links work wherever it is sent."""
    links = {
        ending: data_uri(kind, sheet.plot.image(ending)) for ending, kind in HELD_IMAGES.items()
    }
    links["csv"] = data_uri("text/csv", sheet.csv())
    for path in files:
        if path.name == f"{sheet.stem}.png":  # Too large to hold.
            links["png"] = quote(Path(os.path.relpath(path, page.parent)).as_posix())
    return links


def _name_marker(chapters: list[Chapter]) -> Callable[[str], Markup]:
    """Sets controllers' names in bold, since `known` or `matched` would read as plain words."""
    names = {name.removesuffix("*") for chapter in chapters for name in chapter.controllers}
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"(?<![\w-])({choices})(?![\w-])")

    def marked(text: str) -> Markup:
        parts = enumerate(pattern.split(text))
        return Markup().join(Markup("<b>%s</b>") % part if n % 2 else part for n, part in parts)

    return marked


def render_cell(chapters: Callable[[], list[Chapter]]) -> str:
    """HTML for a notebook. The chapters are made here, so that their plots have our style."""
    with matplotlib.rc_context(STYLE):
        made = chapters()
        sheets_of(made)
        return _template("cell").render(runs=made)


def chapter_of(path: Path) -> Chapter:
    refuse_other_kinds(path, Kind.RUN, Kind.SWEEP_FOLDER, Kind.TABLE, Kind.DRIFT_LOG, Kind.DATA)
    if path.is_dir():
        return sweep_chapter(show_sweep(path))
    # Each has `chapter(path)`, for files of its own or else None, and `sections(run, summary)`.
    extensions = [entry.load() for entry in plugins("reports").values()]
    for extension in extensions:
        chapter: Chapter | None = extension.chapter(path)
        if chapter:
            return chapter
    return run_chapter(path, extensions)


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(f"{name}.html.jinja")
