"""One sentence on what a controller, a model or a settings file is for, from its own words."""

import re
import sys
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from hil.errors import InputError
from hil.files.document import MAX_BYTES
from hil.files.text import read_text

_SENTENCE_END = re.compile(r"(?<![A-Z]\.)(?<=[.?!])\s+(?=[A-Z`0-9])")


def first_sentence(text: str | None) -> str:
    """
    >>> first_sentence("From X. Meng's paper, at 2.4 GHz. More.")
    "From X. Meng's paper, at 2.4 GHz."
    """
    paragraph = " ".join((text or "").strip().split("\n\n")[0].split())
    return _SENTENCE_END.split(paragraph)[0]


def purpose_of_class(own: type) -> str:
    """An inherited docstring would describe another class."""
    return first_sentence(vars(own).get("__doc__"))


def purpose_of_model(model: type) -> str:
    return purpose_of_class(model) or first_sentence(sys.modules[model.__module__].__doc__)


def purpose_of_file(path: Path) -> str:
    """From the comment that opens it. Empty if it has none."""
    with suppress(InputError):
        if path.is_file():  # A pipe cannot be read a second time.
            lines = takewhile(
                lambda line: line.startswith("#"), read_text(path, MAX_BYTES).split("\n")
            )
            return first_sentence("\n".join(line.lstrip("#").strip() for line in lines))
    return ""
