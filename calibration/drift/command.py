"""`hil drift`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import AsJson, Assignments
from hil.cli.terminal import print_json, print_table, progress, tell
from hil.errors import InputError
from hil.files.output import free_name
from hil.files.text import plain
from hil.files.units import NEPERS_PER_DB

from ..options import DateOrder, PhaseUnit, Roles, Sheet, Snr, bench_without_table, number

_MONTH_S = 30 * 86400
# A longer log of 16 inputs would pass the size limit for reading a CSV.
_MOST_SAMPLES = 100_000


def drift(
    log: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A log to read: CSV, .xlsx, .mat or .npy."),
    ] = None,
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="BENCH", help="A bench to log instead.")
    ] = None,
    assignments: Assignments = None,
    duration: Annotated[str, typer.Option(metavar="TIME", help="Such as 90, 20min or 8h.")] = "60",
    interval: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Between samples. Default: 1 s, or less in a short log."),
    ] = None,
    snr: Snr = "40",
    out: Annotated[
        Path | None, typer.Option(metavar="LOG", help="The new log. Default: a new name here.")
    ] = None,
    null: Annotated[str, typer.Option(metavar="DB", help="The wanted depth of a null.")] = "30",
    slot: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="A slot's length, to have the results as settings."),
    ] = None,
    frame_slots: Annotated[int, typer.Option(min=2, help="A frame's length, for --slot.")] = 1024,
    unit: PhaseUnit = None,
    roles: Roles = None,
    sheet: Sheet = None,
    dates: Annotated[
        DateOrder | None,
        typer.Option(case_sensitive=False, help="The order of day, month and year in a log."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Log each input's gain and phase, or read a log, and say how long a calibration lasts.

    Example: hil drift --bench virtual-array-rough --duration 30s --null 35
    """
    import numpy as np

    from ..importing.choices import LOG_ROLES, Choices, read_roles
    from ..sketch import account, sketch
    from ..summary import drift_notes, drift_rows
    from .analysis import analyse, in_slots
    from .log import read_log

    if (log is None) == (bench is None) or (log and (out or assignments)):
        raise InputError("give either a LOG to read, or --bench and its options to record one")
    if bench and (roles or sheet or dates):
        raise InputError(
            "--role, --sheet and --dates say how to read a LOG; drop them with --bench"
        )
    choices = Choices(read_roles(roles, LOG_ROLES), sheet=sheet, dates=dates and dates.value)
    null_db = number("--null", null.strip().removeprefix("-"), "dB", 1, 100)
    slot_s = None if slot is None else number("--slot", slot, "s", 1e-9, 3600)
    if bench is not None:
        duration_s = number("--duration", duration, "s", 0.01, _MONTH_S)
        least_s = duration_s / _MOST_SAMPLES
        interval_s = max(min(1, duration_s / 100), least_s)
        if interval is not None:
            interval_s = number("--interval", interval, "s", least_s, duration_s / 8)
        snr_db = number("--snr", snr, "dB", 0, 60)
        log, unit = _record(bench, assignments, out, duration_s, interval_s, snr_db), None
    assert log
    samples = read_log(log, unit, choices)
    found = analyse(samples, null_db)
    settings, notices = in_slots(found, slot_s, frame_slots) if slot_s else ({}, [])
    notices = [*samples.reading.notices, *notices]
    if as_json:
        print_json(
            {
                "status": "complete",
                "log": str(log),
                **found,
                "settings": settings,
                "notices": notices,
            }
        )
        return
    print(plain(f"{log}: {found['samples']} samples over {found['duration_s']:.6g} s\n"))
    moved = samples.logs - samples.logs[0]
    if samples.has_phase:
        values = np.degrees(moved.imag)
        label = "Phase from the first sample (°)"
    else:
        values = moved.real / NEPERS_PER_DB
        label = "Gain from the first sample (dB)"
    curve = sketch(samples.times_s, values, "Time (s)", label)
    print(plain("\n".join([*account(found["read"]), "", *curve, ""])))
    print_table(drift_rows(found))
    print(plain("\n".join(["", *drift_notes(found), *notices])))
    if settings:
        print("For a run:", *(f"--set {key}={value:.6g}" for key, value in settings.items()))


def _record(
    bench: str,
    assignments: list[str] | None,
    out: Path | None,
    duration_s: float,
    interval_s: float,
    snr_db: float,
) -> Path:

    from .log import record

    backend = bench_without_table(bench, assignments)
    path = out or free_name(f"{Path(bench).stem}-drift", ".csv")
    try:
        with progress(f"Logging to {path}", math.ceil(duration_s), "s") as advance:
            record(backend, path, duration_s, interval_s, snr_db, advance)
    except KeyboardInterrupt:
        tell("Interrupted." + f" To read the samples so far: hil drift {path}" * path.exists())
        raise
    return path
