"""Finding a free-running source, such as the kit's HB100, which may lie anywhere in 700 MHz."""

from dataclasses import dataclass

import numpy as np

from hil.errors import SettingError
from hil.interface.states import Weights

from ..sampling import Flaw, Sampler
from ..setup.listening import scattered_weights
from ..setup.tone import Tone, strongest_tone
from .radio import SOURCE_CYCLES, Phaser

BAND_HZ = (10.0e9, 10.7e9)
#: A source within this of `carrier_hz` is taken to be at it. That turns 45° by 0.15°.
NEAR_HZ = 25e6

_SAMPLES = 4096
# As shares of the sample rate. Each look overlaps the next, and one of two sees past the DC offset.
_STEP = 0.4
# This far away, a source is well outside the Pluto's filters.
_ASIDE = 2.0
_RX_GAIN_DB = 30
# A source stays where it is as the oscillator moves, to within this. A spur or an image does not.
_SAME_CYCLES = 0.03
# The strongest few tones are tried in turn.
_CANDIDATES = 4
# An uncalibrated weight may null the source, but hardly two.
_STATES = 2


@dataclass(frozen=True)
class Found:
    frequency_hz: float
    level_db: float


class SourceFinder:
    """The Phaser must be tuned and silent."""

    def __init__(self, sampler: Sampler, phaser: Phaser, carrier_hz: float) -> None:
        self._sampler = sampler
        self._phaser = phaser
        self._carrier_hz = carrier_hz
        self._rate_hz = phaser.settings.sample_rate_hz
        states = sampler.selector.states
        assert isinstance(states, Weights)
        self._states = scattered_weights(states, _STATES)

    def listen(self) -> Found | None:
        """Tune so that the source lies in the signal's band. Refuse one far from the carrier."""
        found = self._near() or self._between(*BAND_HZ)
        if found and abs(found.frequency_hz - self._carrier_hz) > NEAR_HZ + self._rate_hz:
            raise SettingError(
                "carrier_hz",
                f"is {self._carrier_hz / 1e9:g} GHz, and the only source that is heard is at "
                f"{found.frequency_hz / 1e9:.3f} GHz; set it to that, or if that source is not "
                "yours, set phaser.find_source to false",
            )
        centre_hz = self._carrier_hz
        if found:
            centre_hz = found.frequency_hz - SOURCE_CYCLES * self._rate_hz
        self._centre_on(centre_hz)
        self._phaser.follows_source = found is not None
        return found

    def avoid(self) -> Found | None:
        """Tune to the carrier, or just far enough from it that a source there is not heard."""
        found = self._near()
        centre_hz = self._carrier_hz
        aside_hz = _ASIDE * self._rate_hz
        if found and abs(found.frequency_hz - centre_hz) < aside_hz:
            centre_hz = found.frequency_hz + np.copysign(aside_hz, centre_hz - found.frequency_hz)
        self._centre_on(float(centre_hz))
        return found

    def _near(self) -> Found | None:
        return self._between(self._carrier_hz - NEAR_HZ, self._carrier_hz + NEAR_HZ)

    def _between(self, lowest_hz: float, highest_hz: float) -> Found | None:
        fixed_db = self._phaser.settings.rx_gain_db
        self._phaser.set_rx_gain(_RX_GAIN_DB if fixed_db is None else fixed_db)
        step_hz = _STEP * self._rate_hz
        looks = map(self._look, np.arange(lowest_hz, highest_hz + step_hz, step_hz).tolist())
        heard = sorted(filter(None, looks), key=lambda found: -found.level_db)
        for found in heard[:_CANDIDATES]:
            if confirmed := self._confirm(found):
                return confirmed
        return None

    def _confirm(self, found: Found) -> Found | None:
        """From either side, in two looks that leave it no time to wander."""
        aside_hz = SOURCE_CYCLES * self._rate_hz
        below = self._look(found.frequency_hz - aside_hz)
        above = below and self._look(below.frequency_hz + aside_hz)
        if not below or not above:
            return None
        same = abs(above.frequency_hz - below.frequency_hz) < _SAME_CYCLES * self._rate_hz
        return above if same else None

    def _look(self, centre_hz: float) -> Found | None:
        self._centre_on(centre_hz)
        tones: list[Tone] = []
        for state in self._states:
            take = self._sampler.take(state, _SAMPLES)
            if take.flaw in (Flaw.NONE, Flaw.CLIPPED) and (tone := strongest_tone(take.samples)):
                tones.append(tone)
        if not tones:
            return None
        tone = max(tones, key=lambda each: each.power)
        return Found(centre_hz + tone.cycles * self._rate_hz, tone.level_db)

    def _centre_on(self, centre_hz: float) -> None:
        self._phaser.centre_on(centre_hz)
        self._sampler.disturb()
