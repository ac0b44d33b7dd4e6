"""A controller's parameters: its annotated class attributes, set by `parameters.NAME.FIELD`."""

import inspect
import json
import sys
from collections.abc import Iterable, Mapping, Sized
from functools import reduce
from operator import or_
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, ClassVar, Final, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    PydanticUserError,
    TypeAdapter,
    ValidationError,
)

from hil.errors import SettingError, shown, suggest
from hil.files.settings import requirement
from hil.files.values import Count, Flag, Number, as_builtin, fold_name, user_path

from .controllers import ControllerClass
from .fingerprint import is_ours

_LONGEST_VALUE = 400
# Values are taken as people type them, and as every other key takes them.
_LIKE_KEYS: dict[Any, Any] = {
    int: Count,
    float: Number,
    bool: Flag,
    Path: Annotated[Path, BeforeValidator(user_path)],
    np.ndarray: Annotated[list[Number] | list[list[Number]], AfterValidator(np.array)],
}


def parameters_of(controller: type) -> dict[str, Any]:
    """Each parameter's annotation. What our own classes declare for themselves is none."""
    found: dict[str, Any] = {}
    reserved = set()
    for owner in reversed(controller.__mro__):
        for field, written in inspect.get_annotations(owner).items():
            annotation = _resolved(written, owner)
            is_class_variable = ClassVar in (annotation, get_origin(annotation))
            is_internal = is_ours(owner.__module__) and (
                is_class_variable or field not in vars(owner)
            )
            if is_internal or Final in (annotation, get_origin(annotation)):
                reserved.add(field)
            elif not field.startswith("_") and field not in reserved:
                found[field] = (*get_args(annotation), Any)[0] if is_class_variable else annotation
    return found


def values_of(controller: type) -> dict[str, Any]:
    """The parameters that have a value, as JSON."""
    fields = [field for field in parameters_of(controller) if hasattr(controller, field)]
    return {field: _as_json(getattr(controller, field)) for field in fields}


def _as_json(value: Any) -> Any:
    text = json.dumps(as_builtin(value), default=_as_text)
    if len(text) > _LONGEST_VALUE and isinstance(value, Sized) and not isinstance(value, str):
        return f"{len(value)} entries"  # A table. The settings or the source have its numbers.
    return json.loads(text, parse_constant=str)


def with_parameters(
    chosen: Mapping[str, ControllerClass],
    sections: Mapping[str, Mapping[str, Any]],
    shipped: Iterable[ControllerClass],
) -> tuple[dict[str, ControllerClass], list[str]]:
    """The controllers with the values under `parameters`, and notices of those that do nothing."""
    result = dict(chosen)
    notices = []
    done: set[str] = set()
    for spelling, values in sections.items():
        key = f"parameters.{spelling}"
        names = [name for name in chosen if fold_name(name) == fold_name(spelling)]
        if len(names) > 1:
            raise SettingError(key, f"could be {' or '.join(names)}; rename one with `as NAME`")
        if done.intersection(names):
            raise SettingError(key, f"is already set; spell it {names[0]}")
        if names:
            result[names[0]] = _configured(chosen[names[0]], names[0], values)
            done.update(names)
        elif fold_name(spelling) in (each.name for each in shipped):
            notices.append(f"{key} does nothing: that controller did not run.")
        else:
            raise SettingError(key, f"names no controller; {suggest(spelling, chosen)}")
    return result, notices


def _configured(
    controller: ControllerClass, name: str, given: Mapping[str, Any]
) -> ControllerClass:
    """A subclass that has these values, so that the class itself can also run without them."""
    known = parameters_of(controller)
    values = {}
    for spelling, value in given.items():
        key = f"parameters.{name}.{spelling}"
        field = _field_of(key, spelling, controller, known)
        if field in values:
            raise SettingError(key, f"is already set; spell it {field}")
        values[field] = _checked(key, value, known[field])
    if not values:
        return controller
    kept = {"name": name, "__module__": controller.__module__, "__doc__": controller.__doc__}
    return type(controller.__name__, (controller,), kept | values)


def _field_of(key: str, spelling: str, controller: type, known: Mapping[str, Any]) -> str:
    fields = [field for field in known if fold_name(field) == fold_name(spelling)]
    if len(fields) == 1:
        return fields[0]
    if fields:
        raise SettingError(
            key, f"could be {' or '.join(fields)}, since keys have no case; rename one"
        )
    has = f"has the parameters {', '.join(known)}" if known else "has no parameters"
    advice = ""
    if not is_ours(controller.__module__) and (not known or hasattr(controller, spelling)):
        advice = f". To make one, annotate it in the class, as in `{spelling}: float = 0.1`"
    raise SettingError(key, f"is unknown; {controller.__name__} {has}{advice}")


def _checked(key: str, value: Any, annotation: Any) -> Any:
    try:
        return TypeAdapter(_like_a_key(annotation)).validate_python(value)
    except ValidationError as failure:
        wanted = dict.fromkeys(requirement(error) for error in failure.errors())
        raise SettingError(key, f"is {shown(value)}; {', or '.join(wanted)}") from None
    except PydanticUserError:
        raise SettingError(
            key,
            f"is annotated as {getattr(annotation, '__name__', annotation)}, which a key cannot "
            "give; use int, float, bool, str, Path, Literal, or a list of them",
        ) from None


def _like_a_key(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return Annotated[_like_a_key(arguments[0]), *arguments[1:]]
    if origin in (Union, UnionType):
        return reduce(or_, map(_like_a_key, arguments))
    if origin in (list, tuple):
        return origin[tuple(map(_like_a_key, arguments))]
    return _LIKE_KEYS.get(origin or annotation, annotation)


def _resolved(annotation: Any, owner: type) -> Any:
    """Under `from __future__ import annotations`, each is a piece of the class's own source."""
    if not isinstance(annotation, str):
        return annotation
    methods = filter(inspect.isfunction, vars(owner).values())
    names = next((method.__globals__ for method in methods), None)
    try:
        return eval(annotation, names or vars(sys.modules[owner.__module__]))
    except Exception:  # Such as a name that is imported only for a type checker.
        return ClassVar if "ClassVar" in annotation else Any


def _as_text(value: object) -> str:
    """Not `repr`, which for many objects holds an address that differs in every run."""
    if isinstance(value, complex | Path):
        return str(value)
    return str(getattr(value, "name", getattr(value, "__name__", type(value).__name__)))
