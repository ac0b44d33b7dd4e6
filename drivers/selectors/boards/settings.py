"""The keys that say which board a set of chips hangs on, and how to reach it."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from hil.files.settings import Settings
from hil.files.values import AnyCase, BracketsOptional, Count, Flag, Seconds

from .template import check_template

LIST_PORTS = "`python -m serial.tools.list_ports -v`"
_USUAL_BAUD = {"firmata": 57600, "numato": 19200}
_TCP_ADDRESS = re.compile(
    r"(?:(?:tcp|socket)://)?(?:([\w.-]+)|\[([\da-f:.]+)\]):(\d{1,5})/?", re.ASCII | re.IGNORECASE
)

_Template = Annotated[str, AfterValidator(check_template)]


class TextSettings(Settings):
    command: _Template = Field(
        description="Sets one input or port. Fields: {input} from 0, {channel} from 1, {code}, "
        "{degrees}, {db}, {port}."
    )
    release: _Template | None = Field(
        default=None, description="Opens every port of a switch, before each `command`."
    )
    query: _Template | None = Field(
        default=None, description="Sent after a `command` that is silent, to draw the `reply`."
    )
    reply: _Template | None = Field(
        default=None, description="How a good reply starts; empty if none comes."
    )
    refusal: _Template | None = Field(default=None, description="How a bad reply starts.")
    identify: _Template | None = Field(default=None, description="Asks who it is, such as *IDN?.")
    identity: _Template | None = Field(
        default=None, description="Text that the answer to `identify` must hold."
    )
    banner: _Template | None = Field(
        default=None, description="Text that the board sends only when it has restarted."
    )
    line_end: Annotated[Literal["lf", "cr", "crlf", "none"], AnyCase] = Field(
        default="lf", description="What ends each command."
    )


class BoardSettings(Settings):
    controller: Annotated[Literal["hil-sdr", "firmata", "numato", "text"], AnyCase] = Field(
        default="hil-sdr", description="The kind of board on the serial port."
    )
    port: str | None = Field(
        default=None,
        description="The board's serial port, such as /dev/ttyACM0 or COM3; for a text board, "
        "also tcp://HOST:PORT.",
    )
    serial_number: str | None = Field(
        default=None, description="Its USB serial number, in place of `port`."
    )
    baud: Count | None = Field(
        default=None, ge=300, le=12_000_000, description="Empty for the board's usual speed."
    )
    fast_baud: Flag = Field(
        default=True, description="Move to the faster rate that a hil-sdr board offers."
    )
    timed: Flag = Field(
        default=True,
        description="Let a hil-sdr board step through lists of states on its own clock.",
    )
    pins: Annotated[list[Annotated[Count, Field(ge=0, le=127)]], BracketsOptional] | None = Field(
        default=None,
        description="Firmata or Numato pins: data lines, clock and latch, then parallel lines. "
        "Empty to count up from the first.",
    )
    gpio_count: Count = Field(default=8, ge=8, le=64, description="A Numato board's pins.")
    text: TextSettings | None = None
    settle_s: Seconds = Field(
        default=0.0003, ge=0, le=10, description="Wait between the acknowledgement and a capture."
    )
    timeout_s: Seconds = Field(default=0.5, ge=0.01, le=60, description="For each of its replies.")
    boot_s: Seconds = Field(
        default=4, ge=0, le=120, description="For the board to restart once its port is opened."
    )

    @field_validator("port", "serial_number", mode="before")
    @classmethod
    def _one_line(cls, name: Any) -> str | None:
        if name is None:
            return None
        if isinstance(name, bool | float):  # A serial number such as 7503E12 reads as one.
            raise ValueError("it must be text; put it in quotes")
        if not isinstance(name, str | int) or not str(name).isprintable():
            raise ValueError(f"it must be as {LIST_PORTS} lists it")
        return str(name).strip() or None

    @field_validator("port")
    @classmethod
    def _whole_address(cls, port: str | None) -> str | None:
        networked = port and re.match(r"\w+://|\d+(\.\d+){3}|[\w.-]+:\d+$", port)
        if networked and not _tcp_address(port):
            raise ValueError("write a network address as tcp://HOST:PORT, with a port up to 65535")
        return port

    @property
    def tcp_address(self) -> tuple[str, int] | None:
        return _tcp_address(self.port)

    @property
    def line_baud(self) -> int:
        return self.baud or _USUAL_BAUD.get(self.controller, 115200)


def _tcp_address(port: str | None) -> tuple[str, int] | None:
    match = _TCP_ADDRESS.fullmatch(port or "")
    return (match[1] or match[2], int(match[3])) if match and 0 < int(match[3]) < 2**16 else None
