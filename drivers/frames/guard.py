"""Whether a capture is one clean, continuous copy of what was sent.

The matched filter's output over the whole buffer is fitted with what a real channel makes of each
transmitter: a gain, its slope and curvature across the band, and a mirror image. What is left must
be steady noise, at a level that this bench is known to have. A deep null leaves only noise, so it
passes. The guard says yes or no: no record is computed from anything that it fits.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache

import numpy as np

from hil.shapes import Array, Complex, Real, power, squared

from ..setup.noise import Surroundings
from .limits import Limits, is_noise, noise_limit
from .locating import Lock
from .waveform import SAMPLES_PER_SLOT, Waveform

# Complex noise passes this many standard errors once in fifty million tries.
_GAIN_SIGMAS = 4.2
# A slip of one sample turns the slots by 45°, or 0.77, against the sync word as a whole.
_WIDE_BAND_SHARE = 0.2
# It also gives them a delay of 1, where alignment leaves far less than this.
_OWN_DELAY_SAMPLES = 0.3
# The sync word is centred an eighth of the sample rate from the IF, and its image a quarter. This
# is how much a slope changes the gain that far away, with room for the curvature.
_SLOPE_TO_CENTRE = 1.5
_SLOPE_TO_IMAGE = 3.0
# Two images at -25 dBc add up to 0.11. Any more than this is a mirrored spectrum.
_MOST_IMAGE_SHARE = 0.2
# What the fit misses of a path does not vanish in a null. This share of its power counts there.
_NULL_SHARE = 0.03
# Up to this spread in samples, a slope and a curvature leave under -50 dB of a path.
_TWO_ORDERS_UP_TO = 0.3
_SPARE_MOTION_TERMS = 5
_SLOTS_PER_TERM = 8
# Under bursts, damage shows only where it fills most of a stretch of this many slots.
_BURSTY_STRETCH = 64
_DISTORTION_WINDOW = 64


class Verdict(Enum):
    CLEAN = auto()
    #: All is well, but the noise is at a level that this bench has not shown before.
    OTHER_NOISE = auto()
    #: Something that was not sent is left, or something that was is missing.
    UNEXPLAINED = auto()
    #: It fits, but only with a delay or an image that no path has.
    IMPLAUSIBLE = auto()


@dataclass(frozen=True)
class Fit:
    """In noise amplitudes. The arrays (2,) have an entry for each transmitter."""

    verdict: Verdict
    gains: Complex
    #: The standard error of either gain. That of a slope is `slope_sigma`.
    sigma: float
    #: By delay in samples: a single path that is τ late has τ times its gain.
    slopes: Complex
    slope_sigma: float
    images: Complex
    #: What the fit leaves at each position, and its power where our signal adds least to it.
    residual: Complex
    noise: float

    @property
    def known_within(self) -> float:
        """`sigma` for a clean capture. The gains of any other are no evidence of anything."""
        if self.verdict is Verdict.CLEAN:
            return self.sigma
        return max(self.sigma, math.sqrt(power(self.gains)))


class Guard:
    """For one frame on the air."""

    def __init__(
        self, waveform: Waveform, symbols: Array, sync: tuple[bool, bool], limits: Limits
    ) -> None:
        count = symbols.shape[1]
        #: The positions of the frame's slots.
        self.slots = slice(waveform.first, waveform.first + count)
        self._before_slots = slice(0, waveform.first)
        self._sync = np.array(sync)
        orders = 2 if limits.widest_spread <= _TWO_ORDERS_UP_TO else 4
        terms = waveform.terms(symbols, sync, orders)
        images = waveform.image_terms(sync)
        #: (2, positions): what each transmitter gives through one path.
        self.sent: Complex = terms[0]
        self._envelope: Real = np.maximum(squared(self.sent), 1)
        self._envelope[:, self._before_slots] = SAMPLES_PER_SLOT
        self._symbols: Complex = symbols.conj()

        wanted = math.ceil(limits.motion_rad / 2) + _SPARE_MOTION_TERMS if limits.motion_rad else 0
        curves = min(wanted, count // _SLOTS_PER_TERM)
        quiet = limits.surroundings is Surroundings.QUIET
        self._slots_judged = not wanted or (curves == wanted and quiet)
        moving = np.zeros((2, curves, waveform.positions), dtype=np.complex128)
        moving[..., self.slots] = symbols[:, None] * _curves(count, curves)

        first = np.vstack([self.sent, images[0], *moving])
        self._design, self._solver = _in_turn([first, terms[1], np.vstack([*terms[2:], images[1]])])
        self._slope_rows = slice(len(first), len(first) + 2)
        sigmas = np.sqrt(power(self._solver))
        self._sigma = float(sigmas[:2].max())
        self._image_sigma = float(sigmas[2:4].max())
        self._slope_sigma = float(sigmas[self._slope_rows].max())

    def judge(self, filtered: Complex, lock: Lock | None, limits: Limits) -> Fit:
        """`filtered` is the whole buffer, and like `lock` it is in noise amplitudes.

        Without a lock, the question is whether it is a true null, and not one that is drowned.
        """
        fitted = self._solver @ filtered if lock else np.zeros(len(self._solver), np.complex128)
        gains = fitted[:2]
        residual = filtered - fitted @ self._design
        left = squared(residual)
        excess = self._excess(gains, limits)
        trust = (1 + excess) ** -2
        noise = float(trust @ left / trust.sum())
        amplitude = math.sqrt(max(noise, limits.least_noise))
        slopes = fitted[self._slope_rows]
        images = fitted[2:4]
        verdict = self._judge_residual(left, excess, noise, limits)
        if lock and verdict is not Verdict.UNEXPLAINED:
            if not self._slots_share_the_gains(residual, gains, amplitude, limits):
                verdict = Verdict.UNEXPLAINED
            elif not self._is_a_path(gains, slopes, images, lock, amplitude, limits):
                verdict = Verdict.IMPLAUSIBLE
        return Fit(
            verdict,
            gains,
            self._sigma * amplitude,
            slopes,
            self._slope_sigma * amplitude,
            images,
            residual,
            noise,
        )

    def distortion_of(self, fit: Fit, limits: Limits) -> float:
        """The share of the signal's power that explains a residual, and its worst stretch."""
        left = squared(fit.residual)
        noise = _known_noise(fit.noise, limits)
        signal = self._signal(fit.gains, limits) + 1e-9
        window = np.ones(_DISTORTION_WINDOW)
        allowed = noise * len(window) * noise_limit(len(window), len(left))
        beyond = np.convolve(left, window, "valid") - allowed
        worst = np.max(beyond / np.convolve(signal, window, "valid"))
        return float(max(worst, (left.mean() - noise) / signal.mean()))

    def same_residual(self, one: Fit, other: Fit, limits: Limits) -> bool:
        """Whether two captures leave the same, but for their noise and the carrier's phase."""
        turn = np.exp(1j * np.angle(np.vdot(one.gains, other.gains)))
        difference = squared(other.residual - turn * one.residual) / 2
        noise = _known_noise(min(one.noise, other.noise), limits)
        return is_noise(difference / (noise + self._excess(one.gains, limits)))

    def _signal(self, gains: Complex, limits: Limits) -> Real:
        powers = squared(gains) + _NULL_SHARE * self._sync * np.square(limits.levels)
        return np.asarray(powers @ self._envelope)

    def _excess(self, gains: Complex, limits: Limits) -> Real:
        """The power over the noise that a sound capture may leave at each position."""
        excess = limits.distortion * self._signal(gains, limits)
        excess[self.slots] += self._smear(limits) if self._slots_judged else np.inf
        return excess

    def _smear(self, limits: Limits) -> float:
        """A path that turns during a pulse spills a little into the next slots."""
        turn_per_slot = limits.motion_rad / self._symbols.shape[1]
        return float(turn_per_slot * math.hypot(*limits.levels)) ** 2

    def _judge_residual(self, left: Real, excess: Real, noise: float, limits: Limits) -> Verdict:
        if limits.surroundings is Surroundings.BURSTY_SOURCE:
            return Verdict.CLEAN
        # Damage to the slots alone must not pass for noise, so the sync word's stretch caps it.
        before = left[self._before_slots]
        steady = min(noise, float(before.mean()) * (1 + 3 / math.sqrt(len(before))))
        too_quiet = left.mean() * noise_limit(len(left), 1) < limits.least_noise
        if not too_quiet and is_noise(left / (_known_noise(steady, limits) + excess)):
            return Verdict.CLEAN
        if steady > 0 and is_noise(left / (steady + excess)):
            return Verdict.OTHER_NOISE
        return Verdict.UNEXPLAINED

    def _slots_share_the_gains(
        self, residual: Complex, gains: Complex, amplitude: float, limits: Limits
    ) -> bool:
        """An error too faint to show in any one slot still adds up over many."""
        if limits.surroundings is Surroundings.STEADY_SOURCE or not self._slots_judged:
            return True
        slack = SAMPLES_PER_SLOT * limits.distortion * float(power(gains)) + self._smear(limits)
        left = residual[self.slots]
        if limits.surroundings is Surroundings.QUIET:
            return _uncorrelated(self._symbols, left, amplitude**2, slack)
        stretches = np.array_split(np.arange(len(left)), max(len(left) // _BURSTY_STRETCH, 1))
        return all(
            _uncorrelated(self._symbols[:, part], left[part], squared(left[part]).mean(), slack)
            for part in stretches
        )

    def _is_a_path(
        self,
        gains: Complex,
        slopes: Complex,
        images: Complex,
        lock: Lock,
        amplitude: float,
        limits: Limits,
    ) -> bool:
        sizes = np.abs(gains)
        slope_sizes = np.abs(slopes)
        sigmas = _GAIN_SIGMAS * amplitude
        most_slopes = limits.largest_slopes
        on_time = _OWN_DELAY_SAMPLES * sizes + most_slopes + sigmas * self._slope_sigma
        beside = sizes + _SLOPE_TO_IMAGE * slope_sizes + _NULL_SHARE**0.5 * np.array(limits.levels)
        most_images = _MOST_IMAGE_SHARE * beside + 2 * sigmas * self._image_sigma
        wide_miss = math.sqrt(power((lock.peaks - gains)[self._sync]))
        wide_allowed = (
            _WIDE_BAND_SHARE * math.sqrt(power(gains))
            + _SLOPE_TO_CENTRE * float(most_slopes[self._sync].sum())
            + 2 * max(sigmas * self._sigma, _GAIN_SIGMAS * lock.sigma / 2)
        )
        return bool(
            (slope_sizes <= on_time).all()
            and (np.abs(images) <= most_images).all()
            and wide_miss <= wide_allowed
        )


def _known_noise(noise: float, limits: Limits) -> float:
    """The nearest noise power that this bench is known to have. A source outside can add any."""
    if limits.surroundings is Surroundings.QUIET:
        noise = min(noise, limits.most_noise)
    return max(noise, limits.least_noise)


def _uncorrelated(symbols: Complex, left: Complex, noise: float, slack: float) -> bool:
    energies = np.maximum(power(symbols), 1e-9)
    misses = squared(symbols @ left / energies)
    return bool((misses <= _GAIN_SIGMAS**2 * noise / energies + slack).all())


def _in_turn(groups: list[Complex]) -> tuple[Complex, Complex]:
    """A least-squares design and its solver. Each group of terms is fitted to what the earlier
    ones leave, so that the later ones add no error to a gain.
    """
    design = groups[0][:0]
    solver = design
    for group in groups:
        own = group - (group @ solver.T) @ design
        inverse = np.linalg.pinv(own.conj() @ own.T, 1e-10, hermitian=True)
        design = np.vstack([design, own])
        solver = np.vstack([solver, inverse @ own.conj()])
    return design, solver


@cache
def _curves(count: int, terms: int) -> Real:
    """(terms, count): smooth curves that start from 0, where a path is still the sync word's."""
    curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), terms)[:, 1:]
    return np.asarray((curves - curves[0]).T)
