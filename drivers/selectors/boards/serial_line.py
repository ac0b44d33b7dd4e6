"""A serial port: finding it, and saying why it does not open."""

import errno
import os
import sys
from contextlib import suppress

import serial
from serial.tools import list_ports

from .line import MAX_REPLY_BYTES, POLL_S, Line, PortError
from .settings import LIST_PORTS, BoardSettings

_PLUTO_USB_ID = (0x0456, 0xB673)


class SerialLine(Line):
    """Opened once, because opening restarts many boards."""

    def __init__(self, settings: BoardSettings) -> None:
        self._serial_number = settings.serial_number
        super().__init__(settings)
        # After a replug, ttyACM0 may be ttyACM1, or another board.
        self._serial_number = self._serial_number or _unique_serial_number(self.port)

    def _open(self) -> None:
        settings = self._settings
        self.port, self.baud = find_port(settings.port, self._serial_number), settings.line_baud
        try:
            self._serial = serial.Serial(
                self.port,
                settings.line_baud,
                timeout=POLL_S,
                write_timeout=settings.timeout_s,
                exclusive=True,
            )
        except Exception as error:  # termios has an error class of its own.
            cause, remedy = _explain(error)
            raise PortError(
                f"cannot open the serial port {self.port}: {cause}", remedy=remedy
            ) from None
        # Saves 16 ms a round trip on FTDI bridges. Other ports refuse it.
        with suppress(ValueError, OSError, AttributeError, NotImplementedError):
            self._serial.set_low_latency_mode(True)

    def _descriptor(self) -> int:
        return self._serial.fileno()

    def _close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def set_baud(self, baud: int) -> bool:
        if baud != self.baud:
            self.baud = baud  # Even if it is refused, the port must be set back.
            try:
                self._serial.baudrate = baud
            except Exception:  # As on opening.
                return False
        return True

    def _write(self, data: bytes) -> None:
        self._serial.write(data)

    def _read(self, wait: bool) -> bytes:
        return self._serial.read(min(self._serial.in_waiting, MAX_REPLY_BYTES) or wait)


def find_port(port: str | None, serial_number: str | None) -> str:
    """The device with this USB serial number, or else the named one. Never a Pluto's console."""
    device = _numbered(serial_number) if serial_number else port
    assert device
    listed = list_ports.comports()
    consoles = {_canonical(p.device) for p in listed if (p.vid, p.pid) == _PLUTO_USB_ID}
    if _canonical(device) in consoles:
        others = [
            f"{p.device} ({p.description})" for p in listed if _canonical(p.device) not in consoles
        ]
        remedy = f"give its port: {', '.join(others)}" if others else "plug the board in"
        raise PortError(f"{device} is the Pluto's own login console, not the board", remedy=remedy)
    return device


def permission_remedy() -> str:
    if sys.platform.startswith("linux"):
        return "run `sudo usermod -aG dialout $USER` and log in again"
    return "let your user read and write it"


def _numbered(serial_number: str) -> str:
    numbered = {p.device: p.serial_number for p in list_ports.comports() if p.serial_number}
    # YAML drops the leading zeros of a number that has only digits.
    wanted = serial_number.lower().lstrip("0")
    found = [device for device, number in numbered.items() if number.lower().lstrip("0") == wanted]
    if len(found) != 1:
        seen = ", ".join(f"{number} on {device}" for device, number in numbered.items()) or "none"
        raise PortError(
            f"{len(found) or 'no'} serial ports have the USB serial number {serial_number} (seen: "
            f"{seen})",
            remedy="plug the board in, or give its port instead",
        )
    return str(found[0])


def _canonical(port: str) -> str:
    """One name for a port, through links, macOS's two devices and Windows's two spellings."""
    if sys.platform == "win32":
        return port.removeprefix("\\\\.\\").upper()
    return os.path.realpath(port).replace("/dev/tty.", "/dev/cu.")


def _unique_serial_number(port: str) -> str | None:
    numbers = {_canonical(p.device): p.serial_number for p in list_ports.comports()}
    number = numbers.get(_canonical(port))
    return number if list(numbers.values()).count(number) == 1 else None


def _explain(error: Exception) -> tuple[str, str]:
    """Why a port does not open, and what to do about it."""
    number = error.errno if isinstance(error, OSError) else None
    # On Windows pyserial gives only text, and a port that is in use is "denied".
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return "it does not exist", f"{LIST_PORTS} lists those that do"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "another program holds it", "close that one first"
    if number == errno.EACCES:
        return "permission denied", permission_remedy()
    return str(error), "check the port's name and baud rate in the bench file"
