"""500,000 causal frames, in a few minutes and in the memory of a run a tenth as long."""

import os
import sys
import tempfile
from pathlib import Path

from harness import Scorecard


def cost(frames):
    """The processor seconds and peak megabytes of `hil run` as a process of its own."""
    command = Path(sys.executable).with_name("hil")
    with tempfile.TemporaryDirectory() as folder:
        arguments = [command, "run", "binary-156", "--set", f"frames={frames}"]
        arguments += ["--out", Path(folder) / "run.sqlite"]
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        _, status, usage = os.wait4(
            os.posix_spawn(command, arguments, os.environ, file_actions=quiet), 0
        )
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


if __name__ == "__main__":
    cost(1)  # Compiles.
    (_, short_mb), (seconds, long_mb) = cost(50_000), cost(500_000)
    card = Scorecard()
    card.heading(f"500,000 causal frames, with a peak of {long_mb:.0f} MB")
    card.at_most("processor seconds", seconds, 180)
    card.at_most("peak memory against 50,000 frames", long_mb / short_mb, 1.1)
    card.finish()
