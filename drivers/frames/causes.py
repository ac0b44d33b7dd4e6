"""Why capture after capture was refused. It runs once, on the way out, so it may be slow.

Each cause has a test of its own, and none is assumed because the others fail.
"""

from collections import Counter
from enum import Enum

import numpy as np
from scipy import fft

from hil.errors import BenchError
from hil.shapes import Complex, Ints, power, squared

from ..sampling import Flaw
from ..setup.bursts import has_burst, tone_share
from ..setup.noise import TONE, TONE_REMEDY
from .guard import Verdict
from .reader import Look, Reader
from .retakes import Refused
from .waveform import SAMPLES_PER_SLOT

_USB = "use another USB port and cable"
# A cause is named if it explains over half of the captures, and no other a quarter.
_LEAST_SHARE = 0.5
_RIVAL_SHARE = 0.25
# A slip inside the sync word shows no clear break, so fewer captures can prove this cause.
_LEAST_GAPS_SHARE = 0.25
# A theory holds if it leaves no more than this share of what the guard could not explain.
_LEFT_BY_TURN = 0.1
_LEFT_BY_GAP = 0.25
# A mirrored sync word this much stronger than the straight one is no image.
_MIRROR_RATIO = 2.0
# Noise of this many ADC steps leaves far fewer samples at zero, so they stand for missing ones.
_NOISE_SELDOM_ZERO = 4.0
_HOLE_SHARE = 0.05
_TONE_SHARE = 0.12
_TAIL_SLOTS = 8
# Against the noise: the most that a silent tail holds, and the least that a sync word does.
_SILENT_POWER = 2.5
_SYNC_POWER = 2.5
# The matched filter smears a break over this many positions to either side.
_BREAK_POSITIONS = 3
# From this RMS spread on, a transmitter in a deep null can seem a sample late without any slip.
_ECHOES_LIKE_SKEW_SAMPLES = 0.1


class Cause(Enum):
    """What was found, and its remedy."""

    SHORT = ("they were short", f"{_USB}, and replug the radio")
    CLIPPED = (
        "they were clipped",
        "look for interference, add attenuation between TX and RX, or lower radio.rx_gain_db",
    )
    REPEATED = ("the radio returns the same samples again and again", "replug it")
    STATE_LOST = ("the board keeps losing its state", "check its cable and power")
    MIRRORED = (
        "the spectrum is mirrored: I and Q are swapped between TX and RX",
        "replug the radio, and undo any I/Q swap in its firmware or in a frequency converter",
    )
    STRAY_TONE = (TONE, TONE_REMEDY)
    BURSTS = (
        "they held bursts of interference, so the band is too busy",
        "shield the bench, or move radio.lo_hz clear of Wi-Fi",
    )
    GAPS = (
        "samples are missing inside the captures, a gap or a slip",
        f"lower radio.sample_rate_hz, and {_USB}",
    )
    CUT = ("the buffer on the air is cut short", _USB)
    SKEW = ("one transmitter has slipped a sample against the other", "replug the radio")
    OFFSET = ("a frequency offset has appeared", "send and receive with one radio")
    NOISE_RISEN = ("the noise floor has risen", "look for interference")
    NOISE_FALLEN = ("the noise floor has fallen", "close other programs that use the radio")

    def error(self, context: str = "") -> BenchError:
        found, remedy = self.value
        return BenchError(f"{context}{found}", remedy=remedy)


_OF_FLAWS = {
    Flaw.SHORT: Cause.SHORT,
    Flaw.CLIPPED: Cause.CLIPPED,
    Flaw.REPEATED: Cause.REPEATED,
    Flaw.STATE_LOST: Cause.STATE_LOST,
}


def refusal(reader: Reader, refused: list[Refused], which: str) -> BenchError:
    """The error for these captures, with their cause if they agree on one."""
    context = f"{which} were no clean copy of what was sent: "
    if len({each.raw.tobytes() for each in refused}) <= len(refused) / 2:
        return Cause.REPEATED.error(context)
    if cause := _agreed_cause(reader, refused):
        return cause.error(context)
    return BenchError(
        f"{context}{_seen(reader, refused)}, and the cause is unknown",
        remedy="run `hil doctor`, or set radio.guard to flag to use such captures all the same",
    )


def cause_of(reader: Reader, refused: Refused) -> Cause | None:
    if refused.flaw is Flaw.CLIPPED and refused.is_burst:
        return Cause.BURSTS
    if refused.flaw is not Flaw.NONE:
        return _OF_FLAWS[refused.flaw]
    look = Look(reader, refused.raw)
    if is_mirrored(reader, look):
        return Cause.MIRRORED
    if np.mean(look.raw == 0) > _HOLE_SHARE and reader.noise_amplitude > _NOISE_SELDOM_ZERO:
        return Cause.GAPS
    if look.lock and _turns_steadily(reader, look):
        return Cause.OFFSET
    if look.lock and _has_gap(reader, look):
        return Cause.GAPS
    if has_burst(look.raw):
        return Cause.BURSTS
    return _lasting_cause(reader, look)


def is_damaged(reader: Reader, look: Look) -> bool:
    """Whether a capture that holds the frame shows a gap or a cut."""
    return _has_gap(reader, look) or _ends_in_silence(reader, look)


def lasting_damage(reader: Reader, refused: list[Refused]) -> BenchError | None:
    """The error for captures that were refused now and then, if they agree on a cause."""
    cause = _agreed_cause(reader, refused)
    return cause and cause.error("most captures were no clean copy of what was sent: ")


def _agreed_cause(reader: Reader, refused: list[Refused]) -> Cause | None:
    votes = Counter(cause_of(reader, each) for each in refused)
    named = [(cause, count) for cause, count in votes.most_common() if cause]
    if not named or (len(named) > 1 and named[1][1] > _RIVAL_SHARE * len(refused)):
        return None
    cause, count = named[0]
    least_share = _LEAST_GAPS_SHARE if cause is Cause.GAPS else _LEAST_SHARE
    return cause if count > least_share * len(refused) else None


def is_mirrored(reader: Reader, look: Look) -> bool:
    mirrored = Look(reader, look.raw.conj()).lock
    straight = look.lock.size if look.lock else 0.0
    return mirrored is not None and mirrored.size > _MIRROR_RATIO * straight


def _lasting_cause(reader: Reader, look: Look) -> Cause | None:
    fit = look.fit
    if tone_share(fit.residual) > _TONE_SHARE:
        return Cause.STRAY_TONE
    if fit.verdict is Verdict.OTHER_NOISE:
        return Cause.NOISE_RISEN if fit.noise > reader.limits.most_noise else Cause.NOISE_FALLEN
    if look.lock and _ends_in_silence(reader, look):
        return Cause.CUT
    first, second = reader.locator.own_lags(look.spectrum)
    has_echoes = reader.waveform.alignment.spread > _ECHOES_LIKE_SKEW_SAMPLES
    if look.lock and all(reader.sync) and abs(first - second) == 1 and not has_echoes:
        return Cause.SKEW
    return None


def _seen(reader: Reader, refused: list[Refused]) -> str:
    looks = [Look(reader, each.raw) for each in refused if each.flaw is Flaw.NONE]
    found = [look for look in looks if look.lock]
    if not found:
        return "none held the frame, though they held more than noise"
    left = np.median([squared(look.fit.residual).mean() for look in found])
    return (
        f"{len(found)} of the last {len(refused)} held the frame, with something else at "
        f"{10 * np.log10(left):+.1f} dB against the noise"
    )


def _unexplained(reader: Reader, look: Look) -> float:
    """The residual's energy beyond the noise."""
    residual = look.fit.residual
    return float(power(residual)) - reader.limits.most_noise * len(residual)


def _turns_steadily(reader: Reader, look: Look) -> bool:
    """Whether one frequency along the capture explains the residual."""
    assert look.lock
    expected = look.fit.gains @ reader.guard.sent
    in_time = np.roll(look.filtered * expected.conj(), look.lock.lag // SAMPLES_PER_SLOT)
    explained = squared(fft.fft(in_time, 64 * len(in_time))).max() / max(power(expected), 1e-12)
    left = power(look.filtered) - explained - reader.limits.most_noise * len(in_time)
    unexplained = _unexplained(reader, look)
    return bool(unexplained > len(in_time) / 4 and left < _LEFT_BY_TURN * unexplained)


def _has_gap(reader: Reader, look: Look) -> bool:
    """Whether the capture is a clean copy up to some sample, and one with another start after."""
    assert look.lock
    lag = look.lock.lag
    noise = reader.limits.most_noise * reader.waveform.positions
    through_one_path = float(power(look.filtered - look.fit.gains @ reader.guard.sent)) - noise
    if through_one_path < noise / 4:
        return False
    left = min(
        _left_by_break(reader, look, *lags)
        for other in _other_lags(reader, look)
        for lags in ((lag, other), (other, lag))
    )
    return left - noise < _LEFT_BY_GAP * through_one_path


def _other_lags(reader: Reader, look: Look) -> Ints:
    """Where else parts of the buffer may start: beside the lock, and at the next best matches."""
    assert look.lock
    sent = fft.fft(reader.buffer)
    match = squared(fft.ifft(look.spectrum * sent.conj())).sum(axis=0)
    near = look.lock.lag + np.arange(-2, 3)
    np.put(match, near, 0, mode="wrap")
    best = np.argsort(match)[-6:]
    return np.concatenate([near[near != look.lock.lag], best])


def _left_by_break(reader: Reader, look: Look, first_lag: int, second_lag: int) -> float:
    """The residual's energy if the capture has one start until its best break, and then another."""

    def in_time(lag: int) -> tuple[Complex, Complex]:
        shift = round(lag / SAMPLES_PER_SLOT)
        return np.roll(look.filtered_from(lag), shift), np.roll(reader.guard.sent, shift, axis=1)

    first, first_sent = in_time(first_lag)
    second, second_sent = in_time(second_lag)
    places = np.arange(len(first))
    gains = look.fit.gains
    for _ in range(2):  # The guard's gains are pulled by the part that did not fit.
        advantage = squared(first - gains @ first_sent) - squared(second - gains @ second_sent)
        at = int(np.cumsum(advantage).argmin())
        heard = np.where(places <= at, first, second)
        sent = np.where(places <= at, first_sent, second_sent)
        gains = np.asarray(np.linalg.lstsq(sent.T, heard)[0], dtype=np.complex128)
    from_break = np.minimum(np.abs(places - at), np.minimum(places, places[::-1]))
    return float(squared(heard - gains @ sent)[from_break > _BREAK_POSITIONS].sum())


def _ends_in_silence(reader: Reader, look: Look) -> bool:
    """Whether only noise is left at the frame's end, though the sync word's start came through."""
    assert look.lock
    noise = reader.limits.most_noise
    sending = np.flatnonzero(np.abs(look.lock.peaks) ** 2 @ squared(reader.symbols + 0j) > noise)
    if len(sending) < _TAIL_SLOTS:
        return False
    tail = squared(look.filtered[reader.guard.slots][sending[-_TAIL_SLOTS:]]).mean()
    return bool(tail < _SILENT_POWER * noise and look.lock.size**2 > _SYNC_POWER * noise)
