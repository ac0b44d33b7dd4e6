"""Keeping a forked child, such as a worker of a process pool, off its parent's instruments.

A child inherits every open descriptor. If the parent is then killed, the child would still hold
the radio's lock, its buffers, the serial port, and the pipe whose closing wakes the watchdog.
"""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress

#: Gives open descriptors. It is called in the child, just after the fork.
Finder = Callable[[], Iterable[int]]

_finders: list[Finder] = []


def keep_from_children(find: Finder) -> Callable[[], None]:
    """Returns the call that ends this. Make it before the descriptors are closed."""
    _finders.append(find)

    def forget() -> None:
        with suppress(ValueError):
            _finders.remove(find)

    return forget


def _let_go() -> None:
    """Each descriptor stays valid and leads nowhere, so that its owner may still close it."""
    if not _finders:
        return
    nowhere = os.open(os.devnull, os.O_RDWR)
    while _finders:
        with suppress(OSError, ValueError):  # It was closed as the parent forked.
            for descriptor in list(_finders.pop()()):
                os.dup2(nowhere, descriptor, inheritable=False)
    os.close(nowhere)


if hasattr(os, "register_at_fork"):  # Windows does not fork.
    os.register_at_fork(after_in_child=_let_go)
