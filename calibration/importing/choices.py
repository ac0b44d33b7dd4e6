"""What the user has said about a file, where the file itself leaves room for doubt."""

from collections.abc import Sequence
from dataclasses import dataclass

from hil.errors import InputError, suggest

_SHARED = ("phase", "gain", "loss", "real", "imag", "input", "ignore")
TABLE_ROLES = (*_SHARED, "state", "nominal", "voltage", "frequency")
LOG_ROLES = (*_SHARED, "time", "temperature")


@dataclass(frozen=True)
class Choices:
    #: Each a role, and a column's name or number, perhaps with `:UNIT`.
    roles: tuple[tuple[str, str], ...] = ()
    #: Of the phase.
    unit: str | None = None
    sheet: str | None = None
    #: `angle` or `delay`.
    sign: str | None = None
    #: How states are written.
    states: str | None = None
    #: The S-parameter of each input, such as `S21,S31`.
    parameters: str | None = None
    #: `dmy`, `mdy` or `ymd`.
    dates: str | None = None
    #: The carriers to take from a sweep, rising.
    band_hz: tuple[float, ...] = ()


def read_roles(texts: Sequence[str] | None, known: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """
    >>> read_roles(["Time=t:ms"], LOG_ROLES)
    (('time', 't:ms'),)
    """
    roles = []
    for text in texts or ():
        role, _, column = (part.strip() for part in text.partition("="))
        if not column:
            raise InputError(f"--role is {text!r}; write ROLE=COLUMN, such as phase=3")
        if role.lower() not in known:
            raise InputError(f"--role has no role {role!r}; {suggest(role, known)}")
        roles.append((role.lower(), column))
    return tuple(roles)
