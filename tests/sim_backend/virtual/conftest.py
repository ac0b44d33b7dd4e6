import json
from io import BytesIO

import numpy as np
import pytest

from hil.sim_backend.virtual import attributes as attr
from hil.sim_backend.virtual.control import ControlConnection
from hil.sim_backend.virtual.hardware import Hardware, Layout
from hil.sim_backend.virtual.instruments import Instruments


class _Wire:
    def __init__(self, said):
        self.said, self.heard = said, b""

    def setsockopt(self, *_):
        pass

    def makefile(self, *_):
        return BytesIO(self.said)

    def sendall(self, reply):
        self.heard += reply


class Rig:
    """A virtual bench's instruments in this process, tuned by hand and with no driver."""

    SAMPLES = 2048
    RATE_HZ = 4e6

    def __init__(self, layout=None, lo_hz=2_000_000_000, **keys):
        hardware = Hardware.model_validate({"settle_s": 0, "dc_leakage": 0} | keys)
        self.instruments = Instruments(layout or Layout(4), hardware)
        self.radio, self.network = self.instruments.radio, self.instruments.network
        self.write(attr.ENSM_MODE, "fdd")
        for index in range(8):
            self.write(attr.tone(index, "scale"), 0)
        self.write(attr.RX_LO, lo_hz)
        self.write(attr.TX_LO, lo_hz)
        self.write(attr.RATE, 4_000_001)  # It reads back one low.
        self.write(attr.RX_GAIN_MODE, "manual")
        self.set_rx_gain(40)

    def write(self, key, value):
        self.radio.write(key, str(value))

    def set_rx_gain(self, gain_db):
        self.write(attr.RX_GAIN, gain_db)
        self._steps_per_root_mw = 2048 * 10 ** ((gain_db - 4) / 20)

    def ask(self, command, **keys):
        wire = _Wire(json.dumps({"command": command, **keys}).encode() + b"\n")
        ControlConnection(self.instruments, wire, None, None)
        return json.loads(wire.heard)

    def truth(self, name="gains", **keys):
        return np.array(self.ask("truth", **keys)[name]) @ [1, 1j]

    def send(self, bins, transmitter=0):
        """Tones on these bins of the buffer. Returns the amplitude of each at the port, in √mW."""
        buffer = np.zeros((self.SAMPLES, 2), complex)
        turns = np.outer(np.arange(self.SAMPLES), bins) / self.SAMPLES
        buffer[:, transmitter] = np.exp(2j * np.pi * turns).mean(axis=1) / 2
        self.radio.stop_buffer()
        self.radio.push(np.rint(buffer.view(float) * 2**15).astype("<i2").tobytes(), 0b1111, True)
        return 10 ** ((6.5 - 10) / 20) / 2 / len(bins)

    def capture(self):
        """In √mW at RX1."""
        words = np.frombuffer(self.radio.next_capture(self.SAMPLES, 0b11), "<i2")
        return words.astype(float).view(complex) / self._steps_per_root_mw

    def spectrum(self):
        return np.fft.fft(self.capture()) / self.SAMPLES

    def power_dbm(self, captures=4):
        return 10 * np.log10(np.mean([np.abs(self.capture()) ** 2 for _ in range(captures)]))


@pytest.fixture
def rig():
    return Rig
