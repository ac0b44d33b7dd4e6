"""What a run rests on besides its keys: the user's code, and the files that its keys name."""

import ast
import hashlib
import importlib.util
import inspect
import sys
import tokenize
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from textwrap import dedent
from types import ModuleType
from typing import Any

from hil.errors import InputError
from hil.files.held import holding
from hil.files.text import read_bytes
from hil.files.values import user_path

from .fingerprint import Fingerprint, is_ours, is_users_file

#: How a reference starts whose class no import can reach, such as a notebook's.
SESSION = "<session"
#: Stands for the file of such a class.
SESSION_TEXT = "(defined in Python)"
_MOST_CODE_BYTES = 2**26
# A SigMF recording is two files, of which a key names one.
_SIGMF = (".sigmf-meta", ".sigmf-data")

_current: ContextVar["Sources | None"] = ContextVar("sources", default=None)

Record = dict[str, Any]


class Sources:
    """Shared by all the points of a sweep, so that each is read once."""

    def __init__(self) -> None:
        self._contents: dict[Path, bytes] = {}
        #: By reference: the record of each class of the user's that has been loaded.
        self.classes: dict[str, Record] = {}
        self._digests: dict[Path, str] = {}
        #: The size and time of each file that its reader opens itself, and may open again.
        self._stamps: dict[Path, tuple[int, int]] = {}

    def hold(self, texts: Mapping[str, str]) -> None:
        """Take these Python files, by path, in place of those on the disk."""
        for path, text in texts.items():
            self._contents.setdefault(Path(path), _encoded(text))

    @contextmanager
    def reading(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            with holding(self._contents):
                yield
        finally:
            _current.reset(token)

    def named_files(self, keys: Any, prefix: str, left_out: Collection[str]) -> dict[str, Record]:
        """The path and digest of each file that these keys name, by dotted key."""
        found = {}
        for key, text in _texts(keys, prefix, left_out):
            with suppress(OSError, ValueError):
                path = user_path(text).absolute()
                if path in self._contents or (path.suffix and path.is_file()):
                    found[key] = {"path": str(path), "sha256": self._digest(path)}
        return found

    def check_unchanged(self) -> None:
        """Refuse to go on once a file that is not held in memory has been saved."""
        for path, stamp in list(self._stamps.items()):
            with suppress(OSError):
                if _stamp(path) == stamp:
                    continue
                if _digest_on_disk(path) == self._digests[path]:
                    self._stamps[path] = _stamp(path)
                    continue
            raise InputError(
                f"{path} was changed after the start, and later frames would not match the "
                "earlier ones; put it back and add --resume, or start again"
            )

    def _digest(self, path: Path) -> str:
        if path.suffix in _SIGMF:
            both = "".join(self._digest_of_one(path.with_suffix(ending)) for ending in _SIGMF)
            return _sha256(both.encode())
        return self._digest_of_one(path)

    def _digest_of_one(self, path: Path) -> str:
        if path in self._digests:
            return self._digests[path]
        if path in self._contents:
            self._digests[path] = _sha256(self._contents[path])
        else:
            stamp = _stamp(path)
            self._digests[path] = _digest_on_disk(path)
            self._stamps[path] = stamp
        return self._digests[path]


def python_text(path: str) -> str:
    """A Python file as it was first read, whatever its encoding and line ends."""
    return importlib.util.decode_source(read_bytes(Path(path), _MOST_CODE_BYTES))


def note_class(reference: str, own: type) -> None:
    """Record a class that a key names, for the job that is being loaded."""
    sources = _current.get()
    if sources is None or reference in sources.classes or is_ours(own.__module__):
        return
    from_session = reference.startswith(SESSION)
    # A file sets its own variables as it is run, so its text covers them.
    fingerprint = Fingerprint(own, with_values=from_session)
    if from_session:
        texts = {SESSION_TEXT: _session_text(fingerprint)}
    else:
        texts = _module_texts(reference, own)
    sources.classes[reference] = {
        "reference": reference,
        "sha256": _sha256("\0".join(texts.values()).encode(errors="backslashreplace")),
        "fingerprint": fingerprint.text,
        "texts": texts,
    }


def _module_texts(reference: str, own: type) -> dict[str, str]:
    """The file that the reference names, and then the user's other files that it imports."""
    named = reference.rpartition(":")[0]
    modules = [sys.modules.get(name) for name in (named, own.__module__)]
    waiting = [(named, "")] if named.endswith(".py") else []
    waiting += [(str(m.__file__), m.__package__ or "") for m in modules if _has_source(m) and m]
    texts: dict[str, str] = {}
    while waiting:
        path, package = waiting.pop(0)
        if path not in texts:
            # A module that is already loaded works on, whatever has become of its file.
            with suppress(InputError, SyntaxError, ValueError):
                texts[path] = python_text(path)
                waiting += _imported_files(texts[path], package)
    return texts


def _has_source(module: ModuleType | None) -> bool:
    return str(getattr(module, "__file__", "")).endswith(".py")


def _imported_files(text: str, package: str) -> Iterator[tuple[str, str]]:
    for name in _imported_names(text, package):
        with suppress(ImportError, ValueError):
            # Looking for `a.b` would run `a`, so only a loaded package is searched.
            parent = name.rpartition(".")[0]
            if not is_ours(name) and (not parent or parent in sys.modules):
                spec = importlib.util.find_spec(name)
                if spec and is_users_file(spec.origin):
                    yield str(spec.origin), spec.parent or ""


def _imported_names(text: str, package: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _session_text(fingerprint: Fingerprint) -> str:
    """Its variables, classes and functions, as far as Python still has their lines."""
    values = "".join(f"{name} = {value!r}\n" for name, value in fingerprint.variables.items())
    parts = [values] if values else []
    shown: list[str] = []
    for definition in fingerprint.definitions:
        name = definition.__qualname__
        if any(name.startswith(f"{outer}.") for outer in shown):
            continue
        try:
            parts.append(dedent(inspect.getsource(definition)))
            shown.append(name)
        except (OSError, TypeError, SyntaxError):
            if isinstance(definition, type):  # A notebook keeps the lines of its methods only.
                parts.append(_outline(definition))
    return "\n".join(parts)


def _outline(own: type) -> str:
    bases = ", ".join(base.__name__ for base in own.__bases__)
    values = [
        f"#     {name} = {value!r}\n"
        for name, value in vars(own).items()
        if not name.startswith("_") and isinstance(value, int | float | complex | str | tuple)
    ]
    return f"# class {own.__name__}({bases}):\n{''.join(values)}"


def _texts(value: Any, key: str, left_out: Collection[str]) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key.rstrip("."), value
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            # `source` says where a table came from, in the copy that a run file keeps.
            if isinstance(item, str | dict | list) and str(name).lower() not in {
                *left_out,
                "source",
            }:
                yield from _texts(item, f"{key}{str(name).lower()}.", left_out)


def _encoded(text: str) -> bytes:
    """In the encoding that the file's own first lines declare, as Python will read it."""
    lines = iter(text.encode(errors="replace").splitlines(keepends=True))
    return text.encode(tokenize.detect_encoding(lambda: next(lines, b""))[0])


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_on_disk(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
