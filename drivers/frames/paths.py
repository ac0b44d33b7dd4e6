"""Raising one transmitter from its lowest gain, and measuring the path that it takes to RX1."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hil.errors import BenchError
from hil.interface.states import OneHot, Ports
from hil.shapes import Array, Complex, Real, power, squared

from ..radios.base import ImageTracking
from ..selectors.base import ALL_OFF
from ..setup.level import Level, reach_level
from ..setup.listening import probes_of
from ..setup.pad import input_dbm, output_dbm
from ..setup.thresholds import LARGEST_STEP_DB, MOST_LEAKAGE_OVER_PATH_DB, SURE_SIGMAS
from . import alignment
from .capturer import Capturer
from .causes import is_damaged
from .guard import Fit
from .sounder import Sounder
from .waveform import SAMPLES_PER_SLOT, SLOT_AMPLITUDE

# Any fainter, and a transmitter's timing cannot be measured.
_FAINTEST_DB = -10.0
_REPEATS = 3
# The AD9361's data sheet promises 54 dB. From here on, its tracking is given our signal.
_POOR_IMAGE_DB = -40.0
_DISTORTION_TRIES = 2
# No gap, slip or cut that matters leaves as little as this share of the signal.
_PLAINLY_SOUND = 1e-4


class NoPathError(BenchError):
    """A transmitter does not reach RX1 through the shifters or the switch."""


@dataclass(frozen=True)
class Path:
    level: Level
    #: From the transmitter's port to RX1, leakage included.
    loss_db: float
    loudest: Array
    #: The most gain that any state can give at this level, leakage included.
    amplitude: float
    #: The RMS slope of its gains by delay, as a share of them, and that of the delays themselves.
    #: Both are in samples.
    slope: float
    spread: float
    #: What the radio adds to it, as a share of its power.
    distortion: float
    #: Of the transmitter and the receiver together, against the signal. None if none stands out.
    image_db: float | None

    def at_gain(self, gain_db: float) -> "Path":
        scale = 10 ** ((gain_db - self.level.gain_db) / 20)
        return replace(self, level=self.level.at_gain(gain_db), amplitude=scale * self.amplitude)


def loss_db(capturer: Capturer, level: Level) -> float:
    """The loss between a transmitter's port and RX1, from the radio's nominal full scales."""
    slot_steps = capturer.reader.noise_amplitude * 10 ** (level.level_db / 20)
    heard_dbm = input_dbm(capturer.radio, slot_steps / math.sqrt(SAMPLES_PER_SLOT))
    return output_dbm(capturer.radio, SLOT_AMPLITUDE, level.gain_db) - heard_dbm


def level_db_of(gains: Complex, probes: Array, unmix: bool) -> float:
    """|gain|² summed over the probes. With `unmix` it is ‖h‖², even if they are not orthogonal."""
    if unmix:
        gains = gains @ np.linalg.inv(probes.conj()).T
    strength = float(np.mean(power(gains)))
    return 10 * math.log10(strength) if strength else -math.inf


def only_leakage(transmitter: int, loss_db: float) -> NoPathError:
    return NoPathError(
        f"TX{transmitter + 1} is heard only as leakage, a signal {loss_db:.0f} dB down that no "
        "state changes",
        remedy="check its cable and the chips' power and control lines, or take attenuation out "
        "of its path",
    )


class PathFinder:
    """For one transmitter, whose gain it never sets over `ceiling_db`."""

    def __init__(
        self, sounder: Sounder, probes: Array, unmix: bool, ceiling_db: float, first: bool
    ) -> None:
        """`first` says that no other transmitter has been aligned."""
        self._sounder = sounder
        self._capturer = sounder.capturer
        self._radio = sounder.capturer.radio
        self._probes = probes
        self._unmix = unmix
        self._ceiling_db = ceiling_db
        self._first = first
        #: What each probe heard at the latest gain.
        self._sizes: Real = np.zeros(len(probes))

    def find(self, target_db: float) -> Path:
        """A transmitter that has no path is left at its lowest gain."""
        try:
            return self._find(target_db)
        except NoPathError:
            self._set_gain(self._radio.datasheet.lowest_tx_gain_db)
            raise

    def _find(self, target_db: float) -> Path:
        sounder = self._sounder
        sheet = self._radio.datasheet
        # The guard cannot judge it yet, so the sync word alone takes it to within a step.
        half_db = LARGEST_STEP_DB / 2
        rough = reach_level(
            self._set_gain, self._sync_db, sheet.lowest_tx_gain_db, target_db - half_db, half_db
        )
        if rough.level_db < _FAINTEST_DB:
            raise self._unheard(rough.gain_db)
        loudest = sounder.loudest(self._probes, self._sizes)
        if self._first:
            alignment.align_frequency(sounder, loudest)
        alignment.align_delay(sounder, loudest)
        if not self._first:
            alignment.align_whole_samples(
                sounder, probes_of(self._capturer.sampler.selector.states)
            )
        first_db = rough.gain_for(min(target_db, rough.level_db + LARGEST_STEP_DB))
        level = reach_level(
            self._set_gain, self._slots_db, first_db, target_db, sheet.tx_gain_step_db
        )
        if level.level_db == -math.inf:
            raise self._unheard(level.gain_db)
        alignment.align_delay(sounder, loudest)
        image_db = self._image_db(loudest)
        distortion = self._distortion(loudest)
        slope, spread = self._slopes(level)
        return Path(
            level,
            loss_db(self._capturer, level),
            loudest,
            float(np.linalg.norm(self._sizes)),
            slope,
            spread,
            distortion,
            image_db,
        )

    def _set_gain(self, gain_db: float) -> float:
        step_db = self._radio.datasheet.tx_gain_step_db
        highest_db = math.floor(self._ceiling_db / step_db) * step_db
        return self._radio.set_tx_gain(self._sounder.transmitter, min(gain_db, highest_db))

    def _sync_db(self) -> float:
        self._capturer.upload_again()  # So that one which was cut short cannot hide the level.
        sizes = []
        for probe in self._probes:
            look = self._capturer.glimpse(probe)
            alignment.refuse_mirror(self._sounder, probe, look)
            sizes.append(look.lock.size if look.lock else 0.0)
        self._sizes = np.array(sizes)
        return level_db_of(self._sizes.astype(np.complex128), self._probes, unmix=False)

    def _slots_db(self) -> float:
        self._capturer.upload_again()
        gains = np.array([self._sounder.slot_gains(self._probes) for _ in range(_REPEATS)])
        self._sizes = np.abs(gains).mean(axis=0)
        return level_db_of(gains, self._probes, self._unmix)

    def _unheard(self, gain_db: float) -> BenchError:
        transmitter = self._sounder.transmitter
        if self._first and self._radio.transmitters > 1:  # The other is at its lowest gain.
            self._set_gain(gain_db - 2 * LARGEST_STEP_DB)
            other = Sounder(self._capturer, 1 - transmitter)
            heard = [max(map(other.sync_size, self._probes)) for _ in range(_REPEATS)]
            if min(heard) > 1:
                return NoPathError(
                    "the radio has swapped its two transmitters' samples", remedy="replug it"
                )
        return NoPathError(
            f"nothing from TX{transmitter + 1} reaches RX1, even at the limit of {gain_db:g} dB",
            remedy="check its cables and the chips' power, or raise radio.tx_gain_limit_db",
        )

    def _fits(self, states: list[Array]) -> list[Fit | None]:
        captures = [self._capturer.capture(state) for state in states]
        return [each.look.fit if each.look and each.found else None for each in captures]

    def _image_db(self, state: Array) -> float | None:
        """If it is poor, the radio is first given a tone to learn from."""
        image_db = self._measure_image_db(state)
        poor = image_db is not None and image_db > _POOR_IMAGE_DB
        if poor and self._first and isinstance(self._radio, ImageTracking):
            self._sounder.send_tone()
            self._radio.track_image()
            self._sounder.send()
            image_db = self._measure_image_db(state)
        return image_db

    def _measure_image_db(self, state: Array) -> float | None:
        index = self._sounder.transmitter
        fits = [fit for fit in self._fits([state] * _REPEATS) if fit]
        if not fits:
            return None
        image = float(np.median([abs(fit.images[index]) for fit in fits]))
        if image < SURE_SIGMAS * fits[0].sigma:
            return None
        return 20 * math.log10(image / abs(fits[0].gains[index]))

    def _distortion(self, state: Array) -> float:
        """What this radio does to every capture: its phase noise, ripple and compression."""
        reader = self._capturer.reader
        least = math.inf
        for _ in range(_DISTORTION_TRIES):
            looks = alignment.best_fitting(self._sounder, state)
            shares = [reader.guard.distortion_of(look.fit, reader.limits) for look in looks]
            for share, look in sorted(zip(shares, looks, strict=True), key=lambda each: each[0]):
                # Damage that every capture has must not pass for the radio's own doing.
                if share < _PLAINLY_SOUND or not is_damaged(reader, look):
                    least = min(least, share)
                    break
            if least < _PLAINLY_SOUND:
                break
        return max(least, 0.0) if math.isfinite(least) else 0.0

    def _slopes(self, level: Level) -> tuple[float, float]:
        """The path's `slope` and `spread`. It refuses a gain that is the same in every state."""
        states = [*self._probes, *self._opposites()]
        gains, slopes, sigma = self._gains_and_slopes(states)
        if len(states) > len(self._probes) and all(map(_is_constant, gains)):
            # Chips that settle slowly look the same, so they are given their time.
            settled = np.array([self._sounder.hear(self._sounder.settle(s)).gain for s in states])
            if _is_constant(settled):
                leak = replace(level, level_db=20 * math.log10(abs(settled.mean())))
                raise only_leakage(self._sounder.transmitter, loss_db(self._capturer, leak))
        strength = max(float(squared(gains).mean(axis=0).sum()), 1e-12)
        # What all states share is a delay or a tilt of the whole path, and spoils no null.
        own = slopes - gains * np.vdot(gains, slopes) / max(float(power(gains.ravel())), 1e-12)
        # The middle one of each state's reads passes over a slip. Noise has that median.
        noise = len(states) * math.log(2) * sigma**2
        slope = np.median(squared(slopes), axis=0).sum() / strength
        spread = max(np.median(squared(own), axis=0).sum() - 1.2 * noise, 0) / strength
        inputs = len(self._probes)
        return math.sqrt(slope), math.sqrt(spread * inputs / max(inputs - 1, 1))

    def _opposites(self) -> list[Array]:
        """States in which the probes' paths are reversed or shut, and leakage is not."""
        selector = self._capturer.sampler.selector
        if isinstance(selector.states, Ports | OneHot):
            return [ALL_OFF] if selector.can_isolate else []
        return list(selector.states.realise(-self._probes))

    def _gains_and_slopes(self, states: list[Array]) -> tuple[Complex, Complex, float]:
        """Each (repeats, states), and the standard error of a slope."""
        index = self._sounder.transmitter
        fits = self._fits(states * _REPEATS)
        gains = np.array([fit.gains[index] if fit else 0j for fit in fits])
        slopes = np.array([fit.slopes[index] if fit else 0j for fit in fits])
        sigma = math.sqrt(np.mean([fit.slope_sigma**2 if fit else 0.0 for fit in fits]))
        return gains.reshape(_REPEATS, -1), slopes.reshape(_REPEATS, -1), sigma


def _is_constant(gains: Complex) -> bool:
    swing = np.abs(gains - gains.mean()).max()
    return bool(swing * 10 ** (MOST_LEAKAGE_OVER_PATH_DB / 20) < abs(gains.mean()))
