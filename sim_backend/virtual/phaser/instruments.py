"""The virtual Phaser's instruments, and the second iiod, which serves its board."""

from hil.interface.interferers import OutsideSettings

from ..hardware import Layout
from ..iiod import MAX_ATTRIBUTE_BYTES, IiodConnection, bounded, key_of, sized
from ..instruments import Instruments
from .board import CHIPS, Board
from .radio import PhaserRadio
from .settings import PhaserHardware


class PhaserInstruments(Instruments):
    radio_kind = PhaserRadio
    radio: PhaserRadio

    def __init__(self, layout: Layout, hardware: PhaserHardware) -> None:
        # With a source in its channel, a blind experiment's scene gives that its interferers.
        super().__init__(layout, hardware.model_copy(update={"outside": OutsideSettings()}))
        self.board = self.radio.board = Board(hardware.board, self.network)

    def suffer(self, fault: str | None) -> None:
        if fault != "board-reset":
            super().suffer(fault)
            return
        with self.lock:
            for chip in CHIPS:
                self.board.reset(chip)


class BoardConnection(IiodConnection):
    _instruments: PhaserInstruments

    def _perform(self, words: list[str]) -> bytes:
        board = self._instruments.board
        match words:
            case ["PRINT"]:
                return sized(board.description().encode())
            case ["READ", *key]:
                return sized(board.read(key_of(key)).encode() + b"\0")
            case ["WRITE", *key, size]:
                self._instruments.suffer(self._instruments.faults.strike(["board-reset"]))
                data = self._receive(bounded(size, MAX_ATTRIBUTE_BYTES))
                with self._instruments.lock:
                    board.write(key_of(key), data.rstrip(b"\0\n").decode("ascii"))
                return b"%d\n" % len(data)
            case ["VERSION"] | ["TIMEOUT", _]:
                return super()._perform(words)
        raise ValueError(words)
