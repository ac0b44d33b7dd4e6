"""`hil calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import AsJson, Assignments, Bench
from hil.cli.terminal import print_json, print_table, progress
from hil.errors import InputError
from hil.files.output import free_name
from hil.files.text import plain

from .options import (
    FEWEST_SLOTS,
    MOST_SLOTS,
    Frequencies,
    Method,
    PhaseUnit,
    Roles,
    Sheet,
    Sign,
    Snr,
    Written,
    frequencies,
    number,
)

if TYPE_CHECKING:
    from hil.tables.gain_table import GainTable

calibrate = typer.Typer(
    help="Measure, import or export a table of what each state really does.\n\n"
    "Example: hil calibrate run --bench virtual-array-rough --out rough.json",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_Out = Annotated[
    Path | None, typer.Option(metavar="TABLE", help="The table. Default: a new name here.")
]


@calibrate.command()
def run(
    bench: Bench,
    assignments: Assignments = None,
    out: _Out = None,
    method: Annotated[
        Method,
        typer.Option(
            case_sensitive=False,
            help="power needs no shared clock; guided asks for one input at a time; auto is "
            "coherent if the phase holds, and power if not.",
        ),
    ] = Method.auto,
    direction: Annotated[
        str | None,
        typer.Option(
            metavar="DEG",
            help="Where the source stands, to take it out. Off a line: AZIMUTH,ELEVATION.",
        ),
    ] = None,
    spacing: Annotated[
        str | None, typer.Option(metavar="WAVELENGTHS", help="Sets the bench's array.spacing.")
    ] = None,
    snr: Snr = "40",
    slots: Annotated[
        int, typer.Option(min=FEWEST_SLOTS, max=MOST_SLOTS, help="Read under each state.")
    ] = 256,
    band: Frequencies = None,
    as_json: AsJson = False,
    transmitters: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=1,
            help="0 sends nothing, and uses a tone from outside. Default: 1, if the bench has one.",
        ),
    ] = None,
) -> None:
    """Measure every state with TX1, name any wiring fault, and check the table on fresh reads.

    Example: hil calibrate run --bench virtual-array-rough --out rough.json
    """
    from .running import measure_bench

    table, path = measure_bench(
        bench,
        assignments or [],
        out,
        progress,
        method=method.value,
        direction=direction,
        spacing=spacing,
        snr=snr,
        slots=slots,
        band=band,
        transmitters=transmitters,
    )
    _finish(table, path, as_json)


@calibrate.command("import")
def import_(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...",
            help="A table (CSV, .xlsx, .mat, .npy), or Touchstone or CSV sweeps, or their folder.",
        ),
    ],
    frequency: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Labels a table of one frequency; selects from a sweep."),
    ] = None,
    band: Frequencies = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of measured phase.")
    ] = None,
    unit: PhaseUnit = None,
    roles: Roles = None,
    sheet: Sheet = None,
    states: Annotated[
        Written | None,
        typer.Option(
            case_sensitive=False, help="What the numbers in the names, or the states, are."
        ),
    ] = None,
    parameter: Annotated[
        str | None, typer.Option(metavar="S21,S31", help="The S-parameter of each input.")
    ] = None,
    sign: Annotated[
        Sign | None,
        typer.Option(case_sensitive=False, help="Whether the phase is S21's angle, or a delay."),
    ] = None,
    out: _Out = None,
    as_json: AsJson = False,
) -> None:
    """Make a table from a lookup table, or from a network analyser's file for each state.

    Example: hil calibrate import sweeps/ --frequency 2.4GHz --out shifter.json
    """
    from .importing.choices import TABLE_ROLES, Choices, read_roles
    from .importing.table import import_table

    if frequency is not None and band is not None:
        raise InputError("--frequency and --frequencies are both given; keep one")
    carrier_hz = None if frequency is None else number("--frequency", frequency, "Hz", 1e3, 1e12)
    choices = Choices(
        read_roles(roles, TABLE_ROLES),
        sheet=sheet,
        sign=sign and sign.value,
        states=states and states.value,
        parameters=parameter,
        band_hz=() if band is None else tuple(frequencies(band)),
    )
    table = import_table(paths, carrier_hz, column, unit, choices)
    _finish(table, out or _new_name(Path(table.source).stem), as_json)


@calibrate.command()
def export(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A calibration table.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="The new file. Default: a new name here."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a table as CSV, with a row for each input and state.

    Example: hil calibrate export rough.json --out rough.csv
    """
    from hil.tables.gain_table import read_gain_table

    from .store import export_csv

    path = out or free_name(table.stem, ".csv")
    export_csv(read_gain_table(table), path)
    if as_json:
        print_json({"status": "complete", "file": str(path)})
    else:
        print(plain(f"CSV: {path}"))


def _new_name(stem: str) -> Path:

    return free_name(f"{stem}-table", ".json")


def _finish(table: "GainTable", path: Path, as_json: bool) -> None:
    from hil.runs.table import SOURCES

    from .running import store
    from .sketch import account, sketch
    from .summary import band_rows, check_rows, headline, input_rows, notes, phase_curves

    summary = store(table, path)
    if as_json:
        print_json(summary)
        return
    print(plain(headline(table)))
    if entries := table.findings.get("read"):
        print(plain("\n".join(["", *account(entries), "", *sketch(*phase_curves(table))])))
    for rows in filter(None, (input_rows(table), check_rows(table), band_rows(table))):
        print()
        print_table(rows, heading_lines=3)
    print()
    if "measured_on" in (found := summary):
        print(SOURCES[found["measured_on"]])
        print(
            f"{found['state_changes']} state changes, {found['reads']} reads, "
            f"{found['seconds']:.1f} s."
        )
    print(plain("\n".join([*notes(table), f"Table: {path}"])))
