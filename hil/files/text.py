"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from hil.errors import InputError

from .held import held_files

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_END_OF_FILE = "\x1a"
_HEAD_BYTES = 1024
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    held = held_files()
    if path.absolute() in held:
        return held[path.absolute()]
    try:
        with path.open("rb") as file:
            raw = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a file that you can read") from None
    if len(raw) > limit_bytes:
        raise InputError(
            f"{path}: larger than the limit of {limit_bytes // 1024} KiB for this kind of file; "
            "check that it is the right one"
        )
    held[path.absolute()] = raw
    return raw


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text, with LF line ends and no byte-order mark."""
    raw = read_bytes(path, limit_bytes)
    try:
        text = _decode(raw)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as plain UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip(_END_OF_FILE)


def head_of(path: Path) -> str:
    """The ASCII near the start of a file in UTF-8, UTF-16 or UTF-32. Empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", errors="ignore")
    except OSError:
        return ""


def starts_with(path: Path, mark: str) -> bool:
    """Whether a file has this text near its start."""
    return mark in head_of(path)


def plain(text: str) -> str:
    """Text from files and devices, made unable to steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:200]
    if head.count(0) > len(head) // 4:
        return raw.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong code page can only garble comments and names.
        return raw.decode("cp1252", errors="replace")
