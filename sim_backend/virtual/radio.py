"""The virtual Pluto, sample by sample: DAC → paths → shifters → ADC."""

import errno
import math
import os
import time
from collections import deque
from typing import Any

import numpy as np

from hil.shapes import Array, Complex, Ints

from . import attributes as attr
from .analog import Analog, tones
from .channel import Channel
from .description import describe
from .habits import Habits
from .hardware import Hardware
from .network import Network
from .paths import Arrivals, Paths

DEFAULT_KERNEL_BUFFERS = 4

TX_FULL_SCALE_DBM = 6.5
_THERMAL_DBM_PER_HZ = -174.0
# The input that fills the ADC at an RX gain of 0 dB.
RX_FULL_SCALE_DBM = 4.0
ADC_NOISE_STEPS = 0.7
_AGC_LEVEL_STEPS = 400.0
_TONE_SAMPLES = 64
_BURST_SAMPLES = 512
# What a capture costs over USB beyond its own length.
CAPTURE_OVERHEAD_S = 0.003
# Quadrature tracking converges on a signal with this many times the noise's power.
_TRACKABLE = 10.0


class Radio:
    def __init__(
        self,
        hardware: Hardware,
        chip: str,
        habits: Habits,
        channel: Channel,
        paths: Paths,
        network: Network,
    ) -> None:
        self._hardware = hardware
        self._chip = chip
        self.habits = habits
        self._channel = channel
        self._paths = paths
        self._network = network
        self.analog = Analog(hardware.analog, hardware.seed)
        #: As under a strong signal outside the band.
        self.noise_rise_db = 0.0
        self._counted_s = 0.0
        self._captures = 0
        self._wifi_captures = 0
        self.reseed(0)
        self._tunings = np.random.default_rng(1)
        self._carrier_phase = 0.0
        self._started = time.monotonic()
        self._queued: deque[Array] = deque()
        self._highest_tx_gain_db: float | None = None
        self.power_up()

    def power_up(self) -> None:
        hardware = self._hardware
        self.attributes = attr.Attributes(hardware.transmitters, self._chip, hardware.state)
        self.kernel_buffers = DEFAULT_KERNEL_BUFFERS
        self._cyclic: Complex | None = None
        self._arrivals: Arrivals | None = None
        self._tracked = False
        self._follow_carrier()

    def description(self) -> str:
        identity = {
            "hw_model": f"hil-sdr virtual Pluto ({self._chip.upper()})",
            "hw_serial": f"virtual-{os.getpid()}",
            "fw_version": "none",
        }
        return describe(self.attributes.names(), self._hardware.transmitters, identity)

    @property
    def clock_s(self) -> float:
        """The time by which people walk and the receiver warms up.

        Unless the bench is paced it counts captures, so that a busy computer changes nothing.
        """
        if self._hardware.paced:
            return self._counted_s + time.monotonic() - self._started
        return self._counted_s

    def wait(self, seconds: float) -> None:
        self._counted_s += seconds

    def noise_dbm_per_hz(self, gains: Complex) -> float:
        """At RX1, behind the inputs' `gains`."""
        amplified = self.analog.amplifier_noise(float(np.vdot(gains, gains).real))
        own_dbm = _THERMAL_DBM_PER_HZ + self._hardware.noise_figure_db
        return own_dbm + 10 * math.log10(1 + amplified) + self.noise_rise_db

    def _follow_carrier(self) -> None:
        centre_hz, carrier_hz = self._hardware.centre_hz, self.attributes.number(attr.TX_LO)
        self.detune_hz = carrier_hz - centre_hz if centre_hz else 0.0
        if centre_hz:
            self._network.tune(carrier_hz / centre_hz)

    def _track_quadrature(self) -> None:
        """Call before anything changes: the chip learns from any strong signal while it tracks."""
        attributes = self.attributes
        if self._tracked or self.analog.settings.untracked_image_db is None:
            return
        if not attributes.number(attr.QUADRATURE_TRACKING) or not attributes.listening():
            return
        gains, rate_hz = self._network.gains(), attributes.number(attr.RATE)
        heard_mw = np.mean(np.abs(np.append(gains, 1) @ self._arriving().steady) ** 2)
        noise_mw = 10 ** (self.noise_dbm_per_hz(gains) / 10) * rate_hz
        in_band = abs(self._offset_hz()) <= rate_hz / 2
        self._tracked = bool(
            self._channel.outside or (in_band and heard_mw > _TRACKABLE * noise_mw)
        )

    def write(self, key: attr.Key, text: str) -> None:
        self._track_quadrature()
        self.attributes.write(key, text)
        if key in (attr.RX_LO, attr.TX_LO, attr.RATE):
            self._carrier_phase = self._tunings.uniform(0, 2 * np.pi)
        if key == attr.RX_LO:
            self._tracked = False
        if key == attr.TX_LO:
            self._follow_carrier()
        if key[:2] == (attr.PHY, "OUTPUT") and key[3] == "hardwaregain":
            self._note_tx_gain(self.attributes.number(key))
        elif self._cyclic is not None:
            self._note_tx_gain(max(self._tx_gains_db()))
        self.scene_changed()

    def _note_tx_gain(self, gain_db: float) -> None:
        """Each gain that a client sets, and each at which a buffer is sent."""
        highest = self._highest_tx_gain_db
        self._highest_tx_gain_db = gain_db if highest is None else max(gain_db, highest)

    def scene_changed(self) -> None:
        self._arrivals = None

    def reseed(self, *key: int) -> None:
        """Restart the noise, so that a frame is the same whatever ran before it."""
        self._key = (*key, self._hardware.seed) if self._hardware.seed else key
        self._uploads = 0
        self._random = np.random.default_rng(self._key)

    def push(self, data: bytes, mask: int, cyclic: bool) -> None:
        """Take interleaved int16 samples for the enabled DAC channels."""
        if self._cyclic is not None:
            raise OSError(errno.EBUSY, "a cyclic buffer takes one push")
        enabled = [i for i in range(2 * self._hardware.transmitters) if mask >> i & 1]
        words = np.frombuffer(data, dtype="<i2").reshape(-1, len(enabled))
        parts = np.zeros((len(words), 2 * self._hardware.transmitters))
        parts[:, enabled] = (words >> 4) / 2048  # The DAC has 12 bits.
        # A one-shot buffer is over before any capture could begin.
        self._cyclic = self.habits.upload(parts.view(np.complex128).T) if cyclic else None
        self._note_tx_gain(max(self._tx_gains_db()))
        self.attributes.note_upload()
        # A driver that watches for a time takes any number of captures, which must not show later.
        self._uploads += 1
        self._random = np.random.default_rng(
            np.random.SeedSequence(self._key, spawn_key=[self._uploads])
        )
        self.scene_changed()

    def stop_buffer(self) -> None:
        """The DAC falls back to its tone generators, and the oscillator stays on."""
        self._track_quadrature()
        self._cyclic = None
        self.scene_changed()
        for index in range(4 * self._hardware.transmitters):
            self.write(attr.tone(index, "raw"), "1")

    def start_captures(self, samples: int) -> None:
        """The kernel fills its spare buffers at once, and they wait until they are read."""
        ahead = self.kernel_buffers - 1 + self._hardware.state.reads_ahead
        self._queued = deque(self._capture(samples) for _ in range(ahead))

    def next_capture(self, samples: int, mask: int, burst: bool = False) -> bytes:
        """With `burst`, another user of the band drives part of it into the rails."""
        self._queued.append(self._capture(samples))
        captured = self._queued.popleft()
        if burst:
            hit = captured[int(self._random.integers(samples)) :][:_BURST_SAMPLES]
            hit[:] = self._random.choice([-2048, 2047], hit.shape)
        if mask == 0b11:
            return captured.tobytes()
        channels = np.hstack([captured, np.zeros_like(captured)])  # RX2 is not connected.
        return channels[:, [i for i in range(4) if mask >> i & 1]].tobytes()

    def status(self) -> dict[str, Any]:
        """What an RF probe on the transmit ports would show."""
        gains = self._tx_gains_db()
        powered = not self.attributes.number(attr.TX_POWERDOWN)
        driven = self._cyclic is not None or bool(self._tone_levels().any())
        return {
            "silent": not powered and not driven and max(gains) <= -89.75,
            "tx_lo_on": powered,
            "dac_driven": driven,
            "tx_gains_db": gains,
            "highest_tx_gain_db": self._highest_tx_gain_db,
            "bursts_hz": sorted(self.attributes.bursts_hz),
            "kernel_buffers": self.kernel_buffers,
            "clock_s": self.clock_s,
            "captures": self._captures,
            "captures_with_wifi": self._wifi_captures,
        }

    def _tx_gains_db(self) -> list[float]:
        return [self.attributes.number(attr.tx_gain(i)) for i in range(self._hardware.transmitters)]

    def _tone_levels(self) -> Array:
        number = self.attributes.number
        tones = range(4 * self._hardware.transmitters)
        levels = [number(attr.tone(i, "raw")) * number(attr.tone(i, "scale")) for i in tones]
        return np.asarray(np.reshape(levels, (-1, 4)).sum(axis=1) / 2)

    def _offset_hz(self) -> float:
        number = self.attributes.number
        return number(attr.TX_LO) - number(attr.RX_LO) + self._hardware.frequency_offset_hz

    def _arriving(self) -> Arrivals:
        if self._arrivals is None:
            attributes, sent = self.attributes, self._cyclic
            if sent is None:
                sent = np.outer(self._tone_levels(), tones(_TONE_SAMPLES, 1 / 8))
            sent = sent.repeat(attributes.divisors[attr.TX_STREAM_RATE], axis=1)
            sent = self.analog.with_tx_images(sent, attributes.tx_calibrated())
            levels_dbm = TX_FULL_SCALE_DBM + np.array(self._tx_gains_db())
            at_ports = sent * (10 ** (levels_dbm / 20) * attributes.through())[:, None]
            rate_hz = attributes.number(attr.RATE)
            self._arrivals = self._paths.arrivals(at_ports, rate_hz, self.detune_hz)
        return self._arrivals

    def _capture(self, samples: int) -> Array:
        """(samples, 2): I and Q, from an arbitrary point of the transmit buffer."""
        self._track_quadrature()
        attributes = self.attributes
        rate_hz = attributes.number(attr.RATE)
        full_scale_dbm = RX_FULL_SCALE_DBM - attributes.number(attr.RX_GAIN)
        receiver = self.analog.warm_up(self.clock_s) * 2048 * 10 ** (-full_scale_dbm / 20)
        steps_per_root_mw = abs(receiver)
        period = self._arriving().steady.shape[1]
        start = int(self._random.integers(period))
        gains = self._network.gains()

        scale = receiver * np.exp(1j * (self._carrier_phase + self.habits.carrier_phase()))
        kept = self.habits.kept_samples(samples)
        reaching: Array
        if self._network.is_stepping:
            rows, which = self._network.stepped(kept, rate_hz, self._random)
            signal = self._stepped_signal(rows, which, scale, start, kept)
            sigmas = [self._noise_sigma(row, steps_per_root_mw) for row in rows]
            sigma = np.array(sigmas)[which].repeat(2)
            reaching = (rows * steps_per_root_mw).astype(np.complex64).take(which, axis=0)
        else:
            signal = self._held_signal(gains, scale, start, kept)
            sigma = self._noise_sigma(gains, steps_per_root_mw)
            reaching = gains * steps_per_root_mw
        self._through_the_receiver(signal, start, kept)
        parts = self._random.standard_normal(2 * samples, dtype=np.float32)
        parts *= sigma
        heard = parts.view(np.complex64)
        heard += signal
        if attributes.listening():
            self._add_other_sources(heard, reaching, start, period)
        self.analog.add_spurs(heard, steps_per_root_mw, self._random)
        self.habits.receive(heard, steps_per_root_mw, rate_hz)
        self.analog.add_rx_image(heard, self._tracked)

        self._captures += 1
        if not self._hardware.paced:
            self._counted_s += samples / rate_hz + CAPTURE_OVERHEAD_S
        if attributes.read(attr.RX_GAIN_MODE) != "manual":
            parts *= _AGC_LEVEL_STEPS / np.sqrt(2 * np.mean(parts**2))
        heard += np.float32(self._hardware.dc_leakage + attributes.untracked_dc_steps())
        np.rint(parts, out=parts)
        np.clip(parts, -2048, 2047, out=parts)
        return parts.astype("<i2").reshape(-1, 2)

    def _noise_sigma(self, gains: Complex, steps_per_root_mw: float) -> Any:
        """Of I or Q, in ADC steps."""
        noise_mw = 10 ** (self.noise_dbm_per_hz(gains) / 10) * self.attributes.number(attr.RATE)
        return np.float32(math.sqrt((noise_mw * steps_per_root_mw**2 + ADC_NOISE_STEPS**2) / 2))

    def _stepped_signal(
        self, rows: Complex, which: Ints, scale: complex, start: int, kept: Ints
    ) -> Array:
        """As `_held_signal`, while a list gives each sample one of the gains `rows` (K, L)."""
        arrivals = self._arriving()
        count = int(kept[-1]) + 1
        factors = np.c_[rows, np.ones(len(rows))]
        waves = [_repeated(wave, start, count) for wave in arrivals.steady]
        if rays := len(arrivals.moving):
            now_s = self.clock_s
            moving = [self._paths.moving_at(row, self.detune_hz, now_s)[:rays] for row in rows]
            factors = np.c_[factors, moving]
            dopplers_hz = self._paths.room.people.dopplers_hz.ravel()[:rays]
            shifts = tones(count, *dopplers_hz / self.attributes.number(attr.RATE))
            waves += list(_repeated(arrivals.moving, start, count) * shifts)
        signal = np.zeros(len(kept), np.complex64)
        for factor, wave in zip((factors * scale).astype(np.complex64).T, waves, strict=True):
            signal += factor.take(which) * (wave if count == len(kept) else wave[kept])
        return signal

    def _held_signal(self, gains: Complex, scale: complex, start: int, kept: Ints) -> Array:
        """What the transmitters put into the `kept` samples of a capture, in ADC steps."""
        rate_hz = self.attributes.number(attr.RATE)
        count = int(kept[-1]) + 1
        earlier_gains, unsettled_s = self._network.unsettled()
        signal = self._combined(gains, scale, start, count)
        if unsettled := min(round(unsettled_s * rate_hz), count):
            signal[:unsettled] = self._combined(earlier_gains, scale, start, count)[:unsettled]
        return signal[kept] if count > len(kept) else signal

    def _through_the_receiver(self, signal: Array, start: int, kept: Ints) -> None:
        """What its tuning, loopback and decimation do to our own signal, in place."""
        attributes = self.attributes
        rate_hz = attributes.number(attr.RATE)
        samples = len(kept)
        offset_hz = self._offset_hz()
        if abs(offset_hz) > rate_hz / 2:
            signal[:] = 0
        elif offset_hz:
            times = time.monotonic() - self._started + kept / rate_hz
            signal *= np.exp(2j * np.pi * offset_hz * times)
        if self._cyclic is not None and attributes.number(attr.LOOPBACK):
            signal[:] = (
                _repeated(self._cyclic[0], start, samples) * 2047
            )  # Past every gain and chip.
        if (divisor := attributes.divisors[attr.RX_STREAM_RATE]) > 1:
            signal[:] = np.resize(signal[::divisor], samples)

    def _combined(self, gains: Complex, scale: complex, start: int, count: int) -> Array:
        """(count,): the sum of the inputs behind their `gains`, and the leakage, times `scale`."""
        arrivals = self._arriving()
        factors = (np.append(gains, 1) * scale).astype(np.complex64)
        signal = _repeated(factors @ arrivals.steady, start, count)
        if rays := len(arrivals.moving):
            factors = self._paths.moving_at(gains, self.detune_hz, self.clock_s)[:rays] * scale
            dopplers_hz = self._paths.room.people.dopplers_hz.ravel()[:rays]
            shifts = tones(count, *dopplers_hz / self.attributes.number(attr.RATE))
            signal += factors.astype(np.complex64) @ (
                _repeated(arrivals.moving, start, count) * shifts
            )
        return signal

    def _add_other_sources(self, heard: Array, gains: Array, start: int, period: int) -> None:
        """What reaches the antennas from other radios.

        `gains` are in ADC steps per √mW: (L,), or under a list (N, L) for each sample.
        """
        rate_hz = self.attributes.number(attr.RATE)
        if self._channel.outside:
            # Their levels are stated against the usual noise, under a state of unit gain.
            usual_dbm_per_hz = self.noise_dbm_per_hz(np.ones(1, np.complex128)) - self.noise_rise_db
            unit = math.sqrt(10 ** (usual_dbm_per_hz / 10) * rate_hz)
            places = (start + np.arange(len(heard))) % period
            behind: Array = gains * unit
            heard += self._channel.intrude(behind, places, self._random).view(np.complex64)
        self._wifi_captures += self._paths.room.add_wifi(heard, gains, rate_hz, self._random)


def _repeated(period: Array, start: int, count: int) -> Array:
    """A new array of `count` samples from `start`, of signals that repeat along the last axis."""
    length = period.shape[-1]
    start %= length
    if start + count <= length:
        return period[..., start : start + count].copy()
    whole, rest = divmod(start + count - length, length)
    return np.concatenate([period[..., start:], *[period] * whole, period[..., :rest]], axis=-1)
