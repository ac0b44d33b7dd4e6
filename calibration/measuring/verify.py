"""A new table against fresh reads, beside what one gain and phase per input would give."""

from typing import Any

import numpy as np

from hil.interface.states import PhaseOnly
from hil.shapes import Complex, Ints, Real, unit
from hil.weights.measured import MeasuredPhases
from hil.weights.rules import sinr_weight

from .sounding import FAINTEST
from .sweep import Reader

CHECK_STATES = 32
NULLS = 6
# The source is given this level over the noise, so that the search takes the deepest null.
_NULL_AMPLITUDE = 1e3


def null_codes(states: PhaseOnly, response: Complex, count: int) -> Ints:
    """(count, L): states that null one response (L,), each looking another way."""
    looks = unit(np.random.default_rng(1).standard_normal((count, 2 * states.inputs)).view(complex))
    nulled = np.broadcast_to(_NULL_AMPLITUDE * unit(response), looks.shape)
    return states.codes(sinr_weight(states, looks, nulled))


def depth_db(amplitudes: Real, peak: float, floor: float) -> float:
    """How far these reads lie under the array's peak, in the mean of their power.

    No read counts as weaker than `floor`, or than what can be found.
    """
    return float(
        10 * np.log10(peak**2 / np.mean(np.maximum(amplitudes, max(floor, FAINTEST)) ** 2))
    )


def verify(reader: Reader, gains: Complex, leakage: complex = 0) -> tuple[dict[str, Any], float]:
    """Residuals on random states, and nulls on the source, before and after, as JSON.

    `gains` (L, levels) is each state's share of a read, and `leakage` the rest of it. Also
    gives the variance of one real part of a fresh read about the table.
    """
    inputs, levels = gains.shape
    steps = np.exp(-2j * np.pi * np.arange(levels) / levels)
    models = {"before": np.outer(gains @ steps.conj() / levels, steps), "after": gains}
    peak = float(np.abs(gains).mean(axis=1).sum())
    models = {name: model + leakage / inputs for name, model in models.items()}
    codes = np.random.default_rng(2).integers(levels, size=(CHECK_STATES, inputs))
    values = reader.read(codes)[0]
    if (lost := values == 0).any():  # One read that a burst has spoilt must not fail the table.
        values[lost] = reader.read(codes[lost])[0]
    # A power has the scatter of the noise's own power, which hides more than a coherent mean does.
    floor = reader.sounding.slots ** (-0.5 if reader.coherent else -0.25)
    found: dict[str, Any] = {"null_floor_db": depth_db(np.zeros(1), peak, floor)}
    missed = {}
    for name, model in models.items():
        predicted = model[np.arange(inputs), codes].sum(axis=1)
        predicted = predicted if reader.coherent else np.abs(predicted)
        common = np.vdot(predicted, values) / np.vdot(predicted, predicted)
        missed[name] = float(np.linalg.norm(values - common * predicted))
        misses = missed[name] / max(np.linalg.norm(values), floor)
        found[f"residual_{name}_db"] = float(20 * np.log10(misses)) if values.any() else 0.0
        if inputs > 1:
            nulls = null_codes(MeasuredPhases(model.conj() / peak), np.ones(inputs, complex), NULLS)
            leaks = np.abs(reader.read(nulls)[0])
            found[f"null_{name}_db"] = depth_db(leaks, peak, floor)
            found[f"nulls_{name}_db"] = [depth_db(leak, peak, floor) for leak in leaks]
    parts = 2 if reader.coherent else 1
    return found, missed["after"] ** 2 / (parts * (CHECK_STATES - 1))
