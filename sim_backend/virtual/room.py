"""A room: echoes off its walls, rays off people who walk in it, and Wi-Fi stations."""

import math
from dataclasses import dataclass

import numpy as np

from hil.shapes import Array, Complex, Real

from .room_settings import RoomSettings

_TRANSMITTERS = 2
_ECHOES = 12
_MOVING_RAYS = 3
# A detour past someone in the room is up to 9 m longer than the direct path.
_LONGEST_DETOUR_S = 30e-9
_STATIONS = 3
_WIFI_BAND_HZ = 20e6


@dataclass(frozen=True)
class Rays:
    """R plane waves from each of the two transmitters."""

    #: (2, R, L): at the inputs, at the IF and at time 0, where a direct path has unit norm.
    responses: Complex
    #: (2, R): after the direct path.
    delays_s: Real
    dopplers_hz: Real

    @property
    def count(self) -> int:
        return int(self.delays_s.shape[1])

    def at(self, time_s: float) -> Complex:
        """(2, R, L): the responses at this time."""
        turned: Complex = np.exp(2j * np.pi * self.dopplers_hz * time_s)
        return self.responses * turned[..., None]


class Room:
    """`positions` (L, 3) are the antennas', in wavelengths.

    Each part has a random stream of its own, so that changing one key leaves the rest as it was.
    """

    def __init__(self, settings: RoomSettings, positions: Real, cabled: bool, seed: int) -> None:
        self._settings = settings
        self._positions = positions
        walls, people, stations = np.random.default_rng([seed, 1]).spawn(3)
        self.echoes = self._no_rays()
        self.people = self._no_rays()
        if settings.echo_db is not None and not cabled:
            self.echoes = self._draw_echoes(settings.echo_db, walls)
        if settings.people_db is not None and not cabled:
            self.people = self._draw_people(settings.people_db, people)
        self._stations = self._plane_waves((_STATIONS,), stations)

    def add_wifi(
        self, samples: Array, gains: Complex, rate_hz: float, random: np.random.Generator
    ) -> bool:
        """Add its bursts to a capture, behind the inputs' `gains` in steps per √mW.

        Bursts and pauses have exponential lengths, so a capture may begin anywhere among them.
        Returns whether any burst struck.
        """
        settings = self._settings
        if not settings.wifi_duty:
            return False
        burst_samples = settings.wifi_burst_s * rate_hz
        pause_samples = burst_samples * (1 - settings.wifi_duty) / settings.wifi_duty
        in_band_mw = 10 ** (settings.wifi_dbm / 10) * min(rate_hz / _WIFI_BAND_HZ, 1)
        start = 0.0 if random.random() < settings.wifi_duty else random.exponential(pause_samples)
        struck = start < len(samples)
        while start < len(samples):
            end = start + random.exponential(burst_samples)
            hit = samples[round(start) : round(end)]
            behind = gains if gains.ndim == 1 else gains[int(start)]  # Under a list, they change.
            amplitudes = np.abs(self._stations @ behind) * math.sqrt(in_band_mw / 2)
            # A slice of an OFDM signal is Gaussian.
            parts = random.standard_normal(2 * len(hit), dtype=np.float32)
            hit += parts.view(np.complex64) * np.float32(random.choice(amplitudes))
            start = end + random.exponential(pause_samples)
        return struck

    def _no_rays(self) -> Rays:
        none = np.zeros((_TRANSMITTERS, 0))
        return Rays(np.zeros((*none.shape, len(self._positions)), np.complex128), none, none)

    def _draw_echoes(self, under_db: float, random: np.random.Generator) -> Rays:
        """Rayleigh rays with exponential delays, stretched to the spread that is asked for."""
        shape = (_TRANSMITTERS, _ECHOES)
        powers = random.exponential(size=shape)
        powers *= 10 ** (-under_db / 10) / powers.sum(axis=1, keepdims=True)
        delays = random.exponential(size=shape)
        shares = powers / (1 + powers.sum(axis=1, keepdims=True))  # The direct path has the rest.
        mean = np.sum(shares * delays, axis=1, keepdims=True)
        spread = np.sqrt(np.sum(shares * delays**2, axis=1, keepdims=True) - mean**2)
        delays_s = delays / spread * self._settings.delay_spread_ns * 1e-9
        return Rays(self._responses(powers, random), delays_s, np.zeros(shape))

    def _draw_people(self, under_db: float, random: np.random.Generator) -> Rays:
        shape = (_TRANSMITTERS, _MOVING_RAYS)
        powers = np.full(shape, 10 ** (-under_db / 10) / _MOVING_RAYS)
        delays_s = random.uniform(0, _LONGEST_DETOUR_S, shape)
        headings = random.uniform(0, 2 * np.pi, shape)
        dopplers_hz = self._settings.people_hz * np.cos(headings)
        return Rays(self._responses(powers, random), delays_s, dopplers_hz)

    def _responses(self, powers: Real, random: np.random.Generator) -> Complex:
        amplitudes = np.sqrt(powers / len(self._positions))
        return amplitudes[..., None] * self._plane_waves(powers.shape, random)

    def _plane_waves(self, shape: tuple[int, ...], random: np.random.Generator) -> Complex:
        """(*shape, L): of unit amplitude and any phase, from all sides alike."""
        directions = random.standard_normal((*shape, 3))
        directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
        turns = directions @ self._positions.T + random.random((*shape, 1))
        waves: Complex = np.exp(2j * np.pi * turns)
        return waves
