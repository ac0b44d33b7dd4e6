"""The least that a backend needs. This one computes its records; yours would ask instruments.

Register it in your own package, and a bench file with `backend: cables` selects it:

    [project.entry-points."hil.backends"]
    cables = "own_backend:Cables"
"""

from contextlib import contextmanager

import numpy as np

import hil

PATHS = np.exp(1j * np.outer([0.3, 2.0], np.arange(4))) / 2  # From TX1 and TX2 to four inputs.


class Cables(hil.Backend):
    capabilities = hil.Capabilities(hil.PhaseOnly(inputs=4, bits=6))

    @contextmanager
    def open(self, stage):
        # Connect and set the levels here. Switch the transmitters off in a `finally`.
        self.levels = 10 ** (np.array([stage.scene.snr_db, stage.scene.inr_db]) / 20)
        self.random = np.random.default_rng(stage.seed)
        yield hil.Setup("simulator")

    def send(self, frames, receiver, symbols):
        own_first = symbols[0, [receiver, 1 - receiver]]
        self.field = PATHS.T @ (self.levels[:, None] * own_first)
        return hil.Transmission(front_end=lambda: self)

    def observe(self, state, start, slots):
        noise = self.random.standard_normal(2 * slots).view(complex) / 2**0.5
        return hil.Reading(state.conj() @ self.field[:, start : start + slots] + noise)
