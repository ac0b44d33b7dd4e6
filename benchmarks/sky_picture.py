"""Draw the manual's map of the radio sky. It needs HIL_MEASURED_DATA."""

from pathlib import Path

from harness import measured_data
from sky import SOURCES, sky_pattern

from hil.bench.plots import sky_figure
from hil.geometry.directions import apart_deg, unit_vector

if data := measured_data():
    found = sky_pattern(data, seed=0)
    names = [
        min(SOURCES, key=lambda name: apart_deg(unit_vector(SOURCES[name]), unit_vector(place)))
        for place in found.directions
    ]
    figure = sky_figure(found, names)
    figure.set_size_inches(6.4, 5)
    figure.savefig(Path(__file__).parents[1] / "docs/images/sky.png", dpi=100)
