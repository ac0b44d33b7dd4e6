"""Reading each file once, so that saving it meanwhile cannot change a run or a sweep."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_held: ContextVar[dict[Path, bytes] | None] = ContextVar("held", default=None)


@contextmanager
def holding(contents: dict[Path, bytes]) -> Iterator[None]:
    """In this block, `read_bytes` gives what `contents` has by absolute path, and adds the rest."""
    token = _held.set(contents)
    try:
        yield
    finally:
        _held.reset(token)


def held_files() -> dict[Path, bytes]:
    """Outside such a block, nothing is kept."""
    contents = _held.get()
    return {} if contents is None else contents
