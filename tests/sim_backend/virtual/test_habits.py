"""The virtual radio has a real Pluto's bad habits, as plain pyadi-iio meets them."""

import errno

import numpy as np
import pytest
import yaml

TONE = 2**14 * np.exp(2j * np.pi * np.arange(256) / 8)


@pytest.fixture(scope="module")
def own_bench(start_bench):
    with start_bench() as bench:
        yield bench


@pytest.fixture
def sdr(own_bench, libiio):
    sdr = libiio[0].ad9361(own_bench.settings["radio"]["uri"])
    sdr.rx_enabled_channels, sdr.tx_enabled_channels = [0], [0]
    sdr.sample_rate, sdr.rx_lo, sdr.tx_lo = 4_000_000, 2_000_000_000, 2_000_000_000
    sdr.gain_control_mode_chan0 = "manual"
    sdr.rx_hardwaregain_chan0, sdr.tx_hardwaregain_chan0, sdr.tx_hardwaregain_chan1 = 30, -20, -89
    sdr.tx_cyclic_buffer = True
    sdr.tx(TONE)
    yield sdr
    sdr.rx_destroy_buffer()
    sdr.tx_destroy_buffer()


def level_db(samples):
    return 10 * np.log10(np.var(samples))


def test_three_captures_predate_a_change(sdr):
    before = level_db(sdr.rx())
    sdr.tx_hardwaregain_chan0 = -30
    after = [level_db(sdr.rx()) - before for _ in range(4)]
    assert after == pytest.approx([0, 0, 0, -10], abs=0.5)


def test_the_agc_hides_a_change_of_level(sdr):
    sdr._rxadc.set_kernel_buffers_count(1)
    sdr.gain_control_mode_chan0 = "slow_attack"
    before = level_db(sdr.rx())
    sdr.tx_hardwaregain_chan0 = -30
    assert level_db(sdr.rx()) == pytest.approx(before, abs=0.1)


def test_captures_start_anywhere_carry_dc_and_clip_at_12_bits(sdr):
    sdr._rxadc.set_kernel_buffers_count(1)
    captures = np.array([sdr.rx() for _ in range(12)])
    assert len(set(np.round(np.angle(captures @ np.tile(TONE, 4).conj()), 1))) > 2
    assert captures.mean() == pytest.approx(25, abs=1)
    sdr.rx_hardwaregain_chan0 = 71
    clipped = sdr.rx().real
    assert (clipped.min(), clipped.max()) == (-2048, 2047)


def test_each_tuning_moves_the_carrier_phase(sdr):
    sdr._rxadc.set_kernel_buffers_count(1)

    def phase():  # The eighth power removes the arbitrary start of the capture.
        return np.exp(8j * np.angle(sdr.rx() @ np.tile(TONE, 4).conj()))

    assert abs(np.mean([phase() for _ in range(8)])) > 0.99
    retuned = []
    for _ in range(24):
        sdr.rx_lo = 2_000_000_000
        retuned.append(phase())
    assert abs(np.mean(retuned)) < 0.7


def test_ranges_are_refused_or_silently_clamped_as_on_the_chip(sdr):
    with pytest.raises(OSError, match="Invalid argument") as refusal:
        sdr.rx_lo = 100_000_000
    assert refusal.value.errno == errno.EINVAL
    sdr.rx_rf_bandwidth = 50_000_000
    assert (sdr.rx_rf_bandwidth, sdr.sample_rate) == (20_000_000, 3_999_999)


def test_without_its_buffer_the_dac_sends_tones(sdr, own_bench):
    sdr.tx_destroy_buffer()
    status = own_bench.status()
    assert (status["dac_driven"], status["tx_lo_on"], status["silent"]) == (True, True, False)


def test_hil_virtual_prints_a_bench_file_that_runs(spawn, run, libiio, tmp_path):
    process = spawn("virtual", "--out", "bench.yaml")
    assert "running" in process.stderr.readline()
    text = (tmp_path / "bench.yaml").read_text()
    assert yaml.safe_load(text)["radio"]["uri"].startswith("ip:127.0.0.1:")
    summary = run("static-array", "bench.yaml", frames=1, controllers="sinr")
    assert (summary["status"], summary["source"]) == ("complete", "virtual bench")
    process.terminate()
    assert process.communicate(timeout=60)[0] == text
    assert not (tmp_path / "bench.yaml").exists()


def test_a_virtual_bench_takes_no_address(cli):
    done = cli("virtual", "--set", "radio.uri=ip:127.0.0.1:9")
    assert (done.status, "picks its own" in done.err) == (2, True)
