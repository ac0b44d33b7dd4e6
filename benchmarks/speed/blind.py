"""A frame of the blind receiver against one of `bayes`, and of `crowded-array` against that."""

from harness import Scorecard, cpu_seconds, run

FRAMES = 128


def frame_ms(experiment: str, **keys: str) -> float:
    run(experiment, frames=1, **keys)  # Compiles the kernels.
    seconds = cpu_seconds(lambda: run(experiment, frames=FRAMES, **keys))
    return 1e3 * seconds / FRAMES


card = Scorecard()
bayes = frame_ms("dynamic-array", controllers="bayes")
blind = frame_ms("blind-array", controllers="blind")
card.heading(f"Time per frame, over the {bayes:.1f} ms of bayes on dynamic-array")
card.at_most(f"blind on blind-array, {blind:.1f} ms", blind / bayes, 12)

card.heading("A frame of crowded-array, over one of blind-array")
many = frame_ms("crowded-array", controllers="blind-many")
card.at_most(f"blind-many over blind, {many:.1f} ms", many / blind, 4)
crowded = frame_ms("crowded-array")
card.at_most(f"all their controllers, {crowded:.1f} ms", crowded / frame_ms("blind-array"), 4)
card.finish()
