"""What every imported file comes down to: each state's gain, over frequency."""

from dataclasses import dataclass, field

import numpy as np

from hil.errors import InputError
from hil.shapes import Complex, Real

# A frequency that was rounded as it was typed or saved still counts as the sweep's end.
_SAME_FREQUENCY = 1e-6


@dataclass(frozen=True)
class Point:
    """One state of one input."""

    input: int
    #: The state's number, or its voltage.
    label: float
    #: The file or the line, for messages.
    place: str
    #: The natural logarithm of its gain at each frequency; NaN where it has none.
    logs: Complex
    #: None if the file states none; `logs` then has one entry.
    frequencies_hz: Real | None = None

    def at(self, frequency_hz: float | None) -> complex:
        """The logarithm at one frequency, interpolated in dB and unwrapped phase."""
        found = (
            complex(self.logs[0]) if self.frequencies_hz is None else self._between(frequency_hz)
        )
        if not np.isfinite(found):
            there = " at that frequency" * (self.frequencies_hz is not None)
            raise InputError(
                f"{self.place}: the gain is zero or not a number{there}; measure it again, or "
                "choose another path with --parameter"
            )
        return found

    def _between(self, frequency_hz: float | None) -> complex:
        assert self.frequencies_hz is not None
        order = np.argsort(self.frequencies_hz, kind="stable")
        known, logs = self.frequencies_hz[order], self.logs[order]
        covered = f"{known[0] / 1e9:.9g}" + f" to {known[-1] / 1e9:.9g}" * (len(known) > 1)
        if frequency_hz is None:
            raise InputError(f"{self.place}: a sweep from {covered} GHz; choose with --frequency")
        if abs(np.clip(frequency_hz, known[0], known[-1]) / frequency_hz - 1) > _SAME_FREQUENCY:
            raise InputError(
                f"{self.place}: measured at {covered} GHz, and the frequency asked for is "
                f"{frequency_hz / 1e9:.9g} GHz; nothing is extrapolated, so choose one it covers"
            )
        # Only the neighbours count, so a bad point elsewhere in the sweep does no harm.
        exact = np.flatnonzero((np.abs(known / frequency_hz - 1) < 1e-12) & np.isfinite(logs))
        if len(exact):
            return complex(logs[exact[-1]])
        above = int(np.searchsorted(known, frequency_hz))
        near = slice(max(above - 1, 0), above + 1)
        unwrapped = logs[near].real + 1j * np.unwrap(logs[near].imag)
        return complex(np.interp(frequency_hz, known[near], unwrapped))


@dataclass(frozen=True)
class Imported:
    points: list[Point]
    #: How the labels were written: a value of --states.
    written: str = "decimal"
    #: `angle` or `delay`, if the file shows which its phases are.
    sign: str | None = None
    #: The frequencies that a heading or the file's name could mean, and which of them it is.
    mentioned_hz: list[float] = field(default_factory=list)
    mentioned_in: str = ""
    #: How many states the nominal steps imply, if the file has them.
    nominal_states: int = 0
    #: Whether the file names would suit inputs as well as states.
    unexplained: bool = False
    #: Whether the file names alone say that the files are inputs.
    named_inputs: bool = False

    @property
    def volts(self) -> bool:
        return self.written == "volts"

    @property
    def inputs(self) -> int:
        return 1 + max(point.input for point in self.points)
