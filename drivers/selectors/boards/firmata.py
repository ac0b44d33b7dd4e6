"""StandardFirmata. It acknowledges no write, so the pins are read back after each state."""

import re
from typing import Literal

from hil.errors import BenchError

from .gpio import GpioBoard, mask

_OUTPUT = 1
_SET_MODE, _WRITE_PORT = 0xF4, 0x90
# The host never asks for the protocol's version, so this byte means that the board has booted.
_VERSION = 0xF9
_ASK_FIRMWARE = b"\xf0\x79\xf7"
_FIRMWARE = re.compile(rb"\xf0\x79([\0-\x7f])([\0-\x7f])([\0-\x7f]*)\xf7")
_PIN_STATE = re.compile(rb"\xf0\x6e([\0-\x7f])([\0-\x7f]*)\xf7")


class FirmataBoard(GpioBoard):
    @property
    def assurance(self) -> Literal["read back"]:
        return "read back"

    def _await_banner(self, deadline: float) -> None:
        self.line.read_until(_FIRMWARE, deadline)

    def _identify(self) -> str | None:
        self.line.write(_ASK_FIRMWARE)
        if not (match := self.line.read_until(_FIRMWARE, self._deadline())):
            return None
        self.line.write(b"".join(bytes([_SET_MODE, pin, _OUTPUT]) for pin in self._pins))
        self._levels = 0
        if (states := self._pin_states()) is None:
            return None
        for pin, state in states.items():
            if not state or state[0] != _OUTPUT:
                raise BenchError(
                    f"the Firmata board on {self.line.port} has no output pin {pin}",
                    remedy="change `pins`",
                )
        return f"{match[3][::2].decode('ascii')} {match[1][0]}.{match[2][0]}"

    def _write(self, sequence: list[int]) -> bool:
        ports = sorted({pin // 8 for pin in self._pins})
        data, before = bytearray(), None
        for levels in sequence:
            # Ports move one by one. Pins rise first: a switch's all-off pin then covers the rest.
            risen = levels | (self._levels if before is None else before)
            for step in (risen, levels) if len(ports) > 1 else (levels,):
                for port in ports:
                    value = step >> 8 * port & 0xFF
                    if before is None or value != before >> 8 * port & 0xFF:
                        data += bytes([_WRITE_PORT | port, value & 0x7F, value >> 7])
                before = step
        self.line.write(bytes(data))
        return True

    def _holds(self) -> bool | None:
        if (states := self._pin_states()) is None:
            return None
        outputs = all(state[:1] == bytes([_OUTPUT]) for state in states.values())
        high = mask([pin for pin, state in states.items() if any(state[1:])])
        return outputs and high == self._levels

    def _pin_states(self) -> dict[int, bytes] | None:
        """Each pin's mode and value. One query at a time, since replies are longer than queries."""
        self._restarted |= _VERSION in self.line.drain()
        states: dict[int, bytes] = {}
        for pin in self._pins:
            self.line.write(bytes([0xF0, 0x6D, pin, 0xF7]))
            deadline = self._deadline()
            while pin not in states:
                if not (match := self.line.read_until(_PIN_STATE, deadline)):
                    return None
                self._restarted |= _VERSION in match.string[: match.start()]
                if match[1][0] == pin:
                    states[pin] = match[2]
        return states
