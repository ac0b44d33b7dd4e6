"""Field types that take values as people type them: `1e3`, `2.4 GHz`, `a, b`."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

_QUANTITY = re.compile(r"([-+]?(?:\.\d+|\d[\d_]*\.?\d*)(?:[eE][-+]?\d{1,3})?)\s*(\S*)", re.ASCII)
_HERTZ = {"hz": "1", "khz": "1e3", "mhz": "1e6", "ghz": "1e9"}
_RATES = {"s/s": "1", "ks/s": "1e3", "ms/s": "1e6", "sps": "1", "ksps": "1e3", "msps": "1e6"}
_SECONDS = {"s": "1", "ms": "1e-3", "us": "1e-6", "µs": "1e-6", "μs": "1e-6", "min": "60"}


def _quantity(example: str, units: Mapping[str, str]) -> Callable[[Any], int | float]:
    def parse(value: Any) -> int | float:
        if isinstance(value, str) and (match := _QUANTITY.fullmatch(value.strip())):
            scale = {"": "1", **units}.get(match[2].lower())
            if scale is not None:
                exact = Decimal(match[1].replace("_", "")) * Decimal(scale)
                value = int(exact) if exact == int(exact) and abs(exact) < 2**64 else float(exact)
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
    return name.lower().replace("_", "-")


def user_path(value: Any) -> Path:
    """A path as written in a file, where it is relative to that file, or on the command line."""
    if isinstance(value, Path):
        return value
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError("it must be the path of a file")
    folder: Path = getattr(value, "folder", Path())
    return folder / (Path.home() / value[2:] if value.startswith("~/") else value)


Count = Annotated[int, BeforeValidator(_count)]
Number = Annotated[float, BeforeValidator(_quantity("a number", {}))]
Decibels = Annotated[float, BeforeValidator(_quantity("a number of dB", {"db": "1"}))]
Radians = Annotated[float, BeforeValidator(_quantity("a number of radians", {"rad": "1"}))]
Seconds = Annotated[float, BeforeValidator(_quantity("a time, such as 0.002 or 2 ms", _SECONDS))]
Hertz = Annotated[
    float, BeforeValidator(_quantity("a frequency, such as 2.4e9 or 2.4 GHz", _HERTZ | _RATES))
]
Flag = Annotated[bool, BeforeValidator(_flag)]
AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
BracketsOptional = BeforeValidator(_items)
