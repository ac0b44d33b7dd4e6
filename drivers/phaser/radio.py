"""The Phaser as a radio at its carrier: the Pluto behind the board's mixers.

The oscillator lies above the carrier, so each mixer mirrors the spectrum and negates every phase.
Waveforms and captures are conjugated here, and the rest of the drivers never know.
"""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.interface.backend import PhaseLostError
from hil.interrupts import uninterrupted
from hil.shapes import Complex

from ..clock import Clock
from ..radios.base import RadioSettings, ReceiverDatasheet
from ..radios.pluto.radio import Pluto
from ..radios.pluto.settings import DATASHEET
from ..setup.tone import strongest_tone
from .board import Board
from .settings import PhaserSettings

#: A source outside is put here, in cycles a sample, which is where a frame's slots lie.
SOURCE_CYCLES = 1 / 8

# One that has strayed this far from the middle is brought back before the filters weaken it.
_STRAYED_CYCLES = 0.28
# The board's transmit mixer is fed from the Pluto's second transmitter.
_TX2 = 1
# The board's amplifiers lift the noise at the Pluto by an estimated 25 dB.
_MOST_NOISE_FIGURE_DB = 45.0
_LOCKING_S = 0.005
_RETRY_S = 0.1


class Phaser:
    """A `Radio` with one transmitter, or a `Receiver` if its bench file gives it none."""

    def __init__(self, bench: PhaserSettings, clock: Clock) -> None:
        self.settings: RadioSettings = bench.radio
        self.transmitters = bench.radio.transmitters
        self.identity: dict[str, str] = {}
        self.rx_gain_db = 0
        self.board = Board(bench)
        #: The frequency at the antennas that lies in the middle of a capture.
        self.centre_hz = bench.carrier_hz
        #: (chains, N): the latest capture of RX1, and of RX2 if it is used.
        self.chains: Complex = np.empty((0, 0), dtype=np.complex128)
        #: It has been tuned to a source outside, and keeps that within the band.
        self.follows_source = False
        self._clock = clock
        self._pluto = Pluto(bench.radio, clock, receivers=bench.inputs // 4)
        self._sums = bench.inputs > 4
        self._owned = False

    @property
    def datasheet(self) -> Any:
        if self.transmitters:
            return replace(DATASHEET, most_noise_figure_db=_MOST_NOISE_FIGURE_DB)
        return ReceiverDatasheet(
            DATASHEET.adc_range,
            DATASHEET.rx_full_scale_dbm,
            most_noise_figure_db=_MOST_NOISE_FIGURE_DB,
        )

    @property
    def connected(self) -> bool:
        return self._pluto.connected and self.board.connected

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self._pluto.rx_gain_range_db

    def open(self) -> None:
        try:
            self._pluto.open()  # Its lock stands for the whole Phaser.
        except BenchError:
            if not self._pluto.connected:  # It may still be sending, and only the pin can stop it.
                with suppress(BenchError):
                    self._reach_board(patience_s=0)
            raise
        self.board.connect()
        self._owned = True
        self.board.feed_tx_mixer(False)
        self.identity = self._pluto.identity | {
            "model": f"Phaser with {self._pluto.identity['model']}",
            "kernel": self.board.kernel,
        }

    def close(self) -> None:
        with uninterrupted():
            owned = self._owned
            self._owned = False
            try:
                with suppress(BenchError):  # Closing the Pluto tries again, and tells of a failure.
                    if owned:
                        self._pluto.silence()
                if owned:
                    self._starve_tx_mixer()
            finally:
                self.board.disconnect()
                self._pluto.close()

    def _starve_tx_mixer(self) -> None:
        with suppress(PhaseLostError):
            self.board.feed_tx_mixer(False)
            return
        self._reach_board(self.settings.timeout_s)

    def reconnect(self, patience_s: float) -> None:
        self._pluto.reconnect(patience_s)
        self._reach_board(patience_s)

    def _reach_board(self, patience_s: float) -> None:
        deadline = time.perf_counter() + patience_s
        while True:
            try:
                self.board.connect()
                self.board.feed_tx_mixer(False)
                return
            except BenchError as error:
                if time.perf_counter() > deadline:
                    raise BenchError(error.cause, remedy=error.remedy) from None
                time.sleep(_RETRY_S)

    def silence(self) -> None:
        with uninterrupted():
            self.chains = self.chains[:, :0]  # It may hold our own signal.
            self._pluto.silence()
            self.board.feed_tx_mixer(False)

    def tune(self) -> dict[str, Any]:
        if self._pluto.transmitters <= _TX2 and (self.transmitters or self._sums):
            raise BenchError(
                f"the Pluto at {self.settings.uri} has one channel, and this Phaser needs two",
                remedy="enable the second, as docs/how-to/bench.md describes",
            )
        # First the board, whose transmit mixer must be off while the Pluto calibrates itself.
        self.board.configure(self.centre_hz + self.settings.lo_hz)
        held = self._pluto.tune()
        if not self.transmitters:
            self._pluto.silence()
        return held | {"centre_hz": self.centre_hz}

    def centre_on(self, frequency_hz: float) -> None:
        """Move the board's oscillator alone. Both mixers share it, so no element turns."""
        self.board.set_oscillator(frequency_hz + self.settings.lo_hz)
        self.centre_hz = frequency_hz
        self.chains = self.chains[:, :0]
        self._clock.sleep(_LOCKING_S)

    def verify(self) -> None:
        try:
            self._pluto.verify()
            changes = self.board.differences()
        except PhaseLostError:
            with suppress(BenchError):
                self.board.feed_tx_mixer(False)
            raise
        if changes:
            self.silence()
            self.board.disconnect()
            raise PhaseLostError(
                f"the Phaser was changed while in use: {', and '.join(changes)}",
                remedy="close any other program that uses it, and check its power",
            )
        self._follow_source()

    def _follow_source(self) -> None:
        """Only between measurements, and while no signal of ours could pass for the source."""
        if not self.follows_source or self.board.feeds_tx_mixer or not self.chains.size:
            return
        tone = strongest_tone(self.chains[0])
        if tone and abs(tone.cycles) > _STRAYED_CYCLES:
            stray_hz = (tone.cycles - SOURCE_CYCLES) * self.settings.sample_rate_hz
            self.centre_on(self.centre_hz + stray_hz)

    def set_rx_gain(self, gain_db: int) -> None:
        self._pluto.set_rx_gain(gain_db)
        self.rx_gain_db = gain_db

    def set_tx_gain(self, transmitter: int, gain_db: float) -> float:
        return self._pluto.set_tx_gain(_TX2, gain_db)

    def transmit(self, waveforms: Complex) -> None:
        self._pluto.transmit(np.array([np.zeros_like(waveforms[0]), waveforms[0].conj()]))
        self.board.feed_tx_mixer(True)

    def capture(self, count: int) -> Complex:
        self.chains = np.atleast_2d(self._pluto.capture(count)).conj()
        lowest, highest = DATASHEET.adc_range
        parts = self.chains.view(np.float64)
        # Halved, so that the sum of two chains has the range of one.
        samples: Complex = np.rint(self.chains.mean(axis=0))
        # A conjugate or a sum can hide that a chain met a rail.
        if parts.size and max(parts.max(), -parts.min()) >= min(highest, -lowest):
            samples[np.abs(self.chains).max(axis=0).argmax()] = highest
        return samples
