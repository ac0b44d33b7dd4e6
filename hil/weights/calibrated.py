"""The weights that follow from a bench's calibration, and from each relock."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.interface.bench import BenchSettings
from hil.interface.states import Attenuated, OneHot, PhaseOnly, Weights, shifters_of
from hil.tables.gain_table import INTERPOLATED, GainTable

from .measured import MeasuredPhases, MeasuredSwitch

_OLD = timedelta(days=7)


def calibrated(nominal: Weights, bench: BenchSettings) -> Weights:
    """The weights that a bench really realises. Their `codes` are what its driver sends."""
    table = bench.calibration
    if table is None and not bench.relock.wanted:
        return nominal
    states: Weights
    if isinstance(nominal, Attenuated):
        states = nominal.behind(_phases(nominal.phases, bench))
    elif isinstance(nominal, OneHot):
        assert table
        states = MeasuredSwitch(table.port_weights(nominal.inputs))
    else:
        assert isinstance(nominal, PhaseOnly)
        states = _phases(nominal, bench)
    states.notices = tuple(_doubts(table, bench)) if table else ()
    return states


def relocked(states: Weights, event: dict[str, Any]) -> Weights:
    """Calibrated weights with a relock's `gain_db` and `phase_deg` in place of any earlier ones."""
    phases = shifters_of(states)
    assert isinstance(phases, MeasuredPhases)
    sizes = 10 ** (np.array(event["gain_db"]) / 20)
    phases = phases.drifted(sizes * np.exp(1j * np.radians(event["phase_deg"])))
    return states.behind(phases) if isinstance(states, Attenuated) else phases


def _phases(nominal: PhaseOnly, bench: BenchSettings) -> MeasuredPhases:
    table, levels = bench.calibration, nominal.levels
    if table is None:
        return MeasuredPhases(nominal.table)
    if not table.volts and table.states % levels:
        raise InputError(
            f"the calibration table of {table.source} has {table.states} states, and this bench "
            f"has {levels}; set bench.phase_bits={table.bits}, or measure every state"
        )
    weights = table.weights(nominal.inputs, levels)
    return MeasuredPhases(
        weights[:, -np.arange(levels)].conj() if bench.traits().advances else weights
    )


def _doubts(table: GainTable, bench: BenchSettings) -> Iterator[str]:
    yield from table.warnings()
    yield from (text for text in table.notices if text.startswith(INTERPOLATED))
    if bench.traits().carrier_hz is None:
        return
    described = "advance" if bench.traits().advances else "delay"
    shown = table.findings.get("phase_sign", described)
    if shown != described:
        yield (
            f"Warning: shifters.phase_sign is {described}, and {table.source} shows that a higher "
            f"state gives {'an' if shown == 'advance' else 'a'} {shown}. If the file is right, "
            f"every direction is mirrored; set shifters.phase_sign to {shown}."
        )
    age = datetime.now(UTC) - table.time
    if age > _OLD:
        yield (
            f"Warning: the calibration table is {age.days} days old. Measure it again with "
            "`hil calibrate run`."
        )
    if table.frequency_hz is None:
        yield (
            "Warning: the calibration table states no frequency, so it could not be checked "
            "against radio.lo_hz. Import it again with --frequency."
        )
