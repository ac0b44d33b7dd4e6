import numpy as np
import pytest

from hil.engine.load import load_job
from hil.geometry.array import Geometry
from hil.interface.backend import Fault
from hil.interface.interferers import Interferer
from hil.models.array.drawing import draw_scenes
from hil.models.array.outside import emit
from hil.weights.rules import sinr_weight

pytestmark = pytest.mark.usefixtures("libiio")


def job_of(*keys):
    return load_job("blind-array", "virtual-single", ["controllers=blind", *keys])


@pytest.mark.parametrize("interferer", ["noise", "qpsk", "tone"])
def test_records_have_the_scenes_levels_whether_or_not_the_sync_word_is_found(interferer):
    job = job_of(f"scene.interferer={interferer}", "scene.inr_db=36")
    experiment, backend = job.experiment, job.backend
    states, scene = backend.capabilities.weights, experiment.settings.scene
    h, g = (
        draw_scenes(scene, Geometry.line(4), 0, range(3, 4), 0).start[0] * scene.amplitudes[:, None]
    )
    clear, drowned = sinr_weight(states, h, g), sinr_weight(states, g, 100 * h)
    (trial,) = experiment.trials(range(3, 4))
    with backend.open(experiment.stage) as setup:
        front_end = backend.send(range(3, 4), 0, trial.symbols).front_end()
        good, probe, data = (
            front_end.observe(state[None], 0, slots)
            for state, slots in ((clear, 1019), (drowned, 256), (drowned, 763))
        )
    assert setup.notices == ()
    assert setup.measurements["inr_db"] == pytest.approx(36, abs=0.5)

    despread = good.records[0] * trial.symbols[0, 0, :1019]
    assert abs(despread.mean()) == pytest.approx(abs(np.vdot(clear, h)), rel=0.06)
    assert despread.var() == pytest.approx(1 + abs(np.vdot(clear, g)) ** 2, rel=0.12)
    assert (good.faults, probe.faults) == (Fault.NONE, Fault.UNLOCATED)
    assert probe.records.shape == (1, 256)
    assert np.mean(abs(probe.records) ** 2) == pytest.approx(abs(np.vdot(drowned, g)) ** 2, rel=0.2)
    assert data.records is None


def test_a_moving_carrier_is_followed_in_a_null_since_the_source_drowns_the_probes(wall_time):
    job = job_of("bench.virtual.frequency_offset_hz=0.2", "scene.inr_db=40")
    experiment, backend = job.experiment, job.backend
    h, g = draw_scenes(experiment.settings.scene, Geometry.line(4), 0, range(1), 0).start[0]
    clear = sinr_weight(backend.capabilities.weights, 3 * h, 100 * g)[None]
    (trial,) = experiment.trials(range(1))
    with backend.open(experiment.stage):
        front_end = backend.send(range(1), 0, trial.symbols).front_end()
        records = np.vstack([front_end.observe(clear, 0, 1024).records for _ in range(16)])
    gains = records @ trial.symbols[0, 0]
    assert np.degrees(np.angle(gains / gains.mean())).std() < 3


@pytest.mark.long
def test_a_run_decodes_through_unlocated_probes_and_replays(run, cli):
    keys = {"frames": 10, "controllers": "blind", "bench__relock__every_s": 0}
    summary = run("blind-array", "virtual-single", **keys)
    figures = summary["controllers"]["blind"]
    assert (figures["lost_frames"], figures["flags"]["unlocated"] >= 5) == (0, True)
    # At 8 bits `blind` gets 1% of frames wrong: the default seed draws one, and two are rare.
    assert figures["joint_errors"] <= 1
    (notice,) = summary["notices"]
    assert (notice.startswith("bench.relock.every_s does nothing"), summary["events"]) == (True, {})
    replayed = cli("replay", summary["run_file"], "--json").json
    assert (replayed["status"], replayed["controllers"]["blind"]["frames"]) == ("confirmed", 10)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("bench.virtual.outside=", "no source outside was heard"),
        ("bench.phase_bits=2", "The noise floor may hold some of it"),
        ("bench.radio.tx_gain_limit_db=-44", "The SNR is rough"),
    ],
)
def test_levels_that_cannot_be_trusted_draw_a_notice(key, message):
    job = job_of(key, "schedule.slots=263")
    with job.backend.open(job.experiment.stage) as setup:
        assert any(message in notice for notice in setup.notices)


def test_the_outside_qpsk_has_a_symbol_clock_of_its_own():
    samples = emit(Interferer(inr_db=30, waveform="qpsk"), 0, 2**16, np.random.default_rng(0))
    lines = np.abs(np.fft.rfft(np.abs(samples) ** 2))[1:]
    assert 8 * (lines.argmax() + 1) / 2**16 == pytest.approx(0.987, abs=0.001)
