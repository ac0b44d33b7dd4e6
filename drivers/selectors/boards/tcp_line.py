"""An instrument on the network, at a raw socket or a Telnet port."""

import re
import select
import socket

from .line import MAX_REPLY_BYTES, POLL_S, Line, PortError

_LEAST_CONNECT_S = 3.0
# Telnet's offers of options. Left unanswered, each stays off.
_TELNET_OPTION = re.compile(rb"\xff[\xfb-\xfe].", re.DOTALL)


class TcpLine(Line):
    def _open(self) -> None:
        settings = self._settings
        assert settings.port
        assert settings.tcp_address
        self.port = settings.port
        try:
            self._socket = socket.create_connection(
                settings.tcp_address, max(settings.timeout_s, _LEAST_CONNECT_S)
            )
        except (OSError, UnicodeError) as error:
            raise PortError(
                f"cannot connect to {self.port} ({error})",
                remedy="check the address, and that the instrument is on and has no other client",
            ) from None
        self._socket.settimeout(settings.timeout_s)
        # Otherwise a query waits 40 ms behind the silent command before it.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _descriptor(self) -> int:
        return self._socket.fileno()

    def _close(self) -> None:
        self._socket.close()

    def _write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def _read(self, wait: bool) -> bytes:
        if not select.select([self._socket], [], [], POLL_S * wait)[0]:
            return b""
        if not (data := self._socket.recv(MAX_REPLY_BYTES)):
            raise ConnectionError("the instrument hung up")
        return _TELNET_OPTION.sub(b"", data)
