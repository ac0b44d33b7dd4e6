"""What the user should hear of any set-up: things that do not stop a bench, but limit it."""

import math
from collections.abc import Iterator

from ..radios.base import Radio
from ..setup.noise import NoiseFloor
from ..setup.pad import missing_pad
from .capturer import Tally
from .plan import Prepared

GUARD_IS_OFF = (
    "Warning: radio.guard is flag, so captures that were no clean copy of what was sent were used "
    "all the same. Reads with the flag `suspect` may be wrong, and so may any result from them."
)

_NOTABLE_DEPTH_DB = 40.0
# The mean of real shifters' errors is a constant too, and can be this near the path.
_SHIFTERS_MEAN_DB = 20.0
# A weaker tone changes the noise floor by under half a decibel.
_NOTABLE_TONE_SHARE = 0.1
_NOTABLE_NOISE_RANGE_DB = 2.0
#: With bursts in this share of the captures, the retakes are worth a word.
NOTABLE_BURST_SHARE = 0.1
# Past this spread, a null can look like the same paths a sample later.
_MOST_SPREAD_SAMPLES = 0.35


def notices_of(prepared: Prepared, radio: Radio, has_shifters: bool) -> Iterator[str]:
    if radio.settings.guard == "flag":
        yield GUARD_IS_OFF
    yield from _noise(prepared.floor)
    yield from busy_band(prepared.tally)
    if prepared.waveform.alignment.spread > _MOST_SPREAD_SAMPLES:
        yield (
            f"The paths' delays are spread over {prepared.figures['delay_spread_ns']:.0f} ns, "
            "which is too much of a sample to time every capture for certain. A capture in a null "
            "may be turned by 45°. Lower radio.sample_rate_hz."
        )
    yield from leakage(prepared, has_shifters, subtracted=True)
    yield from pad(prepared, radio)


def pad(prepared: Prepared, radio: Radio) -> Iterator[str]:
    if fault := missing_pad(min(path.loss_db for path in prepared.paths.values()), radio):
        yield f"Check the pad: {fault}."


def leakage(prepared: Prepared, has_shifters: bool, subtracted: bool) -> Iterator[str]:
    what_then = "It is taken out of the records." if subtracted else "Captures hold it too."
    for transmitter, leak in sorted(prepared.leaks.items()):
        name = f"TX{transmitter + 1}"
        if leak.depth_db >= _NOTABLE_DEPTH_DB:
            continue
        if prepared.idle_inputs:
            yield (
                f"A part of {name}'s signal, {leak.depth_db:.0f} dB under its path, is the same "
                f"under every weight, and nothing from input {prepared.idle_inputs[0]} follows its "
                f"weight. Run `hil doctor`, which tests that shifter. {what_then}"
            )
        elif has_shifters and leak.depth_db > _SHIFTERS_MEAN_DB:
            yield (
                f"A part of {name}'s signal, {leak.depth_db:.0f} dB under its path, is the same "
                "under every weight, and limits the analog null to that depth. The shifters' own "
                f"errors can do that, and so can a path around them. {what_then}"
            )
        else:
            yield (
                f"{name} leaks into RX1 with {leak.loss_db:.0f} dB of loss, which leaves its "
                f"analog null {leak.depth_db:.0f} dB deep. {what_then}"
            )


def busy_band(tally: Tally) -> Iterator[str]:
    share = tally.bursts / max(tally.taken, 1)
    if share >= NOTABLE_BURST_SHARE:
        yield (
            f"The band is busy: {share:.0%} of the captures held a burst and were taken again, so "
            f"a read costs {1 / (1 - share):.1f} captures. That takes time, and spoils no record."
        )


def _noise(floor: NoiseFloor) -> Iterator[str]:
    if floor.tone_share > _NOTABLE_TONE_SHARE and floor.source_db is None:
        yield (
            f"A steady tone, such as a spur, makes up {floor.tone_share:.0%} of the noise in the "
            "signal's band. It is counted as noise. Another radio.lo_hz may avoid it."
        )
    range_db = 10 * math.log10(floor.most / floor.least)
    if range_db > _NOTABLE_NOISE_RANGE_DB:
        yield (
            f"The noise differs by {range_db:.1f} dB between states, as it does with amplifiers "
            "ahead of them or a source outside. Levels are given against its mean."
        )
