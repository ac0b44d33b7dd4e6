"""What the page may say of the transmitters. It says "Muted" only when that is certain."""

from dataclasses import dataclass
from enum import StrEnum

#: A bench that has not answered for this long is no longer known to be as it was.
PATIENCE_S = 2.0
# A mute takes a few hundredths of a second, and a warning that flashed at each would be ignored.
_MUTE_PATIENCE_S = 0.7
_REMEDY = "To be sure that nothing is sent, unplug the radio's power."


class Air(StrEnum):
    OFF = "off"
    #: A transmitter is being started or changed.
    SWITCHING = "switching"
    ON = "on"
    MUTING = "muting"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Verdict:
    air: Air
    status: str
    #: Why a transmitter may be on, and what to do about it. Empty if the state is known.
    alarm: str = ""


@dataclass(frozen=True)
class Claim:
    """What the bench's thread last knew. That thread may since have hung on a silent radio."""

    air: Air
    #: From 1: the transmitters that are on, or may be.
    numbers: tuple[int, ...] = ()
    #: How long one call to the bench may take.
    patience_s: float = PATIENCE_S

    @property
    def names(self) -> str:
        return " and ".join(f"TX{number}" for number in self.numbers)

    @property
    def doubt(self) -> str:
        return f"{self.names} may still be on" if self.numbers else "A transmitter may be on"

    def verdict(self, unanswered_s: float, muting_s: float | None) -> Verdict:
        """`muting_s` is how long a mute has been waiting, if one is."""
        if unanswered_s > self.patience_s or self.air is Air.UNKNOWN:
            step = "Press Mute, which is tried again until it works."
            if muting_s is not None:
                step = "Mute has not got through, and is tried again until it does."
            return self._unknown(f"The bench does not answer as it should. {step}")
        if self.air is Air.OFF:
            return Verdict(Air.OFF, "Muted")
        if self.air is Air.MUTING:
            return Verdict(Air.MUTING, "Muting")
        if muting_s is not None and muting_s > _MUTE_PATIENCE_S:
            return self._unknown("Mute is waiting for the bench to answer.")
        if muting_s is not None:
            return Verdict(Air.MUTING, f"Muting: {self.doubt}")
        if self.air is Air.SWITCHING:
            return Verdict(Air.SWITCHING, f"Setting {self.names}")
        return Verdict(Air.ON, f"{self.names} on")

    def _unknown(self, why: str) -> Verdict:
        return Verdict(Air.UNKNOWN, self.doubt, f"{why} {_REMEDY}")
