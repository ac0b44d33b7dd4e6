"""The virtual Phaser under software that we did not write: pyadi-iio's own class."""

import adi
import numpy as np
import pytest

from hil.engine.load import load_bench

SOURCE_DEG = 25
SOURCE_HZ = 10.525e9
IF_HZ = 2.2e9
PERFECT = {
    "inputs": 8,
    "virtual.elements": {"phase_sign": "advance"},
    "virtual.board": {},
    "virtual.source": {"angle_deg": SOURCE_DEG, "frequency_hz": SOURCE_HZ},
}


@pytest.fixture(scope="module")
def kit():
    with (
        load_bench("virtual-phaser", PERFECT).running() as keys,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr("adi.cn0566.sleep", lambda seconds: None)
        phaser = adi.CN0566(uri=keys["phaser"]["uri"])
        phaser.configure("rx")
        phaser.lo = SOURCE_HZ + IF_HZ + 1e6
        for element in range(8):
            phaser.set_chan_gain(element, 127, apply_cal=False)
        sdr = adi.ad9361(keys["radio"]["uri"])
        sdr.rx_lo = int(IF_HZ)
        sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
        sdr.rx_hardwaregain_chan0 = sdr.rx_hardwaregain_chan1 = 40
        sdr._rxadc.set_kernel_buffers_count(1)
        yield phaser, sdr
        sdr.rx_destroy_buffer()


def heard(sdr):
    return np.var(np.sum(sdr.rx(), axis=0))


def test_the_makers_class_steers_the_beam_onto_the_source(kit):
    phaser, sdr = kit
    steps_deg = np.arange(-180, 180, 2.8125)
    powers = []
    for step_deg in steps_deg:
        phaser.set_beam_phase_diff(step_deg)
        powers.append(heard(sdr))
    wave_deg = 360 * 0.014 * SOURCE_HZ / 299_792_458 * np.sin(np.radians(SOURCE_DEG))
    assert steps_deg[np.argmax(powers)] == pytest.approx(-wave_deg, abs=3)
    assert max(powers) > 100 * min(powers)


def test_a_phase_waits_for_the_latch_and_a_gain_has_a_range(kit):
    phaser, sdr = kit
    phaser.set_beam_phase_diff(-75)
    before = heard(sdr)
    for number in (1, 2, 5, 6):
        phaser.elements[number].rx_phase += 180
    assert heard(sdr) == pytest.approx(before, rel=0.05)
    phaser.latch_rx_settings()
    assert heard(sdr) < before / 20
    with pytest.raises(OSError, match="Invalid argument"):
        phaser.elements[1].rx_gain = 999
