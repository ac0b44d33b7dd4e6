"""The package's shape: what ships, who imports whom, and the examples in docstrings."""

import ast
import doctest
import importlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SIDE_PACKAGES = ("drivers", "sim_backend", "calibration", "configs")
SOURCES = sorted(path for top in ("hil", *SIDE_PACKAGES) for path in (ROOT / top).rglob("*.py"))


def dotted(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "hil" else ("hil", *parts))


def imports(path):
    """Absolute names, and how far each relative import climbs."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((f"{node.module}.{alias.name}", node.level) for alias in node.names)


def test_side_packages_are_imported_only_by_themselves_and_relatively():
    for path in SOURCES:
        depth = len(path.relative_to(ROOT).parts) - 1
        for name, level in imports(path):
            assert level <= depth, path
            assert level or name.removeprefix("hil.").split(".")[0] not in SIDE_PACKAGES, path


def test_every_source_folder_and_data_file_ships():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert {dotted(path).rpartition(".")[0] for path in SOURCES} == set(setuptools["packages"])
    shipped = {
        found
        for folder in {path.parent for path in SOURCES}
        for pattern in ["*.py", *setuptools["package-data"]["*"]]
        for found in folder.glob(pattern)
    }
    present = {path for top in ("hil", *SIDE_PACKAGES) for path in (ROOT / top).rglob("*")}
    assert {
        path for path in present if path.is_file() and "__pycache__" not in path.parts
    } <= shipped


@pytest.mark.parametrize("name", [dotted(path) for path in SOURCES if ">>>" in path.read_text()])
def test_docstring_examples(name):
    results = doctest.testmod(importlib.import_module(name))
    assert (results.attempted > 0, results.failed) == (True, 0)
