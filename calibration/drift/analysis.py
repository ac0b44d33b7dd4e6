"""What a drift log says: rates, Allan deviation, steps, curvature, and how long a null lasts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from hil.files.units import NEPERS_PER_DB
from hil.models.array.controllers.base import ReceiverSettings
from hil.shapes import Array, Complex, Ints, Real
from hil.signals.modcod import HammingBpsk

from .lab_log import DriftLog
from .rounds import LEAST_SAMPLES
from .temperature import against_temperature

_STEP_SIGMAS = 6.0
_LEAST_STEP = complex(0.1 * NEPERS_PER_DB, np.radians(0.5))
_STEP_SAMPLES = 5
_SIGMAS_PER_MAD = 1.4826
_CURVATURE_SCALES = 8
_CLEAR_SIGMAS = 4
_LAGS = 64
_MOST_STARTS = 4096
_ROUNDS_PER_WINDOW = 4


def allan_deviation(values: Real, interval_s: float) -> tuple[Real, Real]:
    """Averaging times (K,), an octave apart, and the overlapping deviations (K, L) of (N, L).

    σ²(m) is half the mean square of the difference between neighbouring means of m samples.
    """
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values - values.mean(axis=0), axis=0)])
    spans = 2 ** np.arange((len(values) // 3).bit_length())
    deviations = [
        np.sqrt(np.mean((sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) ** 2, axis=0) / 2) / m
        for m in spans
    ]
    return spans.astype(float) * interval_s, np.array(deviations)


def evenly(log: DriftLog) -> tuple[Complex, float]:
    """The sample nearest to each of as many even times, and their interval."""
    count = len(log.times_s)
    grid = np.linspace(0, log.times_s[-1], count)
    nearest = np.rint(np.interp(grid, log.times_s, np.arange(count))).astype(np.int64)
    return log.logs[nearest], float(grid[1])


def find_steps(log: DriftLog) -> Complex:
    """(N - 1, L): each lasting jump from one sample to the next, and 0 elsewhere."""
    steps = np.zeros((len(log.logs) - 1, log.logs.shape[1]), dtype=np.complex128)
    for index, series in enumerate(log.logs.T):
        steps[:, index] = _steps(log.times_s, series.real, _LEAST_STEP.real)
        steps[:, index] += 1j * _steps(log.times_s, series.imag, _LEAST_STEP.imag)
    return steps


def _steps(times: Real, series: Real, least: float) -> Real:
    waits, changes = np.diff(times), np.diff(series)
    jumps = changes - waits * median_filter(changes / waits, 2 * _STEP_SAMPLES + 1, mode="mirror")
    limit = max(_STEP_SIGMAS * _SIGMAS_PER_MAD * float(np.median(np.abs(jumps))), least)
    # Across a gap in the log, a steady drift cannot be told from a step.
    large = (np.abs(jumps) > limit) & (waits < 3 * np.median(waits))
    steps, level = np.zeros(len(jumps)), np.concatenate([[0], np.cumsum(jumps)])
    for at in np.flatnonzero(large):
        before, after = (
            level[max(at + 1 - _STEP_SAMPLES, 0) : at + 1],
            level[at + 1 :][:_STEP_SAMPLES],
        )
        if abs(np.median(after) - np.median(before)) > abs(jumps[at]) / 2:  # Or it is a glitch.
            steps[at] = jumps[at]
    return steps


def curvature_bound(times_s: Real, logs: Complex) -> float:
    """A bound on |f''| / |f| per s² for f = exp(e), which is |e'' + e'²|.

    Parabolas are fitted to the whole log, its halves, its quarters and so on. The bound is the
    curvature plus three standard errors, from a shorter piece only where that is clearly higher.
    """
    bound = 0.0
    for scale in range(min(_CURVATURE_SCALES, (len(times_s) // LEAST_SAMPLES).bit_length())):
        coarser = bound
        for times, piece in zip(
            *(np.array_split(a, 2**scale) for a in (times_s, logs)), strict=True
        ):
            half = np.ptp(times) / 2
            design = np.vander((times - times[0]) / half - 1, 3)
            solver = np.linalg.pinv(design)
            terms = solver @ piece
            scatter = np.sqrt(
                np.sum(np.abs(piece - design @ terms) ** 2, axis=0) / (len(times) - 3)
            )
            error = 2 * scatter * np.linalg.norm(solver[0]) / half**2
            slopes = terms[1] + 2 * np.array([[-1], [1]]) * terms[0]
            found = np.abs(2 * terms[0] + slopes**2).max(axis=0) / half**2
            clear = (found - _CLEAR_SIGMAS * error > coarser) | (scale == 0)
            bound = max(bound, float((found + 3 * error)[clear].max(initial=0)))
    return bound


def null_leak(changes: Complex) -> Real:
    """(...,): what leaks through a null, as a share of the peak's power, after changes (..., L).

    The inputs weigh equally, and this is the mean over all nulls. A single input's changes are
    taken to be against a second input that stands still.
    """
    inputs = changes.shape[-1]
    leak: Real = np.abs(changes[..., 0]) ** 2 / 4
    return leak if inputs == 1 else changes.var(axis=-1, ddof=1) / inputs


@dataclass(frozen=True)
class Ageing:
    """How a null fills in with the age of its calibration, less the log's own noise."""

    ages_s: Real
    leaks: Real
    #: The leak that the log's noise alone would show.
    noise: float

    def lifetime(self, null_db: float) -> tuple[float, str]:
        """When the null stops being this deep, and `within log`, `extrapolated` or `at least`."""
        limit, ages = 10 ** (-null_db / 10), self.ages_s
        clear = self.leaks > self.noise
        if (over := np.flatnonzero((self.leaks > limit) & clear)).size:
            at = over[0]
            # A steady drift's leak grows as the square of the age.
            steady = ages[at] * np.sqrt(limit / self.leaks[at])
            if at and self.leaks[at - 1] < limit:
                return max(float(steady), float(ages[at - 1])), "within log"
            return float(steady), "extrapolated"
        worst = float(self.leaks[-1] if clear[-1] else max(self.leaks[-1], 0) + self.noise)
        age = float(ages[-1] * np.sqrt(limit / max(worst, 1e-12)))
        return age, "extrapolated" if clear[-1] else "at least"


def ageing(logs: Complex, interval_s: float) -> Ageing:
    """From evenly spaced samples (N, L), averaged over every time of calibration."""
    lags: Ints = np.unique(np.geomspace(1, len(logs) * 3 // 4, _LAGS).astype(np.int64))
    stride = max(len(logs) // _MOST_STARTS, 1)
    leaks = [null_leak(logs[lag::stride] - logs[:-lag:stride]).mean() for lag in lags]
    # White noise is three times as strong in second differences as in first ones. A random walk
    # also shows in them, so what grows from one lag to two is not counted as noise.
    second = null_leak(np.diff(logs, 2, axis=0)).mean() / 3
    noise = float(np.clip(2 * leaks[0] - leaks[1], 0, second) if leaks[1] < 2 * leaks[0] else 0)
    return Ageing(lags.astype(float) * interval_s, np.array(leaks) - noise, noise)


def analyse(log: DriftLog, null_db: float) -> dict[str, Any]:
    """Everything that `hil drift --json` prints about a log."""
    even, interval_s = evenly(log)
    steps = find_steps(log)
    smooth = log.logs - np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])
    centred = log.times_s - log.times_s.mean()
    per_minute = 60 * centred @ smooth / (centred @ centred)
    taus, phase_allan = allan_deviation(np.degrees(even.imag), interval_s)
    gain_allan = allan_deviation(even.real / NEPERS_PER_DB, interval_s)[1]
    lifetime_s, basis = ageing(even, interval_s).lifetime(null_db)
    found = {
        "samples": len(even),
        "has_phase": log.has_phase,
        "duration_s": float(log.times_s[-1]),
        "interval_s": interval_s,
        "allan_tau_s": taus.tolist(),
        "inputs": [
            {
                "phase_rate_deg_per_min": float(np.degrees(rate.imag)),
                "gain_rate_db_per_min": float(rate.real / NEPERS_PER_DB),
                "allan_phase_deg": phase_allan[:, index].tolist(),
                "allan_gain_db": gain_allan[:, index].tolist(),
                "steps": _listed(log.times_s[1:], steps[:, index]),
            }
            for index, rate in enumerate(per_minute)
        ],
        "curvature_per_s2": curvature_bound(log.times_s, smooth),
        "null_db": null_db,
        "lifetime_s": lifetime_s,
        "lifetime_basis": basis,
        # The lifetime is a mean, and half of it leaves 6 dB to spare under a steady drift.
        "pilot_period_s": lifetime_s / 2,
        "temperature": against_temperature(log.temperatures_c, log.logs, steps, log.reading),
        "read": log.reading.entries,
    }
    if not log.has_phase:
        _blank_phases(found)
    return found


def _blank_phases(found: dict[str, Any]) -> None:
    """A phase that was not logged did not stand still, so its figures are None and not 0."""
    for one in found["inputs"]:
        one["phase_rate_deg_per_min"] = None
        one["allan_phase_deg"] = None
        for step in one["steps"]:
            step["phase_deg"] = None
    if found["temperature"]:
        found["temperature"]["phase_deg_per_c"] = None
        found["temperature"]["phase_r_squared"] = None


def _listed(times_s: Real, steps: Array) -> list[dict[str, float]]:
    return [
        {
            "time_s": float(times_s[at]),
            "phase_deg": float(np.degrees(steps[at].imag)),
            "gain_db": float(steps[at].real / NEPERS_PER_DB),
        }
        for at in np.flatnonzero(steps)
    ]


def in_slots(
    found: dict[str, Any], slot_s: float, frame_slots: int
) -> tuple[dict[str, Any], list[str]]:
    """An experiment's keys that follow from `analyse` for slots of this length, and notices."""
    allowed, notices = int(found["pilot_period_s"] / slot_s), []
    # A slope from one short round of pilots is mostly noise, whatever the drift.
    usable = min(ReceiverSettings().window_slots, frame_slots) // _ROUNDS_PER_WINDOW
    inputs, period = max(len(found["inputs"]), 2), min(allowed, usable)
    if usable < allowed:
        notices.append(
            f"The drift allows a period of {allowed} slots, but frozen and the predictive "
            f"controllers need {_ROUNDS_PER_WINDOW} rounds of pilots in receiver.window_slots."
        )
    if period < (least := 4 * inputs + HammingBpsk.codeword_slots):
        notices.append(
            f"A period's pilots and one codeword take {least} slots, so a run will refuse this "
            "one; use shorter slots, a longer frame, or a shallower --null."
        )
    curvature = found["curvature_per_s2"] * (slot_s * (frame_slots - 1)) ** 2
    return {"schedule.period": period, "receiver.relative_curvature": curvature}, notices
