"""Turning an experiment's expectations into an exit status and a JUnit file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from hil.errors import HilError, InputError
from hil.files.output import refuse_foreign_ending, replacing
from hil.files.text import starts_with

MISSED = 1


@contextmanager
def judging(name: str, junit_file: Path | None) -> Iterator[list[dict[str, Any]]]:
    """Add a run's verdicts to the list. A run that fails is written as an error."""

    def write(error: str | None) -> None:
        if junit_file:
            from hil.runs.junit import junit

            with replacing(junit_file) as partial:
                partial.write_bytes(junit(name, verdicts, error))

    if junit_file and junit_file.exists() and not _is_junit(junit_file):
        raise InputError(f"{junit_file} exists and is not JUnit XML; give --junit another name")
    if junit_file and not junit_file.exists():
        refuse_foreign_ending(junit_file, "--junit writes XML; end its name in .xml", (".xml",))
    verdicts: list[dict[str, Any]] = []
    try:
        yield verdicts
    except HilError as error:
        write(str(error))
        raise
    write(None)
    if not all(verdict["met"] for verdict in verdicts):
        raise typer.Exit(MISSED)


def _is_junit(path: Path) -> bool:
    return starts_with(path, "<testsuite") or (path.is_file() and not path.stat().st_size)
