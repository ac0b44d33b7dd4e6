"""The instruments of one virtual bench, joined together."""

import threading

from .channel import Channel
from .hardware import Hardware
from .radio import Radio
from .shifters import ShifterBank


class Instruments:
    def __init__(self, inputs: int, hardware: Hardware) -> None:
        self.hardware = hardware
        self.channel = Channel(inputs)
        self.shifters = ShifterBank(inputs, hardware)
        self.radio = Radio(hardware, self.channel, self.shifters)
        self.open_buffers: set[str] = set()
        #: Each wire has a thread of its own. It holds this while it touches an instrument.
        self.lock = threading.Lock()
