"""One sign for every table: a shifter's phase rises with its state, and a switch's is a delay."""

import numpy as np

from hil.files.reading import Reading
from hil.shapes import Real

from .points import Imported

# The share of the states' phasors that must turn one way for that to show the sign.
_CLEARLY_TURNS = 0.5


def in_table_sign(phases: Real, found: Imported, asked: str | None, reading: Reading) -> Real:
    """The phases (inputs, states) in radians, unwrapped. `asked` is --sign."""
    wrapped = np.angle(np.exp(1j * phases))
    states, sign = wrapped.shape[1], asked or found.sign
    if found.volts and states > 1:
        unwrapped = np.unwrap(wrapped)
        falls = bool(np.sum(unwrapped[:, -1] - unwrapped[:, 0]) < 0)
        return _turned(unwrapped, falls, reading)
    turning = _turning(wrapped)
    if states > 2 and (not sign or max(turning[1], turning[-1]) > _CLEARLY_TURNS):
        wrapped = _turned(wrapped, bool(turning[-1] > turning[1]), reading)
    elif sign == "angle" or (not sign and states == 1):
        # A switch, or too few states to show which way they count.
        taken = "is" if sign else "is taken as"
        reading.notice(
            f"The phase {taken} the angle of S21, and the table holds the delay, its negative; "
            "--sign delay keeps it as it is."
        )
        wrapped = 0 - wrapped
    elif not sign:
        reading.notice("Two states do not show the sign: it is kept; --sign angle negates it.")
    return unwrapped_along_states(wrapped, volts=False)


def unwrapped_along_states(phases: Real, volts: bool) -> Real:
    """Step by step for voltages, and for codes to the turn that is nearest to even steps."""
    wrapped = np.angle(np.exp(1j * phases))
    if volts:
        return np.asarray(np.unwrap(wrapped))
    states = wrapped.shape[1]
    nominal = wrapped[:, :1] + 2 * np.pi * np.arange(states) / states
    near_nominal: Real = nominal + np.angle(np.exp(1j * (wrapped - nominal)))
    return near_nominal


def chip_sign(phases: Real, found: Imported, asked: str | None) -> str | None:
    """`advance` or `delay`, as shifters.phase_sign, if the file shows which way the chip turns.

    It does if its phases (inputs, states) are known to be angles of S21, or delays.
    """
    states, sign = phases.shape[1], asked or found.sign
    if found.volts and states > 1:
        unwrapped = np.unwrap(phases)
        rises = bool(np.sum(unwrapped[:, -1] - unwrapped[:, 0]) > 0)
    else:
        turning = _turning(phases)
        if states <= 2 or max(turning[1], turning[-1]) <= _CLEARLY_TURNS:
            return None
        rises = bool(turning[1] > turning[-1])
    if not sign:
        return None
    return "advance" if rises == (sign == "angle") else "delay"


def _turning(phases: Real) -> Real:
    """(states,): entry 1 is the share that steps evenly upwards, and the last downwards."""
    return np.asarray(np.abs(np.fft.fft(np.exp(1j * phases))).mean(axis=0) / phases.shape[1])


def _turned(phases: Real, falls: bool, reading: Reading) -> Real:
    if falls:
        reading.notice("The phase falls as the state rises, so the table holds the delay.")
    return -phases if falls else phases
