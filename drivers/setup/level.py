"""Bringing a transmitter to a level, in steps that cannot overshoot by much."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from .thresholds import LARGEST_STEP_DB, LEVEL_TOLERANCE_DB

# Enough to cross the whole range of gains, and then to close in.
_MOST_ROUNDS = 24


@dataclass(frozen=True)
class Level:
    """A transmitter's gain, and the level over the noise that it gives: -inf if not heard."""

    gain_db: float
    level_db: float

    def at_gain(self, gain_db: float) -> "Level":
        return Level(gain_db, self.level_db + gain_db - self.gain_db)

    def gain_for(self, level_db: float) -> float:
        return self.gain_db + level_db - self.level_db


def reach_level(
    set_gain: Callable[[float], float],
    measure_db: Callable[[], float],
    first_gain_db: float,
    target_db: float,
    within_db: float,
) -> Level:
    """Move the gain until the level meets the target, or `set_gain` goes no further."""
    level = Level(set_gain(first_gain_db), measure_db())
    near_rounds = 0
    for _ in range(_MOST_ROUNDS):
        missing_db = target_db - level.level_db
        # In a room the level moves by itself, and is not chased for long.
        if abs(missing_db) <= within_db * max(near_rounds, 1):
            break
        if abs(missing_db) < LARGEST_STEP_DB:
            near_rounds += 1
        gain_db = set_gain(level.gain_db + min(missing_db, LARGEST_STEP_DB))
        if gain_db == level.gain_db:
            break
        level = Level(gain_db, measure_db())
    return level


def shortfall(name: str, wanted_db: float, reached_db: float) -> Iterator[str]:
    """A notice, if a transmitter could not be brought to its level."""
    if abs(wanted_db - reached_db) > LEVEL_TOLERANCE_DB:
        cause = "radio.tx_gain_limit_db" if wanted_db > reached_db else "the lowest TX gain"
        yield f"{name} is {wanted_db:g}, but the bench reached {reached_db:.1f} dB at {cause}."
