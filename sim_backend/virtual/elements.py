"""Each virtual input's true complex gain, from its latched code and the time.

The signal is multiplied by these gains, so they are the conjugates of the weights.
"""

import math

import numpy as np

from hil.files.units import NEPERS_PER_DB
from hil.shapes import Complex, Ints, Real

from .chips import PE44820, SerialChip
from .element_settings import ElementSettings


class Elements:
    """Every method gives (L,). `time_s` runs from the bench's start."""

    def __init__(
        self, inputs: int, settings: ElementSettings, chip: SerialChip = PE44820, seed: int = 0
    ) -> None:
        self._bits = chip.code_bits
        count = 2**self._bits
        self._inputs = inputs
        self._settings = settings
        random = np.random.default_rng(settings.seed + seed)

        def log_gains(gain_db: float, phase_deg: float, *shape: int) -> Complex:
            gain, phase = (x / np.sqrt(np.mean(x**2)) for x in random.standard_normal((2, *shape)))
            logs: Complex = gain_db * NEPERS_PER_DB * gain + 1j * np.radians(phase_deg) * phase
            return logs

        self._cables = np.exp(log_gains(settings.cable_gain_db, settings.cable_phase_deg, inputs))
        self._cables[settings.dead] = 0
        self._warm_up = log_gains(settings.warm_up_db, settings.warm_up_deg, inputs)
        errors = log_gains(settings.gain_error_db, settings.phase_error_deg, inputs, count)
        errors += settings.bit_gain_error_db * NEPERS_PER_DB * self._by_bit(random)
        errors += 1j * np.radians(settings.bit_phase_error_deg) * self._by_bit(random)

        table = settings.table
        turns = np.arange(count) / chip.steps_per_turn()
        weights: Complex = np.exp(2j * np.pi * turns) / np.sqrt(inputs)
        if table and table.kind == "switch":
            self._cables *= table.port_weights(inputs).conj()
        elif table:
            weights = table.weights(inputs, count)
        if settings.phase_sign == "delay":
            weights = weights.conj()
            turns = -turns
        acted_on = self._miswired()
        self._turns = turns[acted_on]
        self._at_centre: Complex = np.take_along_axis(np.exp(errors) * weights, acted_on, axis=1)
        self._states = self._at_centre

    def tune(self, ratio: float) -> None:
        """A shifter is a switched line, so its phases grow by the `ratio` of the carriers."""
        self._states = self._at_centre * np.exp(2j * np.pi * self._turns * (ratio - 1))

    def shifter_gains(self, codes: Ints, time_s: float) -> Complex:
        """Through each shifter and the combiner, for the chips' own codes."""
        gains: Complex = self._states[np.arange(self._inputs), codes] * self._paths(time_s)
        return gains

    def switch_gains(self, port: int | None, time_s: float) -> Complex:
        """From each port to the common one, with `port` on, or with none."""
        leak = 10 ** (-self._settings.isolation_db / 20)
        gains: Complex = self._paths(time_s) * np.where(np.arange(self._inputs) == port, 1, leak)
        return gains

    def _paths(self, time_s: float) -> Complex:
        warmth = -math.expm1(-time_s / self._settings.warm_up_s)
        paths: Complex = self._cables * np.exp(self._warm_up * warmth)
        return paths

    def _by_bit(self, random: np.random.Generator) -> Real:
        """(L, codes), of unit RMS: a code's error is the sum of its bits'. Large bits err more.

        Unlike errors that are drawn state by state, these do not average out round the circle.
        """
        places = np.arange(self._bits)
        set_bits = np.arange(2**self._bits) >> places[:, None] & 1
        sizes = random.standard_normal((self._inputs, self._bits)) * 2 ** (places / 2)
        errors: Real = sizes @ (set_bits - 0.5)
        return errors / math.sqrt(np.mean(errors**2))

    def _miswired(self) -> Ints:
        """(L, codes): the code that each chip acts on, for each that is sent."""
        codes = np.tile(np.arange(2**self._bits), (self._inputs, 1))
        codes[self._settings.reversed] = [int(f"{c:0{self._bits}b}"[::-1], 2) for c in codes[0]]
        if stuck := self._settings.stuck:
            codes[stuck.input] = codes[stuck.input] & ~(1 << stuck.bit) | stuck.level << stuck.bit
        return codes
