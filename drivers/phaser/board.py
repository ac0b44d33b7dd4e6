"""The Phaser's own board, through libiio: its pins, its synthesiser and its two beamformers.

pyadi-iio's class for it retunes and feeds the transmit mixer as it connects, so it is not used.
"""

import errno
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from hil.errors import BenchError
from hil.interface.backend import PhaseLostError

from ..radios.pluto.libraries import load_radio_libraries
from .settings import PHASE_BITS, PhaserSettings

STEP_DEG = 360 / 2**PHASE_BITS

_PINS = "one-bit-adc-dac"
_SYNTHESISER = "adf4159"
_MONITOR = "ad7291"
# By their elements: 1 to 4 on RX2, and then 5 to 8 on RX1.
_CHIPS = ("adar1000_1", "adar1000_0")
_CHANNELS = ("voltage2", "voltage3", "voltage0", "voltage1")
_LATCH = "rx_load_spi"
_OSCILLATOR_PIN = "VCTRL_1"
_TX_MIXER_PIN = "VCTRL_2"
_TX_SWITCH_PIN = "TX_SW"
_LOW_PINS = ("DIV_S0", "DIV_S1", "DIV_S2", "DIV_MR", "TR", "RX_LOAD")
# The synthesiser sees a quarter of the oscillator's frequency, and lands within a few hertz.
_DIVIDER = 4
_WITHIN_HZ = 100
# The divider between the tuning voltage and the monitor.
_TUNING_VOLTS_RATIO = 7.98
_FULL_GAIN = 127
#: Receive only, under control of the SPI bus. The amplifiers bias themselves, and a bias from the
#: chip would drive them negative, so that output is switched off.
_RECEIVING = {
    **dict.fromkeys(("sequencer_enable", "beam_mem_enable", "bias_mem_enable"), 0),
    **dict.fromkeys(("pol", "sw_drv_en_pol", "tr_source", "tr_spi"), 0),
    **dict.fromkeys(("sw_drv_en_tr", "sw_drv_tr_state"), 1),
    **dict.fromkeys(("rx_vga_enable", "rx_vm_enable", "rx_lna_enable"), 1),
    "bias_current_rx_lna": 8,
    "bias_current_rx": 22,
    "rx_en": 1,
    "tx_en": 0,
    "lna_bias_out_enable": 0,
}
_NEW_IMAGE = "write a current Kuiper Linux image, set up for the Phaser, to its card"


class Board:
    """A call raises `PhaseLostError` if the board was cut off, and `BenchError` otherwise."""

    def __init__(self, bench: PhaserSettings) -> None:
        self._bench = bench
        self._uri = bench.phaser.uri
        self._context: Any = None
        self._pins: dict[str, Any] = {}
        self._levels: dict[str, int] = {}
        self._chips: list[Any] = []
        self._channels: list[Any] = []
        #: Finding an attribute takes the bindings longer than writing it.
        self._phases: list[Any] = []
        self._latches: list[Any] = []
        self._codes: Sequence[int] = [0] * bench.inputs
        self._oscillator_hz: float | None = None
        self.kernel = "unknown"

    @property
    def connected(self) -> bool:
        return self._context is not None

    def connect(self) -> None:
        """Only the pins are needed for this, so that any Phaser can be muted."""
        self.disconnect()
        _, iio = load_radio_libraries()
        try:
            context = iio.Context(self._uri)
            context.set_timeout(int(self._bench.radio.timeout_s * 1000))
        except OSError as error:
            raise BenchError(
                f"no Phaser at {self._uri} ({error.strerror})",
                remedy="check phaser.uri, the network, and the power on the board's USB-C socket",
            ) from None
        self._context = context
        self.kernel = context.attrs.get("local,kernel", "unknown")
        try:
            with self._talking("reading its pins' names"):
                outputs = [each for each in self._device(_PINS).channels if each.output]
                self._pins = {each.attrs["label"].value: each.attrs["raw"] for each in outputs}
        except BenchError:
            self.disconnect()
            raise

    def disconnect(self) -> None:
        self._pins = {}
        self._levels = {}
        self._chips = []
        self._channels = []
        self._phases = []
        self._latches = []
        self._oscillator_hz = None
        self._context = None

    def find_chips(self) -> None:
        """Refuse a board that lacks a chip which is needed, or whose kernel is too old."""
        with self._talking("looking for its chips"):
            self._device(_SYNTHESISER)
            chips = [self._device(name) for name in _CHIPS[-self._bench.inputs // 4 :]]
            if not all(_LATCH in chip.attrs for chip in chips):
                raise BenchError(
                    f"the Phaser at {self._uri} has an old kernel ({self.kernel}), whose ADAR1000 "
                    f"driver has no {_LATCH} and takes gains in other units",
                    remedy=_NEW_IMAGE,
                )
            self._chips = chips
            self._channels = [
                chip.find_channel(name, False) for chip in chips for name in _CHANNELS
            ]
            self._phases = [channel.attrs["phase"] for channel in self._channels]
            self._latches = [chip.attrs[_LATCH] for chip in chips]

    def configure(self, oscillator_hz: float) -> None:
        """Take nothing to be as it should. The last phases that were set are put back."""
        self.feed_tx_mixer(False)
        self.find_chips()
        for pin in _LOW_PINS:
            self._set_pin(pin, 0)
        self.set_tx_switch(self._bench.phaser.tx_switch)
        self._set_pin(_OSCILLATOR_PIN, 1)
        with self._talking("setting its chips up"):
            for chip in self._chips:
                for name, value in _RECEIVING.items():
                    chip.attrs[name].value = str(value)
            for channel in self._channels:
                channel.attrs["powerdown"].value = "0"
                channel.attrs["hardwaregain"].value = str(_FULL_GAIN)
            self._synthesiser("ramp_mode").value = "disabled"
        self.set_attenuation(self._bench.shifters.attenuation)
        self.set_phases(self._codes)
        self.set_oscillator(oscillator_hz)

    def set_phases(self, codes: Sequence[int]) -> None:
        """In steps of `STEP_DEG`, for each element in use."""
        self._codes = codes
        with self._talking("setting the phases"):
            for phase, code in zip(self._phases, codes, strict=True):
                phase.value = f"{code * STEP_DEG:.4f}"
            self._latch()

    def set_attenuation(self, value: int) -> None:
        with self._talking("setting the attenuation"):
            for channel in self._channels:
                channel.attrs["attenuation"].value = str(value)
            self._latch()

    def set_oscillator(self, frequency_hz: float) -> None:
        with self._talking("tuning its oscillator"):
            self._synthesiser("frequency").value = str(round(frequency_hz / _DIVIDER))
            self._synthesiser("powerdown").value = "0"  # This write updates every register.
        self._oscillator_hz = frequency_hz

    def set_tx_switch(self, level: int) -> None:
        self._set_pin(_TX_SWITCH_PIN, level)

    @property
    def feeds_tx_mixer(self) -> bool:
        return bool(self._levels.get(_TX_MIXER_PIN))

    def feed_tx_mixer(self, on: bool) -> None:
        if not (on and self.feeds_tx_mixer):
            self._set_pin(_TX_MIXER_PIN, int(on))

    def tuning_volts(self) -> float:
        with self._talking("reading its tuning voltage"):
            attributes = self._device(_MONITOR).find_channel("voltage7", False).attrs
            millivolts = float(attributes["raw"].value) * float(attributes["scale"].value)
        return millivolts / 1000 * _TUNING_VOLTS_RATIO

    def differences(self) -> list[str]:
        """What no longer reads as it was set. A chip that was reset has stopped receiving."""
        if self._oscillator_hz is None:
            return []
        found = []
        with self._talking("reading its settings back"):
            for pin, level in self._levels.items():
                if int(self._pins[pin].value) != level:
                    found.append(f"{pin} is no longer {level}")
            for chip in self._chips:
                if not int(chip.attrs["rx_en"].value):
                    found.append(f"{chip.name} has been reset")
            held_hz = float(self._synthesiser("frequency").value)
            if abs(held_hz - self._oscillator_hz / _DIVIDER) > _WITHIN_HZ:
                found.append(f"its oscillator is at {_DIVIDER * held_hz / 1e9:.6f} GHz")
            held = [round(float(phase.value) / STEP_DEG) for phase in self._phases]
            if held != list(self._codes):
                found.append("its phases are not those that were set")
        return found

    def _latch(self) -> None:
        for latch in self._latches:
            latch.value = "1"

    def _set_pin(self, pin: str, level: int) -> None:
        with self._talking(f"setting {pin}"):
            self._pins[pin].value = str(level)
        self._levels[pin] = level

    def _synthesiser(self, name: str) -> Any:
        return self._device(_SYNTHESISER).find_channel("altvoltage0", True).attrs[name]

    def _device(self, name: str) -> Any:
        device = self._context.find_device(name)
        if device is None:
            raise BenchError(
                f"the Phaser at {self._uri} has no {name}",
                remedy="check that phaser.uri names the Raspberry Pi and not the Pluto, that the "
                "board is seated and powered, and that the Pi loads the overlay rpi-cn0566",
            )
        return device

    @contextmanager
    def _talking(self, doing: str) -> Iterator[None]:
        if not self.connected:
            raise PhaseLostError(
                f"the connection to the Phaser at {self._uri} is closed", remedy="check its network"
            )
        try:
            yield
        except KeyError as error:
            raise BenchError(
                f"the Phaser at {self._uri} has no {error}", remedy=_NEW_IMAGE
            ) from None
        except OSError as error:
            # After a timeout, every later read on this context would get the previous answer.
            traceback.clear_frames(error.__traceback__)
            self.disconnect()
            raise (BenchError if error.errno == errno.EINVAL else PhaseLostError)(
                f"the Phaser at {self._uri} failed while {doing} ({error.strerror})",
                remedy="check its network and its power",
            ) from None
