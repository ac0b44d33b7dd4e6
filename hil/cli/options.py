"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Bench = Annotated[
    str,
    typer.Option(
        "--bench", metavar="BENCH", help="A shipped name, a YAML file, or tcp://HOST:PORT."
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key. The value is YAML. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Spacing = Annotated[
    float | None,
    typer.Option("--spacing", metavar="WAVELENGTHS", help="Sets the bench's array.spacing."),
]
Workers = Annotated[
    int, typer.Option("--workers", metavar="N", help="Simulate in this many local processes.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Simulate on a Dask cluster.")
]
Junit = Annotated[
    Path | None,
    typer.Option("--junit", metavar="FILE.xml", help="Write the expectations' result for CI."),
]
