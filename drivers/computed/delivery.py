"""Whether an upload has reached the cable whole.

Behind a real array one upload serves a whole frame, and its loud states show any damage to it. Here
each state has an upload of its own, and a weak one that is cut short looks like a deeper null. But
the host knows how much power it has sent, and so how much should arrive.
"""

import math
import statistics
from collections import deque

import numpy as np

from hil.shapes import Array

from ..setup.thresholds import SURE_SIGMAS

# A radio's passband and its gain steps move the power by less than this leaves.
_LEAST_SHARE = 0.85
# The cable's gain is learnt from the latest captures that have this many times the noise's power.
_LOUD = 10.0
_REMEMBERED = 15


class Delivery:
    """For one RX gain."""

    def __init__(self) -> None:
        self._noise = math.inf
        self._gains: deque[float] = deque(maxlen=_REMEMBERED)

    def is_whole(self, sent_power: float, samples: Array) -> bool:
        """`sent_power` is the buffer's mean at the TX port, and `samples` are whole periods."""
        heard = float(np.var(samples))
        if heard:  # An empty capture says nothing of the noise.
            self._noise = min(self._noise, heard)
        if sent_power and heard > _LOUD * self._noise:
            self._gains.append((heard - self._noise) / sent_power)
        if not self._gains:
            return True
        expected = self._noise + _LEAST_SHARE * statistics.median(self._gains) * sent_power
        sigma = math.sqrt(2 * self._noise * expected / len(samples))
        return heard > expected - SURE_SIGMAS * sigma
