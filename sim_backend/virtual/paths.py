"""Every way from the transmit ports to the inputs, each with its own delay.

A path of delay τ multiplies the spectrum by exp(-2πi·(f - IF)·τ). So its gain at the IF is the one
that was drawn, whatever the delay, and the delay shows as a tilt across the band.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.shapes import Array, Complex, Real

from .channel import Channel
from .hardware import Hardware
from .room import Room

#: The digital IF at which gains are stated, as a share of the sample rate.
IF_SHARE = 1 / 8


@dataclass(frozen=True)
class Arrivals:
    """One period of the transmit buffer as it arrives, in √mW."""

    #: (L + 1, N): at each input, and then what leaks to RX1 inside the radio.
    steady: Array
    #: (transmitters · R, N): along each ray that moves, before the ray's response.
    moving: Array


@dataclass(frozen=True)
class _Filters:
    """Responses over the N bins of a buffer's spectrum."""

    radio: Array  # (2, N)
    cables: Array  # (L, N)
    echoes: Array  # (2, L, N), through the cables
    moving: Array  # (2, R, N)
    leakage: Array  # (2, N)


class Paths:
    def __init__(self, hardware: Hardware, channel: Channel, room: Room, leakage: Complex) -> None:
        self._hardware = hardware
        self._channel = channel
        self.room = room
        self._leakage = leakage
        #: Transmitters, 1 or 2, whose cable is off.
        self.unplugged = set(hardware.unplugged)
        #: (L,): each input's delay beyond the common one.
        self.cable_delays_s = _cable_delays_s(hardware, room.echoes.responses.shape[-1])
        self._filters = lru_cache(maxsize=4)(self._make_filters)

    def losses(self) -> Real:
        """(2,): the amplitude that reaches the array from each port."""
        plugged = np.array([number not in self.unplugged for number in (1, 2)])
        losses: Real = plugged * 10 ** (-self._hardware.path_loss_db / 20)
        return losses

    def arrivals(self, sent: Complex, rate_hz: float, detune_hz: float) -> Arrivals:
        """`sent` (transmitters, N) is at the ports, on a carrier `detune_hz` above the centre."""
        count, samples = sent.shape
        filters = self._filters(samples, rate_hz, detune_hz)
        at_ports = np.fft.fft(sent.astype(np.complex64)) * filters.radio[:count]
        at_array = (at_ports * self.losses()[:count, None].astype(np.float32))[:, None]
        direct = self._channel.paths_over(samples)[:count].astype(np.complex64)
        if direct.shape[-1] == 1:
            responses = direct * filters.cables + filters.echoes[:count]
            at_inputs = np.fft.ifft(np.sum(responses * at_array, axis=0))
        else:
            at_inputs = np.sum(direct * np.fft.ifft(filters.cables * at_array), axis=0)
            if self.room.echoes.count:
                at_inputs += np.fft.ifft(np.sum(filters.echoes[:count] * at_array, axis=0))
        leaked: Array = np.zeros(samples, dtype=np.complex64)
        if self._leakage.any():
            leaked = np.fft.ifft(np.sum(filters.leakage[:count] * at_ports, axis=0))
        moving = np.fft.ifft((filters.moving[:count] * at_array).reshape(-1, samples))
        return Arrivals(np.vstack([at_inputs, leaked]), moving)

    def direct_at_if(self, detune_hz: float, progress: float) -> Complex:
        """(2, L): from each port to each input, `progress` of the way through a scene's frame."""
        direct = self._channel.paths_at(progress)
        return self.losses()[:, None] * direct * _turn(self.cable_delays_s, detune_hz)

    def room_at_if(self, detune_hz: float, time_s: float) -> Complex:
        """(2, L): what the echoes and the people add to that."""
        echoes, people = self.room.echoes, self.room.people
        fixed = np.einsum("trl,tr->tl", echoes.responses, _turn(echoes.delays_s, detune_hz))
        moving = np.einsum("trl,tr->tl", people.at(time_s), _turn(people.delays_s, detune_hz))
        both: Complex = (fixed + moving) * _turn(self.cable_delays_s, detune_hz)
        return self.losses()[:, None] * both

    def leakage_at_if(self, detune_hz: float) -> Complex:
        """(2,): from each port to RX1, inside the radio."""
        return self._leakage * _turn(np.array(-1e-9 * self._hardware.delays.path_ns), detune_hz)

    def moving_at(self, gains: Complex, detune_hz: float, time_s: float) -> Complex:
        """(2 · R,): each moving ray's gain to RX1, behind the inputs' `gains`.

        These rays are weak, so the cables' tilt across the band is left out for them.
        """
        through = gains * _turn(self.cable_delays_s, detune_hz)
        return (self.room.people.at(time_s) @ through).ravel()

    def _make_filters(self, samples: int, rate_hz: float, detune_hz: float) -> _Filters:
        hardware, room = self._hardware, self.room
        cycles = np.fft.fftfreq(samples)
        offsets_hz = (cycles - IF_SHARE) * rate_hz + detune_hz
        late_samples = hardware.fractional_delay + np.array([0, hardware.habits.tx2_delay_samples])
        cables = _turn(self.cable_delays_s, offsets_hz)
        echoes = room.echoes.responses.transpose(0, 2, 1) @ _turn(room.echoes.delays_s, offsets_hz)
        early = _turn(np.array(-1e-9 * hardware.delays.path_ns), offsets_hz)
        return _Filters(
            radio=_turn(late_samples, cycles).astype(np.complex64),
            cables=cables.astype(np.complex64),
            echoes=(echoes * cables).astype(np.complex64),
            moving=_turn(room.people.delays_s, offsets_hz).astype(np.complex64),
            leakage=np.outer(self._leakage, early).astype(np.complex64),
        )


def _turn(delays: Real, frequencies: Array | float) -> Complex:
    """What each delay does to each frequency, with the delays' axes first."""
    return np.asarray(np.exp(-2j * np.pi * np.multiply.outer(delays, frequencies)))


def _cable_delays_s(hardware: Hardware, inputs: int) -> Real:
    settings = hardware.delays
    if settings.cables_ns is not None:
        return np.array([1e-9 * delay_ns for delay_ns in settings.cables_ns])
    if inputs == 1:
        return np.zeros(1)
    drawn = np.random.default_rng([hardware.seed, 2]).standard_normal(inputs)
    delays_s: Real = 1e-9 * settings.cables_rms_ns * (drawn - drawn.mean()) / drawn.std()
    return delays_s
