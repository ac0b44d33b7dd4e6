"""Failures that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class HilError(Exception):
    """A failure whose message gives the cause and the next step."""

    exit_status = 1


class InputError(HilError):
    """A file, option or controller that cannot be used."""

    exit_status = 2


class SettingError(InputError):
    """A key with an unusable value. The loader adds the file and line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.key} {self.cause}"


class BudgetError(InputError):
    """An observation that would overdraw the read or switch budget."""


class BenchError(HilError):
    """A radio, port or library that is missing or misbehaves.

    `cause` says what was seen, and `remedy` what to do about it. The message joins the two.
    """

    exit_status = 3

    def __init__(self, cause: object = "", *more: object, remedy: str | None = None) -> None:
        super().__init__(f"{cause}; {remedy}" if remedy else cause, *more)
        self.cause = str(cause)
        self.remedy = remedy

    def add_line(self, line: str) -> None:
        """Add a sentence on a line of its own, under the message."""
        self.args = (f"{self}\n{line}",)


class MissingLibraryError(BenchError):
    """An optional library that is absent, or of a version that does not work."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The next step after a name that does not exist: its nearest match, or all names."""
    names = sorted(known)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.7)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"


def shown(value: object) -> str:
    """A value from a file, as a message names it."""
    if value is None or value == []:
        return "empty"
    if isinstance(value, dict):
        return "a section"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
