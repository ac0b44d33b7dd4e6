"""TX1 through each kind of bench, against what its cables and chips are known to do."""

from contextlib import contextmanager

import numpy as np
import pytest

from hil.engine.load import load_bench
from hil.interface.backend import Stage
from hil.models.array.scene import ArrayScene

pytestmark = pytest.mark.usefixtures("libiio")


@contextmanager
def sounding(name, *keys):
    backend = load_bench(name, keys)
    with backend.open(Stage("sounding", ArrayScene(snr_db=30), seed=0, slots=64)) as setup:
        front_end = backend.send(range(1), 0, np.ones((1, 2, 64))).front_end()

        def gain(state):
            records = front_end.observe(np.array([state]), 0, 64).records
            return 0 if records is None else records.mean()

        yield backend.capabilities, setup.measurements, gain


def test_the_ports_carry_tx1_nothing_and_the_sum():
    with sounding("virtual-ports") as (capabilities, found, gain):
        direct, other, summed = map(gain, range(3))
    assert (capabilities.ports, capabilities.weights, found["coherent"]) == (3, None, True)
    assert 10 * np.log10(abs(direct) ** 2 + abs(summed) ** 2) == pytest.approx(30, abs=0.4)
    assert abs(other) < 0.5
    assert summed / direct == pytest.approx(10 ** (-3.3 / 20) * np.exp(1j * np.radians(85)), 0.03)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("virtual-antennas", []),
        ("virtual-array", ["radio.transmitters=1", "virtual.transmitters=1", "phase_bits=4"]),
        ("virtual-attenuated", ["inputs=4", "virtual.cabled=false"]),
    ],
)
def test_a_record_is_the_realised_weight_times_the_response(name, keys):
    response = np.exp(1j * np.pi * np.sin(np.radians(10)) * np.arange(4)) / 2
    wanted = np.random.default_rng(0).standard_normal((12, 8)).view(complex)
    with sounding(name, *keys) as (capabilities, _, gain):
        weights = capabilities.weights.realise(wanted)
        measured = np.array([gain(weight) for weight in weights])
    expected = weights.conj() @ response
    carrier = np.vdot(expected, measured) / np.vdot(expected, expected)
    assert 20 * np.log10(abs(carrier)) == pytest.approx(30, abs=0.4)
    assert np.abs(measured - carrier * expected).max() < 0.6


def test_a_frequency_offset_is_recorded_and_not_refused(wall_time):
    with sounding("virtual-array", "virtual.frequency_offset_hz=2") as (_, found, _):
        assert not found["coherent"]
        assert found["frequency_offset_hz"] == pytest.approx(2, abs=0.3)
