"""The paths from the two transmitters to the inputs: cables, or a channel emulator's scenes."""

import numpy as np

from hil.geometry.directions import unit_vectors
from hil.models.array.channel import SceneChannel

from .hardware import Hardware, Layout

# TX1 and TX2 to inputs 0 and 1, and through a combiner to input 2. No two cables are alike.
_CABLE_GAINS_DB = np.array([[0, -np.inf, -3.3], [-np.inf, -1.5, -4.6]])
_CABLE_PHASES_DEG = np.array([[25, 0, 110], [0, -70, -10]])


class Channel(SceneChannel):
    def __init__(self, layout: Layout, hardware: Hardware) -> None:
        if hardware.cabled:
            cables = 10 ** (_CABLE_GAINS_DB / 20) * np.exp(1j * np.radians(_CABLE_PHASES_DEG))
            fixed = np.pad(cables, ((0, 0), (0, layout.inputs)))[:, : layout.inputs]
        else:
            fixed = layout.geometry.steering(unit_vectors(hardware.source_angles_deg))
        super().__init__(layout.geometry, fixed, hardware.cabled, hardware.outside)
