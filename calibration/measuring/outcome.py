"""What a measurement leaves, whether or not its check passes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.shapes import Complex
from hil.tables.gain_table import GainTable


@dataclass(frozen=True)
class Measured:
    #: (L, states): the logarithm of each weight, its phase unwrapped.
    logs: Complex
    #: The table's other fields.
    fields: dict[str, Any]
    notices: list[str] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)
    #: Why fresh reads did not bear it out; None if they did.
    unchecked: str | None = None

    @property
    def sigma_deg(self) -> float:
        return float(np.median(self.fields["phase_sigma_deg"]))


class UnfinishedError(BenchError):
    """A calibration that did not end well, with the table that it had come to."""

    def __init__(self, message: str, table: GainTable) -> None:
        super().__init__(message)
        self.table = table


def interrupted_check(error: BenchError) -> str:
    return f"its check on fresh reads was cut short ({error})"
