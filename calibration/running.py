"""Calibrating a bench into a table file, for `hil calibrate run` and `hil.calibrate`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from hil.cli.terminal import tell
from hil.engine.load import Overrides, Source, bench_name_of, find_bench_document
from hil.errors import BenchError, HilError, InputError, suggest
from hil.files.output import free_name
from hil.geometry.directions import Direction
from hil.geometry.settings import CLOSEST, WIDEST
from hil.interface.abilities import Recabling
from hil.interface.backend import Backend, offered_by
from hil.progress import Progress
from hil.tables.band import join
from hil.tables.gain_table import GainTable

from .measuring.measure import Request, expected_changes, measure
from .measuring.outcome import UnfinishedError
from .options import FEWEST_SLOTS, MOST_SLOTS, Method, bench_without_table, frequencies, number
from .store import check_destination, write_table
from .summary import summarise


def measure_bench(
    bench: Source,
    overrides: Overrides,
    out: Path | None,
    progress: Progress,
    *,
    method: str,
    direction: str | None,
    spacing: str | None,
    snr: str,
    slots: int,
    band: str | None = None,
    transmitters: int | None = None,
) -> tuple[GainTable, Path]:
    """The table, and a place that is known to take it. Numbers may carry units."""
    if (method := str(method).lower()) not in Method.__members__:
        raise InputError(f"method is {method!r}; {suggest(method, Method.__members__)}")
    if not (isinstance(slots, Integral) and FEWEST_SLOTS <= slots <= MOST_SLOTS):
        raise InputError(f"slots is {slots!r}; give a count from {FEWEST_SLOTS} to {MOST_SLOTS}")
    wavelengths = None if spacing is None else number("--spacing", spacing, "", CLOSEST, WIDEST)
    if not isinstance(overrides, Mapping):
        overrides = list(overrides)  # Each carrier reads them again.
    backend = bench_without_table(bench, overrides, wavelengths)
    name = bench_name_of(find_bench_document(bench))
    request = Request(
        method=method,
        snr_db=number("--snr", snr, "dB", 0, 60),
        slots=int(slots),
        direction_deg=None if direction is None else _direction(backend, direction),
        connect=_connector(backend),
        outside=_uses_outside(backend, transmitters),
    )
    if request.outside and band is not None:
        raise InputError("a tone from outside has one frequency; drop --frequencies")
    if request.outside and request.snr_db != Request.snr_db:
        raise InputError("--snr sets our own transmitter, and the tone is from outside; drop it")
    path = out or free_name(f"{name}-table", ".json")
    benches = [backend]
    if band is not None:
        tunings = [_tuning(backend, lo_hz) for lo_hz in frequencies(band)]
        benches = [bench_without_table(bench, overrides, wavelengths, tuning) for tuning in tunings]
    check_destination(path)
    tables: list[GainTable] = []
    failures = []
    for tuned in benches:
        lo_hz = tuned.settings.traits().carrier_hz
        where = f"at {lo_hz / 1e9:g} GHz" if band and lo_hz else ""
        try:
            tables.append(_measure_with_bar(tuned, name, request, progress, where))
        except UnfinishedError as error:  # The other carriers may go better.
            tables.append(error.table)
            failures.append(f"{where}, {error}" if where else str(error))
        except HilError as error:
            if not tables:
                raise
            failures.append(f"{where}, {error}\nThe table has only the carriers below that one.")
            break
        except KeyboardInterrupt:
            if tables:
                tell(_keep(join(tables), path))
            raise
    if failures:
        raise BenchError("\n".join([*failures, _keep(join(tables), path)]))
    return join(tables), path


def _uses_outside(backend: Backend, transmitters: int | None) -> bool:
    has_one = backend.capabilities.transmitters > 0
    if transmitters not in (None, 0, 1):
        raise InputError(f"transmitters is {transmitters!r}; give 1, or 0 for a tone from outside")
    if transmitters and not has_one:
        raise InputError("this bench only receives; drop --transmitters to use a tone from outside")
    return transmitters == 0 or not has_one


def _measure_with_bar(
    backend: Backend, name: str, request: Request, progress: Progress, where: str
) -> GainTable:
    changes = expected_changes(backend, request.slots)
    if not changes or request.method == Method.guided:  # A bar would draw over the prompts.
        return measure(backend, name, request)
    with progress(f"Calibrating {name} {where}".strip(), changes, "states") as advance:
        return measure(backend, name, replace(request, progress=advance))


def _tuning(backend: Backend, lo_hz: float) -> dict[str, float]:
    """What moves a bench to another carrier. Behind a mixer, the antennas' moves by as much."""
    settings = backend.settings
    usual_hz = settings.traits().carrier_hz
    if usual_hz is None:
        raise InputError("--frequencies is given, but this bench has no radio to tune; drop it")
    keys = {settings.traits().carrier_key: lo_hz}
    if settings.carrier_hz:
        keys["carrier_hz"] = settings.carrier_hz + lo_hz - usual_hz
    return keys


def _keep(table: GainTable, path: Path) -> str:
    """Write the table of a calibration that did not end well, but never over an earlier one."""
    if not path.exists():
        write_table(table, path)
        return f"The table is kept as {path}."
    beside = free_name(str(path.with_name(f"{path.stem}.unchecked")), path.suffix)
    write_table(table, beside)
    return f"The table is kept as {beside}, and {path} is as it was."


def store(table: GainTable, path: Path) -> dict[str, Any]:
    """Write the table, and give its figures as JSON."""
    if earlier := write_table(table, path):
        tell(f"The earlier {path} is kept as {earlier}.")
    return summarise(table) | {"table": str(path)}


def calibrate(
    bench: Source, overrides: Overrides, out: Path | None, progress: Progress, **options: Any
) -> dict[str, Any]:
    return store(*measure_bench(bench, overrides, out, progress, **options))


def _direction(backend: Backend, text: str) -> Direction:
    capabilities = offered_by(backend)
    geometry = capabilities.geometry or backend.settings.geometry(capabilities.ports)
    return geometry.direction("--direction", text)


def _connector(backend: Backend) -> Callable[[int | None], None]:
    """Asks the user to move the cables. The simulator moves its own."""

    def connect(index: int | None) -> None:
        if isinstance(backend, Recabling):
            backend.connect_only(index)
            return
        which = "every input" if index is None else f"only input {index}, terminate the others"
        tell(f"Connect {which}, and press Enter.")
        try:
            input()
        except EOFError:
            raise InputError(
                "--method guided needs someone to move cables; run it in a terminal"
            ) from None

    return connect
