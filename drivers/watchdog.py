"""A second process that mutes a radio if this one dies outright, as under `kill -9`.

Run as a script it imports nothing of ours, and waits on a pipe that only our death closes.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_GOODBYE = b"closed\n"


@contextmanager
def watching(bench_keys: dict[str, Any]) -> Iterator[None]:
    """If this process dies inside the block, `hil mute` is run on the bench with these keys."""
    from hil.forking import keep_from_children

    owner = os.getpid()
    process = subprocess.Popen(
        [sys.executable, "-P", "-S", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,  # Jupyter kills a kernel's whole process group.
    )
    pipe = process.stdin
    assert pipe
    forget = keep_from_children(lambda: [pipe.fileno()])
    try:
        pipe.write(json.dumps(bench_keys).encode() + b"\n")
        pipe.flush()
        yield
    finally:
        forget()
        if os.getpid() == owner:
            process.communicate(_GOODBYE)


def _wait() -> None:
    keys = sys.stdin.buffer.readline()
    if sys.stdin.buffer.readline() == _GOODBYE or not keys.endswith(b"\n"):
        return
    with tempfile.TemporaryDirectory() as folder:
        bench = Path(folder, "bench.yaml")
        bench.write_bytes(keys)
        subprocess.run([sys.executable, "-P", "-m", "hil", "mute", "--bench", bench])


if __name__ == "__main__":
    _wait()
