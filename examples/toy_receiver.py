"""A radio that only receives, in one file: 8-bit samples, and shifters with no serial port.

It computes its samples, of a tone at 20°. Register it in your own package:

    [project.entry-points."hil.backends"]
    toy-receiver = "toy_receiver:ToyReceiverBackend"

Then `hil pattern --transmitters 0`, `hil doctor` and `hil.open_bench` work on this bench file:

    backend: toy-receiver
    radio: {uri: toy, lo_hz: 1 GHz}
    shifters: {chip: pe44820}
"""

from contextlib import nullcontext
from functools import cached_property

import numpy as np

from hil.drivers.backend import ReceiverBackend
from hil.drivers.radios.base import ReceiverDatasheet
from hil.interface.backend import Fault

PATH = np.exp(1j * np.pi * np.sin(np.radians(20)) * np.arange(4)) / 2
SOURCE_DBM = -80
NOISE_DBM = -100


class ToyShifters:
    """A `Selector`."""

    can_isolate = False
    settle_s = 0

    def __init__(self):
        self.weight = np.zeros(4)

    def apply(self, state):
        self.weight = self.states.realise(state)[0]

    def ask(self, finish):
        pass

    def holds(self):
        return True

    def take_faults(self):
        return Fault.NONE, 0

    def describe(self):
        return {"board": "none", "states_are": "sent"}


class ToyReceiver:
    """A `Receiver`."""

    datasheet = ReceiverDatasheet(adc_range=(-128, 127), rx_full_scale_dbm=-20)
    connected = True
    rx_gain_range_db = (0, 50)

    def __init__(self, settings, shifters):
        self.settings = settings
        self.shifters = shifters
        self.rx_gain_db = 0
        self.identity = {"model": "virtual toy receiver", "serial": "1", "firmware": "none"}
        self.random = np.random.default_rng(0)

    def open(self):
        pass

    def close(self):
        pass

    def reconnect(self, patience_s):
        pass

    def tune(self):
        return {"lo_hz": self.settings.lo_hz}

    def verify(self):
        """No other program can change this one's settings."""

    def set_rx_gain(self, gain_db):
        self.rx_gain_db = gain_db

    def capture(self, count):
        tone = np.exp(2j * np.pi * (0.21 * np.arange(count) + self.random.random()))
        signal = np.vdot(self.shifters.weight, PATH) * tone * 10 ** (SOURCE_DBM / 20)
        noise = self.random.standard_normal(2 * count).view(complex) / 2**0.5
        gain_db = self.rx_gain_db - self.datasheet.rx_full_scale_dbm
        steps = (signal + noise * 10 ** (NOISE_DBM / 20)) * 128 * 10 ** (gain_db / 20)
        return np.rint(steps.view(float)).clip(-128, 127).astype(np.float32).view(np.complex64)


class ToyReceiverBackend(ReceiverBackend):
    @cached_property
    def shifters(self):
        return ToyShifters()

    def radio(self):
        return ToyReceiver(self.settings.radio, self.shifters)

    def open_selector(self, states):
        self.shifters.states = states
        return nullcontext(self.shifters)
