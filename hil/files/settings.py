"""Typed settings, and the messages for those that do not fit."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import count
from typing import Any, ClassVar, TypeVar, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic_core import ErrorDetails

from hil.errors import InputError, shown

from .document import Document
from .values import Count

ANY_NAME = "NAME"
_MOST_ERRORS_SHOWN = 5


class Settings(BaseModel):
    """A section of a settings file. Its keys match in any letter case, and no others may appear."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, section: Any) -> Any:
        if section is None:  # A heading whose keys are all commented out.
            return {}
        if not isinstance(section, dict):
            return section
        folded = {str(key).lower(): value for key, value in section.items()}
        if len(folded) < len(section):
            raise ValueError("it sets one key twice, in different letter case; keep one")
        return folded


class GrownSettings(Settings):
    """A section that has gained keys since a release, and that is sent to servers.

    At its default a later key is left out of every dump. So a released server, which refuses keys
    that it does not know, still takes the section, and a stored sweep's digest stays the same.
    """

    later_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        for key in self.later_keys:
            if getattr(self, key) == type(self).model_fields[key].default:
                keys.pop(key, None)
        return keys


class SettingsFile(Settings):
    """The top level of an experiment or bench file."""

    format: Count = Field(default=1, description="The version of this kind of file.")

    @field_validator("format")
    @classmethod
    def _readable_format(cls, number: int) -> int:
        if number != 1:
            raise ValueError("this hil-sdr reads format 1; upgrade it to read a newer file")
        return number


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], document: Document, other_keys: Iterable[str] = ()) -> Model:
    """Check a document. `other_keys` are set elsewhere, and may be what a stray key meant."""
    try:
        with document.locating():
            return model.model_validate(document.data)
    except ValidationError as failure:
        known = [*keys_of(model), *other_keys]
        errors = failure.errors()[:_MOST_ERRORS_SHOWN]
        raise InputError("\n".join(_explain(error, document, known) for error in errors)) from None


def keys_of(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every dotted key of a model, sections included."""
    for name, info in model.model_fields.items():
        yield prefix + name
        for option in (info.annotation, *get_args(info.annotation)):
            if isinstance(option, type) and issubclass(option, Settings):
                named = f"{ANY_NAME}." if get_origin(info.annotation) in (dict, list) else ""
                yield from keys_of(option, f"{prefix}{name}.{named}")
            elif option is not info.annotation and get_origin(option) is list:
                yield from _keys_of_entries(option, f"{prefix}{name}.{ANY_NAME}.")


def _keys_of_entries(listed: Any, prefix: str) -> Iterator[str]:
    (entry,) = get_args(listed)
    if isinstance(entry, type) and issubclass(entry, Settings):
        yield from keys_of(entry, prefix)


def _explain(error: ErrorDetails, document: Document, known: list[str]) -> str:
    key = ".".join(str(part) for part in error["loc"])
    value = error["input"]
    if error["type"] == "extra_forbidden":
        return _unknown_key(key, value, document, known)
    if error["type"] == "missing" and isinstance(place := error["loc"][-1], int):
        key = key.rpartition(".")[0]
        return f"{document.place(key)}: {key} has too few values; give at least {place + 1}"
    if error["type"] == "missing":
        return f"{document.place(key)}: {key} is missing; add it"
    subject = f"{key} is {shown(value)}" if key else "the file cannot be used"
    return f"{document.place(key)}: {subject}; {requirement(error)}"


def _unknown_key(key: str, value: Any, document: Document, known: list[str]) -> str:
    section, _, _ = key.rpartition(".")
    # The keys under a name of the user's own choosing, such as `expect.sinr`.
    outer, _, _ = section.rpartition(".")
    known = [name.replace(f"{outer}.{ANY_NAME}.", f"{section}.") for name in known]
    while isinstance(value, dict) and len(value) == 1:
        ((inner, value),) = value.items()
        key = f"{key}.{inner}".lower()
    leaf = key.rpartition(".")[2]
    misplaced = [name for name in known if name.rpartition(".")[2] == leaf]
    siblings = {
        name.rpartition(".")[2]: name for name in known if name.rpartition(".")[0] == section
    }
    nearest = (
        get_close_matches(key, misplaced, n=1, cutoff=0)
        or [siblings[name] for name in get_close_matches(leaf, siblings, n=1)]
        or get_close_matches(key, known, n=1, cutoff=0.8)
    )
    advice = (
        f"did you mean {nearest[0]}?" if nearest else f"the keys here are {', '.join(siblings)}"
    )
    return f"{document.place(key)}: unknown key {key}; {advice}"


def requirement(error: ErrorDetails) -> str:
    """What a value that was refused must be instead."""
    context = error.get("ctx", {})
    limits = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    for name, words in limits.items():
        if name in context:
            return f"it must be {words} {context[name]:.12g}"
    match error["type"]:
        case "value_error":
            return str(context["error"])
        case "model_type" | "dict_type":
            return "it must be a section of `key: value` lines"
        case "list_type" | "tuple_type":
            return "it must be a list, such as [a, b]"
        case "string_type":
            return "fill it in" if error["input"] is None else "it must be text; put it in quotes"
        case "too_short":
            return f"it needs at least {context['min_length']}"
    return error["msg"].replace("Input should", "it must")


def idle_notices(
    settings: Settings, idle: Iterable[tuple[str, str]], prefix: str = ""
) -> list[str]:
    """A notice for each of these (dotted key, cause) that is not at its default."""
    return [f"{prefix}{key} does nothing: {why}." for key, why in idle if is_changed(settings, key)]


def is_changed(settings: Settings, key: str) -> bool:
    """Whether a dotted key is not at its default."""
    value: Any = settings.model_dump(include={key.partition(".")[0]}, exclude_defaults=True)
    for name in key.split("."):
        if isinstance(value, list):
            value = dict(zip(map(str, count()), value, strict=False))
        value = (value or {}).get(name)
    return value not in (None, {})
