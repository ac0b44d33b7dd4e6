"""What is really so on a running bench, for a test that judges a read or a table. All is JSON.

A complex number is [real, imaginary]. A gain is an amplitude at the IF, from a transmitter's port
to RX1's. So it holds neither the radio's TX and RX gains nor the phase of its oscillators.
"""

from typing import Any

import numpy as np

from hil.shapes import Complex

from .instruments import Instruments

_DIGITS = 7


def true_gains(instruments: Instruments, states: object, progress: float) -> dict[str, Any]:
    """Under each of `states`, or under the present one for None. A state is codes, or a port."""
    radio, network, paths = instruments.radio, instruments.network, instruments.paths
    if states is None:
        through = network.gains()[None]
    elif isinstance(states, list) and states:
        through = np.array([network.gains_under(_checked(instruments, one)) for one in states])
    else:
        raise ValueError("states must be a list of states")
    direct = paths.direct_at_if(radio.detune_hz, progress)
    room = paths.room_at_if(radio.detune_hz, radio.clock_s)
    leakage = paths.leakage_at_if(radio.detune_hz)
    return {
        "gains": _pairs(through @ (direct + room).T + leakage),
        "noise_dbm_per_hz": [round(radio.noise_dbm_per_hz(gains), 4) for gains in through],
        "direct": _pairs(direct),
        "room": _pairs(room),
        "leakage": _pairs(leakage),
        "receiver": _pairs(np.array(radio.analog.warm_up(radio.clock_s))),
        "cable_delays_ns": (1e9 * paths.cable_delays_s).tolist(),
        "clock_s": radio.clock_s,
    }


def true_states(instruments: Instruments, index: int) -> dict[str, Any]:
    """One input's gain to RX1 under each of its chip's codes, or under each port of a switch."""
    layout, network = instruments.layout, instruments.network
    if layout.switch:
        gains = [network.gains_under(port) for port in range(layout.inputs)]
    else:
        codes = range(2**layout.shifter.code_bits)
        gains = [network.gains_under([code] * layout.inputs) for code in codes]
    return {"gains": _pairs(np.array(gains)[:, index])}


def _checked(instruments: Instruments, state: Any) -> list[int] | int | None:
    layout = instruments.layout
    if layout.switch:
        if state is None or (isinstance(state, int) and 0 <= state < layout.inputs):
            return state
        raise ValueError(f"a state is a port from 0 to {layout.inputs - 1}, or null for none")
    count = 2**layout.shifter.code_bits
    whole = isinstance(state, list) and len(state) == layout.inputs
    if whole and all(isinstance(code, int) and 0 <= code < count for code in state):
        return list(state)
    raise ValueError(f"a state is {layout.inputs} codes from 0 to {count - 1}")


def _pairs(values: Complex) -> Any:
    """Rounded against the largest, which keeps a reply short."""
    largest = float(np.abs(values).max()) or 1.0
    decimals = _DIGITS - int(np.floor(np.log10(largest)))
    return np.stack([values.real, values.imag], axis=-1).round(decimals).tolist()
