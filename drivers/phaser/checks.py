"""What `hil doctor` asks of a Phaser alone. Where its makers' sources disagree, it measures."""

import math
from collections.abc import Callable
from functools import partial

from ..doctor.findings import Result
from ..sampling import Sampler
from .radio import Phaser
from .settings import PhaserSettings
from .source import BAND_HZ, SourceFinder

Checks = dict[str, Callable[[], Result]]

# What the factory accepts.
_TUNING_VOLTS = (1.0, 14.0)
# The chip's attenuator and the transmit switch each make far more difference than this.
_CLEARLY_DB = 6.0


def of_board(
    phaser: Phaser, bench: PhaserSettings, sampler: Callable[[], Sampler], outside: bool
) -> Checks:
    checks: Checks = {"oscillator": partial(_oscillator, phaser)}
    if bench.phaser.find_source:
        checks["search"] = lambda: _search(
            SourceFinder(sampler(), phaser, bench.carrier_hz), outside
        )
    return checks


def with_signal(
    phaser: Phaser, bench: PhaserSettings, strength: Callable[[], float], outside: bool
) -> Checks:
    """`strength` is the signal's amplitude at this moment."""
    board = phaser.board
    stated = bench.shifters.attenuation
    checks: Checks = {
        "attenuation": partial(
            _louder_of_two, "shifters.attenuation", stated, board.set_attenuation, strength
        )
    }
    if not outside:
        stated = bench.phaser.tx_switch
        checks["tx socket"] = partial(
            _louder_of_two, "phaser.tx_switch", stated, board.set_tx_switch, strength
        )
    return checks


def _oscillator(phaser: Phaser) -> Result:
    volts = phaser.board.tuning_volts()
    lowest, highest = _TUNING_VOLTS
    remedy = None
    if not lowest <= volts <= highest:
        remedy = (
            f"outside {lowest:g} to {highest:g} V it is not locked: check the board's power, and "
            "carrier_hz and radio.lo_hz, whose sum it must reach"
        )
    oscillator_hz = phaser.centre_hz + phaser.settings.lo_hz
    return Result(
        f"{oscillator_hz / 1e9:.3f} GHz, at a tuning voltage of {volts:.1f} V",
        {"oscillator_hz": oscillator_hz, "tuning_volts": volts},
        remedy,
    )


def _search(finder: SourceFinder, outside: bool) -> Result:
    found = finder.listen() if outside else finder.avoid()
    if found:
        then = "the Phaser is tuned to it" if outside else "the checks keep clear of it"
        told = f"a source is at {found.frequency_hz / 1e9:.4f} GHz, and {then}"
        return Result(told, {"source_hz": found.frequency_hz})
    if not outside:
        return Result("no source outside is near the carrier")
    lowest_ghz, highest_ghz = (each / 1e9 for each in BAND_HZ)
    return Result(
        f"no signal is heard from {lowest_ghz:g} to {highest_ghz:g} GHz",
        remedy="power the source and aim it at the array, and check the cables to the Pluto",
    )


def _louder_of_two(
    key: str, stated: int, choose: Callable[[int], None], strength: Callable[[], float]
) -> Result:
    other = 1 - stated
    as_stated = strength()
    try:
        choose(other)
        otherwise = strength()
    finally:
        choose(stated)
    gain_db = 20 * math.log10(max(otherwise, 1e-3) / max(as_stated, 1e-3))
    return Result(
        f"{key} is {stated}, and {other} changes the signal by {gain_db:+.0f} dB",
        {"other_db": gain_db},
        f"set {key} to {other}" if gain_db > _CLEARLY_DB else None,
    )
