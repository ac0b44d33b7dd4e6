"""The sky above a plane array, as a disc with broadside in its middle and +y at its top."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from hil.shapes import Real

_RINGS_DEG = (30, 60)


def draw_sky(axes: Axes, values: Real, lowest: float, highest: float) -> AxesImage:
    """Draw values at `disc_vectors`, with rings of elevation and the four azimuths."""
    image = axes.imshow(values, origin="lower", extent=(-1, 1, -1, 1), vmin=lowest, vmax=highest)
    image.set_clip_path(Circle((0, 0), 1, transform=axes.transData))
    for elevation_deg in _RINGS_DEG:
        radius = np.cos(np.radians(elevation_deg))
        axes.add_patch(Circle((0, 0), radius, fill=False, color="white", alpha=0.4, linewidth=0.5))
        axes.text(0, -radius, f"{elevation_deg}°", color="white", size=7, ha="center", va="bottom")
    for azimuth_deg in range(0, 360, 90):
        azimuth = np.radians(azimuth_deg)
        place = 1.13 * np.sin(azimuth), 1.07 * np.cos(azimuth)
        axes.text(*place, f"{azimuth_deg}°", size=8, ha="center", va="center")
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.15, 1.15))
    axes.set_axis_off()
    return image


def mark(axes: Axes, vector: Real, label: str) -> None:
    """Ring a direction, and name it."""
    x, y = vector[:2]
    axes.plot(x, y, "o", markersize=13, markerfacecolor="none", markeredgecolor="#ff5a36")
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    axes.annotate(label, (x, y), (0, 11), textcoords="offset points", ha="center", size=8, bbox=box)
