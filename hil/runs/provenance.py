"""What a run file records of the code and files behind it, and how two such records differ."""

import hashlib
import io
import os
import platform
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

#: In `versions`: a digest of our own source files, which tells apart two builds of one version.
BUILD = "hil-sdr build"
_COMMIT = "hil-sdr commit"
_SIDE_PACKAGES = ("calibration", "configs", "drivers", "sim_backend")
_SHOWN_DIGITS = 12

Record = Mapping[str, Any]


@cache
def versions() -> dict[str, str]:
    root = Path(__file__).parents[1]
    found = {"python": platform.python_version(), "hil-sdr": version("hil-sdr")}
    found[BUILD] = _build(root)
    if (root.parent / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            command = ["git", "-C", str(root.parent), "rev-parse", "HEAD"]
            done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=5)
            found[_COMMIT] = done.stdout.strip()
    return found | {name: version(name) for name in ("numpy", "numba", "scipy")}


def _build(root: Path) -> str:
    """The same for a checkout, where the side packages lie beside `hil`, and for its wheel."""
    folders = {"": root}
    for name in _SIDE_PACKAGES:
        spec = find_spec(f"hil.{name}")
        if spec and spec.origin:
            folders[f"{name}/"] = Path(spec.origin).parent
    files = dict(
        chain.from_iterable(_source_files(str(path), name) for name, path in folders.items())
    )
    digest = hashlib.sha256()
    for name in sorted(files):
        with io.FileIO(files[name]) as file:
            digest.update(name.encode() + file.readall().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:_SHOWN_DIGITS]


def _source_files(folder: str, prefix: str) -> Iterator[tuple[str, str]]:
    """Each one's name in the package, and its path. pathlib would take as long as reading them."""
    for entry in os.scandir(folder):
        if entry.name.endswith(".py"):
            yield prefix + entry.name, entry.path
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _source_files(entry.path, f"{prefix}{entry.name}/")


def version_text(stored: Record) -> str:
    """
    >>> version_text({"hil-sdr": "0.1.0", BUILD: "4be1"})
    'hil-sdr 0.1.0 (build 4be1)'
    """
    build = f" (build {stored[BUILD]})" if BUILD in stored else ""
    return f"hil-sdr {stored['hil-sdr']}{build}"


def short(digest: str) -> str:
    return digest.rpartition(":")[2][:_SHOWN_DIGITS]


def is_same_code(one: Record, other: Record) -> bool:
    """Bytecode can be compared only under the same version of Python."""
    pythons = {record["fingerprint"].partition(":")[0] for record in (one, other)}
    same_bytecode = one["fingerprint"] == other["fingerprint"]
    if len(pythons) == 1 and _from_session(one) and _from_session(other):
        return bool(same_bytecode)  # Whether Python still has a cell's lines is a matter of luck.
    return one["sha256"] == other["sha256"] and (same_bytecode or len(pythons) > 1)


def _from_session(record: Record) -> bool:
    return bool(record["reference"].startswith("<"))


def changed_sources(before: Record, now: Record) -> Iterator[str]:
    """Each class and file that both runs' `meta` record, and that is not the same in both."""
    for role, record in now.get("code", {}).items():
        earlier = before.get("code", {}).get(role)
        if earlier and not is_same_code(earlier, record):
            yield f"{_role_name(role)} ({_changed_part(earlier, record)})"
    for key, record in now.get("files", {}).items():
        earlier = before.get("files", {}).get(key)
        if earlier and earlier["sha256"] != record["sha256"]:
            yield f"the file of {key} ({record['path']})"


def _role_name(role: str) -> str:
    """A role is `controller NAME`, or a key such as `modulation`."""
    return f"the code of {role}" if " " in role else f"the class of the key {role}"


def _changed_part(before: Record, now: Record) -> str:
    if _from_session(now):
        name = now["reference"].rpartition(":")[2]
        return f"the class {name}, or a function or variable that it uses"
    edited = [path for path, text in now["texts"].items() if text not in before["texts"].values()]
    return ", ".join(edited) or now["reference"]
