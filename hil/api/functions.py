"""`hil.run`, `show`, `sweep`, `report`, `calibrate` and `doctor`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from hil.engine.load import Overrides, Source, load_job
from hil.engine.runner import pool_for, run_job, run_path
from hil.errors import InputError
from hil.files.values import as_builtin
from hil.plugins import plugins
from hil.progress import notebook_progress
from hil.runs import summary
from hil.runs.address import located
from hil.sweeps.load import load_sweep
from hil.sweeps.runner import run_sweep, sweep_folder
from hil.sweeps.summary import show_sweep

from .results import CalibrationResult, DoctorResult, Report, Result, RunResult, SweepResult
from .values import Spelling, optional_path, worker_count

Place = str | PathLike[str]


def run(
    experiment: Source,
    bench: Source = "sim",
    *,
    settings: Overrides | None = (),
    out: Place | None = None,
    resume: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> RunResult:
    """Run an experiment and store it, as `hil run` does.

    Args:
        experiment: The experiment: a shipped name, the path of a YAML file, or a dict of what such
            a file holds.
        bench: Where it runs, given in the same ways.
        settings: Keys to change, as `--set` does: a dict such as `{"scene.inr_db": 20}`. The
            bench's keys start with `bench.`, and a controller may be given as its class.
        out: The run file to write, ending in `.sqlite`. Without it, a new name is made.
        resume: Carry on the unfinished work in `out`, and keep the frames that it holds.
        workers: The number of local processes that share the frames. Only the simulator takes more
            than 1.
        scheduler: The address of a Dask scheduler, whose cluster then does the work.

    Returns:
        What `hil run --json` prints, as a dict that shows as tables in a notebook.
    """
    spelling = Spelling()
    workers = worker_count(workers)
    keys = spelling.keys("settings", settings)
    job = load_job(spelling.argument(experiment), spelling.argument(bench), keys)
    spelling.refuse_workers(workers, scheduler)
    path = run_path(job, optional_path("out", out), resume)
    label = f"{job.experiment_name} on {job.bench_name}"
    with (
        _resumable(path),
        pool_for(job, workers, scheduler) as pool,
        notebook_progress(label, job.experiment.settings.frames, "frames") as advance,
    ):
        run_job(job, path, resume, advance, pool=pool)
    return RunResult(summary.show(path))


def show(path: Place) -> Result:
    """Read the figures of a stored run or sweep.

    Args:
        path: A run file or a sweep's folder, finished or not.

    Returns:
        What `hil show --json` prints.
    """
    if located(path).is_dir():
        return SweepResult(show_sweep(located(path)))
    return RunResult(summary.show(path))


def sweep(
    sweep: Source,
    bench: Source = "sim",
    *,
    grid: Mapping[str, Any] | None = None,
    settings: Overrides | None = (),
    out: Place | None = None,
    resume: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> SweepResult:
    """Run an experiment at each point of a grid, as `hil sweep` does.

    Args:
        sweep: A sweep, or an experiment to go with `grid`: a shipped name, the path of a YAML file,
            or a dict of what such a file holds.
        bench: Where it runs, given in the same ways.
        grid: The values of each swept key, such as `{"scene.inr_db": [0, 20, 40]}`. Every
            combination is one point.
        settings: Keys to change, as `--set` does: a dict such as `{"scene.inr_db": 20}`. The
            bench's keys start with `bench.`, and a controller may be given as its class.
        out: The folder to write. Without it, a new name is made.
        resume: Carry on the unfinished work in `out`, and keep the frames that it holds.
        workers: The number of local processes that share the frames. Only the simulator takes more
            than 1.
        scheduler: The address of a Dask scheduler, whose cluster then does the work.

    Returns:
        What `hil sweep --json` prints.
    """
    spelling = Spelling()
    workers = worker_count(workers)
    keys = spelling.keys("grid", grid), spelling.keys("settings", settings)
    loaded = load_sweep(spelling.argument(sweep), spelling.argument(bench), *keys)
    spelling.refuse_workers(workers, scheduler)
    folder = sweep_folder(loaded.name, optional_path("out", out), resume)
    with _resumable(folder):
        run_sweep(loaded, folder, resume, workers, scheduler, notebook_progress)
    return SweepResult(show_sweep(folder))


def report(
    *runs: Place | Mapping[str, Any] | list[Any],
    out: Place | None = None,
    figures: Place | None = None,
    format: str | None = None,
) -> Report:
    """Write one HTML page about some results, as `hil report` does.

    Args:
        runs: Paths of runs, sweeps, calibration tables or drift logs, or what `run`, `sweep` and
            `calibrate` returned.
        out: The page's name, ending in `.html`.
        figures: A folder that gets each plot as a file of its own, with a CSV of its numbers.
        format: The format of those plots: `pdf` (the default), `svg` or `png`.

    Returns:
        The page, which serves as a path and shows in a notebook. Its `figures` lists the files.
    """
    from hil.reports.page import write_report

    given = [each for run in runs for each in (run if isinstance(run, list | tuple) else [run])]
    if not given:
        raise InputError("there is nothing to report; give a run, a sweep or a calibration table")
    paths = [_file_of(each) for each in given]
    written = write_report(
        paths, optional_path("out", out), optional_path("figures", figures), format
    )
    return Report(written.page, written.chapters, tuple(written.figures))


def calibrate(
    bench: Source,
    *,
    settings: Overrides | None = (),
    out: Place | None = None,
    method: str = "auto",
    direction_deg: float | Sequence[float] | None = None,
    spacing: float | None = None,
    snr_db: float = 40,
    slots: int = 256,
    frequencies_hz: Sequence[float] | None = None,
    transmitters: int | None = None,
) -> CalibrationResult:
    """Measure the gain and phase of every state, as `hil calibrate run` does.

    Args:
        bench: The bench: a shipped name, the path of a YAML file, or a dict of what such a file
            holds.
        settings: Keys of the bench to change, such as `{"radio.lo_hz": 2.4e9}`.
        out: The calibration table to write, ending in `.json`.
        method: How to measure, as `--method` takes it. `auto` chooses by the hardware.
        direction_deg: Where the source stands, in degrees: an angle from broadside on a line, or
            else [azimuth, elevation]. Without it, the source's direction becomes broadside.
        spacing: The distance between neighbouring antennas in wavelengths, if not the bench's own.
        snr_db: The level at which the source is measured, in dB over the noise.
        slots: The number of slots that each measurement averages.
        frequencies_hz: Several carriers to measure at, in Hz, in place of the bench's one.
        transmitters: Give 0 to send nothing, and use a tone from outside. By default the radio's
            own transmitters send.

    Returns:
        What `hil calibrate run --json` prints.
    """
    spelling = Spelling()
    found = plugins("functions")["calibrate"].load()(
        spelling.argument(bench),
        spelling.keys("settings", settings),
        optional_path("out", out),
        notebook_progress,
        method=method,
        direction=None if direction_deg is None else str(as_builtin(direction_deg)),
        spacing=None if spacing is None else str(spacing),
        snr=str(snr_db),
        slots=slots,
        band=None if frequencies_hz is None else str(as_builtin(frequencies_hz)),
        transmitters=transmitters,
    )
    return CalibrationResult(found)


def doctor(
    bench: Source | None = None, *, settings: Overrides | None = (), transmitters: int | None = None
) -> DoctorResult:
    """Check a bench, as `hil doctor` does. A failed check raises nothing.

    Args:
        bench: The bench: a shipped name, the path of a YAML file, or a dict of what such a file
            holds. Without it, only the libraries are checked.
        settings: Keys of the bench to change, such as `{"radio.lo_hz": 2.4e9}`.
        transmitters: Give 0 to send nothing, and use a tone from outside. By default the radio's
            own transmitters send.

    Returns:
        What `hil doctor --json` prints. Its `status` is `ok` or `failed`.
    """
    spelling = Spelling()
    examine = plugins("functions")["doctor"].load()
    keys = spelling.keys("settings", settings)
    return DoctorResult(examine(spelling.argument(bench), keys, transmitters=transmitters))


def _file_of(given: object) -> Path:
    if isinstance(given, Mapping):
        given = given.get("run_file") or given.get("folder") or given.get("table") or given
    if not isinstance(given, str | PathLike):
        raise InputError(
            f"a {type(given).__name__} names no file to report; give a path, or what hil.run, "
            "hil.sweep or hil.calibrate returned"
        )
    return located(given)


@contextmanager
def _resumable(path: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if path.exists():
            interrupt.add_note(f"To carry on, add: out={str(path)!r}, resume=True")
        raise
