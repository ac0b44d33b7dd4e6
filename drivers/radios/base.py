"""What the drivers need of any radio, and the rules that keep every radio safe."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Protocol, TypeGuard, TypeVar, runtime_checkable

from pydantic import Field, field_validator

from hil.errors import BenchError, SettingError
from hil.files.settings import Settings
from hil.files.values import AnyCase, Count, Decibels, Flag, Hertz, Seconds
from hil.interface.backend import PhaseLostError
from hil.interface.console import MAY_BE_ON
from hil.interrupts import interruptible
from hil.shapes import Array, Complex

# A link that fails this often in a row is gone.
_SILENCE_TRIES = 4


@dataclass(frozen=True)
class ReceiverDatasheet:
    """Nominal figures: a radio is no power meter. Powers are at gains of 0 dB."""

    adc_range: tuple[int, int]
    rx_full_scale_dbm: float
    #: A Pluto has about 5 dB, and amplifiers with gain to spare add 10 or 15.
    most_noise_figure_db: float = field(default=25.0, kw_only=True)


@dataclass(frozen=True)
class Datasheet(ReceiverDatasheet):
    """The same for a radio that also transmits."""

    #: The most that the receiver survives.
    rx_limit_dbm: float
    #: Of a waveform of amplitude 1.
    tx_unit_dbm: float
    #: The most that all transmitters can ever put out together.
    worst_tx_dbm: float
    lowest_tx_gain_db: float
    tx_gain_step_db: float
    #: What its digital filters may lose, which would pass for part of a pad.
    filter_loss_db: float = 0

    @property
    def least_pad_db(self) -> float:
        """The loss from TX to RX with which no setting can harm the receiver."""
        return self.worst_tx_dbm - self.rx_limit_dbm


class RadioSettings(Settings):
    """The keys of every radio. Each narrows the first five to its own ranges."""

    uri: str
    lo_hz: Hertz
    sample_rate_hz: Hertz = 4e6
    transmitters: Count = 2
    tx_gain_limit_db: Decibels
    pad_db: Decibels | None = Field(
        default=None, ge=0, le=200, description="The fixed attenuator on each transmitter's cable."
    )
    over_the_air: Flag = Field(default=False, description="No cable joins TX to RX.")
    rx_gain_db: Count | None = Field(
        default=None, description="Manual receive gain; empty to choose it from the noise floor."
    )
    discard_captures: Count | None = Field(
        default=None,
        ge=0,
        le=16,
        description="Captures thrown away after each change of state; empty for one, or none "
        "where set-up shows that to be safe.",
    )
    retries: Count = Field(
        default=2, ge=0, le=16, description="Further tries after a bad capture, before it is lost."
    )
    guard: Annotated[Literal["refuse", "flag"], AnyCase] = Field(
        default="refuse",
        description="What happens to a capture that is no clean copy of what was sent: `refuse` "
        "takes it again, and `flag` uses it and marks it as suspect.",
    )
    keep_captures: Flag = Field(
        default=False, description="Store the raw samples of each read, 35 kB or more."
    )
    max_offset_hz: Hertz = Field(
        default=1.5, gt=0, description="Most TX-to-RX frequency offset that a run starts with."
    )
    timeout_s: Seconds = Field(default=5, ge=0.1, le=600, description="For each of its replies.")

    @field_validator("rx_gain_db", mode="before")
    @classmethod
    def _without_unit(cls, gain: Any) -> Any:
        return re.sub(r"(?i)\s*db$", "", gain) if isinstance(gain, str) else gain


class ReceiverSettings(RadioSettings):
    """The keys of a radio that cannot transmit."""

    transmitters: Count = Field(default=0, ge=0, le=0)
    tx_gain_limit_db: Decibels = 0


class Receiver(Protocol):
    """One sampling chain. Use it through `opened`.

    A call raises `PhaseLostError` if the radio was cut off, and `BenchError` for any other fault.
    """

    settings: RadioSettings
    #: At least `model`, `serial` and `firmware`.
    identity: dict[str, str]
    rx_gain_db: int

    @property
    def datasheet(self) -> ReceiverDatasheet: ...

    @property
    def connected(self) -> bool: ...

    @property
    def rx_gain_range_db(self) -> tuple[float, float]: ...

    def open(self) -> None:
        """Connect, shut other processes out, and switch any transmitters off."""

    def close(self) -> None:
        """Switch any transmitters off, whatever has failed. It may be called twice."""

    def reconnect(self, patience_s: float) -> None:
        """Wait for the same radio to answer again, and silence it. It then needs tuning."""

    def tune(self) -> dict[str, Any]:
        """Apply the settings, and return what the radio reads back. Nothing is sent after it."""

    def verify(self) -> None:
        """Read back all that was set. If any has changed, fall silent, disconnect, and raise
        `PhaseLostError` with its name: no capture since the last call can be trusted.
        """

    def set_rx_gain(self, gain_db: int) -> None: ...

    def capture(self, count: int) -> Array:
        """Complex samples taken after this call began, in ADC steps. There may be too few."""


class Transmitter(Protocol):
    """One or two transmitters, which repeat a waveform each."""

    transmitters: int

    @property
    def datasheet(self) -> Datasheet: ...

    def silence(self) -> None:
        """Switch the transmitters off and keep receiving. To send again, it needs tuning."""

    def set_tx_gain(self, transmitter: int, gain_db: float) -> float:
        """Set the nearest step that is within the bench's limit, and return it."""

    def transmit(self, waveforms: Complex) -> None:
        """Repeat one waveform per transmitter (transmitters, N), with N even and peaks within 1."""


class Radio(Transmitter, Receiver, Protocol):
    """A receiver and its transmitters, on one clock."""


def can_transmit(receiver: Receiver) -> TypeGuard[Radio]:
    return isinstance(receiver.datasheet, Datasheet)


def need_pad(settings: RadioSettings, sheet: Datasheet) -> None:
    """Refuse a bench file under which the transmitters could damage the receiver."""
    if settings.over_the_air or (settings.pad_db or 0) >= sheet.least_pad_db:
        return
    stated = "is not given" if settings.pad_db is None else f"is {settings.pad_db:g} dB"
    raise SettingError(
        "radio.pad_db",
        f"{stated}; the transmitters can burst at {sheet.worst_tx_dbm:g} dBm together and RX "
        f"takes {sheet.rx_limit_dbm:g} dBm. Fit and state a pad of at least "
        f"{sheet.least_pad_db:g} dB (30 is usual), or set radio.over_the_air if no cable joins TX "
        "to RX",
    )


def insist_on_silence(radio: Radio) -> bool:
    """Switch the transmitters off, on a new connection if need be. Returns whether it made one.

    If they cannot be reached, the error says that they may still be on.
    """
    try:
        if radio.connected:
            with suppress(PhaseLostError):
                radio.silence()
                return False
        for _ in range(_SILENCE_TRIES - 1):
            with suppress(PhaseLostError):
                radio.reconnect(radio.settings.timeout_s)
                return True
        radio.reconnect(radio.settings.timeout_s)
    except BenchError as error:
        failure = BenchError(error.cause, remedy=error.remedy)
        failure.add_line(MAY_BE_ON)
        raise failure from None
    return True


@runtime_checkable
class ImageTracking(Protocol):
    """A receiver that can learn its own I/Q imbalance from a signal."""

    def track_image(self) -> None:
        """Adapt to the signal that is on the air for a moment, and then hold still again."""


AnyReceiver = TypeVar("AnyReceiver", bound=Receiver)


@contextmanager
def opened(radio: AnyReceiver) -> Iterator[AnyReceiver]:
    """The radio, locked and silent, and silent again however the block ends."""
    owner = os.getpid()

    def close() -> None:
        if os.getpid() == owner:  # A forked child leaves its parent's radio alone.
            radio.close()

    with interruptible():
        try:
            try:
                radio.open()
                yield radio
            finally:
                close()
        finally:  # In case a signal came just as the first call began. No second one will.
            close()


@contextmanager
def verified(radio: Receiver) -> Iterator[None]:
    """Read the settings back after a block. A change outranks any fault that it may have caused."""
    try:
        yield
    except BenchError:
        if radio.connected:
            radio.verify()
        raise
    radio.verify()
