"""Tables for several carriers, and what they give for a carrier in between."""

import math
from collections.abc import Sequence

import numpy as np

from hil.errors import SettingError
from hil.files.units import NEPERS_PER_DB
from hil.shapes import Complex, Real

from .gain_table import BAND_FORMAT, INTERPOLATED, UNCHECKED, GainTable

#: A state's delay of half a turn changes by 0.2° over this share of the carrier.
FREQUENCY_TOLERANCE = 1e-3
# Beyond this, a phase may as well have gone the other way round.
_LARGEST_STEP_RAD = np.pi / 2
# A bend is judged by leaving a carrier out, which doubles the gap. That overstates a smooth bend
# fourfold, and is about right for a ripple that is finer than the gap, as echoes leave.
_BEND_FACTOR = 4.0
# Two carriers show no bend, so the midpoint may be out by this share of their difference.
_UNSEEN_BEND = 0.5
# Carriers are stored as floats, and typed with units.
_SAME_CARRIER_HZ = 0.5


def join(tables: Sequence[GainTable], shown: int | None = None) -> GainTable:
    """One table of these, in rising order of carrier.

    Its own entries are those of `tables[shown]`, or of the middle one.
    """
    if len(tables) == 1:
        return tables[0]
    main = tables[len(tables) // 2 if shown is None else shown]
    return main.model_copy(update={"format": BAND_FORMAT, "band": list(tables)})


def at_carrier(key: str, table: GainTable, carrier_hz: float | None) -> GainTable:
    """The table of one carrier. `key` names the setting that holds `table`, for errors."""
    if not table.band:
        return table
    known_hz = np.array(table.frequencies_hz)
    span = f"is a table for {known_hz[0] / 1e9:g} to {known_hz[-1] / 1e9:g} GHz"
    if carrier_hz is None:
        raise SettingError(key, f"{span}, and this bench has no carrier; set bench.carrier_hz")
    nearest = int(np.abs(known_hz - carrier_hz).argmin())
    if abs(known_hz[nearest] - carrier_hz) < _SAME_CARRIER_HZ:
        return table.band[nearest]
    if known_hz[0] < carrier_hz < known_hz[-1]:
        below = int(np.searchsorted(known_hz, carrier_hz)) - 1
        step_rad = np.abs(_change(table.band[below], table.band[below + 1]).imag).max()
        if step_rad <= _LARGEST_STEP_RAD:
            return _between(table.band, below, carrier_hz)
        cause = (
            f"has phases that move by {np.degrees(step_rad):.0f}° from {known_hz[below] / 1e9:g} "
            f"to {known_hz[below + 1] / 1e9:g} GHz, which is too far to interpolate at "
            f"{carrier_hz / 1e9:g} GHz; give --frequencies in smaller steps"
        )
    else:
        cause = (
            f"{span}, and this bench's carrier is {carrier_hz / 1e9:g} GHz; nothing is "
            "extrapolated, so give --frequencies that lie on both sides of it"
        )
    if abs(known_hz[nearest] / carrier_hz - 1) <= FREQUENCY_TOLERANCE:
        return table.band[nearest]
    raise SettingError(key, cause)


def with_gap_error(low: GainTable, high: GainTable, inside: Sequence[GainTable]) -> GainTable:
    """`low`, with how far a straight line to `high` misses the tables that lie between them.

    Evenly spaced carriers cannot show a ripple that repeats with their spacing. These can.
    """
    low_hz, high_hz = low.frequencies_hz[0], high.frequencies_hz[0]
    shares = [(one.frequencies_hz[0] - low_hz) / (high_hz - low_hz) for one in inside]
    line = np.multiply.outer(shares, _change(low, high))
    misses = np.array([_change(low, one) for one in inside]) - line
    misses -= misses.mean(axis=(1, 2), keepdims=True)
    error = {
        "gain_db": _rms(misses.real) / NEPERS_PER_DB,
        "phase_deg": math.degrees(_rms(misses.imag)),
    }
    return low.model_copy(update={"findings": low.findings | {"gap_error": error}})


def _between(band: Sequence[GainTable], below: int, carrier_hz: float) -> GainTable:
    """Straight lines in dB and in phase, with what a bend would add to the uncertainty."""
    low, high = band[below], band[below + 1]
    low_hz, high_hz = low.frequencies_hz[0], high.frequencies_hz[0]
    share = (carrier_hz - low_hz) / (high_hz - low_hz)
    logs = low.logs() + share * _change(low, high)
    reach = _BEND_FACTOR * (carrier_hz - low_hz) * (high_hz - carrier_hz)
    bends = _bends(band, below)
    added_db = reach * _at_least_typical(bends.real) / NEPERS_PER_DB
    added_deg = np.degrees(reach * _at_least_typical(bends.imag))
    if seen := low.findings.get("gap_error"):
        near_ends = 2 * math.sqrt(share * (1 - share))
        added_db = np.hypot(added_db, near_ends * seen["gain_db"])
        added_deg = np.hypot(added_deg, near_ends * seen["phase_deg"])

    def sigmas(name: str, added: Real) -> object:
        ends = [np.array(getattr(end, name) or 0.0) for end in (low, high)]
        return np.hypot((1 - share) * ends[0] + share * ends[1], added).round(4).tolist()

    notice = (
        f"{INTERPOLATED} to {carrier_hz / 1e9:g} GHz, between {low_hz / 1e9:g} and "
        f"{high_hz / 1e9:g} GHz. That adds an uncertainty of {_rms(added_deg):.2f}° and "
        f"{_rms(added_db):.3f} dB RMS."
    )
    if len(band) == 2 and not seen:
        notice += " Two carriers cannot show a bend; a third would narrow this."
    unchecked = [text for text in (*low.notices, *high.notices) if text.startswith(UNCHECKED)]
    return low.model_copy(
        update={
            "frequency_hz": carrier_hz,
            "time": min(low.time, high.time),
            "gain_db": (logs.real / NEPERS_PER_DB).round(6).tolist(),
            "phase_deg": np.degrees(logs.imag).round(6).tolist(),
            "gain_sigma_db": sigmas("gain_sigma_db", added_db),
            "phase_sigma_deg": sigmas("phase_sigma_deg", added_deg),
            "findings": {"between_hz": [low_hz, high_hz]},
            "notices": [*unchecked, notice],
        }
    )


def _change(low: GainTable, high: GainTable) -> Complex:
    """Of each entry's logarithm, without the phase that all share, which each tuning moves."""
    change = high.logs() - low.logs()
    turned: Complex = change.real + 1j * np.angle(np.exp(1j * (change.imag - change.imag[0, 0])))
    return turned


def _bends(band: Sequence[GainTable], below: int) -> Complex:
    """(estimates, rows, states): second divided differences at both ends of a gap, per Hz²."""
    hertz = [table.frequencies_hz[0] for table in band]

    def slope(index: int) -> Complex:
        change = _change(band[index], band[index + 1])
        return np.asarray((change - change.mean()) / (hertz[index + 1] - hertz[index]))

    if len(band) == 2:
        return np.array([_UNSEEN_BEND * slope(0) / (hertz[1] - hertz[0])])
    inner = [index for index in (below, below + 1) if 0 < index < len(band) - 1]
    return np.array([(slope(at) - slope(at - 1)) / (hertz[at + 1] - hertz[at - 1]) for at in inner])


def _at_least_typical(bends: Real) -> Real:
    """(rows, states): one entry's own bend can be small by chance."""
    return np.asarray(np.maximum(np.abs(bends).max(axis=0), _rms(bends)))


def _rms(values: Real) -> float:
    return float(np.sqrt(np.mean(values**2)))
