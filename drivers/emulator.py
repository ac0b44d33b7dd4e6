"""The control link of a channel emulator, such as the virtual bench: one JSON object a line.

It chooses the scene. Symbols and states reach the emulator only through the radio and the board.
"""

import json
import socket
from typing import Any, Protocol

from hil.errors import BenchError
from hil.models.array.scene import ArrayScene

_TIMEOUT_S = 20
_MAX_REPLY_BYTES = 65_536


class SceneControl(Protocol):
    """Whatever can give each frame paths of its own."""

    def show_scene(self, scene: ArrayScene | None, seed: int, span: tuple[int, int]) -> None:
        """Take a scene's law, whose motion runs over these samples of the buffer."""

    def show_frame(self, frame: int, receiver: int) -> None: ...

    def show_set_up_scene(self, shown: bool) -> None:
        """Go back to the paths that the levels were set on, or to the frame's again."""


class Emulator:
    def __init__(self, address: str) -> None:
        self._address = address
        host, _, port = address.rpartition(":")
        try:
            self._socket = socket.create_connection((host, int(port)), _TIMEOUT_S)
        except OSError as error:
            raise self._failure(error) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def show_scene(self, scene: ArrayScene | None, seed: int, span: tuple[int, int]) -> None:
        self.ask("scene", scene=scene and scene.model_dump(mode="json"), seed=seed, span=span)

    def show_frame(self, frame: int, receiver: int) -> None:
        self.ask("frame", frame=frame, receiver=receiver)

    def show_set_up_scene(self, shown: bool) -> None:
        self.ask("set_up_scene", shown=shown)

    def ask(self, command: str, **arguments: Any) -> dict[str, Any]:
        try:
            self._socket.sendall(json.dumps({"command": command, **arguments}).encode() + b"\n")
            reply = dict(json.loads(self._replies.readline(_MAX_REPLY_BYTES)))
        except (OSError, ValueError, TypeError) as error:
            raise self._failure(error) from None
        if "error" in reply:
            raise BenchError(f"the virtual bench at {self._address} refused: {reply['error']}")
        return reply

    def _failure(self, error: Exception) -> BenchError:
        return BenchError(
            f"no virtual bench answers at {self._address} ({error})",
            remedy="start one with `hil virtual`, and use the bench file that it prints",
        )
