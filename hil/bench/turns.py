"""Letting one thread at a time use an open bench."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hil.errors import BenchError


class Turns:
    """A lock, for which `mute` and `close` need not wait until a long measurement has ended."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._process = os.getpid()
        self._urgent_threads: set[int] = set()

    @property
    def forked(self) -> bool:
        """Whether this is a child of the process that opened the bench."""
        return os.getpid() != self._process

    @contextmanager
    def take(self, urgent: bool = False) -> Iterator[None]:
        thread = threading.get_ident()
        if urgent:
            self._urgent_threads.add(thread)
        try:
            with self._lock:
                self._urgent_threads.discard(thread)
                yield
        finally:
            self._urgent_threads.discard(thread)

    def give_way(self) -> None:
        """End a measurement for which an urgent call is waiting."""
        if self._urgent_threads:
            raise BenchError(
                "another thread muted or closed the bench during this measurement",
                remedy="measure again",
            )
