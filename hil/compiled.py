"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with numba on first use, cache on disk, and keep the signature for mypy."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
