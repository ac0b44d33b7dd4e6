"""Writing tables. A file is whole or absent, and the table that it replaces is kept."""

import shutil
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from hil.errors import InputError
from hil.files.output import check_writable, create, json_by_key, refuse_foreign_ending, replacing
from hil.files.text import starts_with
from hil.interrupts import uninterrupted
from hil.tables.gain_table import CONTENT, GainTable

#: The column by which an export says that its phases are delays, where no states show it.
SIGN_COLUMN = "convention"


def check_destination(path: Path) -> None:
    """Refuse a place that a table must not or cannot go to, before any work is done."""
    check_writable(path)
    if path.exists() and not is_table(path):
        raise InputError(f"{path} exists and is not a table; give --out another name")
    if not path.exists():
        refuse_foreign_ending(path, "a table is JSON; end its name in .json", (".json",))


def is_table(path: Path) -> bool:
    return starts_with(path, CONTENT)


def write_table(table: GainTable, path: Path) -> Path | None:
    """Write a table, and return where the earlier one at that path now is, if there was one."""
    check_destination(path)
    earlier = None
    with uninterrupted(), replacing(path) as partial:
        partial.write_bytes(json_by_key(table.model_dump(mode="json")))
        if path.exists():
            earlier = next(name for name in _backups(path) if not name.exists())
            shutil.copy2(path, earlier)
    return earlier


def export_csv(table: GainTable, path: Path) -> None:
    """A row for each carrier, input and state, in a new file that `hil calibrate import` reads."""
    refuse_foreign_ending(path, "this export is CSV; end its name in .csv", (".csv", ".txt"))
    heading, *rows = _csv_rows((table.band or [table])[0])
    for other in (table.band or [])[1:]:
        rows += _csv_rows(other)[1:]
    create(path, "".join(",".join(map(str, row)) + "\n" for row in [heading, *rows]).encode())


def _csv_rows(table: GainTable) -> list[list[object]]:
    grids = {
        name: grid
        for name in ("gain_db", "phase_deg", "gain_sigma_db", "phase_sigma_deg")
        if (grid := getattr(table, name))
    }
    if table.isolation_db:
        grids["isolation_db"] = [["" if value is None else value] for value in table.isolation_db]
    if table.frequency_hz:
        grids["frequency_hz"] = [[table.frequency_hz] * table.states] * table.inputs
    if table.states == 1:
        grids[SIGN_COLUMN] = [[table.switch_phase]] * table.inputs
    labels = table.volts or range(table.states)
    rows: list[list[object]] = [["input", "voltage_v" if table.volts else "state", *grids]]
    rows += [
        [index, label, *(each[index][state] for each in grids.values())]
        for index in range(table.inputs)
        for state, label in enumerate(labels)
    ]
    return rows


def _backups(path: Path) -> Iterator[Path]:
    return (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in count(1))
