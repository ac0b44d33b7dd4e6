"""Measuring a bench's table: the choice of a method, and the table that comes of it."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from hil.errors import BenchError, InputError
from hil.files.units import NEPERS_PER_DB
from hil.geometry.directions import Direction, unit_vector
from hil.interface.backend import Backend, PhaseLostError, Setup
from hil.tables.gain_table import UNCHECKED, WORST_SIGMA_DEG, GainTable

from .outcome import Measured, UnfinishedError
from .outside import listen_outside
from .shifters import PhaseJumpError, measure_shifters
from .sounding import Sounding, leakage_of, need_coherence, sound
from .sweep import planned_changes
from .switch import measure_switch
from .verify import CHECK_STATES, NULLS

#: The fit holds a square matrix of twice this many numbers a side.
_MOST_ENTRIES = 2048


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
    #: Send nothing, and use a tone from outside.
    outside: bool = False


def expected_changes(backend: Backend, slots: int) -> int:
    sounding = Sounding(backend, slots)
    if sounding.ports:
        return 0
    return (
        planned_changes(sounding.phases.inputs, sounding.phases.levels) + CHECK_STATES + 2 * NULLS
    )


def measure(backend: Backend, name: str, request: Request) -> GainTable:
    """Measure a bench that has no table yet.

    A fault raises `BenchError`. Any failure once there is a table raises `UnfinishedError`, which
    holds that table.
    """
    _check_request(Sounding(backend, request.slots), request)
    table = None
    opening = sound(backend, request.snr_db, request.slots)
    if request.outside:
        opening = listen_outside(backend, request.slots)
        request = replace(request, method="power")
    try:
        with opening as (sounding, setup):
            started = time.monotonic()
            sounding.progress = request.progress
            method, measured = _measure(sounding, request, setup)
            table = _table(sounding, setup, name, request, method, measured, started)
    except BenchError as error:
        if table:  # Only closing the bench has failed.
            raise UnfinishedError(str(error), table) from None
        if isinstance(error, PhaseLostError):
            raise BenchError(
                f"the reads do not belong together, so measure again ({error})"
            ) from None
        raise
    if measured.unchecked:
        raise UnfinishedError(
            f"the new table is unchecked: {measured.unchecked}. Run `hil doctor`, let the bench "
            "warm up, keep the source and the room still, or raise --snr or --slots; then measure "
            "again",
            table,
        )
    return table


def _measure(sounding: Sounding, request: Request, setup: Setup) -> tuple[str, Measured]:
    """By the method that was asked for. `auto` turns to powers if coherent reads do poorly."""
    method = _method(request.method, sounding, setup)
    if sounding.ports:
        guide = request.connect if method == "guided" else None
        return method, measure_switch(sounding, guide, leakage_of(setup))
    may_turn = request.method == "auto" and method != "power" and _rotates(sounding)
    try:
        first = measure_shifters(sounding, method, request.connect, setup)
    except PhaseJumpError:
        if not may_turn:
            raise
        return "power", measure_shifters(sounding, "power", request.connect, setup)
    poor = first.unchecked or first.findings["wander_deg"] > WORST_SIGMA_DEG
    if poor and may_turn and setup.source != "simulator":
        with suppress(BenchError):  # The first table must outlast whatever happens to this one.
            second = measure_shifters(sounding, "power", request.connect, setup)
            if not second.unchecked and (first.unchecked or second.sigma_deg < first.sigma_deg):
                return "power", second
    return method, first


def _table(
    sounding: Sounding,
    setup: Setup,
    name: str,
    request: Request,
    method: Any,
    measured: Measured,
    started: float,
) -> GainTable:
    backend, logs = sounding.backend, measured.logs
    geometry = None
    if request.direction_deg is not None:
        geometry = backend.settings.geometry(len(logs))
        wave_rad = geometry.phases_rad(unit_vector(request.direction_deg))
        logs = logs + (-1j if backend.settings.traits().advances else 1j) * wave_rad[:, None]
    cost = asdict(sounding.cost) | {"seconds": round(time.monotonic() - started, 2)}
    found = {"measured_on": setup.source, **cost, **measured.findings}
    found["timed_states"] = sounding.timed_states
    found["checked"] = not measured.unchecked
    warnings = [f"{UNCHECKED}: {measured.unchecked}."] if measured.unchecked else []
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
        notices=[*warnings, *setup.notices, *sounding.notices, *measured.notices],
        gain_db=np.round((logs.real - logs.real.mean(axis=1).max()) / NEPERS_PER_DB, 4).tolist(),
        phase_deg=np.round(np.degrees(phases), 3).tolist(),
        **measured.fields,
    )


def _check_request(sounding: Sounding, request: Request) -> None:
    if request.outside and not _rotates(sounding):
        raise InputError(
            "a tone from outside gives only powers, which need at least 2 shifters of 2 bits; "
            "calibrate this bench with its own transmitter"
        )
    if request.outside and request.method not in ("auto", "power"):
        raise InputError("a tone from outside shares no clock with the radio; drop --method")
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
