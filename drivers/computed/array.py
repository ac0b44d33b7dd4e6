"""A radio with one cable from TX1 to RX1, made to look like two users behind an array.

Each change of state uploads what the array would put out under it. The users are scaled digitally,
so the radio's own gain changes only while their levels are being set.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hil.errors import BenchError
from hil.geometry.array import USUAL_SOURCES_DEG, Geometry
from hil.geometry.directions import unit_vectors
from hil.interface.backend import Fault
from hil.interface.interferers import OutsideSettings
from hil.interface.states import Ports, States
from hil.models.array.blind.scene import BlindScene
from hil.models.array.channel import SceneChannel
from hil.models.array.scene import ArrayScene
from hil.shapes import Array, Complex

from ..emulator import SceneControl
from ..radios.base import ImageTracking, Radio
from .delivery import Delivery

USERS = 2
# Each user's gain lies this far over the radio's, so that both fit the DAC at the bench's limit.
_HEADROOM_DB = 12.0
# TX1 and TX2 to inputs 0 and 1, and through a combiner to input 2.
_CABLES = np.array([[1, 0, 0.5], [0, 1, 0.5]], dtype=np.complex128)
# A waveform's I and Q may both reach 1, and a weight can turn that corner onto an axis.
_CORNER = math.sqrt(2)
# The largest I or Q of an interferer, in its RMS amplitudes. Noise passes it once in 10^10 samples.
_SOURCE_PEAKS = 4.5
# If it is as weak after so many, the cable has changed, which the watch on the bench then finds.
_UPLOADS_AGAIN = 5


class ComputedArray:
    """A `Radio`, its `Selector` and their `SceneControl` in one. `radio` is open already."""

    transmitters = USERS
    settle_s = 0.0
    can_isolate = False

    def __init__(
        self,
        radio: Radio,
        states: States,
        geometry: Geometry,
        scene: ArrayScene | None,
        cabled: bool,
        emulator: SceneControl | None,
    ) -> None:
        """`cabled` gives each user an input of its own, and `emulator` is a stand-in radio's."""
        self.states = states
        self.settings = radio.settings.model_copy(update={"transmitters": USERS})
        self.identity = radio.identity
        self.rx_gain_db = radio.rx_gain_db
        # So the loss that set-up measures is the cable's own, and the pad is judged by that.
        unit_dbm = radio.datasheet.tx_unit_dbm - _HEADROOM_DB
        self.datasheet = replace(radio.datasheet, tx_unit_dbm=unit_dbm)
        self._radio = radio
        self._scene = scene
        self._emulator = emulator
        fixed = geometry.steering(unit_vectors(USUAL_SOURCES_DEG))
        if cabled:
            fixed = np.pad(_CABLES, ((0, 0), (0, geometry.inputs)))[:, : geometry.inputs]
        outside = OutsideSettings() if isinstance(scene, BlindScene) else None
        self._channel = SceneChannel(geometry, fixed, cabled, outside)
        self._largest_gain = scene.largest_gain if scene else np.linalg.norm(fixed, axis=1).max()
        self._random = np.random.default_rng(0)
        self._gains_db = np.full(USERS, self.datasheet.lowest_tx_gain_db)
        self._radio_gain_db = self.datasheet.lowest_tx_gain_db
        #: The receiver's noise, as the amplitude of a waveform sent at 0 dB. 0 until it is known.
        self._noise_amplitude = 0.0
        self._waveforms: Complex | None = None
        self._sent_power = 0.0
        self._delivery = Delivery()
        #: (L, N): the users at each input. None once anything that it rests on has changed.
        self._at_inputs: Array | None = None
        #: (L,): each input's factor under the present state.
        self._through: Complex = np.zeros(geometry.inputs, dtype=np.complex128)

    def start_interferers(self, noise_amplitude: float) -> None:
        """Add a blind scene's sources, whose levels are given against the noise."""
        self._noise_amplitude = noise_amplitude

    # As a radio.

    @property
    def connected(self) -> bool:
        return self._radio.connected

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self._radio.rx_gain_range_db

    def open(self) -> None:
        self._radio.open()

    def close(self) -> None:
        self._forget_sending()
        self._radio.close()

    def reconnect(self, patience_s: float) -> None:
        self._forget_sending()
        self._radio.reconnect(patience_s)

    def tune(self) -> dict[str, Any]:
        self._forget_sending()
        return self._radio.tune()

    def silence(self) -> None:
        self._forget_sending()
        self._radio.silence()

    def verify(self) -> None:
        self._radio.verify()

    def set_rx_gain(self, gain_db: int) -> None:
        self._radio.set_rx_gain(gain_db)
        self.rx_gain_db = gain_db
        self._delivery = Delivery()

    def track_image(self) -> None:
        if isinstance(self._radio, ImageTracking):
            self._radio.track_image()

    def set_tx_gain(self, transmitter: int, gain_db: float) -> float:
        step_db = self.datasheet.tx_gain_step_db
        steps = min(round(gain_db / step_db), math.floor(self.settings.tx_gain_limit_db / step_db))
        gain_db = max(steps * step_db, self.datasheet.lowest_tx_gain_db)
        if gain_db != self._gains_db[transmitter]:
            self._gains_db[transmitter] = gain_db
            self._at_inputs = None
            self._upload()
        return gain_db

    def transmit(self, waveforms: Complex) -> None:
        self._waveforms = waveforms
        self._at_inputs = None
        self._upload()

    def capture(self, count: int) -> Array:
        if self._at_inputs is None:
            self._upload()
        samples = self._radio.capture(count)
        for _ in range(_UPLOADS_AGAIN):
            if self._arrived_whole(samples, count):
                break
            self._upload()
            samples = self._radio.capture(count)
        return samples

    def _arrived_whole(self, samples: Array, count: int) -> bool:
        """Part of a period cannot show it, and a short capture is the sampler's to deal with."""
        if self._waveforms is None or len(samples) != count or count % self._waveforms.shape[1]:
            return True
        return self._delivery.is_whole(self._sent_power, samples)

    # As a selector.

    def apply(self, state: Array) -> None:
        if isinstance(self.states, Ports):
            self._through = (np.arange(len(self._through)) == state).astype(np.complex128)
        else:
            self._through = state.conj()
        self._upload()

    def ask(self, finish: bool) -> None:
        """There is no board to ask."""

    def holds(self) -> bool:
        return True

    def take_faults(self) -> tuple[Fault, int]:
        return Fault.NONE, 0

    def describe(self) -> dict[str, Any]:
        return {"board": "none: the host computes the array", "states_are": "computed"}

    # As the scene's control.

    def show_scene(self, scene: ArrayScene | None, seed: int, span: tuple[int, int]) -> None:
        self._channel.set_scene(scene, seed, span)
        self._random = np.random.default_rng(seed)
        self._at_inputs = None
        if self._emulator:
            self._emulator.show_scene(None, seed, span)

    def show_frame(self, frame: int, receiver: int) -> None:
        if self._channel.set_frame(frame, receiver):
            self._at_inputs = None
        self._random = np.random.default_rng([self._channel.seed, frame, receiver])
        if self._emulator:
            self._emulator.show_frame(frame, receiver)

    def show_set_up_scene(self, shown: bool) -> None:
        self._channel.show_set_up_scene(shown)
        self._at_inputs = None

    def _forget_sending(self) -> None:
        self._waveforms = None
        self._at_inputs = None
        self._gains_db[:] = self.datasheet.lowest_tx_gain_db
        self._radio_gain_db = self.datasheet.lowest_tx_gain_db

    def _upload(self) -> None:
        if self._waveforms is None:
            return
        gain_db = self._wanted_radio_gain_db()
        output = self._output(self._waveforms) * 10 ** (-(gain_db + _HEADROOM_DB) / 20)
        if (peak := np.abs(output.view(np.float64)).max()) > 1:
            raise BenchError(
                f"the computed array's output needs {20 * math.log10(peak):.0f} dB more than "
                f"radio.tx_gain_limit_db, which is {self.settings.tx_gain_limit_db:g}",
                remedy="raise that limit, or lower the scene's levels",
            )
        buffers = np.zeros((self._radio.transmitters, len(output)), dtype=np.complex128)
        buffers[0] = output
        self._sent_power = float(np.var(output)) * 10 ** (gain_db / 10)
        # In this order, the level never passes both the old and the new one.
        if gain_db < self._radio_gain_db:
            self._radio_gain_db = self._radio.set_tx_gain(0, gain_db)
        self._radio.transmit(buffers)
        if gain_db > self._radio_gain_db:
            self._radio_gain_db = self._radio.set_tx_gain(0, gain_db)

    def _output(self, waveforms: Complex) -> Complex:
        """(N,): what leaves the array, as a waveform to be sent at 0 dB."""
        samples = waveforms.shape[1]
        if self._at_inputs is None:
            users = waveforms * 10 ** (self._gains_db[:, None] / 20)
            self._at_inputs = np.sum(self._channel.paths_over(samples) * users[:, None], axis=0)
        output: Complex = self._through @ self._at_inputs
        if self._noise_amplitude:
            parts = self._channel.intrude(self._through, np.arange(samples), self._random)
            output += self._noise_amplitude * parts.view(np.complex64)
        return output

    def _wanted_radio_gain_db(self) -> float:
        """The least at which no state and no frame can overflow the DAC, up to the limit."""
        peak = _CORNER * float(np.sum(10 ** (self._gains_db / 20)))
        if isinstance(self._scene, BlindScene):
            amplitudes = sum(10 ** (source.inr_db / 20) for source in self._scene.sources)
            peak += _SOURCE_PEAKS * self._noise_amplitude * amplitudes
        needed_db = 20 * math.log10(peak * self._largest_gain) - _HEADROOM_DB
        step_db = self.datasheet.tx_gain_step_db
        most = math.floor(self.settings.tx_gain_limit_db / step_db)
        steps = min(math.ceil(needed_db / step_db), most)
        return max(steps * step_db, self.datasheet.lowest_tx_gain_db)
