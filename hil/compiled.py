"""The one way that hot loops are compiled.

numba takes half a second to import, so that waits for the first call of any kernel. Showing a run
or refusing a file then never pays for it.
"""

import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._compiled is None:
            with _lock:
                self._bind()
        assert self._compiled
        return self._compiled(*arguments, **keywords)

    def _bind(self) -> Callable[..., Any]:
        """Hand the function to numba, with the kernels that it calls, which numba must see bare."""
        if self._compiled is None:
            import numba

            names = self._function.__globals__
            for name in self._function.__code__.co_names:
                if isinstance(callee := names.get(name), _Kernel) and callee is not self:
                    names[name] = callee._bind()
            try:
                self._compiled = numba.njit(cache=True, error_model="numpy")(self._function)
            except RuntimeError:  # No folder can be written to, so each process compiles anew.
                self._compiled = numba.njit(error_model="numpy")(self._function)
            names[self._function.__name__] = self._compiled
        return self._compiled


def compiled(function: Function) -> Function:
    """Compile with numba on first use, cache on disk, and keep the signature for mypy.

    A kernel may call others by their plain names. It should return at most one array: with a tuple
    of them, numba turns Ctrl-C into a SystemError.
    """
    return cast(Function, _Kernel(function))
