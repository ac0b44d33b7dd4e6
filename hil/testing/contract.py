"""What controllers rely on from any backend that steers an array. To check yours:

pytest --pyargs hil.testing.contract --hil-bench my-bench.yaml

It transmits, within the bench file's limits, and needs a scene that stands still.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pytest

from hil.engine.load import load_bench
from hil.interface.backend import Backend, FrontEnd, Source, Stage
from hil.interface.meter import Budget, Meter, Observe
from hil.interface.schedule import Schedule
from hil.interface.states import Weights
from hil.models.array.scene import ArrayScene
from hil.shapes import Array, Complex, Real

SLOTS = 512
LEVELS_DB = (20.0, 26.0)
STAGE = Stage("array", ArrayScene(snr_db=LEVELS_DB[0], inr_db=LEVELS_DB[1]), seed=1, slots=SLOTS)
SYMBOLS: Real = np.random.default_rng(0).choice([-1.0, 1.0], (2, SLOTS))


@dataclass
class _Opened:
    backend: Backend
    weights: Weights

    def send(self, receiver: int = 0) -> Callable[[], FrontEnd]:
        return self.backend.send(range(1), receiver, SYMBOLS[None]).front_end

    def read(self, front_end: FrontEnd, weight: Array, slots: range = range(SLOTS)) -> Complex:
        meter = Meter(front_end, self.weights, Schedule(np.zeros(SLOTS, np.int64)), Budget(), 1)
        records = meter.observe(Observe(weight, slots)).records
        assert records is not None, "a read was lost; check the levels and the cables"
        assert records.shape == (1, len(slots)), "records must have the shape (batch, slots)"
        return np.asarray(records[0], dtype=np.complex128)

    def gains(self, weights: Array, receiver: int = 0) -> tuple[Complex, float]:
        """(weights, 2): each user's gain under each weight. Also the variance that is left."""
        front_end = self.send(receiver)
        records = np.array([self.read(front_end(), weight) for weight in weights]).T
        gains = np.linalg.lstsq(SYMBOLS.T, records)[0]
        return gains.T.astype(np.complex128), float(
            np.mean(np.abs(records - SYMBOLS.T @ gains) ** 2)
        )

    def responses(self, receiver: int = 0) -> Complex:
        """(L, 2): the two users' responses."""
        probes = self.weights.probes
        return np.linalg.solve(probes.conj(), self.gains(probes, receiver)[0]).astype(np.complex128)


@pytest.fixture(scope="module")
def opened(hil_bench: str) -> Iterator[_Opened]:
    backend = load_bench(hil_bench)
    weights = backend.capabilities.weights
    if weights is None:
        pytest.fail("this contract is for benches that steer an array, and this one has no weights")
    # However a run ends, the backend must let the error through and be fit to open again.
    with pytest.raises(ZeroDivisionError), backend.open(STAGE):
        raise ZeroDivisionError
    with backend.open(STAGE) as setup:
        assert setup.source in get_args(Source)
        yield _Opened(backend, weights)


def test_a_realised_weight_realises_as_itself(opened: _Opened) -> None:
    wanted = np.random.default_rng(1).standard_normal((8, 2 * opened.weights.inputs)).view(complex)
    realised = opened.weights.realise(wanted)
    np.testing.assert_allclose(opened.weights.realise(realised), realised, atol=1e-12)


def test_records_are_the_symbols_plus_noise_of_unit_variance(opened: _Opened) -> None:
    assert opened.gains(opened.weights.probes)[1] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("receiver", [0, 1])
def test_each_receiver_hears_its_own_user_at_the_snr(opened: _Opened, receiver: int) -> None:
    levels_db = 20 * np.log10(np.linalg.norm(opened.responses(receiver), axis=0))
    assert levels_db[[receiver, 1 - receiver]] == pytest.approx(LEVELS_DB, abs=1.5)


def test_a_record_is_the_conjugate_weight_times_the_field(opened: _Opened) -> None:
    turns = np.random.default_rng(2).random((6, opened.weights.inputs))
    weights = opened.weights.realise(np.exp(2j * np.pi * turns) * (1 + turns))
    gains = opened.gains(np.vstack([opened.weights.probes, weights]))[0]
    probed, measured = np.split(gains, [opened.weights.inputs])
    predicted = weights.conj() @ np.linalg.solve(opened.weights.probes.conj(), probed)
    # Loose enough for uncalibrated shifters, and far from a wrong sign or a stale read.
    assert np.linalg.norm(measured - predicted) < 0.35 * np.linalg.norm(measured)


def test_a_read_of_some_slots_is_that_part_of_the_frame(opened: _Opened) -> None:
    front_end, probes = opened.send(), opened.weights.probes
    whole = max((opened.read(front_end(), probe) for probe in probes), key=np.linalg.norm)
    parts = [opened.read(front_end(), probe, range(100, 300)) for probe in probes]
    assert min(np.mean(np.abs(part - whole[100:300]) ** 2) for part in parts) < 4
