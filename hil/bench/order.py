"""The guided check for an array that is cabled in reverse.

Such an array mirrors every direction, and a calibration makes its own direction read right again.
So no measurement with the source in one place can show the fault. The user has to move it.
"""

from collections.abc import Callable

import numpy as np

from hil.errors import BenchError
from hil.geometry.array import Geometry
from hil.geometry.directions import Direction, in_words, unit_vector

from .findings import Findings

# In sines, about 6°. The user is asked for 20° to 30°.
_LEAST_MOVE = 0.1


def check_order(
    geometry: Geometry, find: Callable[[], Findings], ask: Callable[[str], object]
) -> list[Direction]:
    """The directions that were found, if each move went the way that `ask` told the user."""
    ask("Put the source in front of the array, near broadside.")
    first = find()
    found = [first.direction_deg]
    for axis in np.flatnonzero(np.ptp(geometry.positions[:, :2], axis=0)):
        side = _side(geometry, int(axis))
        ask(f"Move the source 20° to 30° from broadside, towards {side}.")
        second = find()
        move = unit_vector(second.direction_deg) - unit_vector(first.direction_deg)
        went = f"from {in_words(first.direction_deg)} to {in_words(second.direction_deg)}"
        assert first.uncertainties_deg is not None
        assert second.uncertainties_deg is not None
        unsure = np.radians(np.hypot(first.uncertainties_deg[0], second.uncertainties_deg[0]))
        if np.linalg.norm(move[:2]) < max(_LEAST_MOVE, unsure):
            raise BenchError(
                f"the direction went {went}, which is too little to show the antennas' order; "
                "move the source farther, or away from what reflects it"
            )
        if move[axis] < abs(move[1 - axis]):
            how = "mirrored" if -move[axis] > abs(move[1 - axis]) else "turned"
            raise BenchError(
                f"the source moved towards {side}, and the direction went {went}, so the array is "
                f"{how}. Check that each antenna is cabled to its own input, as the array keys "
                "count them, and check shifters.phase_sign; then calibrate again"
            )
        found.append(second.direction_deg)
    return found


def _side(geometry: Geometry, axis: int) -> str:
    along = geometry.positions[:, axis]
    inputs = np.flatnonzero(along > along.max() - 1e-6)
    named = f"input{'s' * (len(inputs) > 1)} {', '.join(map(str, inputs))}"
    return f"+{'xy'[axis]}, the side where {named} (counted from 0) should be"
