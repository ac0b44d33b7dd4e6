"""Telling classes apart by what was loaded, since a notebook's class has no file to compare."""

import dis
import hashlib
import inspect
import site
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_CONSTANTS = (bool, int, float, complex, str, bytes, range, type(None), np.generic, PurePath, Enum)
_CONTAINERS = (list, tuple, set, frozenset, dict)
_LIBRARY_FOLDERS = (
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(PurePath(inspect.__file__).parent),
)
# What decorators, properties and numba keep the function under.
_WRAPPED = ("__func__", "fget", "func", "py_func", "__wrapped__")
# Names that were once seen to hold an empty container: logs and caches, which a run fills.
_logs: set[tuple[str, str]] = set()


def is_users_file(path: str | None) -> bool:
    """Whether a module's file is source code outside the installed libraries."""
    if not path or not path.endswith(".py"):
        return False
    return not any(PurePath(path).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def is_ours(module: str) -> bool:
    return module.partition(".")[0] == "hil"


class Fingerprint:
    """Of a class's bytecode, and of the user's functions and classes that it reaches by name.

    `with_values` adds the variables that they read. Neither line numbers nor comments count.
    """

    def __init__(self, own: type, with_values: bool) -> None:
        self._home = own.__module__
        self._with_values = with_values
        self._digest = hashlib.sha256()
        self._seen: dict[int, object] = {}
        #: The user's classes and functions that took part, starting with `own`.
        self.definitions: list[type | FunctionType] = []
        #: The plain values among the variables that they read, by name.
        self.variables: dict[str, object] = {}
        with suppress(RecursionError):  # Of data that is nested without end, the top counts.
            self._add(own)

    @property
    def text(self) -> str:
        """Bytecode differs between versions of Python, so this starts with the version."""
        return f"{sys.implementation.cache_tag}:{self._digest.hexdigest()}"

    def _write(self, *parts: object) -> None:
        self._digest.update(repr(parts).encode(errors="backslashreplace"))

    def _is_users(self, module: str | None) -> bool:
        if module is None or is_ours(module):
            return False
        file = getattr(sys.modules.get(module), "__file__", None)
        return module in (self._home, "__main__") or is_users_file(file)

    def _add(self, value: Any) -> None:
        if isinstance(value, _CONSTANTS):
            if self._with_values:
                self._write(value)
            return
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value  # Kept, so that its id is not given to another.
        if isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif not isinstance(value, ModuleType):
            self._add_object(value)

    def _add_class(self, own: type) -> None:
        self._write(own.__name__)
        if not self._is_users(own.__module__):
            return
        self.definitions.append(own)
        for base in own.__bases__:
            self._add(base)
        methods = filter(inspect.isfunction, vars(own).values())
        stored = {name for method in methods for name in _assigned_attributes(method.__code__)}
        for name, member in vars(own).items():
            is_made_by_python = name.startswith(("__", "_abc_")) and not inspect.isfunction(member)
            if not is_made_by_python and name not in stored:
                self._add_named(own.__qualname__, name, member)

    def _add_function(self, function: FunctionType) -> None:
        self._write(function.__name__)
        if hasattr(function, "__wrapped__"):
            self._add(function.__wrapped__)
        if not self._is_users(function.__globals__.get("__name__", self._home)):
            return
        self.definitions.append(function)
        code = function.__code__
        names: list[str] = []
        for part in _nested(code):
            constants = [_spelt(c) for c in part.co_consts if not isinstance(c, CodeType)]
            self._write(part.co_code, part.co_names, constants)
            names += part.co_names
        self._add(function.__defaults__)
        self._add(function.__kwdefaults__)
        variables = {
            name: function.__globals__[name] for name in names if name in function.__globals__
        }
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if cell != type(cell)():  # A cell is empty until its variable is first set.
                variables[name] = cell.cell_contents
        stored = _assigned_variables(code)
        for name, value in variables.items():
            if isinstance(value, ModuleType) and self._is_users(value.__name__):
                for member in (member for member in names if member in vars(value)):
                    self._add_named(value.__name__, member, vars(value)[member])
            elif name not in stored:
                if isinstance(value, _CONSTANTS):
                    self.variables[name] = value
                self._add_named(function.__module__, name, value)

    def _add_named(self, owner: str, name: str, value: Any) -> None:
        if isinstance(value, list | set | dict) and not value:
            _logs.add((owner, name))
        if (owner, name) not in _logs or not isinstance(value, list | set | dict):
            self._write(name)
            self._add(value)

    def _add_object(self, value: Any) -> None:
        for name in _WRAPPED:
            if function := _function_under(value, name):
                self._add(function)
        if not self._with_values:
            return
        self._add(type(value))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._write(value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, set | frozenset):
            self._write(sorted(repr(item) for item in value if isinstance(item, _CONSTANTS)))
        elif isinstance(value, _CONTAINERS):
            for item in value.items() if isinstance(value, dict) else value:
                self._add(item)
        elif isinstance(value, SimpleNamespace) or self._is_users(type(value).__module__):
            self._add(getattr(value, "__dict__", None))


def _function_under(value: object, name: str) -> FunctionType | None:
    """A user's `__getattr__` is not run, and a property of theirs may raise anything."""
    with suppress(Exception):
        if inspect.getattr_static(value, name) and inspect.isfunction(
            found := getattr(value, name)
        ):
            return found
    return None


def _spelt(constant: object) -> object:
    """A set's order changes from one process to the next."""
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    for part in _nested(code):
        yield from dis.get_instructions(part)


def _assigned_variables(code: CodeType) -> set[str]:
    """Such as a counter. They hold state, which a run changes, and are no part of the code."""
    return {step.argval for step in _steps(code) if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}


def _assigned_attributes(code: CodeType) -> set[str]:
    """Likewise for a class. Assigning to `self.step` leaves the class's `step` as it was."""
    on_self: set[str] = set()
    assigned: set[str] = set()
    for before, step in pairwise(_steps(code)):
        if step.opname == "STORE_ATTR":
            assigned.add(step.argval)
        if step.opname in ("LOAD_ATTR", "STORE_ATTR") and "self" in str(before.argval):
            on_self.add(step.argval)
    return assigned - on_self
