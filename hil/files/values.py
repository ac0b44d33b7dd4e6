"""Field types that take values as people type them: `1e3`, `2.4 GHz`, `a, b`."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from .document import folder_of
from .units import DECIBELS, HERTZ, METRES, RADIANS, SAMPLE_RATES, SECONDS, Units, read_quantity


def as_builtin(value: Any) -> Any:
    """A value from a user's program, as a file would give it: NumPy's become Python's own.

    >>> import numpy as np
    >>> as_builtin({"a": (np.int64(4), np.float32(0.1)), "b": np.arange(2)})
    {'a': [4, 0.1], 'b': [0, 1]}
    """
    if isinstance(value, Mapping):
        return {str(key): as_builtin(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return [as_builtin(item) for item in value] if value.ndim else as_builtin(value[()])
    if isinstance(value, np.generic):
        # The decimal that was typed, and not a float32's rounding of it.
        return float(str(value)) if isinstance(value, np.floating) else value.item()
    return list(map(as_builtin, value)) if isinstance(value, list | tuple) else value


def _quantity(example: str, units: Units) -> Callable[[Any], int | float]:
    def parse(value: Any) -> int | float:
        value = as_builtin(value)
        if isinstance(value, str) and (read := read_quantity(value, units)) is not None:
            value = read
        if isinstance(value, bool) or not isinstance(value, int | float):
            comma = isinstance(value, str) and re.search(r"\d,\d", value)
            advice = ", with a decimal point and no thousands separator" if comma else ""
            raise ValueError(f"it must be {example}{advice}")
        if not math.isfinite(value):
            raise ValueError("it must be a finite number")
        return value

    return parse


def _count(value: Any) -> int:
    number = _quantity("a whole number", {})(value)
    if number != int(number):
        raise ValueError("it must be a whole number")
    return int(number)


def _flag(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(value).lower() not in words:
        raise ValueError("it must be true or false")
    return words[str(value).lower()]


def _items(value: Any) -> Any:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return [value] if isinstance(value, int | float) else value


def fold_name(name: str) -> str:
    """A name as it is compared: in any letter case, with `_` or `-`."""
    return name.strip().lower().replace("_", "-")


def user_path(value: Any) -> Path:
    """A path as written in a file, where it is relative to that file, or on the command line."""
    if isinstance(value, Path):
        return value
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError("it must be the path of a file")
    return folder_of(value) / (Path.home() / value[2:] if value.startswith("~/") else value)


Count = Annotated[int, BeforeValidator(_count)]
Number = Annotated[float, BeforeValidator(_quantity("a number", {}))]
Decibels = Annotated[float, BeforeValidator(_quantity("a number of dB", DECIBELS))]
Radians = Annotated[float, BeforeValidator(_quantity("an angle, such as 0.3 or 15 deg", RADIANS))]
Metres = Annotated[float, BeforeValidator(_quantity("a length, such as 0.014 or 14 mm", METRES))]
Seconds = Annotated[float, BeforeValidator(_quantity("a time, such as 0.002 or 2 ms", SECONDS))]
Hertz = Annotated[
    float,
    BeforeValidator(_quantity("a frequency, such as 2.4e9 or 2.4 GHz", {**HERTZ, **SAMPLE_RATES})),
]
Flag = Annotated[bool, BeforeValidator(_flag)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
BracketsOptional = BeforeValidator(_items)
