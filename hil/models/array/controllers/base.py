"""What array controllers know, and the steps that they share."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from hil.errors import InputError
from hil.estimation.fit import ResponseFit
from hil.files.settings import Settings
from hil.files.values import AnyCase, Count, Decibels, Number, Radians
from hil.interface.controller import Controller, Steps, View
from hil.interface.meter import Budget, Observe
from hil.interface.schedule import Slot
from hil.interface.states import Weights
from hil.shapes import Array, Bits, Complex, Ints
from hil.signals.modcod import Modcod, Stretch

from ..schedule import Period, PilotSchedule

# Slots times inputs. Fits of larger windows would fill the memory if they were all kept.
_LARGEST_KEPT_FIT = 2**15


class ReceiverSettings(Settings):
    """What receivers assume. All of it is fixed before the run."""

    decoder: Annotated[Literal["nearest", "joint"] | None, AnyCase] = Field(
        default=None, description="Replaces the decoder of the paper's controllers."
    )
    noise_bound: Number | None = Field(
        default=None,
        ge=1e-6,
        le=1e12,
        description="Most noise variance in a record; empty to follow the scene's gain ranges.",
    )
    window_slots: Count = Field(
        default=256,
        ge=1,
        description="The affine predictor fits the pilots of this many past slots.",
    )
    risk: Number = Field(
        default=0.05,
        ge=1e-12,
        lt=1,
        description="Chance that a robust controller's radii fail in a frame.",
    )
    relative_curvature: Number | None = Field(
        default=None,
        ge=0,
        le=1e9,
        description="Bound on ‖f''‖ / ‖f‖ per frame², for `predictive-robust`; empty to follow "
        "the scene's drift ranges.",
    )
    doppler_rad: Radians | None = Field(
        default=None,
        ge=0,
        le=1000,
        description="RMS turn of a response over a frame, for the `bayes` controllers; empty to "
        "follow the scene's drift ranges.",
    )
    target_sinr_db: Decibels = Field(
        default=7,
        ge=-60,
        le=80,
        description="Under a switch budget, `predictive-robust` keeps a weight that is this good.",
    )


@dataclass(frozen=True)
class ArrayView(View):
    schedule: PilotSchedule
    states: Weights
    modcod: Modcod
    receiver: ReceiverSettings
    #: The most noise variance that a record can have.
    noise: float
    #: Bounds on ‖F''‖ and ‖G''‖ per slot².
    curvature: tuple[float, float]
    #: The RMS turn of a response over a frame.
    doppler_rad: float
    #: Whether the experiment states any drift.
    scene_moves: bool


@dataclass(frozen=True)
class Estimate:
    """One user's response, fitted to pilots."""

    fit: ResponseFit
    parameters: Complex

    def at(self, slots: Array) -> Complex:
        """(B, K, L): the response at K slots."""
        return self.fit.at(self.parameters, slots)

    def gains(self, weights: Complex, data: range) -> Complex:
        """(B, slots): wᴴf(t) over `data`, which K weights (B, K, L) share equally."""
        slots = np.arange(data.start, data.stop).reshape(weights.shape[1], -1)
        return self.fit.gains(self.parameters, weights, slots).reshape(len(weights), -1)


class ArrayController(Controller[ArrayView]):
    """A controller of an array's weights. Call its reading steps with `yield from`."""

    #: Set it in a class whose `receive` decodes with `view.modcod`. Any other is refused unless
    #: the signal is Hamming(7,4) on BPSK.
    any_modcod: ClassVar[bool] = False

    def __init__(self, view: ArrayView) -> None:
        super().__init__(view)
        last = view.schedule.periods[-1].pilots.stop
        self._pilots: Complex = np.zeros((last, view.batch), dtype=np.complex128)

    def train(self) -> Steps[tuple[Complex, Complex]]:
        """Read the initial pilots, and return the desired and interfering responses (B, L)."""
        pilots = self.view.schedule.periods[0].pilots
        yield from self.read_pilots(pilots)
        desired, interferer = self.estimate(pilots, affine=False)
        return desired.parameters[:, 0], interferer.parameters[:, 0]

    def read_pilots(self, pilots: range) -> Steps[Complex]:
        """Read a round of training with the schedule's probes, and return its records.

        Args:
            pilots: The round's slot numbers, such as `period.pilots`.
        """
        probes, records = list(self.view.states.probes), []
        for probe, slots in self.view.schedule.probe_runs(pilots):
            records.append((yield Observe(probes[probe], slots)))
        self._pilots[pilots.start : pilots.stop] = _joined(records).T
        return self._pilots[pilots.start : pilots.stop].T

    def estimate(self, window: range, affine: bool) -> tuple[Estimate, Estimate]:
        """Estimate the desired and interfering responses from pilots that have been read.

        Args:
            window: The slot numbers whose pilots count.
            affine: Fit each response as a straight line in time, and not as a constant.

        Returns:
            Two fits, the desired one first. A fit's `at(slots)` gives its response (B, K, L) at an
            array of K slot numbers.
        """
        desired, interferer = (
            Estimate(fit, fit.parameters(self._pilots[slots].T))
            for fit, slots in self._fits(window, affine)
        )
        return desired, interferer

    def read_data(self, weight: Complex) -> Steps[Complex]:
        """Hold one weight (B, L) for every codeword of the frame, and return their records."""
        records = []
        for period in self.view.schedule.periods:
            if period.data:
                records.append((yield from self.read_period(weight[..., None, :], period)))
        return _joined(records)

    def read_period(self, weights: Complex, period: Period) -> Steps[Complex]:
        """Read a period's codewords, which K weights (B, K, L) share equally.

        As in the paper, the idle slots are read too, unless the budget is below a whole frame.
        """
        count = weights.shape[-2]
        edges = list(range(period.data.start, period.data.stop + 1, len(period.data) // count))
        limit = self.view.budget.reads
        if limit is None or limit >= self.view.schedule.slots:
            edges[-1] = period.idle.stop
        records = []
        for index in range(count):
            slots = range(edges[index], edges[index + 1])
            records.append((yield Observe(weights[..., index, :], slots)))
        return _joined(records)[:, : len(period.data)]

    def _decode(self, stretches: list[Stretch], usual: str) -> Bits:
        joint = (self.view.receiver.decoder or usual) == "joint"
        return self.view.modcod.decode_stretches(stretches, self.view.noise, joint)

    def _fits(self, window: range, affine: bool) -> list[tuple[ResponseFit, Ints]]:
        view = self.view
        users = (view.user, 1 - view.user)
        # By value, because a calibration can change the probes between frames.
        probes = view.states.probes.tobytes(), view.states.inputs
        fit = _kept_fit if len(window) * view.states.inputs <= _LARGEST_KEPT_FIT else _fit
        return [fit(view.schedule, probes, user, window, affine) for user in users]

    def _require_affine_fit(self, window: range) -> None:
        if not all(fit.determined for fit, _ in self._fits(window, affine=True)):
            raise InputError(
                f"the pilots of slots {max(window.start, 0)} to {window.stop - 1} cannot fix a "
                "slope, which needs every probe twice per user; use at least "
                f"{4 * self.view.states.inputs} pilots a round, or a longer receiver.window_slots"
            )


def _joined(records: list[Complex]) -> Complex:
    return records[0] if len(records) == 1 else np.concatenate(records, axis=1)


def _fit(
    schedule: PilotSchedule, probes: tuple[bytes, int], user: int, window: range, affine: bool
) -> tuple[ResponseFit, Ints]:
    start = max(window.start, 0)
    slots = start + np.flatnonzero(schedule.sender[start : window.stop] == user)
    table = np.frombuffer(probes[0], dtype=np.complex128).reshape(-1, probes[1])
    return ResponseFit(table[schedule.probe[slots]], slots, window.stop - 1, affine), slots


_kept_fit = lru_cache(maxsize=512)(_fit)


def one_weight_budget(schedule: PilotSchedule) -> Budget:
    """What it costs to train once and then hold one weight."""
    pilots = schedule.periods[0].pilots
    probes = len(schedule.probe_runs(pilots))
    return Budget(reads=len(pilots) + len(schedule.data_slots), switches=probes)


def tracking_budget(schedule: PilotSchedule, every_codeword: bool) -> Budget:
    """What it costs to read every pilot, with a new weight for each codeword or each period."""
    states = 0
    for period in schedule.periods:
        codewords = len(period.data) // schedule.codeword_slots
        states += len(schedule.probe_runs(period.pilots))
        states += codewords if every_codeword else min(codewords, 1)
    return Budget(reads=schedule.slots - len(schedule.where(Slot.IDLE)), switches=states - 1)
