"""What a program may hand over where a file has only text: classes, paths and ranges."""

import os
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hil.engine.controllers import is_from_session, reference_to
from hil.errors import InputError, shown
from hil.files.document import MAX_VALUES
from hil.interface.controller import Controller


def worker_count(workers: Any) -> int:
    if workers is None:
        return 1
    if not isinstance(workers, int | float | np.integer) or workers % 1:
        raise InputError(f"workers is {shown(workers)}; give a whole number")
    return int(workers)


def optional_path(name: str, value: Any) -> Path | None:
    if not isinstance(value, str | os.PathLike | None):
        raise InputError(f"{name} is {shown(value)}; give a path")
    return None if value is None or value == "" else Path(value)


class Spelling:
    """Turns the arguments of one call into the values that files would give."""

    def __init__(self) -> None:
        self._classes: dict[str, type] = {}

    def argument(self, value: Any) -> Any:
        """A dict is spelt out. A name or a path stays as it is."""
        return self._value(value) if isinstance(value, Mapping) else value

    def keys(self, name: str, value: Any) -> Any:
        """An argument that is a dict of dotted keys, `KEY=VALUE` texts, or None for no keys."""
        if isinstance(value, Mapping):
            return self._value(value)
        if value is None or isinstance(value, str):
            return [value] if value else []
        if isinstance(value, Iterable):
            texts = list(value)
            if all(isinstance(text, str) for text in texts):
                return texts
        raise InputError(f"{name} is {shown(value)}; give a dict that maps dotted keys to values")

    def refuse_workers(self, workers: int, scheduler: str | None) -> None:
        local = [each.__name__ for name, each in self._classes.items() if is_from_session(name)]
        if local and (workers > 1 or scheduler):
            raise InputError(
                f"workers cannot import {local[0]}, which was defined in a notebook, a function or "
                "the main script; leave out workers and scheduler, or save the class and give it "
                f"as file.py:{local[0]}"
            )

    def _value(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self._value(item) for key, item in value.items()}
        if isinstance(value, np.ndarray | str | bytes):
            return value
        if isinstance(value, set | frozenset):  # In an order that every process gives.
            return sorted(map(self._value, value), key=lambda item: (isinstance(item, str), item))
        if isinstance(value, Iterable) and not isinstance(value, type):
            return self._list(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Controller):
            name = type(value).__name__
            raise InputError(f"a controller is an object of {name}; give the class itself")
        return self._reference(value) if isinstance(value, type) else value

    def _list(self, values: Iterable[Any]) -> list[Any]:
        items = list(islice(values, MAX_VALUES + 1))  # A generator may never end.
        if len(items) > MAX_VALUES:
            raise InputError(f"a key has more than {MAX_VALUES} values; use fewer")
        return [self._value(item) for item in items]

    def _reference(self, own: type) -> str:
        reference = reference_to(own)
        if self._classes.setdefault(reference, own) is not own:
            raise InputError(
                f"two different classes are both called {own.__name__}; give each its own `name`"
            )
        return reference
