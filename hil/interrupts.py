"""Making every way of stopping a process pass through its clean-up."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# Each system has only some. SIGBREAK is Ctrl-Break on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_STOPPING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
# Long enough for an interrupt to reach the clean-up, which then protects itself.
_GRACE_S = 2.0
_Handler = Callable[[int, FrameType | None], object] | int | None


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt for each stopping signal, so that `finally` blocks run.

    A second signal on the heels of the first is dropped: it would cut those blocks short.
    """
    raised_at = -_GRACE_S

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal raised_at
        if time.monotonic() - raised_at >= _GRACE_S:
            raised_at = time.monotonic()
            raise KeyboardInterrupt

    # An ignored signal stays ignored: that is how nohup works.
    usual = (signal.SIG_DFL, signal.default_int_handler)
    with _handling([n for n in _STOPPING if signal.getsignal(n) in usual], interrupt):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off any stopping signal until the block has finished."""
    waiting: list[int] = []
    try:
        with _handling(_STOPPING, lambda number, _: waiting.append(number)):
            yield
    finally:
        if waiting:
            signal.raise_signal(waiting[0])


@contextmanager
def _handling(
    numbers: list[signal.Signals], handler: Callable[[int, FrameType | None], object]
) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread gets signals.
        return
    ended = False
    before: dict[int, _Handler] = {}

    def handle(number: int, frame: FrameType | None) -> None:
        if ended:
            signal.signal(number, before[number])
            signal.raise_signal(number)
        else:
            handler(number, frame)

    for number in numbers:
        before[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        # Another thread may close an open bench. It cannot put the handlers back, so the next
        # signal does.
        ended = True
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                signal.signal(number, before[number])
