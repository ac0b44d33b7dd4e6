"""Messages: a JSON header, then a part of raw bytes for each array. docs/remote.md lists them."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.errors import BenchError, BudgetError, HilError, InputError
from hil.interface.backend import PhaseLostError
from hil.interface.shapes import Array

VERSION = 1
#: A longer request gets an error reply.
MAX_REQUEST_BYTES = 32 * 2**20
#: ZeroMQ hangs up on a longer part without storing it.
MAX_PART_BYTES = 128 * 2**20

Message = dict[str, Any]

_DTYPES = ("|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<f4", "<f8", "<c8", "<c16")
_MOST_AXES = 4
_LONGEST_ERROR = 2000


class MessageError(BenchError):
    """A message that breaks the protocol. `number` is its `id`, if that could be read."""

    def __init__(self, cause: str, number: object = None) -> None:
        super().__init__(cause)
        self.number = number if isinstance(number, int) else None


class LeaseError(BenchError):
    """The bench is not, or no longer, this client's."""


# Subclasses come before their bases.
_ERRORS: dict[str, type[HilError]] = {
    "message": MessageError,
    "lease": LeaseError,
    "phase-lost": PhaseLostError,
    "budget": BudgetError,
    "input": InputError,
    "bench": BenchError,
}


def pack(message: Message) -> list[bytes]:
    """Arrays may stand anywhere in `message`.

    >>> unpack(pack({"id": 1, "state": np.arange(2)}))
    {'version': 1, 'id': 1, 'state': array([0, 1])}
    """
    parts: list[bytes] = []

    def stand_in(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.newbyteorder("<").str not in _DTYPES:
            raise TypeError(f"a {type(value).__name__} of this type cannot be sent")
        little = value.astype(value.dtype.newbyteorder("<"), copy=False)
        parts.append(little.tobytes())
        return {"$part": len(parts), "dtype": little.dtype.str, "shape": little.shape}

    header = json.dumps({"version": VERSION} | message, default=stand_in, separators=(",", ":"))
    return [header.encode(), *parts]


def unpack(parts: Sequence[bytes]) -> Message:
    unused = dict(enumerate(parts[1:], start=1))
    faults: list[str] = []

    def restore(section: Message) -> Any:
        if "$part" not in section:
            return section
        try:
            return _array(section, unused)
        except ValueError as error:  # Told only once the version and the id are known.
            faults.append(str(error))

    try:
        message = json.loads(parts[0].decode(), object_hook=restore)
    except (ValueError, IndexError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise MessageError("a message must start with a JSON object in UTF-8")
    number, version = message.get("id"), message.get("version")
    if type(version) is not int or version != VERSION:
        raise MessageError(
            f"a message has version {version!r:.20}, and this end speaks version {VERSION}; "
            "install the same hil-sdr at both ends",
            number,
        )
    if faults or unused:
        raise MessageError(faults[0] if faults else "a part belongs to no array", number)
    return message


def _array(section: Message, unused: dict[int, bytes]) -> Array:
    match section:
        case {"$part": int(part), "dtype": str(dtype), "shape": list(shape)} if (
            part in unused
            and dtype in _DTYPES
            and len(shape) <= _MOST_AXES
            and all(type(size) is int and 0 <= size <= MAX_PART_BYTES for size in shape)
        ):
            raw = unused.pop(part)
            if len(raw) != math.prod(shape) * np.dtype(dtype).itemsize:
                raise ValueError(f"part {part} has {len(raw)} bytes, unlike {dtype} {shape}")
            return np.frombuffer(raw, dtype).reshape(shape).astype(dtype[1:])
    raise ValueError(f"an array needs a part of its own, a shape, and a dtype of {_DTYPES}")


def error_reply(error: HilError) -> Message:
    kind = next((name for name, type_ in _ERRORS.items() if isinstance(error, type_)), "bench")
    return {"error": kind, "message": str(error)[:_LONGEST_ERROR]}


def replied_error(reply: Message, address: str) -> HilError:
    """The server's error as the same type here, so that a run treats it as it would its own."""
    return _ERRORS.get(str(reply["error"]), BenchError)(f"{address}: {reply.get('message')}")
