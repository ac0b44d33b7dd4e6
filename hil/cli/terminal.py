"""Terminal output. Results go to standard output, and everything else to standard error."""

import codecs
import io
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hil.errors import HilError
from hil.files.text import plain
from hil.progress import Pace

_LOG_EVERY_S = 10
_IN_ASCII = dict(zip("°±²·×Ωτ−", (" deg", "+/-", "^2", "*", "x", "ohm", "tau", "-"), strict=True))


def survive_narrow_encodings() -> None:
    """Spell out what the locale cannot encode, rather than fail once the work is done."""
    codecs.register_error("hil-ascii", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="hil-ascii")


def _spelt_out(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # A byte of a file's name, which goes out as it came in.
        return character.encode(errors="surrogateescape"), error.start + 1
    return _IN_ASCII.get(character, ascii(character)[1:-1]), error.start + 1


def tell(message: str) -> None:
    print(plain(message), file=sys.stderr, flush=True)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_failure(error: HilError, as_json: bool) -> None:
    tell(f"error: {error}")
    if as_json:
        print_json({"status": "error", "error": str(error)})


def print_table(rows: list[list[str]], heading_lines: int = 2) -> None:
    """Print a header row and its rows. Headings wrap; no figure is ever cut to fit."""
    header, *body = [[plain(cell) for cell in row] for row in rows]
    wrapped = [heading.rsplit(" ", heading_lines - 1) for heading in header]
    lowered = [[""] * (heading_lines - len(parts)) + parts for parts in wrapped]
    lines = [list(line) for line in zip(*lowered, strict=True) if any(line)]
    widths = [max(map(len, column)) for column in zip(*lines, *body, strict=True)]
    for first, *rest in [*lines, ["-" * width for width in widths], *body]:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())


@contextmanager
def progress(label: str, total: int, unit: str = "frames") -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line now and then in a log. Call the result with the count."""
    if not sys.stderr.isatty():
        yield _logging(label, total, unit)
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn(unit),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(plain(label), total=total)
        yield lambda done: bar.update(task, completed=done)


def _logging(label: str, total: int, unit: str) -> Callable[[int], None]:
    last, pace = time.monotonic(), Pace(total)

    def log(done: int) -> None:
        nonlocal last
        left = pace.time_left(done)
        if time.monotonic() - last >= _LOG_EVERY_S:
            last = time.monotonic()
            tell(f"{label}: {done} of {total} {unit}{left}")

    return log
