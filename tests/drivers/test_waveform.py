import numpy as np
import pytest

from hil.drivers.frames.locating import Locator
from hil.drivers.frames.waveform import SAMPLES_PER_SLOT, Alignment, Waveform


def locate(waveform, spectrum):
    lock = Locator(waveform).find(spectrum)
    return lock and lock.lag


def demodulate(waveform, spectrum, lag):
    return waveform.matched_filter(spectrum, lag)[waveform.first :][: waveform.slots]


def received(waveform, sent, gains, lag, fraction=0.0):
    """A capture, made without the product's own filters."""
    shift = np.exp(-2j * np.pi * np.fft.fftfreq(waveform.samples) * (lag + fraction))
    return np.fft.ifft(np.fft.fft(np.asarray(gains) @ sent) * shift)


def noise(rng, count):
    return rng.standard_normal(2 * count).view(complex) / np.sqrt(2)


@pytest.mark.parametrize("slots", [15, 256, 1024])
@pytest.mark.parametrize("fraction", [0, 0.3, 0.5])
def test_slots_come_back_with_their_gains_from_any_offset(slots, fraction):
    rng = np.random.default_rng(slots)
    waveform, symbols = Waveform(slots), rng.choice([-1.0, 0, 1], (2, slots))
    gains, lag = np.array([0.3j, -2 + 1j]), int(rng.integers(waveform.samples))
    capture = received(waveform, waveform.modulate(symbols), gains, lag, fraction) + 5
    waveform = waveform.aligned(Alignment(delay=fraction))
    spectrum = waveform.spectrum(capture)
    assert locate(waveform, spectrum) == lag
    np.testing.assert_allclose(
        demodulate(waveform, spectrum, lag) / 0.98, gains @ symbols, atol=2e-3
    )


def test_no_frame_can_overflow_the_dac():
    waveform = Waveform(256)
    single = np.zeros((2, 256))
    single[0, 128] = 1
    pulse = np.abs(waveform.modulate(single, sync=(False, False))[0])
    worst_data = pulse.reshape(-1, SAMPLES_PER_SLOT).sum(axis=0).max()
    assert worst_data < 0.6
    assert np.abs(waveform.modulate(np.ones((2, 256)))).max() <= 1


def test_the_sync_word_is_found_with_the_slots_20_db_under_the_noise():
    rng, waveform = np.random.default_rng(1), Waveform(256)
    sent = waveform.modulate(rng.choice([-1.0, 1], (2, 256)))
    for gains in ([0.1, 0], [0, 0.1j]) * 50:
        lag = int(rng.integers(waveform.samples))
        capture = received(waveform, sent, gains, lag) + noise(rng, waveform.samples)
        assert locate(waveform, waveform.spectrum(capture)) == lag


def test_noise_alone_is_never_taken_for_a_frame_and_keeps_its_variance():
    rng, waveform = np.random.default_rng(2), Waveform(256)
    spectra = [waveform.spectrum(noise(rng, waveform.samples) + 25) for _ in range(100)]
    assert all(locate(waveform, spectrum) is None for spectrum in spectra)
    slots = np.array([demodulate(waveform, spectrum, 0) for spectrum in spectra])
    assert np.mean(np.abs(slots) ** 2) == pytest.approx(1, abs=4 / np.sqrt(slots.size))


def test_the_sync_word_lends_no_phase_to_the_records():
    waveform, symbols = Waveform(64), np.ones((2, 64))
    data = waveform.modulate(symbols, sync=(False, False))
    sync = waveform.modulate(0 * symbols)
    records = []
    for sync_gain in (1, 0.2j):
        spectrum = waveform.spectrum(received(waveform, data + sync_gain * sync, [1, 0], 77))
        records.append(demodulate(waveform, spectrum, locate(waveform, spectrum)))
    np.testing.assert_allclose(*records, atol=2e-3)


@pytest.mark.parametrize("fraction", [-0.45, 0.1, 0.5])
def test_the_fractional_delay_is_measured(fraction):
    waveform = Waveform(64)
    sent = waveform.modulate(np.ones((2, 64)), sync=(True, False))
    spectrum = waveform.spectrum(received(waveform, sent, [1j, 0], 500, fraction))
    lag = locate(waveform, spectrum)
    assert lag + Locator(waveform).measure_delay(spectrum, lag) == pytest.approx(
        500 + fraction, abs=0.01
    )


@pytest.mark.parametrize(("spread", "user"), [(0.02, 0), (0.06, 0), (0.12, 0), (0.2, 3)])
def test_a_null_between_paths_of_unequal_delay_is_timed_like_the_paths(spread, user):
    """The correlation's own peak lies a sample out there, which would turn the records by 45°.

    At 50 ns, a few nulls in a hundred fit a sample later as well, unless the user is on too.
    """
    rng, waveform = np.random.default_rng(3), Waveform(256).aligned(Alignment(spread=spread))
    locator = Locator(waveform)
    sent = np.fft.fft(waveform.modulate(rng.choice([-1.0, 1], (2, 256)))) * waveform.advance(-700)
    lags, peaks_out = [], 0
    for _ in range(40):
        delays = rng.exponential(spread, (2, 8)) - spread
        rays = [[user], [30]] * noise(rng, 16).reshape(2, 8) / 8**0.5
        rays[1] -= np.mean(rays[1])  # The interferer's cancel at the IF.
        turns = np.exp(-2j * np.pi * delays[..., None] * (waveform.frequencies - 1 / 8))
        spectrum = np.einsum("tf,tr,trf->f", sent, rays, turns)
        spectrum += np.fft.fft(noise(rng, waveform.samples))
        lags += [lock.lag] if (lock := locator.find(spectrum)) else []
        peaks_out += np.abs(np.fft.ifft(spectrum * waveform.words[1].conj())).argmax() != 700
    assert min(peaks_out, len(lags)) > 20
    assert set(lags) == {700}


def test_the_terms_add_up_to_a_delayed_copy():
    waveform, symbols = Waveform(64), np.random.default_rng(4).choice([-1.0, 1], (2, 64))
    late = received(waveform, waveform.modulate(symbols), [0, 1], 0, 0.3) / 0.98
    series = 0.3 ** np.arange(5) @ waveform.terms(symbols, (True, True), 4)[:, 1]
    expected = series * np.exp(-2j * np.pi * 0.3 / 8)
    np.testing.assert_allclose(waveform.in_band(late), expected, atol=1e-4)
