"""Lining up the rows of a log that gives each input rows of its own."""

import numpy as np

from hil.errors import InputError
from hil.files.reading import few
from hil.shapes import Ints, Real

from ..importing.columns import Columns
from ..importing.lookup_table import VAGUE_INPUTS, is_input, seldom_repeats

LEAST_SAMPLES = 8


def rows_by_input(columns: Columns, times_s: Real) -> Ints:
    """(samples, inputs): the rows that make up each sample."""
    column = columns.find("input", is_input)
    if column is None or _is_no_input(columns, column):
        return np.arange(len(columns.table.rows))[:, None]
    listed: dict[str, list[int]] = {}
    for row, name in enumerate(columns.cells(column)):
        listed.setdefault(name, []).append(row)
    columns.use(column, "input", note=few(list(listed)))
    each = {name: np.array(rows) for name, rows in listed.items()}
    in_order = _in_order(list(each.values()), times_s)
    return _by_time(columns, each, times_s) if in_order is None else in_order


def _is_no_input(columns: Columns, column: int) -> bool:
    """A `Path` of files, or an `RF` level."""
    is_vague = set(columns.headings[column].words) <= VAGUE_INPUTS
    return is_vague and seldom_repeats(columns.cells(column)) and not columns.chosen("input")


def _in_order(each: list[Ints], times_s: Real) -> Ints | None:
    """Every input's first row, then its second, and so on. None if some input skipped one."""
    counts = [len(rows) for rows in each]
    if max(counts) - min(counts) > 1:  # A logger may stop in the middle of its last round.
        return None
    rows: Ints = np.transpose([own[: min(counts)] for own in each])
    if len(rows) < 2:
        return rows
    elapsed_s = times_s[rows] - times_s[rows[0]]
    slipped = np.ptp(elapsed_s, axis=1) > _interval_s(times_s[rows[:, 0]]) / 2
    take_turns = rows[0].max() < rows[1].min()
    if not take_turns:
        return None if slipped.any() else rows
    if (rows[:-1].max(axis=1) > rows[1:].min(axis=1)).any():
        return None
    # While the turns keep their order, a time that seems to slip is only a coarse clock's.
    reordered = (np.diff(rows, axis=1) < 0).any(axis=1)
    return None if (slipped & reordered).any() else rows


def _by_time(columns: Columns, each: dict[str, Ints], times_s: Real) -> Ints:
    """The rows of the slowest input, each with the other inputs' rows of the same moment."""
    timed = [rows[~np.isnan(times_s[rows])] for rows in each.values()]
    counts = few([f"{name!r} has {len(rows)}" for name, rows in zip(each, timed, strict=True)])
    if min(map(len, timed)) < LEAST_SAMPLES:
        raise InputError(
            f"{columns.path}: each input needs {LEAST_SAMPLES} rows, and {counts}; correct the "
            "inputs' names, or log for longer"
        )
    clocks_s = [times_s[rows] for rows in timed]
    if max(map(np.min, clocks_s)) >= min(map(np.max, clocks_s)):
        clocks_s = [clock - clock.min() for clock in clocks_s]
        columns.reading.notice(
            "The inputs were logged one after another, so each one's time counts from its own "
            "start. The lifetime of a null holds only if they drift alike in every run."
        )
    slowest_s = max(clocks_s, key=_interval_s)
    whole = np.ones(len(slowest_s), dtype=bool)
    matched = []
    for rows, clock_s in zip(timed, clocks_s, strict=True):
        # Inputs that take turns are read a steady lag apart.
        lags_s = clock_s[_nearest(clock_s, slowest_s)] - slowest_s
        due_s = slowest_s + np.quantile(lags_s, 0.5, method="higher")
        nearest = _nearest(clock_s, due_s)
        whole &= np.abs(clock_s[nearest] - due_s) <= _interval_s(slowest_s) / 2
        matched.append(rows[nearest])
    samples: Ints = np.transpose(matched)[whole]
    columns.reading.notice(
        f"The inputs' rows are matched by time, since {counts}. That gives {len(samples)} "
        "samples with every input, and the other rows are left out."
    )
    return samples


def _interval_s(times_s: Real) -> float:
    waits_s = np.abs(np.diff(times_s[~np.isnan(times_s)]))
    return float(np.median(waits_s)) if len(waits_s) else np.inf


def _nearest(times_s: Real, wanted_s: Real) -> Ints:
    """The place in `times_s` of the time nearest to each wanted one; the later of two."""
    order = np.argsort(times_s, kind="stable")
    middles_s = (times_s[order][:-1] + times_s[order][1:]) / 2
    return order[np.searchsorted(middles_s, wanted_s, side="right")]
