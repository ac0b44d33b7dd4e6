"""One process at a time holds a radio. The system drops the lock when that process dies."""

import hashlib
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from hil.errors import BenchError
from hil.forking import keep_from_children

# A holder that has not tuned the radio may only be muting it, which takes less than this.
_MUTING_S = 5.0
_RETRY_S = 0.02
_IN_USE = b"in use"
_NOTE_BYTES = 32


class RadioLock:
    """`radio` names it the same way whichever address it was reached by."""

    def __init__(self, radio: str, uri: str) -> None:
        name = hashlib.sha256(radio.encode()).hexdigest()[:16]
        # Not a user's own temporary folder: a bench is shared.
        folder = tempfile.gettempdir() if sys.platform == "win32" else "/tmp"
        self._path = Path(folder, f"hil-sdr-{name}.lock")
        try:
            self._await_turn(uri)
        except OSError as error:
            cause = f"cannot lock {self._path} ({error.strerror})"
            raise BenchError(cause, remedy="remove it") from None
        self._share = keep_from_children(lambda: [self._file])
        self._write_note(b"")

    def keep(self) -> None:
        """Say that this process will hold the radio for long, so that no other waits for it."""
        self._write_note(_IN_USE)

    def release(self) -> None:
        self._share()
        with suppress(OSError):
            self._path.unlink()
        os.close(self._file)

    def _await_turn(self, uri: str) -> None:
        deadline = time.perf_counter() + _MUTING_S
        while True:
            note = b""
            try:
                if self._take():
                    return
            except BlockingIOError:
                with suppress(OSError):
                    note = os.read(self._file, _NOTE_BYTES).strip()
            os.close(self._file)
            holder, _, purpose = note.partition(b" ")
            if purpose == _IN_USE or time.perf_counter() > deadline:
                raise BenchError(
                    f"process {holder.decode() if holder.isdigit() else 'unknown'} holds the "
                    f"radio at {uri}",
                    remedy="let it finish or stop it, which switches the transmitters off",
                )
            time.sleep(_RETRY_S)

    def _write_note(self, purpose: bytes) -> None:
        with suppress(OSError):  # The file may be another user's, from a run that was killed.
            os.lseek(self._file, 0, os.SEEK_SET)
            os.write(self._file, (b"%d %s" % (os.getpid(), purpose)).ljust(_NOTE_BYTES))
            self._path.chmod(0o644)

    def _take(self) -> bool:
        """False if the file was removed, by its last holder, between opening and locking."""
        flags = getattr(os, "O_NOFOLLOW", 0)
        try:
            self._file = os.open(self._path, flags | os.O_RDWR | os.O_CREAT, 0o644)
        except PermissionError:
            self._file = os.open(self._path, flags | os.O_RDONLY)
        _lock(self._file)
        return os.fstat(self._file).st_nlink > 0


if sys.platform == "win32":
    import msvcrt

    def _lock(file: int) -> None:
        try:
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None

else:
    import fcntl

    def _lock(file: int) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
