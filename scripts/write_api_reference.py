"""Write docs/reference/api.md from the public API's docstrings and `#:` comments."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import hil

FILE = Path(__file__).parents[1] / "docs/reference/api.md"
MODULES = ("hil.coding.gf2", "hil.planners.pilots", "hil.planners.capacity")
SECTIONS = {
    "Running and reading": "run sweep show load report plan calibrate doctor",
    "Working a bench by hand": "open_bench OpenBench Pattern Scan",
    "Writing a controller": "Controller ArrayController BlindController PortController Observe "
    "Decoded Budget Weights PhaseOnly",
    "Weights, decoders and phases": "matched_weight nulling_weight sinr_weight robust_weight "
    "decode_nearest decode_joint phase_transport phase_error_bound transport_error_bound",
    "Writing a modulation or a code": "Modulation Code",
    "Writing a backend": "Backend BenchSettings Capabilities Stage Setup Transmission Reading",
    "Errors": "HilError InputError BudgetError BenchError",
}
OPENING = """\
# Python API

This page lists every public function and class. [Python and notebooks](../how-to/python.md)
shows them in use. `make docs` writes this page from the docstrings, so `help(hil.run)` says the
same.

In the shapes, B is the number of receivers in a batch, which is 1 on a bench, and L is the
number of analog inputs. A weight w applied to the inputs r gives the record wᴴr, in units of
the noise amplitude, so noise alone has a mean power of 1. [Signs](../explanation/signs.md)
gives the conventions for phases and directions."""
WIDEST_SIGNATURE = 96


def prose(docstring: str | None) -> Iterator[str]:
    """A docstring's paragraphs as Markdown: arguments become a list, and examples become code."""
    for paragraph in inspect.cleandoc(docstring or "").split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if title == "Args:":
            entries = re.split(r"\n(?=\S)", textwrap.dedent(body))
            pairs = (" ".join(entry.split()).split(": ", 1) for entry in entries)
            yield "\n".join(f"- `{name}`: {meaning}" for name, meaning in pairs)
        elif title in ("Returns:", "Raises:"):
            yield f"**{title}** {' '.join(body.split())}"
        elif title.startswith(">>> "):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph:
            yield paragraph


def signature(name: str, function: Any) -> str:
    """The call with its defaults. The docstring gives the types, with their units and shapes."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    call = re.sub(r"<function \S+ at \w+>", "...", f"{name}{inspect.Signature(parameters)}")
    return f"```py\n{textwrap.fill(call, WIDEST_SIGNATURE, subsequent_indent='    ')}\n```"


def attributes(owner: type) -> Iterator[tuple[str, str]]:
    """Each attribute that a class declares, with the `#:` comment above it."""
    source = textwrap.dedent(inspect.getsource(owner))
    lines = [line.strip() for line in source.splitlines()]
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Assign | ast.AnnAssign):
            continue
        target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
        above = reversed(lines[: node.lineno - 1])
        comment = [line[3:] for line in takewhile(lambda line: line.startswith("#: "), above)]
        is_field = isinstance(node, ast.AnnAssign) and node.col_offset == 4
        if comment or is_field:
            yield ast.unparse(target).removeprefix("self."), " ".join(reversed(comment))


def class_parts(owner: type) -> Iterator[str]:
    # A public base has an entry of its own, which need not be repeated.
    public = [getattr(hil, each) for each in hil.__all__]
    bases = [base for base in owner.__mro__[1:] if base in public]
    ours = [
        base
        for base in owner.__mro__
        if base.__module__.startswith("hil.") and not any(base in each.__mro__ for each in bases)
    ]
    if bases:
        yield f"It extends [`hil.{bases[0].__name__}`](#hil{bases[0].__name__.lower()})."
    if issubclass(owner, BaseModel):
        for key, field in owner.model_fields.items():
            yield f"- `{key}`: {field.description or 'See [the keys](keys.md).'}"
        return
    described = {key: text for base in reversed(ours) for key, text in attributes(base)}
    members = {key: member for base in reversed(ours) for key, member in vars(base).items()}
    for key, member in members.items():
        if isinstance(member, property | cached_property):
            described[key] = " ".join((member.__doc__ or "").split())
    yield "\n".join(
        f"- `{key}`: {text}" if text else f"- `{key}`"
        for key, text in described.items()
        if not key.startswith("_") and f"{key}: " not in (owner.__doc__ or "")
    )
    for key in members:
        if key.startswith("_") or key in described:
            continue
        if inspect.isroutine(method := getattr(owner, key)):
            yield f"#### `{owner.__name__}.{key}`"
            yield signature(key, method)
            yield from prose(inspect.getdoc(method))


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if isinstance(thing, type):
        if "Args:" in (thing.__doc__ or ""):
            yield signature(name, thing)
        yield from prose(thing.__doc__)
        yield from class_parts(thing)
    elif callable(thing):
        yield signature(name, thing)
        yield from prose(thing.__doc__)
    else:
        yield f"Its value is `{thing!r}`."


def page() -> str:
    placed = " ".join(SECTIONS.values()).split()
    if unplaced := set(hil.__all__) - set(placed):
        raise SystemExit(f"add {', '.join(sorted(unplaced))} to SECTIONS in {__file__}")
    parts = [OPENING]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += entry(f"hil.{name}", getattr(hil, name))
    for module in map(import_module, MODULES):
        parts += [f"## `{module.__name__}`", *prose(module.__doc__)]
        for name in module.__all__:
            parts += entry(f"{module.__name__}.{name}", getattr(module, name))
    return "\n\n".join(part for part in parts if part) + "\n"


if __name__ == "__main__":
    FILE.write_text(page(), encoding="utf-8")
