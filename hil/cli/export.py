"""`hil export`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.output import free_name, refuse_foreign_ending
from hil.files.text import plain

# The endings that each format's name may have. A new name gets the first.
_ENDINGS = {
    "csv": (".csv", ".txt"),
    "mat": (".mat",),
    "npz": (".npz",),
    "sigmf": (".sigmf-meta", ".sigmf-data", ".sigmf"),
}


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run file, or a sweep's folder.")],
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="csv|mat|npz|sigmf", help="Default: as --out's name ends."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The new file. Default: a new name here.")
    ] = None,
) -> None:
    """Write a run or a sweep for other tools. No file is overwritten.

    Example: hil export bench.sqlite --format sigmf --out bench
    """
    from hil.runs.export import export_csv, export_mat, export_npz
    from hil.runs.export_sigmf import export_sigmf
    from hil.runs.reader import read_run
    from hil.sweeps.export import export_sweep

    refuse_other_kinds(run, Kind.RUN, Kind.SWEEP_FOLDER)
    name = _format_of(file_format, out)
    if out is None or out.is_dir():
        out = free_name(
            str((out or Path()) / (run.resolve().name if run.is_dir() else run.stem)),
            _ENDINGS[name][0],
        )
    refuse_foreign_ending(out, f"--format is {name}; end it in {_ENDINGS[name][0]}", _ENDINGS[name])
    if run.is_dir():
        written = export_sweep(run, name, out)
    else:
        writers = {"csv": export_csv, "mat": export_mat, "npz": export_npz, "sigmf": export_sigmf}
        with read_run(run) as stored:
            written = writers[name](stored, out)
    for path in written:
        print(plain(f"wrote  {path}"))


def _format_of(given: str | None, out: Path | None) -> str:
    ending = out.suffix if out and not out.is_dir() else ""
    name = (given or ending[1:].partition("-")[0]).lower()
    if name in _ENDINGS:
        return name
    choices = ", ".join(_ENDINGS)
    if ending and not given:
        raise InputError(
            f"{out} ends in {ending}, which is no format of an export; choose from {choices}"
        )
    raise InputError(f"--format is {given or 'missing'}; choose from {choices}")
