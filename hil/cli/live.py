"""`hil live`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError, MissingLibraryError

from .options import Assignments, Spacing
from .terminal import tell
from .watch import follow_target, is_served


def live(
    run: Annotated[
        str | None,
        typer.Argument(metavar="[RUN]", help="Only follow this run file, or this served bench."),
    ] = None,
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench",
            metavar="BENCH",
            help="A shipped name, a YAML file, or tcp://HOST:PORT. Default: sim.",
        ),
    ] = None,
    assignments: Assignments = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="On loopback. 0 picks a free one.")
    ] = 0,
    spacing: Spacing = None,
) -> None:
    """Work a bench from a page in the browser, or follow a run there. Ctrl-C stops it.

    It prints the page's address. The transmitters are off whenever no page is open.

    Example: hil live --bench virtual-array
    """
    if run and bench:
        raise InputError("give a run to follow or a --bench to work, and not both")
    if not find_spec("bokeh"):
        raise MissingLibraryError("the page needs the `live` extra; run: pip install bokeh")
    import warnings

    from hil.bench.bench import BenchNotice
    from hil.bench.opening import open_bench
    from hil.geometry.settings import CLOSEST, WIDEST
    from hil.interface.console import TransmitterState, number
    from hil.interrupts import interruptible
    from hil.live.browser.following import Follower
    from hil.live.browser.hub import Hub
    from hil.live.browser.operating import Operator
    from hil.live.browser.server import serving

    if spacing is not None:
        number("--spacing", spacing, CLOSEST, WIDEST)
    hub = Hub()
    with interruptible(), serving(hub, port) as address:
        if run:
            first = next(follow_target(run, assignments or []))  # A wrong name stops here.
            follower = Follower(hub, None if is_served(run) else Path(run), spacing)
            follower.show(first)
            _announce(address)
            follower.run(lambda: follow_target(run, assignments or []), tell)
        with warnings.catch_warnings(action="ignore", category=BenchNotice):  # The page has them.
            opened = open_bench(bench or "sim", assignments or [], spacing=spacing)
            try:
                with opened:
                    operator = Operator(opened, hub)
                    _announce(address)
                    operator.run()
            finally:
                hub.ended_muted = opened.transmitter_state is TransmitterState.OFF


def _announce(address: str) -> None:
    print(address, flush=True)
    tell("Open that address in a browser. Ctrl-C stops it.")
