"""The finite models through the real drivers, against the virtual benches."""

import numpy as np
import pytest

import hil
from hil import plan
from hil.drivers.staging.finite import _Diagnostic
from hil.engine.load import load_job
from hil.runs.reader import read_run

pytestmark = pytest.mark.usefixtures("libiio")


def tables(result):
    measured = result["measured"]
    return (np.array(list(measured[key].values())) for key in ("kernels", "nominal"))


def test_the_diagnostic_bench_gives_the_simulators_records(run):
    keys = {"frames": 12, "controllers": "greedy", "keep_reads": True}
    records = []
    for bench in ("sim", "virtual-ports"):
        with read_run(run("diagnostic", bench, **keys)["run_file"]) as stored:
            traces = [stored.trace("greedy", frame, 0) for frame in range(12)]
        records.append([(trace.state.tolist(), trace.records.tolist()) for trace in traces])
    assert records[0] == records[1]
    assert {port for ports, _ in records[1] for port in ports} == {0, 1, 2}


def test_the_attenuated_bench_has_the_kernels_of_its_realised_directions():
    keys = {"grid": 12, "sigma": 1.5, "policies": "myopic"}
    measured, nominal = tables(
        plan("directions", "virtual-attenuated", settings=keys, measure=1024)
    )
    deviations = (measured - nominal)[..., 1] / np.sqrt(nominal.prod(axis=-1) / 1024)
    assert np.abs(deviations).max() < 4.5
    assert np.mean(deviations**2) < 1.6


@pytest.mark.long
def test_a_noisy_bench_is_measured_and_its_plan_runs_only_there(run):
    noisy = {"bench.virtual.noise_figure_db": 38}
    result = plan(
        "diagnostic", "virtual-ports", settings=noisy | {"policies": "causal"}, measure=500
    )
    assert "noise can flip" in result["measured"]["notices"][0]
    causal = result["policies"]["causal"]
    assert causal["error_interval"][0] > 47 / 625
    summary = run(result["plan_file"], "virtual-ports", frames=2, **noisy)
    assert summary["controllers"]["causal"]["predicted_error"] == causal["error"]
    with pytest.raises(hil.InputError, match=r"measured on hil-sdr virtual .* is the simulator"):
        run(result["plan_file"])


def test_a_plan_measured_elsewhere_is_refused_on_a_bench(run):
    path = plan("diagnostic", settings={"policies": "fixed"}, measure=20)["plan_file"]
    with pytest.raises(hil.InputError, match="measured on the simulator, and this is hil-sdr"):
        run(path, "virtual-ports")


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        ([[0, 30, 20], [30, 0, 20]], "cable TX1 to port 0 and TX2 to port 1"),
        ([[30, 0, 20], [0, 30, 0]], "TX2 is not heard on port 2"),
    ],
)
def test_wrong_cables_are_named(gains, message):
    scene = load_job("diagnostic", overrides={"controllers": "fixed"}).experiment.stage.scene
    with pytest.raises(hil.BenchError, match=message):
        _Diagnostic(scene).fit(np.array(gains, dtype=complex))
