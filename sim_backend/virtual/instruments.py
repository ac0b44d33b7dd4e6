"""The instruments of one virtual bench, joined together."""

import threading

from .channel import Channel
from .hardware import Hardware, Layout
from .network import Network
from .radio import Radio


class Instruments:
    def __init__(self, layout: Layout, hardware: Hardware) -> None:
        self.hardware = hardware
        self.layout = layout
        self.channel = Channel(layout, hardware)
        self.network = Network(layout, hardware)
        self.radio = Radio(hardware, self.channel, self.network)
        self.open_buffers: set[str] = set()
        #: Each wire has a thread of its own. It holds this while it touches an instrument.
        self.lock = threading.Lock()
