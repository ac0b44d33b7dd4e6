"""The virtual Phaser's board as its Raspberry Pi serves it: ranges, refusals and latching."""

import errno
from collections.abc import Callable

import numpy as np

from hil.shapes import Real

from ..attributes import Attribute, Key, one_of, whole, within
from ..description import describe_devices
from ..network import Network
from .settings import BoardSettings

STEP_DEG = 360 / 128
PINS, MONITOR, SYNTHESISER = "iio:device0", "iio:device1", "iio:device2"
#: Elements 1 to 4, and then 5 to 8.
CHIPS = ("iio:device3", "iio:device4")
_NAMES = {
    PINS: "one-bit-adc-dac",
    MONITOR: "ad7291",
    SYNTHESISER: "adf4159",
    CHIPS[0]: "adar1000_1",
    CHIPS[1]: "adar1000_0",
}
_LABELS = dict(zip(CHIPS, ("BEAM1", "BEAM0"), strict=True))
_ELEMENTS = [(chip, "INPUT", f"voltage{number}") for chip in CHIPS for number in (2, 3, 0, 1)]
_OUTPUT_PINS = [
    "DIV_S0",
    "RX_LOAD",
    "TR",
    "DIV_S1",
    "DIV_S2",
    "DIV_MR",
    "VCTRL_1",
    "VCTRL_2",
    "TX_SW",
    "BURST",
]
_RAMPS = (
    "disabled continuous_sawtooth continuous_triangular single_sawtooth_burst single_ramp_burst"
)
_SYNTHESISER_DEBUG = [
    "txdata-trigger-delay-enable",
    "single-full-triangle-enable",
    "txdata-trigger-enable",
    "ramp-delay-enable",
    "delay-clk-sel-pfd-x-clk1-enable",
    "delay-start-enable",
    "delay-start-word",
]
# A chip passes nothing unless these are as given.
_TO_RECEIVE = {
    **dict.fromkeys(("rx_en", "rx_lna_enable", "rx_vga_enable", "rx_vm_enable"), "1"),
    **dict.fromkeys(("beam_mem_enable", "bias_mem_enable", "tr_spi"), "0"),
}
_CHIP_FLAGS = [
    "sequencer_enable",
    "pol",
    "sw_drv_en_pol",
    "sw_drv_en_tr",
    "sw_drv_tr_state",
    "tr_source",
    "tx_en",
    "tx_drv_enable",
    "tx_vga_enable",
    "tx_vm_enable",
    "lna_bias_out_enable",
]
_CHIP_CURRENTS = (
    "bias_current_rx",
    "bias_current_rx_lna",
    "bias_current_tx",
    "bias_current_tx_drv",
)
_WRITE_ONLY = ("rx_load_spi", "tx_load_spi", "reset")
# Estimates: the attenuator's loss, and the oscillator's range over its tuning voltage.
_ATTENUATOR_DB = 23.0
_OSCILLATOR_HZ = (11.3e9, 13.4e9)
_TUNING_VOLTS = (1.0, 14.0)
_MILLIVOLTS_PER_STEP = 0.610351562
_TUNING_VOLTS_RATIO = 7.98
_TUNING_RAW: Key = (MONITOR, "INPUT", "voltage7", "raw")


class Board:
    """`network` has the elements in use, which are the last ones."""

    def __init__(self, settings: BoardSettings, network: Network) -> None:
        self._settings = settings
        self._network = network
        self._values: dict[Key, Attribute] = {}
        self._latched_gains = np.zeros(len(_ELEMENTS))
        self._latched_codes = np.zeros(len(_ELEMENTS), dtype=np.int64)
        self._add_pins()
        self._add_synthesiser()
        self._add_monitor()
        for chip in CHIPS:
            self.reset(chip)

    def description(self) -> str:
        names = {key: name for key, name in _NAMES.items() if name not in self._settings.missing}
        keys = [key for key in self._values if key[0] in names]
        if self._settings.old_kernel:
            keys = [key for key in keys if not key[3].endswith("_load_spi")]
        return describe_devices(names, keys, {"local,kernel": "virtual"})

    def read(self, key: Key) -> str:
        if key[3] in _WRITE_ONLY:
            raise OSError(errno.EACCES, "write-only")
        if key == _TUNING_RAW:
            volts = np.interp(self.oscillator_hz() or 0, _OSCILLATOR_HZ, _TUNING_VOLTS, 0, 15)
            return str(round(1000 * volts / _TUNING_VOLTS_RATIO / _MILLIVOLTS_PER_STEP))
        return self._find(key).text

    def write(self, key: Key, text: str) -> None:
        attribute = self._find(key)
        if attribute.accept is None:
            raise OSError(errno.EACCES, "read-only")
        try:
            attribute.text = attribute.accept(text)
        except ValueError:
            raise OSError(errno.EINVAL, "out of range") from None
        if key[3] == "rx_load_spi":
            self._latch(key[0])
        elif key[3] == "reset":
            self.reset(key[0])

    def pin(self, name: str) -> int:
        return int(self.read((PINS, "OUTPUT", f"voltage{_OUTPUT_PINS.index(name)}", "raw")))

    def oscillator_hz(self) -> float | None:
        """None unless it runs, on one frequency."""

        def value(name: str) -> str:
            return self.read((SYNTHESISER, "OUTPUT", "altvoltage0", name))

        if not self.pin("VCTRL_1") or value("powerdown") == "1" or value("ramp_mode") != "disabled":
            return None
        return 4 * float(value("frequency"))

    def amplitudes(self) -> Real:
        """(L,): what each element in use passes, against its full gain."""
        on = [
            self.read((*element, "powerdown")) == "0" and self._receives(element[0])
            for element in _ELEMENTS
        ]
        return np.asarray((self._latched_gains * on)[-len(self._network.codes) :])

    def reset(self, chip: str) -> None:
        """As it powers up: every element off, and its beams taken from memory."""
        flag = within(0, 1, whole)
        values = self._values
        values[chip, "", "", "label"] = Attribute(_LABELS[chip])
        values[chip, "DEBUG", "", "direct_reg_access"] = Attribute("0x0", lambda _: "0x0")
        for name in (*_TO_RECEIVE, *_CHIP_FLAGS, *_WRITE_ONLY):
            values[chip, "", "", name] = Attribute(f"{name.endswith('_mem_enable'):d}", flag)
        for name in _CHIP_CURRENTS:
            values[chip, "", "", name] = Attribute("0", within(0, 127, whole))
        for element in _ELEMENTS:
            if element[0] == chip:
                values[*element, "powerdown"] = Attribute("1", flag)
                values[*element, "attenuation"] = Attribute("0", flag)
                values[*element, "hardwaregain"] = Attribute("0", within(0, 127, whole))
                values[*element, "phase"] = Attribute("0.000000", _nearest_step)
        self._latch(chip)

    def _receives(self, chip: str) -> bool:
        return all(self.read((chip, "", "", name)) == text for name, text in _TO_RECEIVE.items())

    def _latch(self, chip: str) -> None:
        for index, element in enumerate(_ELEMENTS):
            if element[0] != chip:
                continue
            full = int(self.read((*element, "attenuation"))) == self._settings.full_gain_attenuation
            gain = int(self.read((*element, "hardwaregain"))) / 127
            self._latched_gains[index] = gain * (1 if full else 10 ** (-_ATTENUATOR_DB / 20))
            self._latched_codes[index] = round(float(self.read((*element, "phase"))) / STEP_DEG)
        network = self._network
        codes = self._latched_codes[-len(network.codes) :].tolist()
        for index, code in enumerate(codes):
            if index not in network.frozen:
                network.codes[index] = code

    def _add_pins(self) -> None:
        pins = [("OUTPUT", number, name) for number, name in enumerate(_OUTPUT_PINS)]
        for direction, number, name in [*pins, ("INPUT", 0, "MUXOUT")]:
            place = (PINS, direction, f"voltage{number}")
            accept = within(0, 1, whole) if direction == "OUTPUT" else None
            self._values[*place, "label"] = Attribute(name)
            self._values[*place, "raw"] = Attribute("0", accept)

    def _add_synthesiser(self) -> None:
        def add(name: str, start: str, accept: Callable[[str], str] | None) -> None:
            self._values[SYNTHESISER, "OUTPUT", "altvoltage0", name] = Attribute(start, accept)

        add("frequency", "3000000000", within(0.5e9, 13e9, whole))
        add("powerdown", "0", within(0, 1, whole))
        add("ramp_mode", "disabled", one_of(_RAMPS))
        add("ramp_mode_available", _RAMPS, None)
        for name in ("range", "step", "time"):
            add(f"frequency_deviation_{name}", "0", whole)
        for name in _SYNTHESISER_DEBUG:
            self._values[SYNTHESISER, "DEBUG", "", f"adi,{name}"] = Attribute("0", str)

    def _add_monitor(self) -> None:
        """Of its rails, only the tuning voltage is modelled."""
        self._values[_TUNING_RAW] = Attribute("")
        self._values[*_TUNING_RAW[:3], "scale"] = Attribute(str(_MILLIVOLTS_PER_STEP))

    def _find(self, key: Key) -> Attribute:
        if key not in self._values:
            raise OSError(errno.ENOENT, "no such attribute")
        return self._values[key]


def _nearest_step(text: str) -> str:
    degrees = float(text)
    if not abs(degrees) < 1e6:
        raise ValueError(text)
    return f"{round(degrees / STEP_DEG) % 128 * STEP_DEG:.6f}"
