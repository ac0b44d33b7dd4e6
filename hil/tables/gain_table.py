"""A calibration table: what each state of each input really does."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from hil.errors import InputError
from hil.files.kinds import Kind, refuse_other_kinds
from hil.files.text import read_text
from hil.files.values import user_path
from hil.geometry.array import Geometry
from hil.geometry.directions import Direction
from hil.shapes import Complex, Real

FORMAT = 1
#: Of a table for several carriers, which a release that reads only the first must refuse.
BAND_FORMAT = 2
CONTENT = "hil-sdr calibration table"
#: Starts the notice on a table whose sign had to be inferred.
EARLIER_IMPORT = "An earlier hil-sdr imported"
#: Starts the notice on a table that fresh reads did not bear out.
UNCHECKED = "Warning: the calibration table is unchecked"
#: Starts the notice on a table that was made for a carrier between two that were measured.
INTERPOLATED = "The calibration table was interpolated"
#: Common shifters miss their steps by about this, so a table that is less certain may not help.
WORST_SIGMA_DEG = 3.0
MAX_TABLE_BYTES = 32 * 1024 * 1024

_Rows = list[list[Annotated[float, Field(ge=-1e6, le=1e6)]]]
_LARGEST_GAIN_DB = 300


class GainTable(BaseModel):
    """Each list has a row per input, and in it an entry per chip code; a switch's row has one.

    A shifter's phase counts in the direction that the chip is meant to turn, so it rises with the
    code whether the chip delays or advances. A switch's phase is its delay.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    content: str = CONTENT
    format: int = Field(default=FORMAT, ge=1, le=BAND_FORMAT)
    kind: Literal["shifters", "switch"] = "shifters"
    method: Literal["coherent", "power", "guided", "imported"]
    #: The bench's or the imported file's name.
    source: str
    time: AwareDatetime
    frequency_hz: float | None = Field(default=None, gt=0)
    #: The `identity()` of the bench that was measured. An imported table suits any.
    bench: dict[str, str] | None = None
    #: The source's direction, if its response was taken out.
    direction_deg: Direction | None = None
    #: The array that this assumed. None without a direction, and from an earlier hil-sdr.
    geometry: Geometry | None = None
    #: The cost, the check on fresh reads, and the instruments.
    findings: dict[str, Any] = {}
    notices: list[str] = []
    #: An analog shifter's control voltage for each entry, rising.
    volts: list[float] | None = None
    gain_db: _Rows
    phase_deg: _Rows
    #: One standard deviation.
    gain_sigma_db: _Rows | None = None
    phase_sigma_deg: _Rows | None = None
    isolation_db: list[float | None] | None = None
    #: Stated in the file, because the first release imported a switch with the other sign.
    switch_phase: Literal["delay"] = "delay"
    #: A whole table for each of several carriers, rising. The fields above repeat one of them.
    band: list["GainTable"] | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.gain_db or not self.gain_db[0]:
            raise ValueError("it has no states")
        for name in ("gain_db", "phase_deg", "gain_sigma_db", "phase_sigma_deg"):
            rows = getattr(self, name)
            if rows is not None and list(map(len, rows)) != [self.states] * self.inputs:
                raise ValueError(f"{name} is not {self.inputs} rows of {self.states} numbers")
        if np.abs(self.gain_db).max() > _LARGEST_GAIN_DB:
            raise ValueError(f"a gain lies beyond ±{_LARGEST_GAIN_DB} dB")
        volts = self.volts
        if volts is not None and not (1 < len(volts) == self.states and min(np.diff(volts)) > 0):
            raise ValueError(f"volts is not {self.states} rising numbers")
        if self.isolation_db is not None and len(self.isolation_db) != self.inputs:
            raise ValueError(f"isolation_db is not {self.inputs} numbers")
        if self.geometry and self.geometry.inputs != self.inputs:
            raise ValueError(f"geometry is not {self.inputs} positions")
        if self.band is not None:
            self._check_band(self.band)
        return self

    def _check_band(self, band: list["GainTable"]) -> None:
        hertz = [table.frequency_hz or 0 for table in band]
        if len(band) < 2 or min(np.diff([0, *hertz])) <= 0:
            raise ValueError("band is not several tables with rising frequencies")
        shape = (self.kind, self.inputs, self.states)
        if any(one.band or (one.kind, one.inputs, one.states) != shape for one in band):
            raise ValueError("the tables of band are not alike")

    @property
    def frequencies_hz(self) -> list[float]:
        """The carriers that it is for; none if it states none."""
        return [table.frequency_hz for table in self.band or [self] if table.frequency_hz]

    @property
    def inputs(self) -> int:
        return len(self.gain_db)

    @property
    def states(self) -> int:
        return len(self.gain_db[0])

    @property
    def bits(self) -> int:
        """The resolution that it describes. A voltage's range is divided into 256 codes."""
        return 8 if self.volts else max(self.states.bit_length() - 1, 1)

    def warnings(self) -> list[str]:
        """What anyone who uses it must be told."""
        found = [f"Warning: {text}" for text in self.notices if text.startswith(EARLIER_IMPORT)]
        found += [text for text in self.notices if text.startswith(UNCHECKED)]
        if self.phase_sigma_deg and (sigma := np.median(self.phase_sigma_deg)) > WORST_SIGMA_DEG:
            found.append(
                f"Warning: the calibration table's phases are uncertain by {sigma:.1f}°, so it may "
                "be no better than none."
            )
        return found

    def phase_errors_deg(self) -> Real:
        """(rows, states): the phase from state 0, less the nominal one, wrapped.

        Nominal is even steps round the circle, or for voltages a straight line from end to end.
        """
        turned = np.array(self.phase_deg) - np.array(self.phase_deg)[:, :1]
        if self.volts:
            nominal = turned[:, -1:] * np.interp(self.volts, self.volts[:: self.states - 1], (0, 1))
        else:
            nominal = 360 * np.arange(self.states) / self.states
        errors: Real = (turned - nominal + 180) % 360 - 180
        return errors

    def logs(self) -> Complex:
        """(rows, states): each entry in nepers and radians."""
        logs: Complex = np.array(self.gain_db) * (np.log(10) / 20) + 1j * np.radians(self.phase_deg)
        return logs

    def weights(self, inputs: int, levels: int) -> Complex:
        """(inputs, levels): the weights of a delaying chip's codes, of mean power 1 / inputs.

        A single row serves every input. Code k is the entry k / `levels` of the way along a row,
        or along the range of voltages. The common phase is that of input 0's nominal steps.
        """
        logs = self.logs()
        if self.volts:
            wanted = self.volts[0] + np.ptp(self.volts) * np.arange(levels) / levels
            logs = np.array([np.interp(wanted, self.volts, row) for row in logs])
        else:
            logs = logs[:, np.arange(levels) * self.states // levels]
        gains = np.broadcast_to(np.exp(logs), (inputs, levels))
        common = np.angle(gains[0] @ np.exp(-2j * np.pi * np.arange(levels) / levels))
        scale = np.exp(-1j * common) / np.sqrt(inputs * np.mean(np.abs(gains) ** 2))
        weights: Complex = gains * scale
        return weights

    def port_weights(self, inputs: int) -> Complex:
        """(inputs,): a switch's weights, of mean power 1."""
        weights: Complex = self.weights(inputs, 1)[:, 0] * np.sqrt(inputs)
        return weights

    def misfit(self, kind: str, inputs: int) -> str | None:
        """Why it cannot describe this front end, if it cannot."""
        if self.kind != kind:
            return f"is a table of {_NOUNS[self.kind]}, and this bench has {_NOUNS[kind]}"
        if self.inputs != inputs and (self.inputs > 1 or self.bench):
            return f"is a table of {self.inputs} inputs, and this bench has {inputs}"
        return None


_NOUNS = {"shifters": "phase shifters", "switch": "a switch"}


def read_gain_table(path: Path) -> GainTable:
    """Read a table that `hil calibrate` wrote."""
    refuse_other_kinds(path, Kind.TABLE)
    try:
        stored = json.loads(read_text(path, MAX_TABLE_BYTES))
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("content") != CONTENT:
        raise InputError(
            f"{path}: damaged, or not a calibration table; give one that `hil calibrate` wrote. "
            "`hil calibrate import` makes one from CSV or Touchstone files"
        )
    if isinstance(stored.get("format"), int) and stored["format"] > BAND_FORMAT:
        raise InputError(
            f"{path}: a table of format {stored['format']}, and this hil-sdr reads format "
            f"{BAND_FORMAT}; upgrade hil-sdr"
        )
    try:
        table = GainTable.model_validate(stored)
    except ValidationError as failure:
        error = failure.errors()[0]
        place = "".join(f"{part}: " for part in error["loc"][:1])
        cause = error["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: damaged ({place}{cause}); measure or import it again") from None
    return _as_delays(table) if _holds_angles(table) else table


def _holds_angles(table: GainTable) -> bool:
    """Whether this is a switch as the first release imported it: every key but `switch_phase`."""
    unstated = set(GainTable.model_fields) - table.model_fields_set - {"geometry", "band"}
    return (table.kind, table.method, unstated) == ("switch", "imported", {"switch_phase"})


def _as_delays(table: GainTable) -> GainTable:
    """A run file's copy of a table does not come this way, so a run replays as it was made."""
    from_csv = Path(table.source).suffix.lower() in (".csv", ".tsv", ".txt")
    # The export of a measured table was in delays already, and starts from 0° and 0 dB.
    exported = from_csv and table.phase_deg[0] == [0] and max(table.gain_db) == [0]
    taken = "delays, as in the export of a measured table" if exported else "angles of S21"
    notice = (
        f"{EARLIER_IMPORT} {table.source} without noting the sign of its phases. They are taken "
        f"as {taken}; to be sure, import it again."
    )
    phases = table.phase_deg if exported else (0 - np.array(table.phase_deg)).tolist()
    return table.model_copy(update={"phase_deg": phases, "notices": [*table.notices, notice]})


def _from_path(value: Any) -> Any:
    if value is None or isinstance(value, dict | GainTable):
        return value
    return read_gain_table(user_path(value))


#: A key that takes a table's path and holds its numbers, so that a run file keeps a copy.
TableKey = Annotated[GainTable | None, BeforeValidator(_from_path)]
