"""The transmitters' settings. They live here, so every page shows the same, on the air or not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from hil.bench.bench import DEFAULT_LEVEL_DB, OpenBench
from hil.errors import InputError
from hil.interface.console import (
    HIGHEST_PEAK_DB,
    LOWEST_LEVEL_DB,
    Emission,
    TransmitterState,
    whole,
)

from .claims import PATIENCE_S, Air, Claim
from .hub import Hub, Message
from .link import Signal

# A transmitter's first start runs the whole set-up of a run, which is one long call to the bench.
_SET_UP_PATIENCE_S = 20.0


@dataclass(frozen=True)
class Sending:
    signal: Signal = Signal.QPSK
    level_db: float = DEFAULT_LEVEL_DB
    #: 1 for TX1 alone, and 2 with TX2 as an interferer.
    count: int = 1


class Sender:
    """`show` gives the pages a new picture."""

    def __init__(self, bench: OpenBench, hub: Hub, show: Callable[[], None]) -> None:
        self._bench = bench
        self._hub = hub
        self._show = show
        self._transmitters = bench.description.transmitters
        self.settings = Sending()
        #: It rises whenever what is on the air changes, which makes earlier measurements old.
        self.epoch = 0
        #: A radio that had to reconnect for a mute is tuned again by the next capture, which
        #: wakes its transmitters' oscillator for a moment. "Muted" waits for that capture.
        self.awaits_capture = False
        self._is_wanted_on = False
        self._switching: Claim | None = None
        self._set_up: set[int] = set()

    def claim(self) -> Claim | None:
        if not self._transmitters:
            return None
        on_air = tuple(sorted(self._bench.transmitting))
        air = Air(self._bench.transmitter_state)
        if air is Air.OFF and self.awaits_capture:
            air = Air.MUTING
        return self._switching or Claim(air, on_air)

    def picture(self) -> Message:
        settings = self.settings
        on_air = self._bench.transmitting
        return {
            "transmitters": self._transmitters,
            "transmitting": len(on_air),
            "signal": settings.signal,
            "level_db": settings.level_db,
            "level_range_db": [LOWEST_LEVEL_DB, _highest_db(settings.signal)],
            "second": settings.count > 1,
            "gains": ", ".join(
                f"TX{number} gain {sent.gain_db:z.2f} dB"
                for number, sent in sorted(on_air.items())
                if sent.gain_db is not None
            ),
        }

    def mute(self) -> None:
        self.awaits_capture = True
        self._is_wanted_on = False
        if self._bench.transmitter_state is not TransmitterState.OFF:
            self.epoch += 1
        self._bench.mute()

    def obey(self, order: Message) -> None:
        """Change what the order names, and nothing else. It is checked whole before any change."""
        wanted = self._checked(order)
        is_start = order["do"] == "transmit"
        if is_start or (self._is_wanted_on and wanted != self.settings):
            self._put_on_air(wanted)
        self.settings = wanted

    def _checked(self, order: Message) -> Sending:
        if not self._transmitters:
            raise InputError("this bench has no transmitter")
        wanted = self.settings
        if "qpsk" in order:
            wanted = replace(wanted, signal=Signal.QPSK if order["qpsk"] else Signal.TONE)
        if "count" in order:
            count = whole("the count of transmitters", order["count"], 1, self._transmitters)
            wanted = replace(wanted, count=count)
        level_db = order.get("level_db", wanted.level_db)
        highest_db = _highest_db(wanted.signal)
        is_number = isinstance(level_db, int | float) and not isinstance(level_db, bool)
        if not is_number or not LOWEST_LEVEL_DB <= level_db <= highest_db:
            raise InputError(
                f"the level of {wanted.signal} must be a number from {LOWEST_LEVEL_DB:g} to "
                f"{highest_db:g} dB. The setting is still {self.settings.signal} at "
                f"{self.settings.level_db:g} dB"
            )
        return replace(wanted, level_db=float(level_db))

    def _put_on_air(self, wanted: Sending) -> None:
        bench = self._bench
        numbers = range(1, wanted.count + 1)
        may_be_on = tuple(sorted({*numbers, *bench.transmitting}))
        patience_s = PATIENCE_S if self._set_up >= set(numbers) else _SET_UP_PATIENCE_S
        only_adds = self._is_wanted_on and wanted == replace(self.settings, count=len(may_be_on))
        air = Air.UNKNOWN if bench.transmitter_state is TransmitterState.UNKNOWN else Air.SWITCHING
        self._switching = Claim(air, may_be_on, patience_s)
        self._is_wanted_on = False  # A failure mutes, and no later setting may undo that.
        self.awaits_capture = True
        self.epoch += 1
        try:
            self._show()
            self._hub.wait_until_no_page_says_muted()
            if len(may_be_on) > wanted.count:
                bench.mute()  # The radio cannot stop one of them alone.
            for number in numbers:
                if self._hub.mute_is_waiting:
                    return
                if only_adds and wanted != self.settings and number in bench.transmitting:
                    continue
                waveform = wanted.signal.waveform(number - 1)
                bench.transmit(waveform, transmitter=number, level_db=wanted.level_db)
                self._set_up.add(number)
            self._is_wanted_on = True
        except InputError:
            bench.mute()  # One may have changed and the other not, which no setting describes.
            raise
        finally:
            self._switching = None


@cache
def _highest_db(signal: Signal) -> float:
    """The highest level at which either transmitter's peaks still fit the receiver."""
    crest_db = max(Emission(index, signal.waveform(index), 0, None).crest_db for index in (0, 1))
    return math.floor(10 * (HIGHEST_PEAK_DB - crest_db) + 1e-6) / 10
