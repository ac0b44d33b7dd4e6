"""Where a bench's calibration enters: its keys, and the weights that follow from them."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from hil.errors import InputError, SettingError
from hil.files.settings import Settings
from hil.files.values import Decibels, Seconds

from .gain_table import GainTable, TableKey
from .measured import MeasuredPhases, MeasuredSwitch
from .states import Attenuated, OneHot, PhaseOnly, Weights

# A state's delay of half a turn changes by 0.2° over this share of the carrier.
FREQUENCY_TOLERANCE = 1e-3
_OLD = timedelta(days=7)
_IDENTITY = (
    "label",
    "shifters.addresses",
    "shifters.chip.step_deg",
    "shifters.phase_sign",
    "shifters.serial_number",
    "switch.rf_ports",
    "switch.serial_number",
    "switch.wiring",
)


class RelockSettings(Settings):
    """When to refresh each input's gain and phase between frames. Give either key, or both."""

    every_s: Seconds | None = Field(default=None, ge=0, description="Relock after this long.")
    null_db: Decibels | None = Field(
        default=None,
        gt=0,
        le=80,
        description="Check nulls before each frame, and relock if they are less deep than this.",
    )

    @property
    def wanted(self) -> bool:
        return self.every_s is not None or self.null_db is not None


class CalibrationKeys(Settings):
    """Part of every bench file."""

    label: str | None = Field(
        default=None,
        coerce_numbers_to_str=True,
        description="Your name for this hardware. A table measured under another is refused.",
    )
    calibration: TableKey = Field(
        default=None, description="A table of what each state really does; empty for nominal."
    )
    relock: RelockSettings = RelockSettings()

    @model_validator(mode="after")
    def _table_is_for_this_bench(self) -> Self:
        if self.calibration and (cause := _misfit(self.calibration, self)):
            advice = "measure this bench with `hil calibrate run`"
            if setting(self, "backend") == "sim":
                advice = "to simulate that bench, match its keys and set bench.hardware to it too"
            raise SettingError("calibration", f"{cause}; {advice}")
        if self.relock.wanted and not setting(self, "shifters"):
            raise SettingError(
                "relock", "is set, but only a radio's phase shifters can be relocked; remove it"
            )
        return self


def setting(bench: Settings, key: str) -> Any:
    """The value of a dotted key that only some backends have; None on the others."""
    value: Any = bench
    for name in key.split("."):
        value = getattr(value, name, None)
    return value


def advances(bench: Settings) -> bool:
    """Whether a higher chip code advances the phase. The driver then negates each code."""
    return bool(setting(bench, "shifters.phase_sign") == "advance")


def identity_of(bench: Settings) -> dict[str, str]:
    """The keys that tell one set of hardware from another, and that a replug does not change."""
    virtual = setting(bench, "virtual") or setting(bench, "emulator")
    found = {"backend": "virtual" if virtual else setting(bench, "backend")}
    found |= {key: setting(bench, key) for key in _IDENTITY}
    return {key: str(value) for key, value in found.items() if value is not None}


def front_end_kind(bench: Settings) -> str:
    return "switch" if setting(bench, "switch") or setting(bench, "one_hot") else "shifters"


def _misfit(table: GainTable, bench: CalibrationKeys) -> str | None:
    if cause := table.misfit(front_end_kind(bench), setting(bench, "inputs") or table.inputs):
        return cause
    carrier_hz, measured_hz = setting(bench, "radio.lo_hz"), table.frequency_hz
    if carrier_hz and measured_hz and abs(measured_hz / carrier_hz - 1) > FREQUENCY_TOLERANCE:
        return (
            f"is a table for the frequency {measured_hz / 1e9:g} GHz, and radio.lo_hz is "
            f"{carrier_hz / 1e9:g} GHz"
        )
    # A table does describe a simulator that has it as its hardware.
    if table.bench is None or table == setting(bench, "hardware"):
        return None
    here = identity_of(bench)
    for key in sorted(here.keys() | table.bench.keys()):
        if here.get(key) != table.bench.get(key):
            return (
                f"is a table for another bench, {table.source}: {key} was "
                f"{table.bench.get(key, 'not set')} there, and is {here.get(key, 'not set')} here"
            )
    return None


def calibrated(nominal: Weights, bench: CalibrationKeys) -> Weights:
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


def apply_relock(states: Weights, event: dict[str, Any]) -> None:
    """Put a relock's `gain_db` and `phase_deg` into calibrated weights. Only between frames."""
    phases = states.phases if isinstance(states, Attenuated) else states
    assert isinstance(phases, MeasuredPhases)
    sizes = 10 ** (np.array(event["gain_db"]) / 20)
    phases.set_drift(sizes * np.exp(1j * np.radians(event["phase_deg"])))
    states.forget_probes()


def _phases(nominal: PhaseOnly, bench: CalibrationKeys) -> MeasuredPhases:
    table, levels = bench.calibration, nominal.levels
    if table is None:
        return MeasuredPhases(nominal.table)
    if not table.volts and table.states % levels:
        raise InputError(
            f"the calibration table of {table.source} has {table.states} states, and this bench "
            f"has {levels}; set bench.phase_bits={table.bits}, or measure every state"
        )
    weights = table.weights(nominal.inputs, levels)
    return MeasuredPhases(weights[:, -np.arange(levels)].conj() if advances(bench) else weights)


def _doubts(table: GainTable, bench: CalibrationKeys) -> Iterator[str]:
    if setting(bench, "radio") is None:
        return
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
