"""The attributes that a measurement rests on: what each should be, and whether it still is."""

from contextlib import suppress
from typing import Any, NamedTuple

PHY, DAC, ADC = DEVICES = ("ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc")
Value = int | float | str
# The synthesisers and the sample clock land within a few hertz of what is asked.
_HZ = 10


class _Place(NamedTuple):
    device: str
    #: Empty for a debug attribute, and None for one of the device itself.
    channel: str | None
    output: bool
    name: str
    tolerance: float = 0


_OF_PYADI = {
    "gain_control_mode_chan0": _Place(PHY, "voltage0", False, "gain_control_mode"),
    "rx_hardwaregain_chan0": _Place(PHY, "voltage0", False, "hardwaregain", 0.5),
    "gain_control_mode_chan1": _Place(PHY, "voltage1", False, "gain_control_mode"),
    "rx_hardwaregain_chan1": _Place(PHY, "voltage1", False, "hardwaregain", 0.5),
    "tx_hardwaregain_chan0": _Place(PHY, "voltage0", True, "hardwaregain", 0.1),
    "tx_hardwaregain_chan1": _Place(PHY, "voltage1", True, "hardwaregain", 0.1),
    "rx_lo": _Place(PHY, "altvoltage0", True, "frequency", _HZ),
    "tx_lo": _Place(PHY, "altvoltage1", True, "frequency", _HZ),
    "sample_rate": _Place(PHY, "voltage0", False, "sampling_frequency", _HZ),
    "rx_rf_bandwidth": _Place(PHY, "voltage0", False, "rf_bandwidth", _HZ),
    "tx_rf_bandwidth": _Place(PHY, "voltage0", True, "rf_bandwidth", _HZ),
    "loopback": _Place(PHY, "", False, "loopback"),
}
_PLACES = _OF_PYADI | {
    "rx_lo_powerdown": _Place(PHY, "altvoltage0", True, "powerdown"),
    "tx_lo_powerdown": _Place(PHY, "altvoltage1", True, "powerdown"),
    "quadrature_tracking_en": _Place(PHY, "voltage0", False, "quadrature_tracking_en"),
    "rf_dc_offset_tracking_en": _Place(PHY, "voltage0", False, "rf_dc_offset_tracking_en"),
    "bb_dc_offset_tracking_en": _Place(PHY, "voltage0", False, "bb_dc_offset_tracking_en"),
    "rx_rf_port_select": _Place(PHY, "voltage0", False, "rf_port_select"),
    "tx_rf_port_select": _Place(PHY, "voltage0", True, "rf_port_select"),
    "ensm_mode": _Place(PHY, None, False, "ensm_mode"),
    "calib_mode": _Place(PHY, None, False, "calib_mode"),
    "filter_fir_en": _Place(PHY, "out", False, "voltage_filter_fir_en"),
    "rx_stream_rate": _Place(ADC, "voltage0", False, "sampling_frequency", _HZ),
    "tx_stream_rate": _Place(DAC, "voltage0", True, "sampling_frequency", _HZ),
}


class Attributes:
    """Those of one connection. A missing one is a KeyError, and a failed exchange an OSError."""

    def __init__(self, sdr: Any, context: Any) -> None:
        self._sdr = sdr
        self._devices = {name: context.find_device(name) for name in DEVICES}
        # Finding an attribute takes the bindings longer than reading it.
        self._found: dict[_Place, Any] = {}
        self._wanted: dict[str, Value] = {}

    def has(self, name: str) -> bool:
        with suppress(KeyError):
            return self._find(_PLACES[name]) is not None
        return False

    def read(self, name: str) -> Value:
        text: str = self._find(_PLACES[name]).value.strip().removesuffix(" dB")
        for number in (int, float):
            with suppress(ValueError):
                return number(text)
        return text

    def range(self, name: str) -> tuple[float, float]:
        place = _PLACES[name]
        text = self._find(place._replace(name=f"{place.name}_available")).value
        bounds = text.strip("[] \n").split()
        return float(bounds[0]), float(bounds[-1])

    def write(self, name: str, value: Value) -> None:
        if name in _OF_PYADI:
            setattr(self._sdr, name, value)
        else:
            self._find(_PLACES[name]).value = str(value)
        self.expect(name, value)

    def expect(self, name: str, value: Value) -> None:
        self._wanted[name] = value

    def differences(self) -> list[str]:
        """Read back all that was set."""
        found = (self.difference(name, self.read(name)) for name in self._wanted)
        return [difference for difference in found if difference]

    def difference(self, name: str, found: Value) -> str | None:
        """In words, how a value differs from the one that was set."""
        wanted = self._wanted[name]
        if isinstance(found, str) or isinstance(wanted, str):
            agrees = found == wanted
        else:
            agrees = abs(found - wanted) <= _PLACES[name].tolerance
        return None if agrees else f"{name} back as {found}, not {wanted}"

    def _find(self, place: _Place) -> Any:
        if place not in self._found:
            device = self._devices[place.device]
            if place.channel is None:
                self._found[place] = device.attrs[place.name]
            elif not place.channel:
                self._found[place] = device.debug_attrs[place.name]
            elif channel := device.find_channel(place.channel, place.output):
                self._found[place] = channel.attrs[place.name]
            else:
                raise KeyError(place.name)
        return self._found[place]
