"""`hil pattern`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.errors import InputError
from hil.files.text import plain

from .options import AsJson, Assignments, Bench, Spacing
from .terminal import print_json, print_table, progress, tell


def pattern(
    bench: Bench = "sim",
    assignments: Assignments = None,
    sources: Annotated[
        int, typer.Option(metavar="N", min=1, help="Find this many directions.")
    ] = 1,
    transmitters: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=2,
            help="How many of ours send; 0 if the sources are outside. Default: one a source.",
        ),
    ] = None,
    level: Annotated[
        float | None, typer.Option(metavar="DB", help="Each one's, over the noise. Default: 30.")
    ] = None,
    spacing: Spacing = None,
    check_order: Annotated[
        bool,
        typer.Option(
            "--check-order", help="Have you move the source, to show antennas cabled in reverse."
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Plot measured beside ideal.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Sweep the beam from -90° to 90°, and print each direction, the beam's width and side lobes.

    Example: hil pattern --bench virtual-array --sources 2 --out pattern.html
    """
    import warnings

    from hil.bench.bench import BenchNotice
    from hil.bench.opening import open_bench
    from hil.bench.sweep import planned_reads
    from hil.bench.table import figure_rows
    from hil.runs.table import SOURCES

    if transmitters == 0 and level is not None:
        raise InputError("--level is for our own transmitters, and --transmitters is 0; drop one")
    if check_order and (out or sources > 1):
        raise InputError(
            "--check-order follows one source and draws no page; drop the other option"
        )
    if out:
        from hil.bench.plots import pattern_chapter
        from hil.reports.page import check_page, write_page

        check_page(out)
    with (
        warnings.catch_warnings(action="ignore", category=BenchNotice),  # They are printed below.
        open_bench(bench, assignments or [], spacing=spacing) as opened,
    ):
        about = opened.description
        reads = planned_reads(about, sources)
        sending = min(sources, about.transmitters) if transmitters is None else transmitters
        if sending > min(sources, about.transmitters):
            raise InputError(
                f"--transmitters is {sending}, with --sources {sources} on a bench that has "
                f"{about.transmitters}; it can be no more than either"
            )
        for index in range(sending):
            opened.transmit(transmitter=index + 1, level_db=level)
        if check_order:
            return _print_order(opened.check_order(_ask), as_json)
        with progress(f"Pattern of {about.name}", reads, "reads") as advance:
            found = opened.pattern(sources, progress=lambda done, total: advance(done))
    if out:
        write_page(out, lambda: [pattern_chapter(found)])
    if as_json:
        return print_json(found.as_json() | {"page": out and str(out)})
    print(
        plain(f"Beam pattern of {found.bench}, {found.array}"), SOURCES[found.source], "", sep="\n"
    )
    print_table(figure_rows(found))
    page = f"Page: {out}" if out else "Add --out pattern.html for the plot."
    print("", *map(plain, [*found.notices, *filter(None, [found.blind_to]), page]), sep="\n")


def _ask(instruction: str) -> None:
    tell(f"{instruction} Then step away, and press Enter.")
    try:
        input()
    except EOFError:
        raise InputError(
            "--check-order needs someone to move the source; run it in a terminal"
        ) from None


def _print_order(directions: list[Any], as_json: bool) -> None:
    from hil.geometry.directions import in_words

    if as_json:
        return print_json({"in_order": True, "directions_deg": directions})
    went = " to ".join(map(in_words, directions))
    print(plain(f"The direction followed the source, from {went}, so the array is not reversed."))
