"""Measuring a bench's table: sweep, diagnose, solve, and check on fresh reads."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from hil.errors import BenchError, InputError
from hil.files.units import NEPERS_PER_DB
from hil.geometry.directions import Direction, unit_vector
from hil.interface.backend import Backend, PhaseLostError, Setup
from hil.shapes import Complex, Real
from hil.tables.gain_table import GainTable

from .diagnose import DEAD_SHARE, diagnose
from .solve import Solution, solve
from .sounding import Sounding, leakage_of, need_coherence, sound
from .sweep import Reader, Sweep, planned_changes, sweep_alone, sweep_array
from .switch import measure_switch
from .verify import CHECK_STATES, NULLS, verify

#: The fit holds a square matrix of twice this many numbers a side.
_MOST_ENTRIES = 2048
_LARGEST_JUMP_RAD = np.radians(3)
# A constant this many times what the states' own errors would leave is taken for leakage.
_SURE = 4
_LEAST_LEAKAGE = 0.15
_NEIGHBOURS = 3
_LEAST_GAIN_DB = 1.0
_WORST_RESIDUAL_DB = -22.0
_WORST_SIGMA_DEG = 3.0
_LARGE_CONSTANT = 0.05


class _UnsteadyError(BenchError):
    """A failure that a phase which did not hold would explain."""


@dataclass(frozen=True)
class Request:
    #: auto, coherent, power or guided.
    method: str = "auto"
    #: Summed over the inputs, in one slot.
    snr_db: float = 40.0
    #: Of each state.
    slots: int = 256
    #: Where the source stands, so that its wave across the bench's array can be taken out.
    direction_deg: Direction | None = None
    #: For the guided method: returns once only this input is connected, or for None all of them.
    connect: Callable[[int | None], None] = lambda index: None
    progress: Callable[[int], None] = lambda done: None


def expected_changes(backend: Backend, slots: int) -> int:
    sounding = Sounding(backend, slots)
    if sounding.ports:
        return 0
    return (
        planned_changes(sounding.phases.inputs, sounding.phases.levels) + CHECK_STATES + 2 * NULLS
    )


def measure(backend: Backend, name: str, request: Request) -> GainTable:
    """Measure a bench that has no table yet. A fault or a failed check raises `BenchError`."""
    _check_request(Sounding(backend, request.slots), request)
    try:
        with sound(backend, request.snr_db, request.slots) as (sounding, setup):
            started, sounding.progress = time.monotonic(), request.progress
            method = _method(request.method, sounding, setup)
            if sounding.ports:
                guide = request.connect if method == "guided" else None
                logs, fields = measure_switch(sounding, guide, leakage_of(setup))
            else:
                try:
                    logs, fields = _measure_shifters(sounding, method, request, setup)
                except _UnsteadyError:
                    if request.method != "auto" or method == "power" or not _rotates(sounding):
                        raise
                    method = "power"
                    logs, fields = _measure_shifters(sounding, method, request, setup)
    except PhaseLostError as error:
        raise BenchError(f"the reads do not belong together, so measure again ({error})") from None
    geometry = None
    if request.direction_deg is not None:
        geometry = backend.settings.geometry(len(logs))
        wave_rad = geometry.phases_rad(unit_vector(request.direction_deg))
        logs = logs + (-1j if backend.settings.traits().advances else 1j) * wave_rad[:, None]
    cost = asdict(sounding.cost) | {"seconds": round(time.monotonic() - started, 2)}
    found = {"measured_on": setup.source, **cost, **fields.pop("findings", {})}
    first = logs.imag[:, :1] - logs.imag[0, 0]
    phases = logs.imag - logs.imag[:, :1] + np.angle(np.exp(1j * first))
    return GainTable(
        method=method,
        source=name,
        time=datetime.now(UTC).replace(microsecond=0),
        frequency_hz=backend.settings.traits().carrier_hz,
        bench=backend.settings.identity(),
        direction_deg=request.direction_deg,
        geometry=geometry,
        findings=found | {"setup": setup.measurements},
        notices=[*setup.notices, *fields.pop("notices", [])],
        gain_db=np.round((logs.real - logs.real.mean(axis=1).max()) / NEPERS_PER_DB, 4).tolist(),
        phase_deg=np.round(np.degrees(phases), 3).tolist(),
        **fields,
    )


def _check_request(sounding: Sounding, request: Request) -> None:
    if sounding.ports:
        if request.method == "power":
            raise InputError("a switch combines nothing, so powers show no phase; drop --method")
        return
    phases = sounding.phases
    if request.method == "power" and (phases.inputs < 2 or phases.bits < 2):
        raise InputError("--method power needs at least 2 inputs of 2 bits; use --method coherent")
    if phases.levels * (1 if request.method == "guided" else phases.inputs) > _MOST_ENTRIES:
        raise InputError(
            f"{phases.inputs} inputs of {phases.levels} states are more than the {_MOST_ENTRIES} "
            "that are solved for at once; lower bench.phase_bits, or use --method guided"
        )


def _rotates(sounding: Sounding) -> bool:
    """Whether powers alone can give a table."""
    return not sounding.ports and sounding.phases.inputs > 1 and sounding.phases.bits > 1


def _method(asked: str, sounding: Sounding, setup: Setup) -> Any:
    found, rotates = setup.measurements, _rotates(sounding)
    if asked == "auto":
        asked = "power" if rotates and not found.get("coherent", True) else "coherent"
    if asked != "power":
        need_coherence(setup, f"the {asked} method", ", or use --method power" * rotates)
    if asked == "guided" and not found.get("still", True):
        raise BenchError(
            "the guided method needs a phase that stands still while cables are moved, and this "
            f"one moves, with a frequency offset of {found['frequency_offset_hz']:.2f} Hz; send "
            "and receive with one clock, or drop --method"
        )
    return asked


def _measure_shifters(
    sounding: Sounding, method: str, request: Request, setup: Setup
) -> tuple[Complex, dict[str, Any]]:
    """Each weight's logarithm (L, levels), its phase unwrapped, and the table's other fields."""
    on_radio = setup.source != "simulator"
    reader = Reader(sounding, method != "power", sounding.backend.settings.traits().advances)
    sweeps = _guided(reader, request.connect) if method == "guided" else [sweep_array(reader)]
    jump = max(sweep.largest_jump() for sweep in sweeps)
    noise_rad = 10 ** (-request.snr_db / 20) / np.sqrt(sounding.slots)
    if on_radio and jump > _LARGEST_JUMP_RAD + 2 * _SURE * noise_rad:
        raise _UnsteadyError(
            f"the carrier's phase jumped by {np.degrees(jump):.0f}° during the sweep, so no table "
            "was written; tighten the connectors, or use --method power"
        )
    if faults := diagnose(sweeps, 1 / sounding.slots, reader.advance):
        raise BenchError("\n".join(["the array is faulty, so no table was written:", *faults]))
    solutions = [solve(sweep) for sweep in sweeps]
    gains = np.vstack([solution.gains for solution in solutions])
    sigma_deg = np.degrees(np.vstack([solution.sigma_rad for solution in solutions]))
    sigma_db = np.vstack([solution.sigma_nepers for solution in solutions]) / NEPERS_PER_DB
    notices, leakage = _doubts(solutions, method), 0j
    spread = _likely_means(gains)
    # Each guided sweep holds all of the leakage, and a combined one shares it among the inputs.
    means = gains.mean(axis=1, keepdims=True)
    constant = complex(means.mean() if method == "guided" else means.sum())
    # Chips of one kind err alike, so their means may add up in step.
    in_step = 0.0 if method == "guided" else _likely_means(gains.sum(axis=0)[None]).item()
    least = max(_SURE * max(float(np.linalg.norm(spread)), in_step), _LEAST_LEAKAGE)
    if on_radio and (leakage_of(setup) or abs(constant) > least):
        leakage, gains = constant, gains - means
        # The states' own mean goes with it, and cannot be known.
        unknown = spread / np.abs(gains) / np.sqrt(2)
        sigma_deg = np.hypot(sigma_deg, np.degrees(unknown))
        sigma_db = np.hypot(sigma_db, unknown / NEPERS_PER_DB)
        under_db = 10 * np.log10(np.mean(np.abs(gains * len(gains) / leakage) ** 2))
        notices = [
            f"A signal {under_db:.0f} dB under the source's is the same in every state. It was "
            "taken for leakage and left out, so each input's states average to zero."
        ]
    found = verify(reader, gains, leakage)
    if found["residual_after_db"] > _WORST_RESIDUAL_DB or np.median(sigma_deg) > _WORST_SIGMA_DEG:
        raise (_UnsteadyError if on_radio else BenchError)(
            f"the new table failed its check, so it was not written: it misses fresh reads by "
            f"{found['residual_after_db']:.0f} dB (at most {_WORST_RESIDUAL_DB:g}), and its phases "
            f"are uncertain by {np.median(sigma_deg):.1f}° (at most {_WORST_SIGMA_DEG:g}°). Raise "
            "--snr or --slots, let the bench warm up, and keep the source still"
            + "; if the carrier's phase wanders, use --method power"
            * (method == "coherent")
        )
    if found["residual_after_db"] > found["residual_before_db"] - _LEAST_GAIN_DB:
        notices.append(
            "On fresh reads the states' own entries are no better than none: one gain and phase "
            "for each input does as well."
        )
    nominal = 2 * np.pi * np.arange(gains.shape[1]) / gains.shape[1]
    turned = (gains / gains[:, :1]).conj() * np.exp(-1j * nominal)
    phases = nominal + np.angle(turned) - np.angle(gains[:, :1])
    return np.log(np.abs(gains)) + 1j * phases, {
        "gain_sigma_db": sigma_db.round(4).tolist(),
        "phase_sigma_deg": sigma_deg.round(3).tolist(),
        "findings": found | {"drift_deg": float(np.degrees(max(s.drift for s in solutions)))},
        "notices": notices,
    }


def _likely_means(gains: Complex) -> Real:
    """(L, 1): how far from zero the mean of each input's states may lie by their errors alone.

    The mean is one harmonic of those errors. A real chip's errors are smooth, and then it is as
    large as the harmonics beside it, which far exceed the rest.
    """
    levels = gains.shape[1]
    errors = np.abs(np.fft.fft(gains)[:, 1:-1] / levels) ** 2
    if not errors.size:
        return np.zeros((len(gains), 1))
    beside = np.hstack([errors[:, :_NEIGHBOURS], errors[:, -_NEIGHBOURS:]]).mean(axis=1)
    return np.asarray(np.sqrt(np.maximum(errors.sum(axis=1) / levels, beside))[:, None])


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


def _doubts(solutions: list[Solution], method: str) -> list[str]:
    gains = solutions[0].gains
    constant = abs(gains.mean(axis=1).sum()) / np.sqrt(np.sum(np.mean(np.abs(gains) ** 2, axis=1)))
    if method == "guided" or len(gains) == 1 or constant < _LARGE_CONSTANT:
        return []
    return [
        f"The states do not average to zero: their sum is off by {constant:.0%} of an input. Nulls "
        "in other directions than the source's will be shallower; --method guided avoids this."
    ]
