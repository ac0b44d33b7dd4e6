"""What the driver makes of the air while it sends nothing."""

import numpy as np
import pytest

from hil.drivers.setup.background import Background


@pytest.mark.parametrize("tone_db", [-30, 20, 60])
@pytest.mark.parametrize("cycles", [0.0317, 0.25, -0.1836])
def test_a_tone_at_any_frequency_is_no_part_of_the_noise(tone_db, cycles):
    noise = np.random.default_rng(0).normal(size=(3, 8192)).view(complex)
    tone = np.sqrt(2 * 10 ** (tone_db / 10)) * np.exp(2j * np.pi * cycles * np.arange(4096))
    heard = Background(noise + tone, noise)
    assert 10 * np.log10(heard.wide_noise / 2) == pytest.approx(0, abs=0.3)
