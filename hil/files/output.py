"""Writing a file so that it is whole or absent, and a failure leaves whatever was there whole."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from hil.errors import InputError

# Endings that promise a format, which some other program would then fail to open.
_FORMAT_ENDINGS = {
    *(".csv", ".tsv", ".txt", ".xls", ".xlsx", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".parquet"),
    *(".json", ".yaml", ".yml", ".xml", ".html", ".htm", ".md", ".tex", ".doc", ".docx", ".py"),
    *(".pdf", ".svg", ".png", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".zip", ".gz", ".wav"),
    *(".sqlite", ".sigmf", ".sigmf-meta", ".sigmf-data"),
}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Makes the folder of `path`, and explains a full disk or a refusal by the system."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}); free some space or choose another name"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a name to write to, which takes the place of `path` once the block has succeeded."""
    with writing(path), _partial(path) as partial:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)


def create(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a file that must not exist yet."""
    refuse_existing(path)
    with writing(path):
        path.touch(mode, exist_ok=False)
        try:
            path.write_bytes(content)
        except BaseException:
            path.unlink()
            raise


def check_writable(path: Path) -> None:
    """Refuse a place that cannot be written to, before long work is done."""
    with writing(path), _partial(path) as partial:
        partial.touch()


def refuse_existing(*paths: Path) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists; give --out another name")


def refuse_foreign_ending(path: Path, advice: str, own: Collection[str] = (".sqlite",)) -> None:
    """Refuse a name that ends as another format's files do."""
    if path.suffix.lower() in _FORMAT_ENDINGS.difference(own):
        raise InputError(f"{path} ends in {path.suffix}, but {advice}")


def free_name(stem: str, suffix: str) -> Path:
    """A name in the current folder that nothing has yet."""
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}{suffix}") for n in count(1))
    return next(path for path in names if not os.path.lexists(path))


def json_by_key(keys: Mapping[str, Any]) -> bytes:
    """JSON with a line for each top key, so that long tables leave the other keys readable."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items())
    # A path that is not valid Unicode becomes a JSON escape.
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode(errors="backslashreplace")


@contextmanager
def _partial(path: Path) -> Iterator[Path]:
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()
