"""Each virtual input's true complex gain, from its latched code and the time.

The signal is multiplied by these gains, so they are the conjugates of the weights.
"""

import math

import numpy as np

from hil.interface.shapes import Complex, Ints, Real

from .element_settings import ElementSettings

_PHASE_CODES = 256
_ATTENUATOR_STEP_DB = 0.5


class Elements:
    """Every method gives (L,). `time_s` runs from the bench's start."""

    def __init__(self, inputs: int, settings: ElementSettings) -> None:
        self._inputs = inputs
        self._settings = settings
        self._alive: Complex = np.ones(inputs, dtype=np.complex128)
        self._alive[settings.dead] = 0

    def shifter_gains(self, codes: Ints, time_s: float) -> Complex:
        """Through each shifter and the combiner, for chip codes from 0 to 255."""
        sign = -1 if self._settings.phase_sign == "delay" else 1
        gains: Complex = self._alive * np.exp(sign * 2j * np.pi * codes / _PHASE_CODES)
        return gains / math.sqrt(self._inputs)

    def attenuator_gains(self, codes: Ints, time_s: float) -> Real:
        """Through each attenuator, for chip codes from 0 to 63."""
        return 10 ** (-_ATTENUATOR_STEP_DB * codes / 20)

    def switch_gains(self, port: int | None, time_s: float) -> Complex:
        """From each port to the common one, with `port` on, or with none."""
        leak = 10 ** (-self._settings.isolation_db / 20)
        gains: Complex = self._alive * np.where(np.arange(self._inputs) == port, 1 + 0j, leak)
        return gains
