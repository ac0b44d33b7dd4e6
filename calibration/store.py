"""Writing tables. A file is whole or absent, and the table that it replaces is kept."""

import json
import os
import shutil
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from hil.errors import InputError
from hil.interface.gain_table import CONTENT, GainTable
from hil.interface.signals import uninterrupted


def check_destination(path: Path) -> None:
    """Refuse a place that a table must not or cannot go to, before any work is done."""
    try:
        if path.exists() and not is_table(path):
            raise InputError(f"{path} exists and is not a table; give --out another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        _partial(path).touch()
        _partial(path).unlink()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give --out another name") from None


def is_table(path: Path) -> bool:
    return starts_with(path, CONTENT)


def starts_with(path: Path, mark: str) -> bool:
    """Whether a file has this text near its start, in UTF-8, UTF-16 or UTF-32."""
    try:
        with path.open("rb") as file:
            return mark.encode() in file.read(512).replace(b"\0", b"")
    except OSError:
        return False


def write_table(table: GainTable, path: Path) -> Path | None:
    """Write a table, and return where the earlier one at that path now is, if there was one."""
    check_destination(path)
    lines = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.model_dump(mode="json").items())
    earlier = None
    try:
        with uninterrupted():
            with _partial(path).open("w", encoding="utf-8") as file:
                file.write("{\n" + ",\n".join(lines) + "\n}\n")
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                earlier = next(name for name in _backups(path) if not name.exists())
                shutil.copy2(path, earlier)
            _partial(path).replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give --out another name") from None
    finally:
        _partial(path).unlink(missing_ok=True)
    return earlier


def export_csv(table: GainTable, path: Path) -> None:
    """A row for each input and state, in a new file that `hil calibrate import` reads back."""
    grids = {
        name: grid
        for name in ("gain_db", "phase_deg", "gain_sigma_db", "phase_sigma_deg")
        if (grid := getattr(table, name))
    }
    if table.isolation_db:
        grids["isolation_db"] = [["" if value is None else value] for value in table.isolation_db]
    if table.frequency_hz:
        grids["frequency_hz"] = [[table.frequency_hz] * table.states] * table.inputs
    labels = table.volts or range(table.states)
    rows: list[list[object]] = [["input", "voltage_v" if table.volts else "state", *grids]]
    rows += [
        [index, label, *(each[index][state] for each in grids.values())]
        for index in range(table.inputs)
        for state, label in enumerate(labels)
    ]
    try:
        with path.open("x", encoding="utf-8") as file:
            file.writelines(",".join(map(str, row)) + "\n" for row in rows)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give --out another name") from None


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.partial")


def _backups(path: Path) -> Iterator[Path]:
    return (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in count(1))
