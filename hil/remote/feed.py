"""Publishing news from a thread of its own, so that no watcher is ever waited for."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import zmq

from .news import News

_EVERY_S = 0.2
# Older news is of no use, so a slow watcher is owed no more than this.
_MOST_QUEUED = 4
_LONGEST_SUBSCRIPTION = 4096


def feed_socket(context: zmq.Context[zmq.Socket[bytes]]) -> zmq.Socket[bytes]:
    """A PUB socket that also tells whether anyone has subscribed."""
    socket = context.socket(zmq.XPUB)
    socket.linger, socket.sndhwm, socket.maxmsgsize = 0, _MOST_QUEUED, _LONGEST_SUBSCRIPTION
    return socket


@contextmanager
def publishing(socket: zmq.Socket[bytes], news: Callable[[], News]) -> Iterator[None]:
    """Send `news()` five times a second. It is not even called while nobody watches."""
    stop = threading.Event()

    def publish() -> None:
        watched = False
        while not stop.wait(_EVERY_S):
            while socket.poll(0):
                # Of all who subscribe to everything, only the first and the last to leave show.
                watched = {b"\x01": True, b"\x00": False}.get(socket.recv(), watched)
            if watched:
                socket.send(news().model_dump_json().encode(), zmq.NOBLOCK)

    thread = threading.Thread(target=publish, name="feed", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
