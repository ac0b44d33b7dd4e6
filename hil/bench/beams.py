"""Forming a beam with a taper and nulls, from the states that the hardware has."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.errors import InputError, shown, suggest
from hil.files.values import as_builtin
from hil.geometry.array import Geometry
from hil.geometry.directions import Direction, in_words, unit_vectors
from hil.interface.console import number
from hil.interface.states import Attenuated, Weights
from hil.shapes import Complex, Real, power, squared, unit
from hil.weights.several import THOROUGH_STARTS, covariance_of, covariance_weight

TAPERS = ("uniform", "hann", "hamming", "blackman", "chebyshev", "taylor")

_USUAL_SIDE_LOBE_DB = 30.0
# The search weighs each null as an interferer this far over the noise. More would buy depth that
# no real shifter holds with gain that it does.
_NULL_POWER = 10 ** (45 / 10)
# Beside a taper, the last decibels of a null would be bought with its side lobes.
_TAPERED_NULL_POWER = 10 ** (20 / 10)
# Noise from all sides, this far over the receiver's, makes attenuators keep a taper's shape.
_SHAPE_POWER = 1e4
# A search's time grows with its starts and about the cube of the inputs.
_ALL_STARTS_UP_TO_INPUTS = 12
_SHALLOW_NULL_DB = 20.0
_NOTABLE_LOSS_DB = 6.0
_NO_BEAM_DB = 30.0
# An error of this share of a weight raises side lobes to about -25 dB.
_AMPLITUDE_ERROR = 0.1


def form_beam(
    states: Weights, geometry: Geometry, direction: Any, nulls: Any, taper: Any
) -> tuple[Complex, list[str]]:
    """The weight (L,) to hold, and notices of what the hardware could not do."""
    response = geometry.response(given_direction(geometry, "angle_deg", direction))
    places = _null_directions(geometry, nulls)
    wanted = unit(_amplitudes(geometry, taper) * response)
    if not places:
        return wanted, list(about_amplitudes("taper", wanted, states.realise(wanted)[0]))
    unwanted = geometry.steering(unit_vectors(places))
    weight = wanted - unwanted.T @ np.linalg.lstsq(unwanted.T, wanted, rcond=1e-9)[0]
    if power(weight) < 10 ** (-_NO_BEAM_DB / 10):
        raise InputError(
            "nulls holds the beam's own direction, or one that this array cannot tell from it; "
            "move the null or the beam"
        )
    notices = list(about_amplitudes("taper", wanted, states.realise(wanted)[0]))
    if not states.continuous:
        keeps_taper = isinstance(states, Attenuated) and np.ptp(np.abs(wanted)) > 1e-6
        null_power = _TAPERED_NULL_POWER if keeps_taper else _NULL_POWER
        weight = best_state(states, wanted, np.sqrt(null_power) * unwanted, _SHAPE_POWER)
    held = unit(states.realise(weight)[0])
    gain_db = 10 * np.log10(squared(np.vstack([response, unwanted]) @ held.conj()) + 1e-30)
    if gain_db[0] < -_NOTABLE_LOSS_DB:
        notices.append(
            f"With these nulls the beam has {-gain_db[0]:.0f} dB less than its full gain."
        )
    for place, depth_db in zip(places, gain_db[0] - gain_db[1:], strict=True):
        if depth_db < _SHALLOW_NULL_DB:
            notices.append(
                f"The null at {in_words(place)} is only {depth_db:.0f} dB under the beam, with the "
                "best state that was found. Ask for fewer nulls, or use more bits or attenuators."
            )
    return weight, notices


def best_state(states: Weights, wanted: Complex, unwanted: Complex, around: float = 0) -> Complex:
    """(L,): the state that best hears one response (L,) against others (K, L) and the noise.

    With `around`, both are that much stronger, and the noise then comes before the weights.
    """
    covariance = covariance_of(unwanted)
    if around:
        covariance = around * (covariance + np.eye(len(wanted)))
    share = min(_ALL_STARTS_UP_TO_INPUTS / len(wanted), 1) ** 2
    starts = round(THOROUGH_STARTS * share)
    return np.asarray(covariance_weight(states, wanted[None], covariance[None], starts=starts)[0])


def given_direction(geometry: Geometry, name: str, value: Any) -> Direction:
    """A program's argument, in which text is a mistake."""
    if isinstance(value, str):
        raise InputError(f"{name} is {value!r:.40}; give a number of degrees, or a pair of them")
    return geometry.direction(name, value)


def about_amplitudes(what: str, wanted: Complex, held: Complex) -> Iterator[str]:
    """A notice if the hardware cannot hold the sizes of a wanted weight (L,)."""
    sizes = np.abs(unit(wanted))
    is_even = np.ptp(sizes) < 1e-6
    if not is_even and np.linalg.norm(sizes - np.abs(unit(held))) > _AMPLITUDE_ERROR:
        yield (
            f"This hardware cannot hold the {what}'s amplitudes, so its side lobes will be higher "
            "than they would give. Phase-only shifters hold none, and attenuators only those "
            "within their range."
        )


def _null_directions(geometry: Geometry, nulls: Any) -> list[Direction]:
    listed = as_builtin(list(nulls) if isinstance(nulls, range | set) else nulls)
    if not isinstance(listed, list):
        listed = [] if listed is None else [listed]
    places = list(dict.fromkeys(given_direction(geometry, "nulls", each) for each in listed))
    if len(places) >= geometry.inputs:
        raise InputError(
            f"nulls has {len(places)} directions, and {geometry.inputs} inputs have room for a "
            f"beam and at most {geometry.inputs - 1} nulls; ask for fewer"
        )
    return places


def _amplitudes(geometry: Geometry, taper: Any) -> Real:
    """(L,), from a name, a name and a side-lobe level, or a number for each input."""
    given = as_builtin("uniform" if taper is None else taper)
    match given:
        case str(name):
            return _named(geometry, name, None)
        case [str(name), level_db]:
            return _named(geometry, name, abs(number("the side-lobe level", level_db, -100, 100)))
        case list() if all(type(size) in (int, float) for size in given):
            sizes = np.array(given, dtype=np.float64)
            if (
                len(sizes) == geometry.inputs
                and np.isfinite(sizes).all()
                and sizes.min() >= 0 < sizes.max()
            ):
                return np.asarray(sizes / sizes.max())
    raise InputError(
        f"taper is {shown(given)}; give one of {', '.join(TAPERS)}, or {geometry.inputs} "
        "amplitudes that are not negative and not all zero"
    )


def _named(geometry: Geometry, name: str, level_db: float | None) -> Real:
    name = name.strip().lower()
    if name not in TAPERS:
        raise InputError(f"taper is {name!r:.40}; {suggest(name, TAPERS)}")
    if level_db is not None and (name not in ("chebyshev", "taylor") or level_db < 13):
        raise InputError("only chebyshev and taylor take a side-lobe level, from 13 to 100 dB")
    sizes, points = np.ones(geometry.inputs), 1
    if name == "uniform":
        return sizes
    is_even = True
    for along in geometry.positions.T:
        places, index = np.unique(along.round(4), return_inverse=True)
        sizes *= _window(name, len(places), level_db or _USUAL_SIDE_LOBE_DB)[index]
        points *= len(places)
        is_even &= np.allclose(np.diff(places, 2), 0, atol=1e-3)
    if points != geometry.inputs or not is_even:
        raise InputError(
            f"the {name} taper is for an evenly spaced line or plane, and the array is "
            f"{geometry.name}; give an amplitude for each input"
        )
    return sizes


def _window(name: str, count: int, level_db: float) -> Real:
    from scipy.signal import windows

    if name == "chebyshev":
        with warnings.catch_warnings(action="ignore"):  # Its advice is for spectra.
            return np.asarray(windows.chebwin(count, level_db))
    if name == "taylor":
        return np.asarray(windows.taylor(count, sll=round(level_db)))
    if name == "hamming":
        return np.asarray(windows.hamming(count))
    # These two end in zeros, which would switch the outer antennas off.
    window = windows.hann if name == "hann" else windows.blackman
    return np.asarray(window(count + 2)[1:-1])
