"""Running a sweep's points, and then its validation."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from hil.engine.load import Job, restore_job
from hil.engine.parallel.pools import Pool
from hil.engine.resume import check_sources
from hil.engine.runner import pool_for, run_job
from hil.errors import InputError
from hil.files.output import free_name, refuse_foreign_ending
from hil.interrupts import interruptible
from hil.progress import Progress
from hil.runs.reader import read_run

from .folder import Manifest, Round, is_sweep, read_manifest, run_file
from .load import Sweep
from .selection import freeze
from .summary import screened

# Each open run holds a few file descriptors and a thread.
_MOST_OPEN_RUNS = 64


def sweep_folder(name: str, out: str | PathLike[str] | None, resume: bool) -> Path:
    if resume and out is None:
        raise InputError("--resume needs the sweep to carry on; name it with --out")
    if out is not None and not Path(out).exists():
        refuse_foreign_ending(Path(out), "a sweep is a folder of runs; leave the ending out")
    return free_name(f"{name}-sweep", "") if out is None else Path(out)


def run_sweep(
    sweep: Sweep,
    folder: Path,
    resume: bool,
    workers: int,
    scheduler: str | None,
    progress: Progress,
) -> None:
    manifest = start_sweep(sweep, folder, resume)
    points = manifest.points
    run_points(manifest, lambda n: sweep.job(points[n]), folder, workers, scheduler, progress)


def run_points(
    manifest: Manifest,
    job_of: Callable[[int], Job],
    folder: Path,
    workers: int,
    scheduler: str | None,
    progress: Progress,
) -> None:
    """`job_of` gives the job of a point's number."""
    with pool_for(job_of(0), workers, scheduler) as pool:
        runner = SweepRunner(job_of, manifest, folder, pool)
        with progress(manifest.name, len(manifest.points), "points") as advance:
            runner.screen(advance)
        frozen = runner.freeze()
        with progress("validation", len(frozen), "points") as advance:
            runner.validate(frozen, advance)


def start_sweep(sweep: Sweep, folder: Path, resume: bool) -> Manifest:
    """Check every point and the folder. Nothing is written yet."""
    points, select = sweep.settings.points, sweep.settings.select
    if folder.exists() and not (resume and is_sweep(folder)):
        also = ", or add --resume to carry that sweep on" * is_sweep(folder)
        raise InputError(f"{folder} already exists; give --out another name{also}")
    digest = sweep.check()
    bench = sweep.job(points[0]).bench_name
    wanted = Manifest(name=sweep.name, bench=bench, digest=digest, points=points, select=select)
    if not folder.exists():
        return wanted
    stored = read_manifest(folder)
    if stored.points == wanted.points:
        # All at once, before any new point could run on code or a file that has changed.
        for number, point in enumerate(points):
            if (path := run_file(folder, "point", number)).exists():
                check_sources(path, sweep.job(point))
    parts = {"grid": "points", "select section": "select", "experiment settings": "digest"}
    for part, field in parts.items():
        if getattr(stored, field) != getattr(wanted, field):
            raise InputError(
                f"{folder} was swept with other values in its {part}; give the same ones to "
                "resume it, or another --out for a new sweep"
            )
    return stored


def validation_seed(seed: int) -> int:
    """Far from any seed that a person picks, so that validation meets frames of its own."""
    return seed ^ 2**62


@dataclass
class SweepRunner:
    job_of: Callable[[int], Job]
    manifest: Manifest
    folder: Path
    pool: Pool | None

    def screen(self, progress: Callable[[int], None]) -> None:
        """Run every point on the same seed, so that all of them share their frames."""
        self.manifest.save(self.folder)
        self._run_all("point", range(len(self.manifest.points)), self.job_of, progress)

    def freeze(self) -> list[int]:
        """Fix the candidates for good, and give the points that have any."""
        manifest = self.manifest
        if manifest.select and manifest.frozen is None:
            manifest.frozen = freeze(screened(self.folder, manifest), manifest.select)
            manifest.save(self.folder)
        return sorted({point for points in (manifest.frozen or {}).values() for point in points})

    def validate(self, points: list[int], progress: Callable[[int], None]) -> None:
        self._run_all("validation", points, self._validation_job, progress)

    def _validation_job(self, point: int) -> Job:
        assert self.manifest.select
        assert self.manifest.frozen
        job = self.job_of(point)
        experiment, frozen = job.experiment, self.manifest.frozen
        chosen = [name for name in experiment.references if point in frozen.get(name, ())]
        keys = experiment.narrowed(
            job.stored["experiment"],
            [experiment.references[name] for name in chosen],
            left_out=experiment.references.keys() - chosen,
        )
        keys["seed"] = validation_seed(experiment.settings.seed)
        keys["frames"] = self.manifest.select.validation_frames
        keys["stop"] = self._validation_stop(point)
        return restore_job(job.stored | {"experiment": keys}, job.sources)

    def _validation_stop(self, point: int) -> dict[str, Any]:
        """Validation runs all its frames. One that an earlier release began keeps its own rule."""
        path = run_file(self.folder, "validation", point)
        if not path.exists():
            return {}
        with read_run(path) as run:
            return dict(run.meta["experiment"].get("stop", {}))

    def _run_all(
        self,
        stage: Round,
        points: Iterable[int],
        job: Callable[[int], Job],
        progress: Callable[[int], None],
    ) -> None:
        pool, points, finished = self.pool, list(points), []
        # Several runs at once keep a pool busy while each starts and ends.
        rivals = max(min(pool.size, _MOST_OPEN_RUNS, len(points)), 1) if pool else 1

        def run(point: int) -> None:
            run_job(job(point), run_file(self.folder, stage, point), True, pool=pool, rivals=rivals)
            finished.append(point)
            progress(len(finished))

        if pool is None:
            for point in points:
                run(point)
            return
        with interruptible(), ThreadPoolExecutor(rivals) as threads:
            try:
                futures = [threads.submit(run, point) for point in points]
                for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                    future.result()
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                pool.close()
                raise
