"""What every receiver of a `blind` experiment does: probe, and read the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.errors import InputError
from hil.interface.controller import Controller, Steps
from hil.interface.meter import Budget, Observe
from hil.shapes import Bits, Complex, Real, inner, power, squared

from .posterior import gaussians
from .view import BlindView

# Records that are all zero have no level in dB.
_FAINTEST = 1e-12


@dataclass(frozen=True)
class Probe:
    """What one weight heard while the user sent known signs. The noise has a power of 1."""

    #: (batch, inputs): the weight that the hardware held, which is the nearest to the one wanted.
    weight: Complex
    #: (batch, slots): the records times the user's signs, so that the user is the same in each.
    despread: Complex

    @property
    def gain(self) -> Complex:
        """(batch,): the mean of the slots, which estimates the user's complex gain wᴴh."""
        return np.asarray(self.despread.mean(axis=1))

    @property
    def power(self) -> Real:
        """(batch,): the mean power of the slots: the user, the interference and the noise."""
        return np.asarray(squared(self.despread).mean(axis=1))


class BlindController(Controller[BlindView]):
    """A receiver that must find its own way past interferers that send no pilots.

    Write `receive`. In it, `yield from self.probe(weight)` tries one weight after another, and
    `yield from self.read_data(weight)` holds the chosen one and returns the message. Every array
    has a leading batch axis, with a row for each of `self.view.batch` independent frames.
    """

    @cached_property
    def probes(self) -> list[Probe]:
        """The probes that have been read in this frame, in order."""
        return []

    @property
    def probes_left(self) -> int:
        """How many more times `probe` may be called before the data."""
        return len(self.view.schedule.signs) - len(self.probes)

    @cached_property
    def generators(self) -> list[np.random.Generator]:
        """A random generator for each row. Draw a row's numbers from its own, so runs repeat."""
        return self.view.generators()

    def least_budget(self) -> Budget:
        """Enough for a new weight at every probe, and one more for the data."""
        schedule = self.view.schedule
        return Budget(reads=schedule.data.stop, switches=len(schedule.signs))

    def random_weights(self) -> Complex:
        """(batch, inputs): independent complex Gaussians, each of power 1."""
        return gaussians(self.generators, self.view.states.inputs)

    def probe(self, weight: Complex) -> Steps[Probe]:
        """Read the next probe, and return its `Probe`. Call it with `yield from`.

        `weight` is the wanted weight, (batch, inputs), or (inputs,) for the same in every row.
        The hardware scales and rounds it to one that it has.
        """
        if not self.probes_left:
            raise InputError(
                f"all {len(self.probes)} probes of the frame are read; stop when self.probes_left "
                "is 0, or raise schedule.probes"
            )
        signs = self.view.schedule.signs[len(self.probes)]
        first = len(self.probes) * len(signs)
        records = yield Observe(weight, range(first, first + len(signs)))
        self.probes.append(Probe(self._held(weight), records * signs))
        return self.probes[-1]

    def probe_sinrs_db(self) -> Real:
        """(batch, probes so far): the SINR under each probe's weight, as it looks in hindsight.

        It takes the user's gain from `desired_response`, and all else in a probe for interference
        and noise. So it is rough for one probe, and meant for a median over many frames.
        """
        desired = self.desired_response()
        sinrs = []
        for each in self.probes:
            gain = inner(each.weight, desired)
            unwanted = squared(each.despread - gain[:, None]).mean(axis=1)
            sinrs.append(squared(gain) / np.maximum(unwanted, _FAINTEST))
        return np.asarray(10 * np.log10(np.maximum(np.stack(sinrs, axis=1), _FAINTEST)))

    def desired_response(self) -> Complex:
        """(batch, inputs): a least-squares estimate of the user's response h, from the probes.

        A quiet probe counts for more than a loud one. Its gain under a weight w is wᴴh.
        """
        if not self.probes:
            raise InputError("desired_response() needs a probe; call self.probe(weight) first")
        view = self.view
        weights = np.stack([each.weight for each in self.probes], axis=2)
        despread = np.stack([each.despread for each in self.probes], axis=1)
        trust = despread.shape[2] / (1 + squared(despread).mean(axis=2))
        trusted = weights * trust[:, None]
        precision = trusted @ weights.conj().swapaxes(1, 2)
        precision += np.eye(view.states.inputs) / view.prior.desired_variance
        return np.linalg.solve(precision, trusted @ despread.mean(axis=2)[..., None])[..., 0]

    def read_data(
        self, weight: Complex, gain: Complex | None = None, disturbance: Real | None = None
    ) -> Steps[Bits]:
        """Hold a weight to the end of the frame, and return the message (batch, payload bits).

        Call it with `yield from`. `weight` is as for `probe`, and any probes that are left are
        read under it. `gain` (batch,) is the user's complex gain under that weight, and comes
        from `desired_response` if None. `disturbance` (batch,) is the power of interference and
        noise under it, and comes from the data's own power if None.
        """
        while self.probes_left:
            yield from self.probe(weight)
        records = yield Observe(weight, self.view.schedule.data)
        if gain is None:
            gain = inner(self._held(weight), self.desired_response())
        if disturbance is None:
            disturbance = np.maximum(squared(records).mean(axis=1) - squared(gain), 1)
        # Twice, because the first message makes a far longer pilot than the probes were.
        modcod = self.view.modcod
        noise = np.broadcast_to(disturbance, len(records))[:, None]
        first = modcod.decode_nearest(records, np.broadcast_to(gain, len(records))[:, None], noise)
        symbols = modcod.encode(first, records.shape[1])
        refined = inner(symbols, records) / power(symbols)
        return modcod.decode_nearest(records, refined[:, None], noise)

    def _held(self, weight: Complex) -> Complex:
        states = self.view.states
        return np.broadcast_to(states.realise(weight), (self.view.batch, states.inputs))
