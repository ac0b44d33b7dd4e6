"""Work and its results as bytes, for another process. They hold JSON and arrays, and never code."""

import io
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from hil.experiments.frames import Batch
from hil.interface.meter import Ledger
from hil.interface.shapes import Array
from hil.runs.records import Receptions, Trace

_CLASSES = {kind.__name__: kind for kind in (Batch, Ledger, Receptions, Trace)}


def pack_message(value: Any) -> bytes:
    """A line of JSON, then each array that it refers to as a .npy file."""
    arrays: list[Array] = []

    def encode(item: Any) -> dict[str, Any]:
        if isinstance(item, np.ndarray):
            arrays.append(item)
            return {"$array": len(arrays) - 1}
        if isinstance(item, range):
            return {"$range": [item.start, item.stop]}
        if is_dataclass(item) and type(item).__name__ in _CLASSES:
            values = {field.name: getattr(item, field.name) for field in fields(item)}
            return {"$class": type(item).__name__, **values}
        raise TypeError(f"cannot send a {type(item).__name__}")

    stream = io.BytesIO()
    stream.write(json.dumps(value, default=encode).encode() + b"\n")
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def unpack_message(message: bytes) -> Any:
    stream = io.BytesIO(message)
    header, arrays = stream.readline(), []
    while stream.tell() < len(message):
        arrays.append(np.load(stream, allow_pickle=False))

    def decode(item: dict[str, Any]) -> Any:
        if "$array" in item:
            return arrays[item["$array"]]
        if "$range" in item:
            return range(*item["$range"])
        return _CLASSES[item.pop("$class")](**item) if "$class" in item else item

    return json.loads(header, object_hook=decode)
