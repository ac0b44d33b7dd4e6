"""Measuring phase shifters: sweep, diagnose, solve, and check on fresh reads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hil.errors import BenchError
from hil.files.units import NEPERS_PER_DB
from hil.interface.backend import Setup
from hil.shapes import Complex, Real
from hil.tables.gain_table import WORST_SIGMA_DEG

from .constants import Centred, centre_combined, centre_guided
from .diagnose import DEAD_SHARE, diagnose
from .outcome import Measured, interrupted_check
from .solve import Solution, solve
from .sounding import Sounding, leakage_of
from .sweep import Reader, Sweep, sweep_alone, sweep_array
from .verify import verify

_LARGEST_JUMP_RAD = np.radians(3)
_JUMP_SIGMAS = 4
_LEAST_GAIN_DB = 1.0
# Misses within this factor of the noise's power are chance, and no table could be shown to gain.
_NOISE_BY_CHANCE = 2.0
# A table that misses fresh reads by less than the first passes, and by more than the second fails.
# Between them, it fails if the misses have this many times the power that its sweep predicts.
_GOOD_RESIDUAL_DB = -22.0
_WORST_RESIDUAL_DB = -10.0
_CONTRADICTING = 4.0
# As shares of the source's signal, and of an input's.
_LARGE_CONSTANT = 0.05
_NOTABLE_WANDER = np.radians(0.5)
# The 32 fresh reads give their own scatter to about a fifth. Only a clear excess counts.
_FRESH_BY_CHANCE = 1.5
# The power left in a null is exponential, so 19 in 20 lie within 3 times its mean.
_NULL_MARGIN = 3.0


class PhaseJumpError(BenchError):
    """The phase of all reads stepped, which powers alone would not show."""


@dataclass(frozen=True)
class _Scatter:
    """Variances of one real part of a read of all inputs, in units of the noise in one slot."""

    noise: float
    #: What the sweep's reads scattered by beyond that.
    excess: float
    #: What the entries' own errors add to a fresh read.
    entries: float
    #: The power of such a read, to set them against.
    power: float
    #: What the noise alone leaves of the median entry's phase.
    noise_sigma_deg: float

    @classmethod
    def of(cls, solutions: list[Solution], slots: int) -> Self:
        noise = 0.5 / slots
        gains = np.vstack([one.gains for one in solutions])
        sigma_rad = np.vstack([one.sigma_rad for one in solutions])
        of_noise = [one.sigma_rad * np.sqrt(min(noise / one.variance, 1)) for one in solutions]
        return cls(
            noise=noise,
            excess=sum(max(one.variance - noise, 0) for one in solutions),
            entries=float(np.mean(np.abs(gains * sigma_rad) ** 2, axis=1).sum()),
            power=float(np.mean(np.abs(gains) ** 2, axis=1).sum()),
            noise_sigma_deg=float(np.degrees(np.median(of_noise))),
        )

    def failure(self, residual_db: float, fresh_variance: float) -> str | None:
        """Why the check on fresh reads fails, if it does."""
        times = fresh_variance / (self.noise + self.excess + self.entries)
        if residual_db > _WORST_RESIDUAL_DB:
            return f"it misses fresh reads by {residual_db:.0f} dB"
        if residual_db > _GOOD_RESIDUAL_DB and times > _CONTRADICTING:
            return (
                f"it misses fresh reads by {residual_db:.0f} dB, which is "
                f"{10 * np.log10(times):.0f} dB more than its own sweep predicts"
            )
        if self.noise_sigma_deg > WORST_SIGMA_DEG:
            return (
                f"noise alone leaves its phases uncertain by {self.noise_sigma_deg:.1f}°, where "
                f"{WORST_SIGMA_DEG:g}° would pass"
            )
        return None

    def wander(self, fresh_variance: float) -> float:
        """By how much an input's gain differs from read to read: RMS, in nepers or radians.

        It is the scatter that noise does not explain. Unlike noise it need not average out over a
        sweep, and it will be there when the table is used, so each entry gets it whole.
        """
        in_check = fresh_variance / _FRESH_BY_CHANCE - self.noise - self.entries
        return float(np.sqrt(max(self.excess, in_check) / self.power))


def measure_shifters(
    sounding: Sounding, method: str, connect: Callable[[int | None], None], setup: Setup
) -> Measured:
    on_radio = setup.source != "simulator"
    reader = Reader(sounding, method != "power", sounding.backend.settings.traits().advances)
    sweeps = _guided(reader, connect) if method == "guided" else [sweep_array(reader)]
    if on_radio:
        _refuse_jumps(sweeps)
    if faults := diagnose(sweeps, 1 / sounding.slots, reader.advance):
        raise BenchError("\n".join(["the array is faulty, so no table was written:", *faults]))
    solutions = [solve(sweep) for sweep in sweeps]
    centre = centre_guided if method == "guided" else centre_combined
    centred = centre(np.vstack([one.gains for one in solutions]), on_radio, bool(leakage_of(setup)))
    gains = centred.gains
    fit_nepers = np.vstack([one.sigma_nepers for one in solutions])
    fit_rad = np.vstack([one.sigma_rad for one in solutions])

    scatter = _Scatter.of(solutions, sounding.slots)
    found: dict[str, Any] = {}
    fresh_variance = 0.0
    try:
        found, fresh_variance = verify(reader, gains, centred.bypass)
        unchecked = scatter.failure(found["residual_after_db"], fresh_variance)
    except BenchError as error:
        unchecked = interrupted_check(error)

    wander = scatter.wander(fresh_variance)
    shared = np.hypot(centred.sigma / np.abs(gains) / np.sqrt(2), wander)
    sigma_nepers, sigma_rad = np.hypot(fit_nepers, shared), np.hypot(fit_rad, shared)
    if len(gains) > 1:
        measured_db = found.get("null_after_db", np.inf)
        found["null_elsewhere_db"] = min(
            _null_depth_db(gains, sigma_nepers, sigma_rad), measured_db
        )
    found["drift_deg"] = float(np.degrees(max(one.drift for one in solutions)))
    found["wander_deg"] = float(np.degrees(wander))
    fields = {
        "gain_sigma_db": (sigma_nepers / NEPERS_PER_DB).round(4).tolist(),
        "phase_sigma_deg": np.degrees(sigma_rad).round(3).tolist(),
    }
    notices = _notices(centred, wander, found, scatter)
    return Measured(_logs(gains), fields, notices, found, unchecked)


def _refuse_jumps(sweeps: list[Sweep]) -> None:
    """A jump turns all reference states alike. Noise and people move each in its own way."""
    for sweep in sweeps:
        jump = sweep.largest_jump()
        if jump > _LARGEST_JUMP_RAD + _JUMP_SIGMAS * sweep.restlessness():
            raise PhaseJumpError(
                f"the phase of all reads stepped by {np.degrees(jump):.0f}° during the sweep, so "
                "no table was written. A loose connector or an oscillator can do that; measure "
                "again, or use --method power"
            )


def _null_depth_db(gains: Complex, sigma_nepers: Real, sigma_rad: Real) -> float:
    """How deep the table's own errors leave 19 of 20 nulls, under the array's peak."""
    left = np.mean(np.abs(gains) ** 2 * (sigma_nepers**2 + sigma_rad**2), axis=1).sum()
    peak = np.abs(gains).mean(axis=1).sum()
    return float(10 * np.log10(peak**2 / (_NULL_MARGIN * left)))


def _logs(gains: Complex) -> Complex:
    nominal = 2 * np.pi * np.arange(gains.shape[1]) / gains.shape[1]
    turned = (gains / gains[:, :1]).conj() * np.exp(-1j * nominal)
    phases = nominal + np.angle(turned) - np.angle(gains[:, :1])
    logs: Complex = np.log(np.abs(gains)) + 1j * phases
    return logs


def _notices(
    centred: Centred, wander: float, found: dict[str, Any], scatter: _Scatter
) -> list[str]:
    notices = []
    amplitudes = np.abs(centred.gains).mean(axis=1)
    if centred.bypass:
        under_db = 20 * np.log10(amplitudes.sum() / abs(centred.bypass))
        notices.append(
            f"A signal {under_db:.0f} dB under the source's is the same in every state, and was "
            "left out. Leakage inside the radio does that, and so does a path round the shifters, "
            "which would limit every null to about that depth."
        )
    share = abs(centred.unexplained) / np.linalg.norm(amplitudes)
    if len(amplitudes) > 1 and share > _LARGE_CONSTANT:
        notices.append(
            f"The states do not average to zero: their sum is off by {share:.0%} of an input, and "
            "no input shows whose that is. The uncertainties allow for it; --method guided finds "
            "out."
        )
    if wander > _NOTABLE_WANDER:
        notices.append(
            f"The reads scatter more than noise explains, as if each input wandered by "
            f"{np.degrees(wander):.1f}° RMS. The uncertainties allow for it. The cause is not "
            "known: people who move, an unsteady carrier and inputs that load each other all do "
            "that."
        )
    before_db = found.get("residual_before_db", np.inf)
    only_noise = before_db < 10 * np.log10(_NOISE_BY_CHANCE * 2 * scatter.noise / scatter.power)
    if only_noise or found.get("residual_after_db", -np.inf) > before_db - _LEAST_GAIN_DB:
        notices.append(
            "On fresh reads the states' own entries are no better than none: one gain and phase "
            "for each input does as well."
        )
    return notices


def _guided(reader: Reader, connect: Callable[[int | None], None]) -> list[Sweep]:
    sweeps = []
    for index in range(reader.sounding.phases.inputs):
        connect(index)
        powers = np.abs(reader.sounding.paths()) ** 2
        heard = powers > max(DEAD_SHARE * powers.max(), 16 / reader.sounding.slots)
        if others := [str(other) for other in np.flatnonzero(heard) if other != index]:
            raise BenchError(
                f"only input {index} should be connected, and the source still reaches input "
                f"{', '.join(others)}; terminate each other input in 50 Ω, and measure again"
            )
        sweeps.append(sweep_alone(reader, index))
    connect(None)
    return sweeps
