"""Writing a file so that a failure leaves whatever was there whole."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hil.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a name to write to, which takes the place of `path` once the block has succeeded."""
    partial = path.parent / f".{path.name}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}); free some space or choose another name"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def refuse_existing(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} already exists; give --out another name")
