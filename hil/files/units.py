"""Numbers with units, for keys and for options. Each table gives what a suffix is worth."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

Units = Mapping[str, float]

NEPERS_PER_DB = math.log(10) / 20

DECIBELS: Units = {"db": 1}
HERTZ: Units = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
SAMPLE_RATES: Units = {"s/s": 1, "ks/s": 1e3, "ms/s": 1e6, "sps": 1, "ksps": 1e3, "msps": 1e6}
SECONDS: Units = {
    **dict.fromkeys(("us", "µs", "μs"), 1e-6),
    **{"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400},
}
METRES: Units = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254, "mil": 0.0000254, "ft": 0.3048}
DEGREES: Units = {"°": 1, "deg": 1, "rad": 180 / math.pi}
RADIANS: Units = {"rad": 1, "°": math.pi / 180, "deg": math.pi / 180}

_MILLI = 1e-3
_WITH_MILLI = ("mHz", "mS/s")
_QUANTITY = re.compile(r"([-+]?(?:\.\d+|\d[\d_]*\.?\d*)(?:[eE][-+]?\d{1,3})?)\s*(\S*)", re.ASCII)
# Word processors, and figures pasted from a data sheet, bring these.
_TYPOGRAPHY = str.maketrans("−\u00a0\u2009\u202f", "-   ")


def read_quantity(text: str, units: Units) -> int | float | None:
    """The value of a number with one of these suffixes or none. None for any other text.

    >>> read_quantity("2.4 GHz", HERTZ), read_quantity("3 ms", SECONDS), read_quantity("1 m", HERTZ)
    (2400000000, 0.003, None)
    """
    match = _QUANTITY.fullmatch(text.translate(_TYPOGRAPHY).strip())
    if not match or (scale := _scale(match[2], units)) is None:
        return None
    exact = Decimal(match[1].replace("_", "")) * Decimal(str(scale))
    return int(exact) if exact == int(exact) and abs(exact) < 2**64 else float(exact)


def _scale(suffix: str, units: Units) -> float | None:
    """Letter case counts only where it tells milli from mega, and is spelt with care.

    >>> _scale("mHz", HERTZ), _scale("MHz", HERTZ), _scale("mhz", HERTZ)
    (0.001, 1000000.0, 1000000.0)
    """
    scale = {"": 1, **units}.get(suffix.lower())
    return _MILLI if scale and suffix in _WITH_MILLI else scale
