"""The instruments of one virtual bench, joined together."""

import socket
import threading
import time
from contextlib import suppress

from .attributes import Key
from .channel import Channel
from .faults import SILENT, Faults
from .habits import Habits
from .hardware import Hardware, Layout
from .network import Network
from .paths import Paths
from .radio import DEFAULT_KERNEL_BUFFERS, Radio
from .room import Room

_IIOD_RESTART_S = 0.15


class Instruments:
    radio_kind = Radio

    def __init__(self, layout: Layout, hardware: Hardware) -> None:
        self.hardware = hardware
        self.layout = layout
        self.channel = Channel(layout, hardware)
        self.network = Network(layout, hardware)
        habits = Habits(hardware.habits, hardware.seed)
        positions = layout.geometry.positions
        room = Room(hardware.room, positions, hardware.cabled, hardware.seed)
        self.paths = Paths(hardware, self.channel, room, habits.leakage)
        chip = hardware.transceiver_for(layout.lo_hz)
        self.radio = self.radio_kind(hardware, chip, habits, self.channel, self.paths, self.network)
        self.faults = Faults(hardware.faults)
        self.open_buffers: set[str] = set()
        self.iiod_connections: set[socket.socket] = set()
        self.iiod_down_until = 0.0
        #: Each attribute that a client has asked for, whether or not the radio has it.
        self.touched: set[Key] = set()
        #: How long the latest client said that it waits for a reply.
        self.client_timeout_s = 5.0
        #: The fault from which the board has yet to come back.
        self.board_outage: str | None = None
        #: Each wire has a thread of its own. It holds this while it touches an instrument.
        self.lock = threading.Lock()

    def mend(self) -> None:
        """Undo every change that the control link has made to the hardware."""
        self.network.losses_db[:] = 0
        self.network.frozen.clear()
        self.paths.unplugged = set(self.hardware.unplugged)
        self.radio.noise_rise_db = 0.0
        self.radio.scene_changed()

    def suffer(self, fault: str | None) -> None:
        """Do what a fault does to whole instruments. Each wire spoils its own replies."""
        if fault in ("board-reset", "board-replug"):
            with self.lock:
                self.board_outage = self.board_outage or fault
                self.network.forget()
        elif fault in SILENT:
            self.radio.habits.due.add(fault)
        elif fault in ("iiod-restart", "radio-replug"):
            with self.lock:
                self.iiod_down_until = time.monotonic() + _IIOD_RESTART_S
                for connection in self.iiod_connections:
                    with suppress(OSError):
                        connection.shutdown(socket.SHUT_RDWR)
                self.radio.kernel_buffers = DEFAULT_KERNEL_BUFFERS
                if fault == "radio-replug":
                    self.radio.power_up()
