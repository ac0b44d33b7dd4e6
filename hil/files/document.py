"""YAML with 1.2 scalars, which remembers where each key was written.

PyYAML's own scalars are YAML 1.1, where `2.4e9` is text, `045` is 37 and `on` is true.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from hil.errors import InputError, SettingError

from .text import read_text

MAX_BYTES = 512 * 1024
MAX_DEPTH = 32
MAX_VALUES = 200_000
MAX_KEYS = 4096

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_HEX = re.compile(r"0x[0-9a-fA-F]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_DOTTED_KEY = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)+")
# Word processors and web pages put these into pasted text.
_PASTED = str.maketrans({"\u00a0": " ", "\u2212": "-"})

KeyPath = tuple[str, ...]


class Text(str):
    """A string that knows its file's folder, so that a relative path can start there."""

    folder = Path()


def folder_of(value: object, otherwise: Path = Path()) -> Path:
    """Where a relative path in this value starts."""
    return value.folder if isinstance(value, Text) else otherwise


@dataclass
class Document:
    """Nested settings from one file, with any `--set` values laid over them."""

    name: str
    data: dict[str, Any] = field(default_factory=dict)
    places: dict[KeyPath, str] = field(default_factory=dict)

    def place(self, key: str) -> str:
        """Where `key`, or failing that its nearest section, was written."""
        path = tuple(key.lower().split("."))
        while path and path not in self.places:
            path = path[:-1]
        return self.places.get(path, self.name)

    def get(self, key: str, default: Any = None) -> Any:
        """The value of a top-level key, in whatever letter case it was written."""
        return self.data.get(_spelling(self.data, key), default)

    def set(self, key: str, value: Any, place: str) -> None:
        """Replace the value of a dotted key. A number in it picks an entry of a list, from 0."""
        path = tuple(key.lower().split("."))
        section: Any = self.data
        for depth, part in enumerate(path[:-1], start=1):
            name = _entry(section, part, key, place)
            inner = section[name] if isinstance(section, list) else section.get(name)
            if _lists_sections(inner):
                section[name] = deepcopy(inner)  # The list may be the caller's, or a sweep's.
            elif not isinstance(inner, dict):
                section[name] = {}
                self.places[path[:depth]] = place
            section = section[name]
        section[_entry(section, path[-1], key, place)] = value
        if path in self.places:
            self.places = {at: text for at, text in self.places.items() if at[: len(path)] != path}
        self.places[path] = place

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the file and line to any `SettingError` raised inside."""
        try:
            yield
        except SettingError as error:
            raise InputError(f"{self.place(error.key)}: {error}") from None


def _lists_sections(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(entry, dict) for entry in value)


def _entry(section: dict[str, Any] | list[Any], part: str, key: str, place: str) -> Any:
    """The name or the index under which a section or a list holds one part of a key."""
    if isinstance(section, dict):
        return _spelling(section, part)
    if part not in map(str, range(len(section))):
        raise InputError(
            f"{place}: {key} reaches into a list of {len(section)} with {part!r}; put an entry's "
            f"number there, from 0 to {len(section) - 1}, or set the whole list"
        )
    return int(part)


def read_document(path: Path, name: str | None = None) -> Document:
    """Read a YAML file of settings. `name` stands for the path in messages."""
    return parse_document(read_text(path, MAX_BYTES), name or str(path), path.parent)


def parse_document(text: str, name: str, folder: Path = Path()) -> Document:
    """Parse YAML settings. A top-level `a.b: 1` means the same as `b: 1` under `a:`."""
    reader = _Reader(name, folder, numbered=True)
    data = reader.parse(text)
    if not isinstance(data, dict):
        found = "is empty" if data is None else "does not hold `key: value` lines"
        raise InputError(f"{name}: {found}; `hil init` writes examples to start from")
    document = Document(name, data, reader.places)
    for key in [key for key in data if _DOTTED_KEY.fullmatch(key)]:
        place = document.places[(key.lower(),)]
        if first := document.places.get(tuple(key.lower().split("."))):
            raise InputError(f"{place}: {key} is already set at {first}; keep one of the two")
        document.set(key, data.pop(key), place)
    return document


def parse_assignment(assignment: str, option: str = "--set") -> tuple[str, Any]:
    """Split an option's `KEY=VALUE`, and read the value as YAML."""
    key, equals, value = assignment.partition("=")
    place = f"{option} {assignment}"
    if not equals or not all(key.strip().split(".")):
        raise InputError(f"{place}: write it as KEY=VALUE, such as scene.inr_db=20")
    return key.strip(), _Reader(place, Path(), numbered=False).parse(value)


def _spelling(section: dict[str, Any], key: str) -> str:
    return next((name for name in section if name.lower() == key), key)


class _Reader:
    def __init__(self, name: str, folder: Path, numbered: bool) -> None:
        self.name = name
        self.folder = folder
        self.numbered = numbered
        self.places: dict[KeyPath, str] = {}
        self.values = 0

    def parse(self, text: str) -> Any:
        text = _without_tabs(text.translate(_PASTED))
        self._check_size(text)
        try:
            roots = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value != ""]
        except yaml.MarkedYAMLError as error:
            mark = error.context_mark if "simple key" in str(error.context) else error.problem_mark
            raise InputError(
                f"{self._at(mark)}: not valid YAML ({error.problem}); "
                "check the indentation, brackets and quotes, and the space after each colon"
                + "; quote a value that ends in one"
                * ("mapping values" in str(error.problem))
            ) from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"{self.name}: {cause}; remove that character") from None
        except RecursionError:
            raise self._too_deep(None) from None
        if len(roots) > 1:
            raise InputError(f"{self._at(roots[1].start_mark)}: a second document; remove `---`")
        return self._value(roots[0], ()) if roots else None

    def _check_size(self, text: str) -> None:
        """A first pass with libyaml, which counts in a moment what takes PyYAML many seconds."""
        loader = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
        open_collections: list[tuple[Any, Iterator[int]]] = []
        values = count(1)
        # PyYAML's own parser explains faults better.
        with suppress(yaml.YAMLError, ValueError, OverflowError):
            for event in yaml.parse(text, loader):
                if isinstance(event, yaml.CollectionEndEvent):
                    open_collections.pop()
                if not isinstance(event, yaml.NodeEvent):
                    continue
                if next(values) > MAX_VALUES:
                    raise InputError(f"{self.name}: more than {MAX_VALUES} values; use fewer")
                for parent, members in open_collections[-1:]:
                    if isinstance(parent, yaml.MappingStartEvent) and next(members) > 2 * MAX_KEYS:
                        raise InputError(
                            f"{self._at(parent.start_mark)}: a section of more than {MAX_KEYS} "
                            "keys; check that this is the right file"
                        )
                if len(open_collections) > MAX_DEPTH:
                    raise self._too_deep(event.start_mark)
                if isinstance(event, yaml.CollectionStartEvent):
                    open_collections.append((event, count(1)))

    def _at(self, mark: Any) -> str:
        return f"{self.name}, line {mark.line + 1}" if mark and self.numbered else self.name

    def _too_deep(self, mark: Any) -> InputError:
        return InputError(f"{self._at(mark)}: nested deeper than {MAX_DEPTH} levels; flatten it")

    def _value(self, node: yaml.Node, path: KeyPath) -> Any:
        self.values += 1
        if self.values > MAX_VALUES:
            raise InputError(
                f"{self.name}: more than {MAX_VALUES} values once its aliases are expanded; "
                "use fewer aliases"
            )
        if len(path) > MAX_DEPTH:
            raise self._too_deep(node.start_mark)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self.places[(*path, str(index))] = self._at(item.start_mark)
            return [self._value(item, (*path, str(i))) for i, item in enumerate(node.value)]
        return self._scalar(node)

    def _mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            place = self._at(key_node.start_mark)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a plain name")
            key = key_node.value
            here = (*path, key.lower())
            if key in mapping:
                raise InputError(
                    f"{place}: {key} is already set at {self.places[here]}; keep one of the two"
                )
            self.places[here] = place
            mapping[key] = self._value(value_node, here)
        return mapping

    def _scalar(self, node: Any) -> Any:
        written: str = node.value
        if node.style is None:
            if written.lower() in _WORDS:
                return _WORDS[written.lower()]
            if _INTEGER.fullmatch(written):
                return int(written)
            if _HEX.fullmatch(written):
                return int(written, 16)
            if _FLOAT.fullmatch(written):
                return float(written)
            if _NOT_FINITE.fullmatch(written):
                return float(written.replace(".", ""))
        text = Text(written)
        text.folder = self.folder
        return text


def _without_tabs(text: str) -> str:
    """YAML forbids tabs in most places, but editors insert them and their meaning is plain."""
    if "\t" not in text:
        return text
    step = min(map(len, re.findall(r"^( +)[^\s#]", text, re.MULTILINE)), default=2)
    indented = re.sub(r"^\t+", lambda tabs: " " * step * len(tabs[0]), text, flags=re.MULTILINE)
    return indented.replace("\t", " ")
