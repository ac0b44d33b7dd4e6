"""An ADALM-Pluto through pyadi-iio. Every setting is read back, and closing silences it."""

import errno
import math
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hil.errors import BenchError, SettingError
from hil.forking import keep_from_children
from hil.interface.backend import PhaseLostError
from hil.interrupts import uninterrupted
from hil.shapes import Complex

from ...clock import Clock
from ..base import RadioSettings, insist_on_silence
from ..lock import RadioLock
from .attributes import DEVICES, Attributes, Value
from .descriptors import links_to
from .libraries import load_radio_libraries
from .remedies import reach_radio
from .settings import DATASHEET

#: The DAC takes the top 12 bits of an int16. Half of that range leaves its filters room.
DAC_PEAK = 2**14

_USUAL_KERNEL_BUFFERS = 4
_QUADRATURE_SETTLE_S = 0.05
_IMAGE_TRACKING_S = 0.25
_RETRY_S = 0.1
#: As the chip powers up. Other programs leave these changed. The first comes first, because a
#: sleeping chip refuses a carrier.
_USUAL_STATE: dict[str, Value] = {
    "ensm_mode": "fdd",
    "calib_mode": "auto",
    "rf_dc_offset_tracking_en": 1,
    "bb_dc_offset_tracking_en": 1,
    "rx_rf_port_select": "A_BALANCED",
    "tx_rf_port_select": "A",
}
_CUT_OFF = (errno.EPIPE, errno.ECONNRESET)


class Pluto:
    """A `Radio`. Tune it once, because a retune moves the phase."""

    datasheet = DATASHEET

    def __init__(
        self, settings: RadioSettings, clock: Clock | None = None, receivers: int = 1
    ) -> None:
        """With two `receivers`, both get the same gain, and a capture has a row for each."""
        self._receivers = range(receivers)
        self.settings = settings
        self._clock = clock or Clock()
        self.transmitters = 0
        self.identity: dict[str, str] = {}
        self.rx_gain_db = 0
        self._sdr: Any = None
        self._attributes: Attributes
        self._lock: RadioLock | None = None
        self._reconnected = False
        self._reads_ahead = False
        self._share_links: Callable[[], None] = lambda: None

    @property
    def connected(self) -> bool:
        """False after a failure, whose context could only give wrong answers."""
        return self._sdr is not None

    def open(self) -> None:
        try:
            self._connect()
        except PhaseLostError:  # It is there, and may be restarting.
            self._await_connection(self.settings.timeout_s)
        serial = self.identity["serial"]
        self._lock = RadioLock(
            serial if serial != "unknown" else self.settings.uri, self.settings.uri
        )
        insist_on_silence(self)  # A killed run may have left it on.

    def reconnect(self, patience_s: float) -> None:
        self._disconnect()
        self._reconnected = True
        self._await_connection(patience_s)
        self._silence()

    def _await_connection(self, patience_s: float) -> None:
        deadline = time.perf_counter() + patience_s
        while not self.connected:
            try:
                self._connect()
            except BenchError as error:
                if time.perf_counter() > deadline:
                    raise BenchError(error.cause, remedy=error.remedy) from None
                time.sleep(_RETRY_S)

    def close(self) -> None:
        """Switch the transmitters off, on a new connection if the present one has failed."""
        with uninterrupted():
            lock = self._lock
            self._lock = None
            try:
                if lock:  # Otherwise it is another process's radio, or none.
                    insist_on_silence(self)
                    self._hand_back()
            finally:
                self._disconnect()
                if lock:
                    lock.release()

    def _hand_back(self) -> None:
        """Undo what the next program would not think to set. It may already hold a buffer."""
        with suppress(BenchError), self._talking("restoring its defaults"):
            self._attributes.write("quadrature_tracking_en", 1)
            self._sdr._rxadc.set_kernel_buffers_count(_USUAL_KERNEL_BUFFERS)

    def silence(self) -> None:
        with uninterrupted():
            self._silence()

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        with self._talking("reading the gain range"):
            return self._attributes.range("rx_hardwaregain_chan0")

    def set_rx_gain(self, gain_db: int) -> None:
        low, high = self.rx_gain_range_db
        if not low <= gain_db <= high:
            raise SettingError(
                "radio.rx_gain_db",
                f"is {gain_db}; at this carrier it runs from {low:g} to {high:g}",
            )
        for receiver in self._receivers:
            self._set(f"rx_hardwaregain_chan{receiver}", int(gain_db))
        self.rx_gain_db = gain_db

    def set_tx_gain(self, transmitter: int, gain_db: float) -> float:
        step = DATASHEET.tx_gain_step_db
        limit = math.floor(self.settings.tx_gain_limit_db / step)
        gain = max(min(round(gain_db / step), limit) * step, DATASHEET.lowest_tx_gain_db)
        self._set(f"tx_hardwaregain_chan{transmitter}", float(gain))
        return gain

    def transmit(self, waveforms: Complex) -> None:
        samples = np.rint(waveforms * (DAC_PEAK / 16)) * 16
        # pyadi-iio truncates fractions and wraps overflows without a word.
        if waveforms.shape[1] % 2 or not np.abs(samples.view(np.float64)).max() <= DAC_PEAK:
            raise ValueError("a waveform must have an even length and stay within ±1")
        # An interrupt inside pyadi-iio would strand a buffer that nothing can destroy.
        with uninterrupted(), self._talking("uploading a waveform"):
            self._sdr.tx_destroy_buffer()  # A cyclic buffer takes one push.
            self._sdr.tx(list(samples) if self.transmitters > 1 else samples[0])

    def capture(self, count: int) -> Complex:
        with self._talking("capturing"):
            if self._sdr.rx_buffer_size != count:
                self._sdr.rx_destroy_buffer()  # An open buffer keeps its size.
                self._sdr.rx_buffer_size = int(count)
                with uninterrupted():
                    self._sdr.rx()  # Its first block is filled as it opens.
            if self._reads_ahead:
                self._sdr.rx()
            return np.asarray(self._sdr.rx())

    def capture_marked(self, count: int) -> Complex:
        if self._sdr.rx_buffer_size == count:
            return self.capture(count)
        with self._talking("capturing"):
            self._sdr.rx_destroy_buffer()
            self._sdr.rx_buffer_size = int(count)
            with uninterrupted():
                samples: Complex = self._sdr.rx()
            return samples

    def track_image(self) -> None:
        self._track_quadrature(_IMAGE_TRACKING_S)

    def _track_quadrature(self, seconds: float) -> Value:
        """Left to run, the tracking would adapt to our own signal between two reads."""
        self._set("quadrature_tracking_en", 1)
        self._clock.sleep(seconds)
        return self._set("quadrature_tracking_en", 0)

    def _connect(self) -> None:
        adi, iio = load_radio_libraries()
        uri = self.settings.uri
        try:
            # Made here and not by pyadi-iio, which reports every cause as "No device found".
            context = iio.Context(uri)
            context.set_timeout(int(self.settings.timeout_s * 1000))
        except OSError as error:
            remedy = reach_radio(uri, error)
            failure = PhaseLostError if error.errno in _CUT_OFF else BenchError
            state = (
                f"the radio at {uri} is busy"
                if error.errno == errno.EBUSY
                else f"no radio at {uri}"
            )
            raise failure(f"{state} ({error.strerror})", remedy=remedy) from None
        devices = [context.find_device(name) for name in DEVICES]
        if not all(devices):
            raise BenchError(
                f"the device at {uri} is not an AD936x radio", remedy="check radio.uri"
            )
        serial = context.attrs.get("hw_serial", "").strip() or "unknown"
        if serial != self.identity.get("serial", serial):
            raise BenchError(
                f"another radio now answers at {uri}", remedy="plug the first one in again"
            )
        self.transmitters = sum(channel.scan_element for channel in devices[1].channels) // 2
        major, minor, *_ = context.version  # Over a link, this is the radio's own iiod.
        # From 1.0 it fills the next block before it is asked for, so that one predates the call.
        self._reads_ahead = major >= 1
        self.identity = {
            "model": context.attrs.get("hw_model", "unknown"),
            "serial": serial,
            "firmware": context.attrs.get("fw_version", "unknown"),
            "libiio": "{}.{}".format(*iio.version),
            "iiod": f"{major}.{minor}",
            "pyadi-iio": adi.__version__,
        }
        sdr = (adi.ad9361 if self.transmitters > 1 else adi.Pluto)(context)
        self._attributes = Attributes(sdr, context)
        self._sdr = sdr
        self._share_links = keep_from_children(links_to(uri, context.attrs.get("ip,ip-addr")))

    def _disconnect(self) -> None:
        sdr = self._sdr
        self._sdr = None
        if sdr is not None:
            self._share_links()
            del self._attributes
            # A buffer that outlives its context crashes the interpreter.
            sdr.rx_destroy_buffer()
            sdr.tx_destroy_buffer()
            sdr.close()

    def _silence(self) -> None:
        self._stop_sending()
        self._set("tx_lo_powerdown", 1)

    def _stop_sending(self) -> None:
        """In this order: without a buffer, the DAC falls back to its tone generators."""
        self._lower_tx_gains()
        with self._talking("switching the transmitters off"):
            self._sdr.tx_destroy_buffer()
            self._sdr.rx_destroy_buffer()
            self._sdr.dds_scales = [0] * (4 * self.transmitters)

    def _lower_tx_gains(self) -> None:
        for transmitter in range(self.transmitters):
            self.set_tx_gain(transmitter, DATASHEET.lowest_tx_gain_db)

    def tune(self) -> dict[str, Any]:
        """A Pluto keeps what the last program left, so nothing is taken to be at its default."""
        if self._lock:
            self._lock.keep()
        lo_hz = round(self.settings.lo_hz)
        rate_hz = round(self.settings.sample_rate_hz)
        with self._talking("reading the tuning range"):
            ranges = [self._attributes.range(lo) for lo in ("rx_lo", "tx_lo")]
        low = max(lowest for lowest, _ in ranges)
        high = min(highest for _, highest in ranges)
        if not low <= lo_hz <= high:
            raise SettingError(
                "radio.lo_hz", f"is {_hz(lo_hz)}; this radio tunes from {_hz(low)} to {_hz(high)}"
            )
        self._stop_sending()  # Setting the rate can raise the TX gains, so the DAC must be idle.
        held = self._restore_usual_state()
        wanted: dict[str, Value] = {
            # Without debugfs there is no loopback, nor a way to switch it on.
            **({"loopback": 0} if self._attributes.has("loopback") else {}),
            **dict.fromkeys(("rx_lo_powerdown", "tx_lo_powerdown"), 0),
            # Before the rate, at which the chip calibrates with a burst on the carrier.
            **dict.fromkeys(("rx_lo", "tx_lo"), lo_hz),
            **dict.fromkeys(("sample_rate", "rx_rf_bandwidth", "tx_rf_bandwidth"), rate_hz),
            # AGC would hide every null.
            **{f"gain_control_mode_chan{receiver}": "manual" for receiver in self._receivers},
        }
        held |= {name: self._set(name, value) for name, value in wanted.items()}
        held |= self._bypass_fpga_filters(held["sample_rate"])
        self._lower_tx_gains()
        held["quadrature_tracking_en"] = self._track_quadrature(_QUADRATURE_SETTLE_S)
        with self._talking("preparing the buffers"):
            self._attributes.expect("filter_fir_en", 1)  # pyadi-iio loads it with the rate.
            self._sdr.rx_enabled_channels = list(self._receivers)
            self._sdr.tx_enabled_channels = list(range(self.transmitters))
            self._sdr.tx_cyclic_buffer = True
            self._use_one_kernel_buffer()
        return held

    def _restore_usual_state(self) -> dict[str, Value]:
        """Only what differs is written: some firmware locks the ports, and refuses any write."""
        held = {name: value for name, value in _USUAL_STATE.items() if self._attributes.has(name)}
        for name, value in held.items():
            self._ensure(name, value)
        return held

    def _ensure(self, name: str, value: Value) -> None:
        with self._talking(f"reading {name}"):
            self._attributes.expect(name, value)
            differs = self._attributes.difference(name, self._attributes.read(name))
        if differs:
            self._set(name, value)

    def verify(self) -> None:
        with self._talking("reading its settings back"):
            changes = self._attributes.differences()
        if changes:
            self._silence()
            self._disconnect()
            raise PhaseLostError(
                f"the radio at {self.settings.uri} was changed while in use, and reads "
                f"{', and '.join(changes)}",
                remedy="close any other program that uses it",
            )

    def _bypass_fpga_filters(self, rate_hz: Value) -> dict[str, Value]:
        """They divide the rate by 8. On a board without them, a write would retune the chip."""
        held = dict.fromkeys(("rx_stream_rate", "tx_stream_rate"), rate_hz)
        for name in held:
            self._ensure(name, rate_hz)
        return held

    def _use_one_kernel_buffer(self) -> None:
        """With the default four, about three captures predate any change of state."""
        self._sdr._rxadc.set_kernel_buffers_count(1)

    def _set(self, name: str, value: Value) -> Value:
        with self._talking(f"setting {name} to {value}"):
            self._attributes.write(name, value)
            found = self._attributes.read(name)
        if wrong := self._attributes.difference(name, found):
            raise BenchError(
                f"the radio at {self.settings.uri} reads {wrong}",
                remedy="close any other program that uses it, and replug it",
            )
        return found

    @contextmanager
    def _talking(self, doing: str) -> Iterator[None]:
        uri = self.settings.uri
        if self._sdr is None:
            raise PhaseLostError(
                f"the connection to the radio at {uri} is closed", remedy="check its cable"
            )
        try:
            yield
        except KeyError as error:
            raise BenchError(
                f"the radio at {uri} has no attribute {error}", remedy="update its firmware"
            ) from None
        except OSError as error:
            # After a timeout, every later read on this context would get the previous answer.
            traceback.clear_frames(error.__traceback__)  # They hold on to the buffers.
            self._disconnect()
            remedy = {
                errno.EBUSY: "close the other program that holds the radio or its buffer",
                errno.EINVAL: "check the bench file against the radio's ranges",
            }.get(error.errno or 0, "check its cable and power, and replug it")
            # A connection that was dropped may own its buffers for a moment longer.
            refused = error.errno == errno.EINVAL or (
                error.errno == errno.EBUSY and not self._reconnected
            )
            raise (BenchError if refused else PhaseLostError)(
                f"the radio at {uri} failed while {doing} ({error.strerror})", remedy=remedy
            ) from None
        except BaseException as error:
            # A notebook keeps the traceback of a Ctrl-C, and would free the buffers far too late.
            traceback.clear_frames(error.__traceback__)
            raise


def _hz(frequency: float) -> str:
    return f"{frequency / 1e9:.10g} GHz" if frequency >= 1e9 else f"{frequency / 1e6:.10g} MHz"
