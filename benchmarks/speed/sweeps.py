"""Workers against one process, and a sweep's cost against its size. It needs two idle cores."""

from harness import Scorecard, command

LONG_RUN = ("run", "dynamic-array", "--set", "frames=24576")

card = Scorecard()
command("run", "dynamic-array", "--set", "frames=8")  # Fills the compiler's cache.
card.heading("24,576 frames of dynamic-array")
one, two = (command(*LONG_RUN, "--workers", str(workers)).wall_s for workers in (1, 2))
card.at_least(f"Two workers against one ({one:.0f} s)", one / two, 1.7)

card.heading("A sweep of 256 frames a point: 500 points against 50")
keys = ("--set", "frames=256", "--set", "controllers=[matched, sinr]")
few, many = (command("sweep", "static-array", "--grid", f"seed=1..{n}", *keys) for n in (50, 500))
card.at_most(f"Time / {few.cpu_s:.1f} s", many.cpu_s / few.cpu_s, 11)
card.at_most(f"Memory / {few.peak_mb:.0f} MB", many.peak_mb / few.peak_mb, 1.2)
card.finish()
