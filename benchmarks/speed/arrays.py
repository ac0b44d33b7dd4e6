"""The array experiments against a plain NumPy script, and their memory against run length."""

import plain_tracking
from harness import Scorecard, command, cpu_seconds, run

FRAMES = 1024

card = Scorecard()
card.heading("Whole commands")
command("demo")  # Fills the compiler's cache.
card.at_most("hil demo, s", command("demo")[0], 60)
virtual = ("--bench", "virtual-array", "--set", "frames=60", "--set", "controllers=sinr")
card.at_most("60 frames on virtual-array, s", command("run", "static-array", *virtual)[0], 60)
short, long = (command("run", "static-array", "--set", f"frames={n}")[1] for n in (4096, 40960))
card.at_most(f"Memory at 10 times the frames / {short:.0f} MB", long / short, 1.2)

card.heading(f"Six tracking controllers, {FRAMES} frames, one core")
names = list(plain_tracking.NAMES)
ours = cpu_seconds(lambda: run("dynamic-array", frames=FRAMES, controllers=names))
plain = cpu_seconds(lambda: plain_tracking.run(FRAMES))
card.at_least(f"{FRAMES / ours:.0f} against NumPy's {FRAMES / plain:.0f} frames/s", plain / ours, 1)
card.finish()
