"""The guard on captures that are made here, sample by sample, without the product's filters."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers.frames.causes import refusal
from hil.drivers.frames.guard import Verdict
from hil.drivers.frames.limits import LEAST_DISTORTION, Limits
from hil.drivers.frames.reader import Look, Reader
from hil.drivers.frames.retakes import Refused, Retakes
from hil.drivers.frames.waveform import Alignment, Waveform
from hil.drivers.sampling import Flaw
from hil.drivers.setup.noise import Surroundings

WAVEFORM = Waveform(256)
COUNT = WAVEFORM.samples
FROM_IF = np.fft.fftfreq(COUNT) - 1 / 8


class Air:
    """One path from each transmitter, unless `through` gives it several."""

    def __init__(self, seed, gains=(3j, -20), spread=0.0, **limits):
        self.rng, self.gains = np.random.default_rng(seed), np.array(gains)
        self.symbols = self.rng.choice([-1.0, 1.0], (2, 256))
        self.sent = WAVEFORM.modulate(self.symbols)
        # As set-up leaves them.
        usual = {"levels": tuple(np.abs(gains)), "slopes": (2 * spread + 0.01,) * 2}
        known = Limits(distortion=LEAST_DISTORTION, **usual | limits)
        self.reader = Reader(WAVEFORM.aligned(Alignment(spread=spread)), 1.0, known)
        self.reader.expect(self.symbols, (True, True))

    def through(self, spread, null):
        """Twelve rays each, of this RMS delay in samples. With `null`, TX2's cancel at the IF."""
        delays = self.rng.exponential(spread, (2, 12)) - spread
        rays = self.noise(24).reshape(2, 12) / 12**0.5
        rays[1] -= null * rays[1].mean()
        channel = np.einsum("tr,trf->tf", rays, np.exp(-2j * np.pi * delays[..., None] * FROM_IF))
        self.sent = np.fft.ifft(np.fft.fft(self.sent) * channel)

    def noise(self, count=COUNT):
        return self.rng.standard_normal(2 * count).view(complex) / np.sqrt(2)

    def capture(self, lost=0):
        times = self.rng.integers(COUNT) + np.arange(COUNT)
        times[self.rng.integers(COUNT) :] += lost
        return (self.gains @ self.sent)[times % COUNT] + self.noise()

    def judge(self, capture):
        """Whether it is accepted, and the mean power of its records' error."""
        look = Look(self.reader, capture)
        true = WAVEFORM.in_band(self.gains @ self.sent)
        error = (look.filtered - true)[self.reader.guard.slots]
        return look.fit.verdict is Verdict.CLEAN and bool(look.lock), np.mean(np.abs(error) ** 2)


@pytest.mark.parametrize("gains", [(0.15, 0), (3, 0.01), (3j, -30), (100, 100j)])
def test_clean_captures_pass_from_a_deep_null_to_a_strong_signal(gains):
    air = Air(0, gains)
    assert all(air.judge(air.capture())[0] for _ in range(100))


@pytest.mark.parametrize("null", [False, True])
@pytest.mark.parametrize("spread_ns", [5, 15, 50])
def test_rooms_with_images_at_25_dbc_pass_with_the_right_records(spread_ns, null):
    spread, accepted = spread_ns / 250, 0
    for seed in range(30):
        air = Air(seed, (3, 31), spread)
        air.sent += 0.056j * air.sent.conj()
        air.through(spread, null)
        capture = air.capture()
        passed, error = air.judge(capture + 0.056 * capture.conj())
        assert error < 1.4
        accepted += passed
    # Twelve rays can be far steeper than their mean. The limits then widen from the retakes.
    assert accepted >= 29


@given(
    st.integers(0, 999),
    st.sampled_from([1, -1, 2, 8, 100, 3000]),
    st.floats(0.5, 30),
    st.sampled_from([0, 0.06]),
)
def test_a_capture_that_lost_samples_is_refused_or_its_records_are_right(seed, lost, size, spread):
    air = Air(seed, (size * 1j, 0.3 * size), spread)
    if spread:
        air.through(spread, null=False)
    accepted, error = air.judge(air.capture(lost))
    assert not accepted or error < 1.4


def _burst(air):
    capture = air.capture()
    capture[4000:5000] += 2 * air.noise(1000)
    return capture


def _cut(air):
    air.sent[:, int(air.rng.uniform(0.1, 0.95) * COUNT) :] = 0
    return air.capture()


def _late(air):
    air.sent[0] = np.roll(air.sent[0], 1)
    return air.capture()


def _folded(air):
    """No radio does this, so no cause may be named."""
    capture = air.capture()
    return capture + 0.3 * np.roll(capture, 333)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (_burst, "bursts"),
        (_cut, "cut short"),
        (_late, "slipped a sample against the other"),
        (lambda air: air.capture() + 0.3 * np.exp(0.9j * np.arange(COUNT)), "tone"),
        (lambda air: air.capture() * 10 ** (2 / 20), "risen"),
        (lambda air: air.capture() * 10 ** (-2 / 20), "fallen"),
        (lambda air: air.capture() * np.exp(2j * np.pi * 25e-6 * np.arange(COUNT)), "offset"),
        (lambda air: air.capture().conj(), "mirrored"),
        (lambda air: air.capture(lost=100), "missing"),
        (lambda air: air.capture(lost=1), "missing"),
        (_folded, "the cause is unknown"),
    ],
)
def test_each_kind_of_damage_is_refused_and_named(spoil, cause):
    air, captures = Air(0), []
    for seed in range(12):
        air.rng, air.sent = np.random.default_rng(seed), WAVEFORM.modulate(air.symbols)
        captures.append(spoil(air))
    assert not any(air.judge(capture)[0] for capture in captures)
    refused = [Refused(capture, Flaw.NONE) for capture in captures]
    assert cause in str(refusal(air.reader, refused, "They"))


def test_a_moving_scene_passes_only_where_one_is_declared():
    progress = np.interp(np.arange(COUNT), [WAVEFORM.centre(0), WAVEFORM.centre(255)], [0, 1])
    still, air = Air(1), Air(1, motion_rad=2.3)
    still.sent = air.sent = air.sent * np.exp(np.outer([2j, -1.5j], progress))
    assert not still.judge(still.capture())[0]
    assert all(air.judge(air.capture())[0] for _ in range(20))
    assert not air.judge(_burst(air))[0]


def test_a_source_outside_passes_only_where_one_is_declared():
    quiet, steady, bursty = (Air(2, (3, 0), surroundings=kind) for kind in Surroundings)
    assert not quiet.judge(quiet.capture() + 10 * quiet.noise())[0]
    assert all(steady.judge(steady.capture() + 10 * steady.noise())[0] for _ in range(20))
    assert not steady.judge(_burst(steady))[0]
    assert all(bursty.judge(_burst(bursty))[0] for _ in range(20))
    # There a gap is certain to be seen once it spoils 128 slots, each by twice the signal's power.
    judged = [bursty.judge(bursty.capture(lost=100)) for _ in range(60)]
    spoilt = [accepted for accepted, error in judged if error > 1 + 2 * 9 * 128 / 256]
    assert (len(spoilt) > 10, any(spoilt)) == (True, False)


def test_no_sync_word_is_found_at_full_strength_in_a_mirrored_spectrum():
    air = Air(3, (30, 30))
    lock = Look(air.reader, air.capture().conj()).lock
    assert lock is None or lock.size < 3


class TestWhatRepeatsBelongsToTheBench:
    @staticmethod
    def limits_after(air, captures):
        """As the capturer goes through them, with a new upload after every third."""
        retakes = Retakes(air.reader)
        for capture in captures:
            look = Look(air.reader, capture)
            assert look.fit.verdict is not Verdict.CLEAN
            refused = Refused(capture, Flaw.NONE, look, retakes.uploads)
            retakes.add(refused)
            if wider := retakes.wider_limits(refused):
                return wider
            retakes.uploads += retakes.upload_due
        return None

    def test_noise_at_another_level(self):
        air = Air(4)
        louder = [air.capture() + 2 * air.noise() for _ in range(4)]
        assert self.limits_after(air, louder[:3]) is None
        assert self.limits_after(air, louder).most_noise == pytest.approx(5, rel=0.1)

    def test_but_not_a_level_that_only_long_bursts_have(self):
        air = Air(4)
        filled = [air.capture() + 5 * air.noise() for _ in range(6)]
        assert self.limits_after(air, [_burst(air), *filled]) is None

    def test_a_faint_late_echo_once_a_new_upload_has_it_too(self):
        air = Air(5)
        air.sent = air.sent + 0.04 * np.roll(air.sent, 9, axis=1)
        captures = [air.capture() for _ in range(4)]
        assert self.limits_after(air, captures[:3]) is None
        air.reader.limits = self.limits_after(air, captures)
        assert air.judge(air.capture())[0]
        assert air.reader.limits == replace(
            Air(5).reader.limits, distortion=air.reader.limits.distortion
        )

    @pytest.mark.parametrize("spoil", [_cut, _late])
    def test_but_not_damage_that_every_upload_has(self, spoil):
        air = Air(6)
        spoil(air)
        assert self.limits_after(air, [air.capture() for _ in range(9)]) is None
