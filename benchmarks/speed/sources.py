"""What recording a run's code, files and version costs, against the run itself."""

from pathlib import Path

from harness import Scorecard, command, cpu_seconds

from hil.engine.controllers import find_controllers
from hil.engine.load import load_job
from hil.engine.sources import Sources
from hil.runs.provenance import versions

OWN = f"{Path(__file__).parents[2] / 'examples' / 'diagonal_loading.py'}:Loaded"


def record() -> None:
    """All that a run does for its record, as the first run of a process does it."""
    versions.cache_clear()
    versions()
    sources = Sources()
    with sources.reading():
        find_controllers([OWN], ())
    sources.named_files(stored["experiment"], "", ())
    sources.named_files(stored["bench"], "bench.", ())


card = Scorecard()
stored = load_job("static-array").stored
command("run", "static-array", "--set", "frames=8")  # Fills the compiler's cache.
run_s = min(command("run", "static-array").cpu_s for _ in range(3))
card.heading(f"`hil run static-array`, {run_s:.2f} s")
record_s = cpu_seconds(record)
card.at_most(f"Recording ({1000 * record_s:.0f} ms) / run, in %", 100 * record_s / run_s, 2)
card.finish()
