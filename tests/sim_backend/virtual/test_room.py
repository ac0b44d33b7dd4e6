"""The room and the analog stages, measured from captures and held against closed forms."""

import numpy as np
import pytest

from hil.engine.load import load_bench
from hil.files.settings import idle_notices
from hil.models.array.scene import ArrayScene
from hil.sim_backend.virtual import attributes as attr
from hil.sim_backend.virtual.chips import SwitchChip
from hil.sim_backend.virtual.element_settings import ElementSettings
from hil.sim_backend.virtual.elements import Elements
from hil.sim_backend.virtual.hardware import Layout

IF_BIN = 256
NOISE_DBM = -174 + 5 + 10 * np.log10(4e6)
SWITCH = Layout(4, switch=SwitchChip([[0, 0], [1, 0], [0, 1], [1, 1]], [1, 2, 3, 4]))
WHOLE_ROOM = {
    "room": {"echo_db": 3, "delay_spread_ns": 50, "people_db": 15, "people_hz": 8},
    "delays": {"path_ns": 20, "cables_rms_ns": 3},
    "habits": {"leakage_db": [55, 60]},
    "elements": {"bit_phase_error_deg": 4, "cable_phase_deg": 30},
}


def db(amplitude):
    return 20 * np.log10(np.abs(amplitude))


@pytest.mark.parametrize("layout", [Layout(4), SWITCH])
@pytest.mark.parametrize("scene", [None, ArrayScene().model_dump(mode="json")])
@pytest.mark.parametrize("transmitter", [0, 1])
def test_the_stated_truth_is_what_a_tone_on_the_if_meets(rig, layout, scene, transmitter):
    bench = rig(layout, centre_hz=1.98e9, **WHOLE_ROOM)
    bench.ask("scene", scene=scene, seed=3, span=[0, 2048])
    bench.ask("frame", frame=2, receiver=1)
    sent = bench.send([IF_BIN], transmitter)
    for state in ([0, 0, 0, 0], [17, 200, 99, 3], [128, 0, 128, 0]):
        bench.ask("wait", seconds=0.05)
        asked = state[0] % 4 if layout.switch else state
        true = bench.truth(states=[asked])[0, transmitter]
        bench.network.codes = state
        bench.network.set_pins([state[0] % 4])
        assert abs(bench.spectrum()[IF_BIN]) / sent == pytest.approx(abs(true), abs=3e-5)


def test_delays_leave_the_gains_at_the_if_alone(rig):
    keys = {"habits": {"leakage_db": [55, 60]}}
    none = rig(delays={"path_ns": 0, "cables_rms_ns": 0}, **keys)
    assert rig(delays=WHOLE_ROOM["delays"], **keys).truth() == pytest.approx(none.truth())


def test_two_cables_that_cancel_at_the_if_leave_a_slope(rig):
    bench = rig(Layout(2), source_angles_deg=[0, 0], delays={"cables_ns": [0, 10]})
    bench.network.codes = [0, 128]
    bins = np.array([IF_BIN, IF_BIN + 512, IF_BIN - 1024])
    gains = np.abs(bench.send(bins) ** -1 * bench.spectrum()[bins]) / 10 ** (-45 / 20)
    assert gains == pytest.approx(np.sin(np.pi * np.array([0, 1e6, 2e6]) * 10e-9), abs=5e-4)


def test_leakage_comes_before_the_path(rig):
    keys = {"habits": {"leakage_db": [45, 300]}, "delays": {"path_ns": 100, "cables_rms_ns": 0}}
    bench = rig(Layout(1), **keys)
    sent = bench.send([IF_BIN + 512])
    path, leakage = bench.truth("direct")[0, 0], bench.truth("leakage")[0]
    early = leakage * np.exp(2j * np.pi * 1e6 * 100e-9)
    assert abs(bench.spectrum()[IF_BIN + 512]) / sent == pytest.approx(abs(path + early), rel=0.01)


@pytest.mark.parametrize(("echo_db", "spread_ns"), [(10, 15), (0, 50), (3, 200)])
def test_echoes_have_the_level_and_the_spread_that_were_asked(rig, echo_db, spread_ns):
    rays = rig(
        room={"echo_db": echo_db, "delay_spread_ns": spread_ns}
    ).instruments.paths.room.echoes
    for responses, delays_s in zip(rays.responses, rays.delays_s, strict=True):
        powers = np.sum(np.abs(responses) ** 2, axis=1)
        assert 10 * np.log10(powers.sum()) == pytest.approx(-echo_db)
        variance = np.cov([0, *delays_s], aweights=[1, *powers], ddof=0)
        assert 1e9 * np.sqrt(variance) == pytest.approx(spread_ns)


def test_echoes_tilt_the_band_under_a_scene_that_moves_too(rig):
    heard = []
    for drift in (0, 1e-6):
        bench = rig(room={"echo_db": 0, "delay_spread_ns": 100})
        bench.ask("scene", scene=ArrayScene(drift=drift).model_dump(), seed=1, span=[100, 1900])
        bench.ask("frame", frame=0, receiver=0)
        bins = [-700, IF_BIN, 800]
        bench.send(bins)
        heard.append(db(bench.spectrum()[bins]))
    assert heard[1] == pytest.approx(heard[0], abs=0.05)
    assert np.ptp(heard[0]) > 1


def test_people_move_the_paths_by_their_level_and_within_their_doppler(rig):
    bench = rig(room={"people_db": 20, "people_hz": 8})
    seen = []
    for _ in range(400):
        seen.append(bench.truth("room")[0])
        bench.ask("wait", seconds=0.02)
    assert db(np.linalg.norm(seen) / 20) == pytest.approx(-45 - 20, abs=1)
    spectrum = np.abs(np.fft.fft(np.transpose(seen) * np.hanning(400))) ** 2
    assert spectrum[:, np.abs(np.fft.fftfreq(400, 0.02)) > 8.5].sum() < 1e-4 * spectrum.sum()


def test_wifi_has_its_duty_level_and_bursts_and_follows_the_state(rig):
    bench = rig(Layout(1), room={"wifi_duty": 0.2, "wifi_dbm": -55, "wifi_burst_s": 1e-4})
    bench.set_rx_gain(50)
    powers = np.abs([bench.capture() for _ in range(300)]) ** 2
    on = powers > 10 ** ((NOISE_DBM + 15) / 10)
    assert on.mean() == pytest.approx(0.2, abs=0.03)
    assert 10 * np.log10(powers[on].mean()) == pytest.approx(-55 - 7, abs=0.2)
    smooth = on[:, 1:] | on[:, :-1]
    bursts = np.sum(smooth[:, 1:] & ~smooth[:, :-1])
    assert on.sum() / bursts / 4e6 == pytest.approx(1e-4, rel=0.2)
    bench.ask("lose", input=0, db=20)
    assert bench.power_dbm(300) == pytest.approx(-55 - 7 - 7 - 20, abs=1)


@pytest.mark.parametrize("key", ["tx_image_db", "rx_image_db"])
def test_an_image_lies_as_far_down_as_asked(rig, key):
    bench = rig(analog={key: 30})
    bench.send([IF_BIN])
    spectrum = bench.spectrum()
    assert db(spectrum[-IF_BIN] / spectrum[IF_BIN]) == pytest.approx(-30, abs=0.2)


def test_the_rx_image_is_poor_until_tracking_has_had_a_signal_on_this_carrier(rig):
    bench = rig(analog={"rx_image_db": 50, "untracked_image_db": 32})

    def image_db():
        spectrum = bench.spectrum()
        return round(db(spectrum[-IF_BIN] / spectrum[IF_BIN]))

    bench.capture()
    bench.write(attr.QUADRATURE_TRACKING, 0)
    bench.send([IF_BIN])
    assert image_db() == -32
    bench.write(attr.QUADRATURE_TRACKING, 1)
    bench.write(attr.QUADRATURE_TRACKING, 0)
    assert image_db() == -50
    bench.write(attr.RX_LO, 2_000_000_000)
    assert image_db() == -32


def test_amplifier_noise_follows_the_state_and_all_noise_can_rise(rig):
    bench = rig(SWITCH, analog={"amplifier_noise_db": 10})
    bench.set_rx_gain(71)
    assert bench.power_dbm() == pytest.approx(NOISE_DBM + 10 * np.log10(11), abs=0.2)
    bench.ask("lose", input=0, db=10)
    assert bench.power_dbm() == pytest.approx(NOISE_DBM + 3, abs=0.2)
    bench.ask("noise", db=6)
    assert bench.power_dbm() == pytest.approx(NOISE_DBM + 9, abs=0.2)
    assert bench.ask("truth")["noise_dbm_per_hz"] == pytest.approx([-160], abs=0.02)


def test_four_spurs_stand_still_and_one_is_in_the_band(rig):
    bench = rig(analog={"spur_dbm": -70})
    assert bench.power_dbm() == pytest.approx(-64, abs=0.1)
    first, second = np.abs(bench.spectrum()), np.abs(bench.spectrum())
    assert np.corrcoef(first, second)[0, 1] > 0.99
    assert db(first[IF_BIN - 128 : IF_BIN + 128].max()) > -74


def test_warming_up_lowers_signal_and_noise_alike(rig):
    bench = rig(analog={"warm_up_db": 2, "warm_up_s": 100})
    bench.set_rx_gain(71)
    bench.ask("wait", seconds=100)
    fall_db = 2 * (1 - np.exp(-1))
    assert bench.power_dbm(16) == pytest.approx(NOISE_DBM - fall_db, abs=0.1)
    bench.set_rx_gain(40)
    sent = bench.send([IF_BIN])
    gain = bench.spectrum()[IF_BIN] / sent / bench.truth()[0, 0]
    assert db(gain) == pytest.approx(-fall_db, abs=0.02)


def test_bit_errors_add_and_leave_the_other_drawn_errors_as_they_were():
    def states(**keys):
        elements = Elements(4, ElementSettings(phase_error_deg=5, cable_phase_deg=30, **keys))
        return np.array([elements.shifter_gains(np.full(4, code), 0) for code in range(256)])

    errors = np.log(states(bit_phase_error_deg=3, bit_gain_error_db=0.4) / states())
    assert np.degrees(np.sqrt(np.mean(errors.imag**2))) == pytest.approx(3)
    assert 8.686 * np.sqrt(np.mean(errors.real**2)) == pytest.approx(0.4, rel=1e-3)
    errors -= errors[0]
    assert errors[0b10100110] == pytest.approx(errors[[128, 32, 4, 2]].sum(axis=0))


def test_one_seed_draws_the_room_and_the_shifters(rig):
    first, again, other = (rig(seed=seed, **WHOLE_ROOM) for seed in (1, 1, 2))
    assert first.ask("truth") == again.ask("truth")
    for name in ("room", "leakage", "cable_delays_ns"):
        assert first.ask("truth")[name] != other.ask("truth")[name]
    assert first.ask("states", input=0) != other.ask("states", input=0)


def test_a_running_bench_can_be_broken_and_mended(rig):
    bench = rig()
    sound, states = bench.truth(), np.array(bench.ask("states", input=1)["gains"])
    assert states @ [1, 1j] == pytest.approx(np.exp(-2j * np.pi * np.arange(256) / 256) / 2)
    bench.ask("lose", input=1, db=20)
    assert bench.ask("states", input=1)["gains"] == pytest.approx(states / 10, abs=1e-7)
    bench.ask("freeze", input=1)
    # The code 255 for the addresses 0 and 1.
    bench.network.clock_and_latch([[1] * 9 + [0, 0, 0, 0], [1] * 9 + [1, 0, 0, 0]])
    assert bench.ask("status")["codes"] == [255, 0, 0, 0]
    bench.send([IF_BIN])
    bench.capture()
    bench.ask("unplug", transmitter=1)
    assert bench.power_dbm() < -85
    bench.ask("mend")
    assert bench.power_dbm() > -70
    assert bench.truth(states=[[0, 0, 0, 0]]) == pytest.approx(sound)


@pytest.mark.parametrize(
    ("command", "keys", "said"),
    [
        ("lose", {"input": 4, "db": 3}, "from 0 to 3"),
        ("noise", {"db": "much"}, "db must be a number"),
        ("unplug", {"transmitter": 3}, "the commands are"),
        ("truth", {"states": [[0, 0, 0, 256]]}, "4 codes from 0 to 255"),
        ("truth", {"states": 3}, "a list"),
    ],
)
def test_a_wrong_command_is_answered_with_its_cause(rig, command, keys, said):
    assert said in rig().ask(command, **keys)["error"]


def test_virtual_room_loads_with_no_idle_key():
    settings = load_bench("virtual-room").settings
    assert idle_notices(settings, settings.idle_keys("array")) == []
