"""Which of this process's open descriptors lead to a radio. libiio does not say."""

import os
import socket
from contextlib import suppress
from pathlib import Path

from hil.forking import Finder

_IIOD_PORT = 30431
_DEVICES = {"usb": "/dev/bus/usb/", "local": "/dev/iio:"}


def links_to(uri: str, address: str | None) -> Finder:
    """`address` is the IP address that libiio reached, if it tells."""
    scheme, _, rest = uri.partition(":")
    host, colon, number = rest.rpartition(":")
    has_port = colon and number.isdigit() and (":" not in host or host.endswith("]"))
    port = int(number) if has_port else _IIOD_PORT

    def leads_there(descriptor: int) -> bool:
        if scheme != "ip":
            device = _DEVICES.get(scheme) or os.path.realpath(rest.partition(",")[0])
            return str(Path(f"/proc/self/fd/{descriptor}").readlink()).startswith(device)
        peer = _peer_of(descriptor)
        same_host = not address or (isinstance(peer, tuple) and address.startswith(peer[0]))
        return isinstance(peer, tuple) and peer[1] == port and same_host

    def find() -> list[int]:
        found = []
        for entry in list(Path("/dev/fd").iterdir()):
            with suppress(OSError):  # It is no socket, or it was the listing's own.
                if leads_there(int(entry.name)):
                    found.append(int(entry.name))
        return found

    return find


def _peer_of(descriptor: int) -> object:
    borrowed = socket.socket(fileno=descriptor)
    try:
        return borrowed.getpeername()
    finally:
        borrowed.detach()
