"""A virtual bench's true weights, and how far a measured table lies from them."""

from typing import Any

import numpy as np

from hil.interface.backend import Backend
from hil.sim_backend.virtual.elements import Elements
from hil.sim_backend.virtual.hardware import Layout
from hil.sim_backend.virtual.instruments import Instruments
from hil.tables.gain_table import GainTable


def true_weights(backend: Backend, time_s: float) -> Any:
    """(L, 256), this long after the bench's start."""
    inputs, hardware = backend.settings.inputs, backend.settings.virtual
    elements = Elements(inputs, hardware.elements, seed=hardware.seed)
    gains = [elements.shifter_gains(np.full(inputs, code), time_s) for code in range(256)]
    return np.transpose(gains).conj()


def true_paths(backend: Backend) -> Any:
    """(L,): from TX1 to each input, echoes included, while nobody walks."""
    settings = backend.settings
    room = settings.virtual.room.model_copy(update={"people_db": None})
    hardware = settings.virtual.model_copy(update={"room": room})
    paths = Instruments(Layout(settings.inputs), hardware).paths
    return (paths.direct_at_if(0, 0) + paths.room_at_if(0, 0))[0]


def errors(table: GainTable, truth: Any, constants: bool = True) -> Any:
    """(2, L, states), in dB and degrees, but for a common factor.

    With `constants`, an additive one for each input is forgiven too, which leaves the noise alone.
    """
    measured = table.weights(*truth.shape)
    each = np.repeat(np.eye(len(truth)), truth.shape[1], axis=0)
    design = np.column_stack([truth.ravel(), *(each.T if constants else [])])
    ratio = measured / (design @ np.linalg.lstsq(design, measured.ravel())[0]).reshape(truth.shape)
    return np.array([20 * np.log10(np.abs(ratio)), np.degrees(np.angle(ratio))])
