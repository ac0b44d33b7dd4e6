"""The virtual Phaser's signal path: elements → beamformers → mixers → the Pluto's two receivers.

The oscillator lies above the signal, so each mixer conjugates what passes through it.
"""

import math
from typing import Any

import numpy as np

from hil.geometry.settings import LIGHT_M_PER_S
from hil.shapes import Array, Complex

from .. import attributes as attr
from ..paths import Arrivals
from ..radio import (
    ADC_NOISE_STEPS,
    CAPTURE_OVERHEAD_S,
    RX_FULL_SCALE_DBM,
    TX_FULL_SCALE_DBM,
    Radio,
)
from .board import Board
from .settings import PhaserHardware

_SPACING_M = 0.014
_PER_CHIP = 4
# What reaches the antenna from the other socket of the transmit switch.
_SWITCH_ISOLATION_DB = 30.0
# The tone strays back and forth with these periods, which never fall into step.
_WANDER_PERIODS_S = np.array([0.9, 7.3])
# The Pluto's filters are flat up to the first of these shares of the rate, and shut at the second.
_FILTER_EDGE = (0.43, 0.55)


class PhaserRadio(Radio):
    """Its captures have four columns: I and Q of RX1, and then of RX2."""

    board: Board
    _hardware: PhaserHardware

    def status(self) -> dict[str, Any]:
        status = super().status()
        mixer_on = bool(self.board.pin("VCTRL_2"))
        return status | {"tx_mixer_on": mixer_on, "silent": status["silent"] and not mixer_on}

    def next_capture(self, samples: int, mask: int, burst: bool = False) -> bytes:
        self._queued.append(self._capture(samples))
        captured = self._queued.popleft()
        if burst:
            captured[: samples // 8] = 2047
        return captured[:, [column for column in range(4) if mask >> column & 1]].tobytes()

    def _arriving(self) -> Arrivals:
        """The transmit mixer is fed from TX2, whose signal takes the first user's path."""
        if self._arrivals is None:
            sent = np.zeros((1, 64), np.complex128) if self._cyclic is None else self._cyclic[1:]
            level_dbm = TX_FULL_SCALE_DBM + self.attributes.number(attr.tx_gain(1))
            at_antenna = sent.conj() * 10 ** (level_dbm / 20) * self.attributes.through()
            rate_hz = self.attributes.number(attr.RATE)
            self._arrivals = self._paths.arrivals(at_antenna, rate_hz, 0.0)
        return self._arrivals

    def _capture(self, samples: int) -> Array:
        attributes = self.attributes
        rate_hz = attributes.number(attr.RATE)
        inputs = len(self._network.codes)
        # Each chip's own sum has unit norm, and its receiver has its own noise.
        gains = self._network.gains() * self.board.amplitudes() * math.sqrt(inputs / _PER_CHIP)
        chip_of = np.arange(inputs)[::-1] // _PER_CHIP
        by_chain = np.array([gains * (chip_of == chain) for chain in range(2)])
        by_chain[1] *= np.exp(1j * math.radians(self._hardware.board.halves_deg))
        noise_mw = 10 ** (self.noise_dbm_per_hz(gains) / 10) * rate_hz

        heard = np.zeros((2, samples), dtype=np.complex128)
        oscillator_hz = self.board.oscillator_hz()
        if oscillator_hz and attributes.listening():
            heard += self._on_air(by_chain, oscillator_hz, math.sqrt(noise_mw), samples).conj()
        rx_gains_db = [
            attributes.number((attr.PHY, "INPUT", f"voltage{chain}", "hardwaregain"))
            for chain in range(2)
        ]
        steps_per_root_mw = 2048 * 10 ** ((np.c_[rx_gains_db] - RX_FULL_SCALE_DBM) / 20)
        deviation = np.sqrt((noise_mw * steps_per_root_mw**2 + ADC_NOISE_STEPS**2) / 2)
        noise = self._random.standard_normal((2, 2 * samples), dtype=np.float32).view(np.complex64)
        heard = heard * steps_per_root_mw + deviation * noise + self._hardware.dc_leakage

        self._captures += 1
        if not self._hardware.paced:
            self._counted_s += samples / rate_hz + CAPTURE_OVERHEAD_S
        parts = np.ascontiguousarray(heard.T).view(np.float64)
        return np.asarray(np.clip(np.rint(parts), -2048, 2047).astype("<i2"))

    def _on_air(
        self, by_chain: Complex, oscillator_hz: float, noise_amplitude: float, samples: int
    ) -> Complex:
        """(2, samples), in √mW: what enters the mixers, around the frequency that is tuned to."""
        period = self._arriving().steady.shape[1]
        start = int(self._random.integers(period))
        used = 1 + bool(by_chain[1].any())
        heard = np.zeros((2, samples), dtype=np.complex128)
        if self._cyclic is not None and self.board.pin("VCTRL_2") and abs(self._offset_hz()) < 10:
            wrong_socket = self.board.pin("TX_SW") != self._hardware.board.antenna_tx_switch
            scale = 10 ** (-_SWITCH_ISOLATION_DB * wrong_socket / 20)
            turned = scale * np.exp(1j * (self._carrier_phase + self.habits.carrier_phase()))
            for chain in range(used):
                heard[chain] = self._combined(by_chain[chain], turned, start, samples)
        if not self._hardware.source.enabled:
            return heard
        if not self._channel.is_blind:
            centre_hz = oscillator_hz - self.attributes.number(attr.RX_LO)
            return heard + noise_amplitude * self._tone(by_chain, centre_hz, samples)
        places = (start + np.arange(samples)) % period
        seed = self._random.integers(2**32)  # Both chains hear the same stretch of it.
        for chain in range(used):
            parts = self._channel.intrude(by_chain[chain], places, np.random.default_rng(seed))
            heard[chain] += noise_amplitude * parts.view(np.complex64)
        return heard

    def _tone(self, by_chain: Complex, centre_hz: float, samples: int) -> Complex:
        """(2, samples), in noise amplitudes."""
        source = self._hardware.source
        stray_hz = source.wander_hz * np.mean(np.sin(2 * np.pi * self.clock_s / _WANDER_PERIODS_S))
        frequency_hz = source.frequency_hz + stray_hz
        cycles = (frequency_hz - centre_hz) / self.attributes.number(attr.RATE)
        passed = np.interp(abs(cycles), _FILTER_EDGE, (1, 0))
        inputs = by_chain.shape[1]
        wavelengths = _SPACING_M * np.arange(inputs) * frequency_hz / LIGHT_M_PER_S
        wave = np.exp(2j * np.pi * wavelengths * math.sin(math.radians(source.angle_deg)))
        amplitude = passed * 10 ** (source.level_db / 20) / math.sqrt(inputs)
        tone = np.exp(2j * np.pi * (cycles * np.arange(samples) + self._random.random()))
        return np.asarray(np.outer(amplitude * by_chain @ wave, tone))
