"""The virtual bench's process. It reads its hardware from standard input, prints its addresses,
and serves until standard input closes, so that it cannot outlive whoever started it.
"""

import json
import os
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path
from socketserver import ThreadingTCPServer

from .board import SerialBoard
from .control import ControlConnection
from .hardware import Hardware, Layout
from .iiod import IiodConnection
from .instruments import Instruments
from .phaser.instruments import BoardConnection, PhaserInstruments
from .phaser.settings import PhaserHardware

LOOPBACK = "127.0.0.1"


class _Server(ThreadingTCPServer):
    daemon_threads = True

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.server_address[1]}"


def main(folder: Path) -> None:
    order = json.loads(sys.stdin.readline())
    layout = Layout.from_json(order["layout"])
    instruments: Instruments
    board: SerialBoard | _Server
    if order.get("backend") == "phaser":
        instruments = PhaserInstruments(layout, PhaserHardware.model_validate(order["hardware"]))
        board = _Server((LOOPBACK, 0), partial(BoardConnection, instruments))
        addresses = {"phaser": f"ip:{board.address}"}
    else:
        instruments = Instruments(layout, Hardware.model_validate(order["hardware"]))
        board = SerialBoard(instruments, folder / "board")
        addresses = {"port": str(board.port)}
    iiod = _Server((LOOPBACK, 0), partial(IiodConnection, instruments))
    control = _Server((LOOPBACK, 0), partial(ControlConnection, instruments))
    for wire in (board, iiod, control):
        threading.Thread(target=wire.serve_forever, daemon=True).start()
    addresses |= {"uri": f"ip:{iiod.address}", "emulator": control.address}
    print(json.dumps(addresses), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="hil-virtual-") as scratch:
        main(Path(scratch))
    os._exit(0)  # Whoever started it is waiting, and nothing is left to tidy.
