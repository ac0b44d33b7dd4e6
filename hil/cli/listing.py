"""`hil list`."""

import shutil
import textwrap
from typing import Annotated, cast

import typer

from hil.errors import InputError, suggest
from hil.files.text import plain

from .options import AsJson
from .terminal import print_json

_HEADINGS = {
    "experiments": "Experiments, for `hil run NAME`",
    "sweeps": "Sweeps, for `hil sweep NAME`",
    "benches": "Benches that need no hardware, for --bench NAME",
    "templates": "Real benches, which `hil init` writes for you to fill in",
    "controllers": "Controllers, for --set controllers=NAME",
}
_WIDEST = 120
_LEAST_TEXT_WIDTH = 40

Entry = dict[str, object]


def list_shipped(
    what: Annotated[
        str | None,
        typer.Argument(metavar="[WHAT]", help=f"Only one of: {', '.join(_HEADINGS)}."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Name the shipped experiments, sweeps, benches and controllers, and what each is for.

    Example: hil list controllers
    """
    if what is not None and what.lower() not in _HEADINGS:
        raise InputError(f"there is no list of {what}; {suggest(what, _HEADINGS)}")
    found = _entries([what.lower()] if what else list(_HEADINGS))
    if as_json:
        print_json(found)
        return
    for group, entries in found.items():
        if group != "controllers":
            _print(_HEADINGS[group], entries)
            continue
        for kind in dict.fromkeys(entry["kind"] for entry in entries):
            users = ", ".join(str(e["name"]) for e in _files("experiments") if e["kind"] == kind)
            heading = f"Controllers of `kind: {kind}`" + (f" ({users})" if users else "")
            _print(heading, [entry for entry in entries if entry["kind"] == kind])


def _entries(groups: list[str]) -> dict[str, list[Entry]]:
    return {group: _controllers() if group == "controllers" else _files(group) for group in groups}


def _files(group: str) -> list[Entry]:
    from hil.engine.experiment import DEFAULT_KIND
    from hil.engine.purposes import purpose_of_file
    from hil.files.document import read_document
    from hil.files.shipped import Shelf, shipped

    entries = []
    for name, path in shipped(cast("Shelf", group)).items():
        entry: Entry = {"name": name, "purpose": purpose_of_file(path)}
        if group == "experiments":
            entry["kind"] = read_document(path).get("kind", DEFAULT_KIND)
        entries.append(entry)
    return entries


def _controllers() -> list[Entry]:
    from hil.engine.parameters import values_of
    from hil.engine.purposes import purpose_of_class
    from hil.interface.controller import IdealReference
    from hil.plugins import plugins

    return [
        {
            "name": controller.name,
            "purpose": purpose_of_class(controller),
            "kind": kind,
            "ideal": issubclass(controller, IdealReference),
            "parameters": values_of(controller),
        }
        for kind, model in plugins("models").items()
        for controller in model.load().shipped
    ]


def _print(heading: str, entries: list[Entry]) -> None:
    indent = 4 + max(len(str(entry["name"])) for entry in entries)
    width = max(
        min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST), indent + _LEAST_TEXT_WIDTH
    )
    print(plain(heading))
    for entry in entries:
        text = str(entry["purpose"] or "-")
        if entry.get("ideal"):
            text += " An ideal reference, for the simulator only."
        if isinstance(parameters := entry.get("parameters"), dict) and parameters:
            text += f" Parameters: {', '.join(parameters)}."
        first = f"  {entry['name']}".ljust(indent)
        print(
            plain(textwrap.fill(text, width, initial_indent=first, subsequent_indent=" " * indent))
        )
    print()
