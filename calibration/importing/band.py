"""The carriers that are taken from a sweep, and the table of each."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hil.files.units import NEPERS_PER_DB
from hil.shapes import Complex, Real
from hil.tables.band import join, with_gap_error
from hil.tables.gain_table import GainTable

from .sign import unwrapped_along_states

# Of a sweep that is imported whole. More would make a table of many megabytes.
_MOST_CARRIERS = 51
# Where the sweep is held against the straight line between two carriers. No ripple fits both.
_CHECKED_SHARES = (0.38, 0.71)


def spread_over(swept_hz: Real) -> list[float]:
    """Some of a sweep's own frequencies, from its first to its last."""
    known = np.unique(swept_hz[swept_hz > 0])
    places = np.linspace(0, len(known) - 1, min(len(known), _MOST_CARRIERS))
    return [float(hertz) for hertz in known[np.rint(places).astype(int)]]


def needed_for(carriers_hz: list[float]) -> list[float]:
    """The frequencies that `with_band` reads."""
    return carriers_hz + [hertz for gap in pairwise(carriers_hz) for hertz in _inside(*gap)]


def with_band(
    table: GainTable, carriers_hz: list[float], read: Callable[[float], Complex]
) -> GainTable:
    """`read` gives the logarithms (rows, states) at a frequency. `table` is one carrier's.

    Every carrier takes that one's sign, since a chip far outside its band may show none.
    """
    shown = carriers_hz.index(table.frequencies_hz[0])
    held, as_read = np.radians(table.phase_deg), read(carriers_hz[shown]).imag
    sign = -1 if np.cos(held + as_read).sum() > np.cos(held - as_read).sum() else 1

    def table_at(hertz: float) -> GainTable:
        logs = read(hertz)
        phases = unwrapped_along_states(sign * logs.imag, bool(table.volts))
        changes = {
            "frequency_hz": hertz,
            "gain_db": np.round(logs.real / NEPERS_PER_DB, 6).tolist(),
            "phase_deg": np.degrees(phases).round(6).tolist(),
            "findings": {},
            "notices": [],
        }
        return table.model_copy(update=changes)

    tables = [table_at(hertz) for hertz in carriers_hz]
    tables[shown] = table
    for index, gap in enumerate(pairwise(carriers_hz)):
        inside = [table_at(hertz) for hertz in _inside(*gap)]
        tables[index] = with_gap_error(tables[index], tables[index + 1], inside)
    return join(tables, shown)


def _inside(low_hz: float, high_hz: float) -> list[float]:
    return [low_hz + share * (high_hz - low_hz) for share in _CHECKED_SHARES]
