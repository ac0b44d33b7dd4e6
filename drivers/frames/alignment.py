"""What must be known of a transmitter before the guard can judge its captures: the sense of the
spectrum, the frequency offset, and its own delay.

No guard protects these captures, so several decide together.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from hil.shapes import Array, Complex, Real, power, squared

from ..setup.noise import Surroundings
from ..setup.thresholds import STALE_CAPTURES
from .causes import Cause, is_mirrored
from .reader import Look
from .sounder import Sounder

_CAPTURES = 5
_KEPT = 3
# A line is sought among tens of thousands of bins, so it must stand out further than usual.
_LINE_SIGMAS = 6
_PADDING = 4
# The noise beside a line is taken from this far around it, in cycles a sample.
_NEAR_CYCLES = 0.02
_TONE_UPLOADS = 6
_TONE_BLOCKS = 24
# What phase noise and the radio's filters leave on a steady tone.
_TONE_RIPPLE = 0.04
_MOST_SKEW_SAMPLES = 64
_SKEW_ROUNDS = 3


@dataclass(frozen=True)
class _Line:
    power: float
    cycles: float


def refuse_mirror(sounder: Sounder, state: Array, look: Look) -> None:
    """One capture that looks mirrored may be a burst, so most of several must."""
    capturer = sounder.capturer
    if not is_mirrored(capturer.reader, look):
        return
    votes = sum(is_mirrored(capturer.reader, capturer.glimpse(state)) for _ in range(_CAPTURES))
    if votes > _CAPTURES / 2:
        raise Cause.MIRRORED.error()


def align_frequency(sounder: Sounder, state: Array) -> None:
    """Find the offset from a tone, within single captures, where it cannot alias.

    From then on it is taken out of each capture. One that is too small to show there is left.
    """
    reader = sounder.capturer.reader
    quiet = reader.limits.surroundings is Surroundings.QUIET
    others = 0.0 if quiet else _median_spectrum(_tone_captures(sounder, state, on=False))
    offsets: list[float] = []
    for _ in range(_TONE_UPLOADS):
        offsets += _offsets(_tone_captures(sounder, state, on=True), others)
        if len(offsets) >= _KEPT:
            break
    reader.align(replace(reader.waveform.alignment, offset=float(np.median(offsets or [0]))))
    sounder.send()


def _tone_captures(sounder: Sounder, state: Array, on: bool) -> list[Complex]:
    """Mixed down, so that the tone lies at its offset."""
    tone = sounder.send_tone(on)
    raws = [sounder.capturer.glimpse(state).raw for _ in range(STALE_CAPTURES + _CAPTURES)]
    return [(raw - raw.mean()) * tone.conj() for raw in raws[STALE_CAPTURES:]]


def _median_spectrum(captures: list[Complex]) -> Real:
    padded = fft.fft(np.array(captures, dtype=np.complex64), _PADDING * len(captures[0]))
    return np.asarray(np.median(squared(padded), axis=0))


def _offsets(captures: list[Complex], others: Real | float) -> list[float]:
    """In cycles a sample, from each capture that holds the tone whole."""
    heard = _median_spectrum(captures)
    cycles = fft.fftfreq(len(heard))
    coarse = cycles[np.argmax(heard - 2 * others)]
    noise = np.median(heard[np.abs(cycles - coarse) < _NEAR_CYCLES]) / np.log(2)
    offsets = []
    for samples in captures:
        line = _line(samples, coarse)
        noise_share = noise / line.power
        if noise_share < _LINE_SIGMAS**-2 and _is_steady(samples, line.cycles, noise_share):
            sigma = np.sqrt(6 * noise_share) / (2 * np.pi * len(samples))
            offsets.append(line.cycles if abs(line.cycles) > _LINE_SIGMAS * sigma else 0.0)
    return offsets


def _is_steady(samples: Complex, cycles: float, noise_share: float) -> bool:
    """Whether a tone is whole. A gap, a cut or a burst would pull its frequency."""
    still = samples * np.exp(-2j * np.pi * cycles * np.arange(len(samples)))
    blocks = np.array([block.mean() for block in np.array_split(still, _TONE_BLOCKS)])
    allowed = _TONE_RIPPLE + _LINE_SIGMAS / 2 * np.sqrt(_TONE_BLOCKS * noise_share)
    return bool(np.abs(blocks / still.mean() - 1).max() < allowed)


def _line(samples: Complex, near: float) -> _Line:
    """The strongest within half a bin of `near`."""
    count = len(samples)
    ramp = -2j * np.pi * np.arange(count) / count
    centred = samples * np.exp(ramp * near * count)
    best = minimize_scalar(
        lambda bins: -(abs(centred @ np.exp(ramp * bins)) ** 2),
        bounds=(-0.5, 0.5),
        method="bounded",
        options={"xatol": 1e-5},
    )
    return _Line(-float(best.fun), near + float(best.x) / count)


def align_delay(sounder: Sounder, state: Array) -> None:
    """Measure the part of a sample by which a transmitter is late, and take it out from now on.

    The reference transmitter's is undone as captures are filtered. Left in, a delay near half a
    sample would make the phase jump 45° between them. What the other differs by is undone as it is
    sent.
    """
    reader = sounder.capturer.reader
    delays = [
        reader.locator.measure_delay(look.spectrum, look.lock.lag)
        for look in best_fitting(sounder, state)
        if look.lock
    ]
    if not delays:
        return
    late = delays[0] + float(np.median([_fraction(delay - delays[0]) for delay in delays]))
    known = reader.waveform.alignment
    if sounder.transmitter == known.reference:
        reader.align(replace(known, delay=_fraction(late)))
    else:
        sign = 1 if sounder.transmitter else -1
        reader.align(replace(known, skew=known.skew + sign * _fraction(late - known.delay)))
    sounder.send()


def align_whole_samples(sounder: Sounder, probes: Array) -> None:
    """Take out the whole samples between the two sync words, as most states show them."""
    capturer = sounder.capturer
    reader = capturer.reader
    samples = reader.waveform.samples
    heard = []
    for _ in range(_SKEW_ROUNDS):
        capturer.upload(np.zeros((2, reader.waveform.slots)), (True, True))
        for look in map(capturer.glimpse, probes):
            first, second = reader.locator.own_lags(look.spectrum)
            apart = int(second - first + _MOST_SKEW_SAMPLES) % samples - _MOST_SKEW_SAMPLES
            if look.lock and apart <= _MOST_SKEW_SAMPLES:  # An unheard word peaks anywhere.
                heard.append(apart)
    most = max(heard, key=heard.count, default=0)
    if heard.count(most) > 1:
        known = reader.waveform.alignment
        reader.align(replace(known, skew=known.skew + most))
    sounder.send()


def best_fitting(sounder: Sounder, state: Array) -> list[Look]:
    """The few of several captures that leave the least. They come from more than one upload, since
    one that is cut short spoils all of its captures alike.
    """
    capturer = sounder.capturer
    looks = []
    for number in range(_CAPTURES):
        if number % 2:
            capturer.upload_again()
        looks.append(capturer.glimpse(state))
    found = [look for look in looks if look.lock]
    found.sort(key=lambda look: float(power(look.fit.residual) / (power(look.fit.gains) + 1e-9)))
    return found[:_KEPT]


def _fraction(delay: float) -> float:
    return delay - round(delay)
