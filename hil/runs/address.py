"""Where a run file is, and its name as SQLite wants it."""

from os import PathLike
from pathlib import Path, PurePath

from hil.errors import InputError, shown
from hil.files.document import folder_of


def located(path: str | PathLike[str]) -> Path:
    """A name in a result knows the folder that it was made in, which a notebook may have left."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"{shown(path)} is no path; give one, such as a result's run_file")
    folder = folder_of(path)
    return Path(path) if folder.absolute() == Path.cwd() else folder / path


def sqlite_uri(path: PurePath, query: str) -> str:
    r"""SQLite takes no host, so a Windows share goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_uri(PureWindowsPath(r"\\lab\runs\a b.sqlite"), "mode=ro")
    'file:////lab/runs/a%20b.sqlite?mode=ro'
    """
    place = path.as_uri().removeprefix("file://")
    return f"file://{place if place.startswith('/') else '//' + place}?{query}"
