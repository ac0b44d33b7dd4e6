"""A served bench's capabilities, as its `hello` gives them."""

from dataclasses import fields

import numpy as np

import hil.weights.measured  # noqa: F401  A calibrated bench's weights are of its classes.
from hil.errors import BenchError
from hil.interface.backend import Capabilities
from hil.interface.states import Weights
from hil.shapes import Complex

from .wire import Message

_SAMPLE_WEIGHTS = 8


def describe(capabilities: Capabilities) -> Message:
    """The geometry is left out: a client takes it from the bench's own keys."""
    told = {name: value for name, value in vars(capabilities).items() if name != "geometry"}
    return told | {"sample": capabilities.weights and _sample(capabilities.weights)}


def capabilities_of(described: Message) -> Capabilities:
    """The server's capabilities, once its weights are seen to round here as they do there."""
    known = {field.name for field in fields(Capabilities)} & set(described)
    capabilities = Capabilities(**{name: described[name] for name in known})
    try:
        weights = capabilities.weights
        alike = not weights or np.allclose(_sample(weights), described["sample"])
    except (AttributeError, TypeError, ValueError):
        alike = False
    if not alike:
        raise BenchError(
            "the server realises weights otherwise than this end; install the same hil-sdr and "
            "plug-ins at both ends"
        )
    return capabilities


def _sample(weights: Weights) -> Complex:
    count = np.arange(_SAMPLE_WEIGHTS * weights.inputs).reshape(_SAMPLE_WEIGHTS, -1)
    return weights.realise((2 + np.sin(count)) * np.exp(1j * count**2))
