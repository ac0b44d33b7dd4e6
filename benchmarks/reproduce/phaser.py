"""Directions on the virtual Phaser with its factory errors, after a calibration on its tone."""

import tempfile
from pathlib import Path

from harness import Scorecard

import hil

ANGLES_DEG = (-45, -20, 10, 45)


def direction_deg(keys, angle_deg):
    with hil.open_bench("virtual-phaser", keys | {"virtual.source.angle_deg": angle_deg}) as bench:
        return float(bench.pattern().directions_deg[0])


card = Scorecard()
for inputs in (4, 8):
    keys = {"inputs": inputs}
    card.heading(f"virtual-phaser, {inputs} elements: the direction that a pattern finds")
    print(f"  {'uncalibrated, with the source at 10°':42}{direction_deg(keys, 10):14.1f}")
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "phaser.json")
        hil.calibrate("virtual-phaser", settings=keys, out=table, direction_deg=0, transmitters=0)
        for angle_deg in ANGLES_DEG:
            found_deg = direction_deg(keys | {"calibration": str(table)}, angle_deg)
            card.band(f"source at {angle_deg}°", found_deg, angle_deg, 2)
card.finish()
