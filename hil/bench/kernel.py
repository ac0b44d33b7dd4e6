"""In a notebook a bench stays open from cell to cell, so no `with` sees a cell fail."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from hil.errors import BenchError
from hil.interface.console import TransmitterState


class Mutable(Protocol):
    @property
    def transmitter_state(self) -> TransmitterState: ...

    def mute(self) -> None: ...


@contextmanager
def muting_after_failed_cells(find: Callable[[], Mutable | None]) -> Iterator[None]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None

    def after_cell(result: Any) -> None:
        bench = find()
        failed = result and result.error_in_exec
        if not failed or not bench or bench.transmitter_state is TransmitterState.OFF:
            return
        try:
            bench.mute()
        except BenchError as error:
            print(error, file=sys.stderr)
        else:
            print("The cell failed, so the transmitters are off. Call transmit().", file=sys.stderr)

    if shell:
        shell.events.register("post_run_cell", after_cell)
    try:
        yield
    finally:
        if shell:
            with suppress(ValueError):
                shell.events.unregister("post_run_cell", after_cell)
