"""Controllers by name: the shipped ones, and users' own from a file or module."""

import importlib
import importlib.util
import inspect
import linecache
import re
import sys
import traceback
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from hil.errors import SettingError, suggest
from hil.files.held import held_files
from hil.files.values import fold_name
from hil.interface.controller import Controller

from .sources import SESSION, note_class, python_text

ControllerClass = type[Controller[Any]]

_RENAMED = re.compile(r"(?P<reference>.+?)\s+as\s+(?P<name>[^\s:/\\]+)", re.IGNORECASE)
# Classes that no import can reach, such as a notebook's. A class defined again replaces itself.
_session_classes: dict[str, type] = {}


def find_controllers(
    references: Iterable[str], shipped: Iterable[ControllerClass]
) -> dict[str, ControllerClass]:
    """Resolve shipped names, `file.py:Class` and `module:Class`, keyed by name in results.

    Each may end in `as NAME`.
    """
    by_name = {controller.name: controller for controller in shipped}
    found: dict[str, ControllerClass] = {}
    for entry in references:
        reference, new_name = split_name(entry)
        spelling = fold_name(reference)
        if ":" in reference:
            controller = _import_class(reference)
        elif spelling in by_name:
            controller = by_name[spelling]
        elif spelling.endswith(".py"):
            raise _refusal(reference, f"name the class too, as in {reference}:MyController")
        else:
            raise _refusal(reference, f"it is unknown; {suggest(reference, by_name)}")
        name = new_name or _name_of(controller)
        if name in found:
            advice = f"keep one, or name each, as in `{reference} as other`"
            raise _refusal(entry, f"the name {name} appears twice; {advice}")
        found[name] = controller
    return found


def split_name(entry: str) -> tuple[str, str | None]:
    """An entry of `controllers`, as the class's reference and the name that it is given, if any.

    >>> split_name("as is/mine.py:Lms as slow"), split_name("as is/mine.py:Lms")
    (('as is/mine.py:Lms', 'slow'), ('as is/mine.py:Lms', None))
    """
    match = _RENAMED.fullmatch(entry)
    return (match["reference"], match["name"]) if match else (entry, None)


def class_name(entry: str) -> str:
    """The class that a reference names, wherever its file is. Empty for a shipped name."""
    source, _, name = split_name(entry)[0].rpartition(":")
    return name if source else ""


def reference_to(own: type) -> str:
    """How settings and run files name a class that a program handed over."""
    name, module = own.__name__, own.__module__
    members = vars(sys.modules[module]) if module in sys.modules else {}
    if module != "__main__" and members.get(name) is own:
        return f"{module}:{name}"
    reference = f"{SESSION} {_name_of(own)}>:{name}"
    _session_classes[reference] = own
    return reference


def is_from_session(reference: str) -> bool:
    return reference.startswith(SESSION)


def source_of(controller: type) -> str | None:
    """The file of a class. A notebook's has none, but its methods know their cell."""
    with suppress(OSError, TypeError):
        return inspect.getfile(controller)
    members = (member for owner in controller.__mro__ for member in vars(owner).values())
    return next((each.__code__.co_filename for each in members if inspect.isfunction(each)), None)


def absolute_reference(reference: str, folder: Path) -> str:
    """The reference with a file's path made absolute, so that it holds from any folder."""
    source, _, name = reference.rpartition(":")
    if not source.endswith(".py"):
        return reference
    return f"{(folder / source).absolute()}:{name}"


def describe_failure(error: BaseException, source: str | None) -> str:
    """An exception from a user's code, with the last line of `source` that it passed through."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == source]
    place = f" ({source}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {error}{place}"


def import_class(key: str, reference: str, base: type) -> type[Any]:
    """The subclass of `base` that another key names as `file.py:Class` or `module:Class`."""
    try:
        members = _members(reference)
    except SettingError as error:
        raise SettingError(key, error.cause) from None
    name = reference.rpartition(":")[2]
    found = members.get(name)
    if not (inspect.isclass(found) and issubclass(found, base)):
        raise SettingError(key, f"has {reference}: it holds no hil.{base.__name__} named {name}")
    note_class(reference, found)
    return found


def _name_of(controller: type) -> str:
    # A subclass must not report under the name that it inherits.
    return str(vars(controller).get("name") or controller.__name__)


def _refusal(reference: str, cause: str) -> SettingError:
    return SettingError("controllers", f"has {reference}: {cause}")


def _members(reference: str) -> dict[str, Any]:
    """What the file, module or session that a reference names holds."""
    source, _, name = reference.rpartition(":")
    if reference in _session_classes:
        return {name: _session_classes[reference]}
    if is_from_session(reference):
        raise _refusal(reference, f"it was defined in a Python session; give it as file.py:{name}")
    if source.endswith(".py") and not (Path(source) in held_files() or Path(source).is_file()):
        raise _refusal(reference, "no such file; check the name and the folder")
    try:
        load = _import_file if source.endswith(".py") else importlib.import_module
        return vars(load(source))
    except Exception as error:
        cause = describe_failure(error, source)
        raise _refusal(reference, f"importing it failed with {cause}; mend that first") from None


def _import_class(reference: str) -> ControllerClass:
    members, name = _members(reference), reference.rpartition(":")[2]
    classes = {
        key: value
        for key, value in members.items()
        if inspect.isclass(value)
        and issubclass(value, Controller)
        and not inspect.isabstract(value)
    }
    if name not in classes:
        advice = suggest(name, classes) if classes else "subclass hil.ArrayController"
        raise _refusal(reference, f"it holds no controller {name} with a receive(); {advice}")
    note_class(reference, classes[name])
    return classes[name]


def _import_file(path: str) -> ModuleType:
    # A name of its own, so that a file called `calibration.py` or `random.py` shadows nothing.
    name = f"hil_user_{zlib.crc32(path.encode()):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise ImportError(path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # From the text that the run file keeps, and never from bytecode that Python has cached.
    text = python_text(path)
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return module
