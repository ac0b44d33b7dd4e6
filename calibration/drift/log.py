"""A log of each input's gain and phase against time, in CSV: ours, or a lab's own."""

import os
import re
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import TextIO
from urllib.parse import quote, unquote

import numpy as np

from hil.errors import BenchError, InputError
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.limits import MAX_BYTES
from hil.files.output import refuse_existing, refuse_foreign_ending, writing
from hil.files.text import head_of, read_text
from hil.interface.backend import Backend, PhaseLostError, Setup
from hil.interrupts import uninterrupted
from hil.reports.keys import key_rows
from hil.runs.provenance import version_text, versions
from hil.shapes import Complex

from ..importing.choices import Choices
from ..measuring.sounding import FAINTEST, Sounding, need_coherence, sound
from .lab_log import DriftLog, read_lab_log

MARK = "hil-sdr drift log"
FORMAT = 1

# A spreadsheet takes the first line for cells, and saves it with its own delimiter and quotes.
_FIRST_LINE = re.compile(rf"{MARK}\W+format (\d{{1,9}})\W*([a-z ]*)")
_NOTE = re.compile(r'^"?# (The (?:carrier|radio) [^"\n]{1,120}\.)', re.MULTILINE)
_SLOTS = 256
_MOST_TURNS_A_SAMPLE = 0.25
_MOST_FAILURES = 5
_MOST_NOTES = 4


def record(
    backend: Backend,
    path: Path,
    duration_s: float,
    interval_s: float,
    snr_db: float,
    progress: Callable[[int], None] = lambda seconds: None,
) -> None:
    """Log a bench into a new file. Each row is on the disk before the next is measured."""
    refuse_existing(path)
    refuse_foreign_ending(path, "a drift log is CSV; end its name in .csv", (".csv", ".txt"))
    with sound(backend, snr_db, _SLOTS, drifting=True) as (sounding, setup):
        need_coherence(setup, "a drift log")
        with writing(path), path.open("x", encoding="utf-8") as file:
            began = datetime.now(UTC).isoformat(timespec="seconds")
            inputs = range(sounding.ports or sounding.phases.inputs)
            names = "".join(f",gain{index}_db,phase{index}_deg" for index in inputs)
            about = f"{setup.source}, {began}, {_made_with(backend, snr_db)}"
            _append(file, f"# {MARK}, format {FORMAT}, {about}\ntime_s{names}")
            rows = _Rows(file, relative=not _shows_common_phase(setup, interval_s))
            _record(sounding, rows, duration_s, interval_s, progress)


def _made_with(backend: Backend, snr_db: float) -> str:
    """Our version, and the keys that are not at their defaults, with no delimiter among them."""
    keys = backend.settings.model_dump(mode="json", exclude_defaults=True) | {"snr_db": snr_db}
    pairs = (f"{key}={quote(value, safe=':/[]+')}" for key, value in key_rows(keys))
    return f"{version_text(versions())}, {' '.join(pairs)}"


def _shows_common_phase(setup: Setup, interval_s: float) -> bool:
    """Not if the driver takes it out, or if it turns too far between two samples."""
    found = setup.measurements
    turns = 0 if found.get("still", True) else abs(found["frequency_offset_hz"]) * interval_s
    return bool(found.get("common_phase_kept", True) and turns < _MOST_TURNS_A_SAMPLE)


class _Rows:
    """With `relative`, phases are against one input's."""

    def __init__(self, file: TextIO, relative: bool) -> None:
        self._file, self._relative = file, relative
        self._last: Complex | None = None
        self._anchor = 0
        self._scale: complex | None = 1

    def dropped_out(self, time_s: float, cause: str) -> None:
        carried = "the gain and phase that all inputs share are carried across"
        _append(self._file, f"# The radio dropped out at {time_s:.1f} s: {carried}.")
        _append(self._file, f"# Cause: {' '.join(cause.split())}")
        self._scale = None

    def add(self, time_s: float, paths: Complex) -> None:
        if self._last is None:
            self._last, self._anchor = paths, int(np.flatnonzero(paths)[0])
            if self._relative:
                against = f"each phase is against that of input {self._anchor}"
                _append(self._file, f"# The carrier moves, so {against}.")
        if self._relative:
            paths = paths * np.exp(-1j * np.angle(paths[self._anchor]))
        if self._scale is None:  # A new set-up has a phase and a level of its own.
            scale = complex(np.vdot(paths, self._last) / np.vdot(paths, paths)) or 1
            self._scale = abs(scale) if self._relative else scale
        self._last = paths = paths * self._scale
        # An input that is not heard is logged at the level under which nothing is found.
        paths = np.where(paths == 0, FAINTEST, paths)
        cells = (f",{20 * np.log10(abs(p)):.4f},{np.degrees(np.angle(p)):z.4f}" for p in paths)
        _append(self._file, f"{time_s:.4f}{''.join(cells)}")


def _record(
    sounding: Sounding,
    rows: _Rows,
    duration_s: float,
    interval_s: float,
    progress: Callable[[int], None],
) -> None:
    started, failures = time.perf_counter(), 0
    for frame in count(1):
        now, paths = time.perf_counter() - started, np.zeros(1, dtype=np.complex128)
        try:
            if failures:
                sounding.send(frame)
            paths = sounding.paths()
        except PhaseLostError as error:
            rows.dropped_out(now, str(error))
        failures = 0 if paths.any() else failures + 1
        if failures > _MOST_FAILURES:
            raise BenchError("TX1 is no longer heard; check the cables. The log so far is kept")
        if not failures:
            rows.add(now, paths)
        elapsed = time.perf_counter() - started
        progress(int(elapsed))
        due = (elapsed // interval_s + 1) * interval_s
        if due > duration_s:
            return
        time.sleep(due - elapsed)


def _append(file: TextIO, line: str) -> None:
    with uninterrupted():
        file.write(line + "\n")
        file.flush()
        os.fsync(file.fileno())


def read_log(path: Path, unit: str | None = None, choices: Choices | None = None) -> DriftLog:
    """Ours, or a lab's own."""
    refuse_other_kinds(path, Kind.DRIFT_LOG, Kind.DATA)
    if (ours := _FIRST_LINE.search(head_of(path))) and int(ours[1]) > FORMAT:
        raise InputError(f"{path}: a drift log of a newer format than {FORMAT}; upgrade hil-sdr")
    choices = choices or Choices()
    log = read_lab_log(path, replace(choices, unit=unit or choices.unit))
    if ours:
        notes = _NOTE.findall(read_text(path, MAX_BYTES))
        for note in notes[:_MOST_NOTES]:
            log.reading.notice(note)
        if len(notes) > _MOST_NOTES:
            log.reading.notice(f"The log has {len(notes) - _MOST_NOTES} more such notes.")
    return log


def origin_of(path: Path) -> tuple[str | None, str | None, dict[str, str]]:
    """When a log of ours began, the version that wrote it, and its settings, as far as it says."""
    if not source_of(path):
        return None, None, {}
    line = read_text(path, MAX_BYTES).partition("\n")[0]
    began = re.search(r"\d{4}-\d\d-\d\dT[\d:+]+", line)
    version = re.search(r"hil-sdr \S+ \(build \w+\)", line)
    keys = {key: unquote(value) for key, value in re.findall(r"([\w.]+)=([^\s,;\"]*)", line)}
    return began[0] if began else None, version[0] if version else None, keys


def source_of(path: Path) -> str | None:
    """The kind of bench that `record` logged. None for a lab's own log."""
    ours = _FIRST_LINE.search(head_of(path))
    return ours[2].strip() if ours else None
