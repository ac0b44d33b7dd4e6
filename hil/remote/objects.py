"""A bench's states and a simulator's truth as plain data. Only clients rebuild them.

An object is its class's name and its attributes. The name picks among classes that are already
loaded, and no constructor runs, so a calibrated subclass needs no code here.
"""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.interface.backend import Capabilities
from hil.interface.ports import PortTruth
from hil.interface.scene import ArrayTruth
from hil.interface.shapes import Complex, frozen
from hil.interface.states import States, Weights

from .wire import Message

_TRUTHS = (ArrayTruth, PortTruth)
_SAMPLE_WEIGHTS = 8
_SAME_RELEASE = "install the same hil-sdr and plug-ins at both ends"


def flatten(value: Any) -> Any:
    if isinstance(value, (States, *_TRUTHS)):
        attributes = {name: flatten(item) for name, item in vars(value).items()}
        return {"$class": type(value).__name__, "attributes": attributes}
    return value


def rebuild(value: Any) -> Any:
    match value:
        case {"$class": str(name), "attributes": dict(attributes)}:
            known = {each.__name__: each for each in (*_subclasses(States), *_TRUTHS)}
            if name not in known:
                raise BenchError(f"the server's bench has {name}, unknown here; {_SAME_RELEASE}")
            rebuilt: object = object.__new__(known[name])
            vars(rebuilt).update({key: rebuild(item) for key, item in attributes.items()})
            return rebuilt
        case np.ndarray():
            return frozen(value)
        case list():
            return tuple(value)
    return value


def describe(capabilities: Capabilities) -> Message:
    weights = capabilities.weights
    described = {f.name: flatten(getattr(capabilities, f.name)) for f in fields(Capabilities)}
    return described | {"sample": weights and _sample(weights)}


def capabilities_of(described: Message) -> Capabilities:
    """The server's capabilities, once its weights are seen to round here as they do there."""
    known = {f.name for f in fields(Capabilities)} & set(described)
    capabilities = Capabilities(**{name: rebuild(described[name]) for name in known})
    try:
        weights = capabilities.weights
        alike = not weights or np.allclose(_sample(weights), described["sample"])
    except (AttributeError, TypeError, ValueError):
        alike = False
    if not alike:
        raise BenchError(f"the server realises weights otherwise than this end; {_SAME_RELEASE}")
    return capabilities


def _sample(weights: Weights) -> Complex:
    count = np.arange(_SAMPLE_WEIGHTS * weights.inputs).reshape(_SAMPLE_WEIGHTS, -1)
    return weights.realise((2 + np.sin(count)) * np.exp(1j * count**2))


def _subclasses(base: type[object]) -> Iterator[type[object]]:
    for subclass in base.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
