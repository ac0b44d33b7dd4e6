"""How `hil watch` draws the news. All text goes in as `Text`, so none is read as markup."""

import cmath
import math
from collections.abc import Iterator
from datetime import timedelta

from rich import box
from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from hil.files.text import plain
from hil.runs.table import SOURCES

from .news import News, Progress, Reception

_BAR_WIDTH = 24
_MOST_INPUTS_SHOWN = 8
_STEPS = "▁▂▃▄▅▆▇█"
_LEAST_LEVEL_SPAN_DB = 10
_LONGEST_WAIT_S = 1e9

Row = tuple[str, RenderableType, str]


def picture(news: News) -> RenderableType:
    progress = news.progress
    subject = f"{progress.experiment} on {news.bench}" if progress else news.bench
    parts: list[RenderableType] = [_text(f"{subject}: {news.status}", "bold")]
    if news.source in SOURCES and news.source:
        parts.append(_text(SOURCES[news.source], "dim"))
    gauges = Table.grid(padding=(0, 2))
    gauges.add_column(style="bold", no_wrap=True)
    for label, gauge, figure in _gauges(news):
        gauges.add_row(label, gauge, _text(figure))
    if gauges.rows:
        parts += ["", gauges]
    if progress:
        parts += ["", _scores(news, progress)]
    if news.source:
        faults = ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in news.faults.items())
        parts += ["", _text(f"Faults: {faults or 'none'}", "yellow" if faults else "")]
    return Group(*parts, *(_text(notice, "yellow") for notice in news.notices))


def _gauges(news: News) -> Iterator[Row]:
    if progress := news.progress:
        done, planned = progress.frames, progress.frames_planned
        pace = ""
        if rate := progress.frames_per_s:
            left = timedelta(seconds=round(min(max(planned - done, 0) / rate, _LONGEST_WAIT_S)))
            pace = f", {rate:.{0 if rate >= 100 else 1}f} a second, {left} left"
        yield "Frames", _bar(done, planned), f"{done} of {planned}{pace}"
    if now := news.reception:
        where = f"{now.slot} of {now.slots}, in frame {now.frame} at receiver {now.receiver}"
        yield "Slot", _bar(now.slot, now.slots), where
        for what, spent in (("reads", now.reads), ("switches", now.switches)):
            limit = news.limit(what)
            gauge = "" if limit is None else _bar(spent, limit)
            yield what.title(), gauge, _against(spent, limit) + ", no limit" * (limit is None)
        if now.levels_db:
            yield "Level", _sparks(now.levels_db), f"{now.levels_db[-1]:.1f} dB over the noise"
        yield from _state(now)


def _state(now: Reception) -> Iterator[Row]:
    if now.port is not None:
        yield "Port", "", str(now.port)
    for number, parts in enumerate(now.weight[:_MOST_INPUTS_SHOWN]):
        size, phase = cmath.polar(complex(*parts))
        yield f"Weight {number}", _bar(size, 1), f"{size:.2f} at {math.degrees(phase):+4.0f}°"
    if (hidden := len(now.weight) - _MOST_INPUTS_SHOWN) > 0:
        yield "", "", f"and {hidden} more"


def _scores(news: News, progress: Progress) -> Table:
    table = Table("Controller", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Joint\nerrors", "Error\n%", "Reads\nmax", "Switches\nmax", "Retries", "Lost"):
        table.add_column(heading, justify="right", no_wrap=True)
    for name, score in progress.controllers.items():
        frames = score.frames or progress.frames  # An earlier release does not send its own.
        table.add_row(
            _text(name),
            str(score.joint_errors),
            f"{100 * score.joint_errors / frames:.2f}" if frames else "-",
            _against(score.reads_max, news.limit("reads")),
            _against(score.switches_max, news.limit("switches")),
            str(score.retries),
            str(score.lost_frames),
        )
    return table


def _against(spent: int, limit: int | None) -> str:
    return str(spent) if limit is None else f"{spent} of {limit}"


def _bar(part: float, whole: float) -> ProgressBar:
    return ProgressBar(whole, part, _BAR_WIDTH, complete_style="cyan", finished_style="cyan")


def _sparks(levels_db: list[float]) -> Text:
    """The latest levels, from the noise floor up to the highest of them."""
    shown = levels_db[-_BAR_WIDTH:]
    top = max(*shown, _LEAST_LEVEL_SPAN_DB)
    heights = (round(max(level, 0) / top * (len(_STEPS) - 1)) for level in shown)
    return Text("".join(_STEPS[height] for height in heights), "green")


def _text(words: str, style: str = "") -> Text:
    return Text(plain(words), style)
