"""Options that several commands share."""

from typing import Annotated

import typer

Bench = Annotated[
    str, typer.Option("--bench", metavar="BENCH", help="A shipped bench's name, or a YAML file.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key. The value is YAML. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
