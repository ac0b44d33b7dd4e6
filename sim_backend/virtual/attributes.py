"""The virtual Pluto's IIO devices and attributes, with the real driver's ranges and refusals."""

import errno
from collections.abc import Callable
from dataclasses import dataclass

from .state import StateSettings

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
#: The lowest and highest carrier of each chip.
TUNING_HZ = {"ad9363": (325_000_000, 3_800_000_000), "ad9361": (70_000_000, 6_000_000_000)}
_WIDEST_BAND_HZ = {"ad9363": 20_000_000, "ad9361": 56_000_000}

#: (device, "INPUT" or "OUTPUT" or "DEBUG" or "", channel or "", attribute)
Key = tuple[str, str, str, str]

RATE: Key = (PHY, "INPUT", "voltage0", "sampling_frequency")
RX_GAIN: Key = (PHY, "INPUT", "voltage0", "hardwaregain")
RX_GAIN_MODE: Key = (PHY, "INPUT", "voltage0", "gain_control_mode")
RX_LO: Key = (PHY, "OUTPUT", "altvoltage0", "frequency")
TX_LO: Key = (PHY, "OUTPUT", "altvoltage1", "frequency")
TX_POWERDOWN: Key = (PHY, "OUTPUT", "altvoltage1", "powerdown")
RX_POWERDOWN: Key = (PHY, "OUTPUT", "altvoltage0", "powerdown")
QUADRATURE_TRACKING: Key = (PHY, "INPUT", "voltage0", "quadrature_tracking_en")
FIR: Key = (PHY, "INPUT", "out", "voltage_filter_fir_en")
LOOPBACK: Key = (PHY, "DEBUG", "", "loopback")
RX_STREAM_RATE: Key = (ADC, "INPUT", "voltage0", "sampling_frequency")
TX_STREAM_RATE: Key = (DAC, "OUTPUT", "voltage0", "sampling_frequency")
ENSM_MODE: Key = (PHY, "", "", "ensm_mode")
CALIB_MODE: Key = (PHY, "", "", "calib_mode")
RF_DC_TRACKING: Key = (PHY, "INPUT", "voltage0", "rf_dc_offset_tracking_en")
BB_DC_TRACKING: Key = (PHY, "INPUT", "voltage0", "bb_dc_offset_tracking_en")
RX_PORT: Key = (PHY, "INPUT", "voltage0", "rf_port_select")
TX_PORT: Key = (PHY, "OUTPUT", "voltage0", "rf_port_select")
_FPGA_DIVISOR = 8
_RX_PORTS = (
    "A_BALANCED B_BALANCED C_BALANCED A_N A_P B_N B_P C_N C_P TX_MONITOR1 TX_MONITOR2 TX_MONITOR1_2"
)
# Writing one of these to calib_mode runs that calibration once, and leaves the mode as it was.
_CALIBRATIONS = ("tx_quad", "rf_dc_offs", "rssi_gain_step")
# A transmitter's quadrature calibration holds this far from the carrier at which it was made.
_CALIBRATION_SPAN_HZ = 100e6
# Estimates of the DC that is left with each kind of tracking off, in ADC steps.
_UNTRACKED_DC_STEPS = {RF_DC_TRACKING: 200.0, BB_DC_TRACKING: 60.0}
_LEFT_CHANGED = {
    "ensm_mode": (ENSM_MODE, "sleep"),
    "calib_mode": (CALIB_MODE, "manual"),
    "rf_dc_tracking": (RF_DC_TRACKING, "0"),
    "bb_dc_tracking": (BB_DC_TRACKING, "0"),
    "rx_port": (RX_PORT, "B_BALANCED"),
    "tx_port": (TX_PORT, "B"),
}


def tx_gain(transmitter: int) -> Key:
    return PHY, "OUTPUT", f"voltage{transmitter}", "hardwaregain"


def tone(index: int, attribute: str) -> Key:
    return DAC, "OUTPUT", f"altvoltage{index}", attribute


def _available(key: Key) -> Key:
    return *key[:3], f"{key[3]}_available"


_STREAM_RATES_AVAILABLE = (_available(RX_STREAM_RATE), _available(TX_STREAM_RATE))


@dataclass
class Attribute:
    text: str
    #: Turns written text into stored text, or raises ValueError. None makes it read-only.
    accept: Callable[[str], str] | None = None


def within(low: float, high: float, write: Callable[[str], str]) -> Callable[[str], str]:
    def accept(text: str) -> str:
        if not low <= float(text) <= high:
            raise ValueError(text)
        return write(text)

    return accept


def whole(text: str) -> str:
    return str(int(text))


def _one_low(text: str) -> str:
    return str(int(text) - 1)


def _gain(step: float) -> Callable[[str], str]:
    return lambda text: f"{round(float(text) / step) * step:.6f} dB"


def _clamped(low: int, high: int) -> Callable[[str], str]:
    return lambda text: str(min(max(int(text), low), high))


def one_of(choices: str) -> Callable[[str], str]:
    def accept(text: str) -> str:
        if text not in choices.split():
            raise ValueError(text)
        return text

    return accept


class Attributes:
    """As the radio powers up: AGC on, and the tone generators running."""

    def __init__(self, transmitters: int, chip: str, state: StateSettings) -> None:
        self._state = state
        self._uploads = 0
        #: By how much the FPGA divides the rate of each stream.
        self.divisors = dict.fromkeys(
            (RX_STREAM_RATE, TX_STREAM_RATE), _FPGA_DIVISOR if state.left_over else 1
        )
        #: The carrier of each burst with which the chip has calibrated itself.
        self.bursts_hz: set[float] = set()
        self._transmitters = transmitters
        flag = within(0, 1, whole)
        self._values: dict[Key, Attribute] = {
            (PHY, "", "", "filter_fir_config"): Attribute("FIR Rx: 0,0 Tx: 0,0", lambda _: "FIR"),
            (PHY, "", "", "tx_path_rates"): Attribute(
                "BBPLL:983040000 DAC:245760000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:7680000"
            ),
            FIR: Attribute("0", flag),
            RATE: Attribute("30720000", within(520_833, 61_440_000, _one_low)),
            TX_POWERDOWN: Attribute("0", flag),
            RX_POWERDOWN: Attribute(f"{state.left_over:d}", flag),
            QUADRATURE_TRACKING: Attribute("1", flag),
            LOOPBACK: Attribute(f"{state.left_over:d}", within(0, 2, whole)),
            RF_DC_TRACKING: Attribute("1", flag),
            BB_DC_TRACKING: Attribute("1", flag),
        }
        self._values[PHY, "OUTPUT", "voltage0", "sampling_frequency"] = self._values[RATE]
        for stream in self.divisors:
            self._values[stream] = Attribute("", whole)
            self._values[_available(stream)] = Attribute("")
        for device in NAMES:  # Every register reads as 0, which says that no sample was lost.
            self._values[device, "DEBUG", "", "direct_reg_access"] = Attribute(
                "0x0", lambda _: "0x0"
            )
        self._choice(ENSM_MODE, "fdd", "sleep wait alert fdd pinctrl pinctrl_fdd_indep")
        self._choice(CALIB_MODE, "auto", " ".join(["auto manual manual_tx_quad", *_CALIBRATIONS]))
        self._choice(RX_PORT, "A_BALANCED", _RX_PORTS)
        self._choice(TX_PORT, "A", "A B")
        for lo, start in ((RX_LO, "2400000000"), (TX_LO, "2450000000")):
            self._ranged(lo, start, "[{} 1 {}]".format(*TUNING_HZ[chip]), whole)
        for channel in range(transmitters):
            rx, tx = (PHY, "INPUT", f"voltage{channel}"), (PHY, "OUTPUT", f"voltage{channel}")
            modes = "manual fast_attack slow_attack hybrid"
            self._choice((*rx, "gain_control_mode"), "slow_attack", modes)
            self._ranged((*rx, "hardwaregain"), "71.000000 dB", "[-3 1 71]", _gain(1))
            self._ranged((*tx, "hardwaregain"), "-10.000000 dB", "[-89.75 0.25 0]", _gain(0.25))
            for side in (rx, tx):
                bandwidth = _clamped(200_000, _WIDEST_BAND_HZ[chip])
                self._values[*side, "rf_bandwidth"] = Attribute("18000000", bandwidth)
        for index in range(4 * transmitters):
            self._values[tone(index, "raw")] = Attribute("1", flag)
            scale = within(0, 1, lambda text: f"{float(text):.6f}")
            self._values[tone(index, "scale")] = Attribute("0.250000", scale)
        for name in state.left_changed:
            key, text = _LEFT_CHANGED[name]
            self._values[key].text = text
        self._tx_calibrated_hz = self.number(TX_LO)

    def _choice(self, key: Key, start: str, choices: str) -> None:
        self._values[key] = Attribute(start, one_of(choices))
        self._values[_available(key)] = Attribute(choices)

    def _ranged(self, key: Key, start: str, available: str, write: Callable[[str], str]) -> None:
        low, _, high = map(float, available.strip("[]").split())
        self._values[key] = Attribute(start, within(low, high, write))
        self._values[_available(key)] = Attribute(available)

    def names(self) -> list[Key]:
        return list(self._values)

    def read(self, key: Key) -> str:
        if key in self.divisors:
            return str(int(self.read(RATE)) // self.divisors[key])
        if key in _STREAM_RATES_AVAILABLE:
            rate = int(self.read(RATE))
            return f"{rate} {rate // _FPGA_DIVISOR} "
        return self._find(key).text

    def number(self, key: Key) -> float:
        return float(self.read(key).removesuffix(" dB"))

    def write(self, key: Key, text: str) -> None:
        attribute = self._find(key)
        if attribute.accept is None:
            raise OSError(errno.EACCES, "read-only")
        if key == RX_GAIN and self.read(RX_GAIN_MODE) != "manual":
            raise OSError(errno.EOPNOTSUPP, "the AGC owns the gain")
        if key in (RX_LO, TX_LO) and self.read(ENSM_MODE) == "sleep":
            raise OSError(errno.EINVAL, "the synthesisers are off")
        if key == CALIB_MODE and text in _CALIBRATIONS:
            if text == "tx_quad":
                self._calibrate_tx()
            return
        try:
            attribute.text = attribute.accept(text)
        except ValueError:
            raise OSError(errno.EINVAL, "out of range") from None
        if key in self.divisors:
            divisor = round(self.number(RATE) / max(int(text), 1))
            if divisor not in (1, _FPGA_DIVISOR):
                raise OSError(errno.EINVAL, "not the chip's rate, nor an eighth of it")
            self.divisors[key] = divisor
        elif key == TX_LO and self.read(CALIB_MODE) == "auto" and not self.tx_calibrated():
            self._tx_calibrated_hz = self.number(TX_LO)
        elif attribute is self._values[RATE]:
            if self.read(CALIB_MODE) == "auto":
                self._calibrate_tx()
            if self._state.gain_reset_db is not None:
                for transmitter in range(self._transmitters):
                    self.write(tx_gain(transmitter), str(self._state.gain_reset_db))

    def note_upload(self) -> None:
        self._uploads += 1
        if self._uploads == self._state.agc_at_upload:
            self.write(RX_GAIN_MODE, "slow_attack")

    def _calibrate_tx(self) -> None:
        self._tx_calibrated_hz = self.number(TX_LO)
        self.bursts_hz.add(self._tx_calibrated_hz)

    def tx_calibrated(self) -> bool:
        """Whether the transmitters' last quadrature calibration holds on this carrier."""
        return abs(self.number(TX_LO) - self._tx_calibrated_hz) <= _CALIBRATION_SPAN_HZ

    def listening(self) -> bool:
        """Whether anything at the RX1 connector reaches the ADC."""
        awake = self.read(ENSM_MODE) == "fdd" and not self.number(RX_POWERDOWN)
        return awake and self.read(RX_PORT) == "A_BALANCED"

    def through(self) -> float:
        """The share of an amplitude that passes from the DAC to its port, and then to the ADC."""
        sending = not self.number(TX_POWERDOWN) and self.read(TX_PORT) == "A"
        if not (sending and self.listening()):
            return 0.0
        return float(10 ** (-self._state.fir_loss_db * self.number(FIR) / 20))

    def untracked_dc_steps(self) -> float:
        return sum(steps for key, steps in _UNTRACKED_DC_STEPS.items() if self.read(key) == "0")

    def _find(self, key: Key) -> Attribute:
        if key not in self._values:
            raise OSError(errno.ENOENT, "no such attribute")
        return self._values[key]
