import komm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from hil.drivers.frames.waveform import Waveform
from hil.interface.schedule import MAX_SYMBOL
from hil.signals.convolutional import PUNCTURING, Convolutional, convolve, interleaver, viterbi
from hil.signals.modcod import CODES, HammingBpsk, Modcod
from hil.signals.modulations import MODULATIONS, Constellation


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def peer_code(bits):
    # komm reads a generator's lowest bit as the newest, so 133 and 171 are written backwards.
    code = komm.ConvolutionalCode([[0o155, 0o117]])
    return komm.TerminatedConvolutionalCode(code, bits, "zero-termination")


def test_the_encoder_gives_the_signal_field_of_ieee_802_11_s_example():
    coded = convolve(np.array([list(map(int, "101100010011000000"))], dtype=np.uint8))
    assert "".join(map(str, coded[0])) == "110100011010000100000010001111100111000000000000"


@pytest.mark.parametrize("rate", PUNCTURING)
def test_encoder_and_decoder_agree_with_komm_bit_for_bit(rate):
    rng, code, peer = np.random.default_rng(1), Convolutional(rate), peer_code(54)
    pattern = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
    pattern = (pattern | {"9/10": "111010100110101001"})[rate]
    kept = np.flatnonzero(np.resize([c == "1" for c in pattern], 120))
    sent = kept[interleaver(len(kept))]
    messages = rng.integers(2, size=(12, 54), dtype=np.uint8)
    coded = code.encode(messages)
    assert np.array_equal(coded, peer.encode(messages)[:, sent])
    soft = np.zeros((12, 120))
    soft[:, sent] = 1.0 - 2 * coded + rng.standard_normal(coded.shape)
    decoded = code.decode(soft[:, sent])
    assert np.array_equal(decoded, komm.ViterbiDecoder(peer, input_type="soft").decode(soft))
    assert (decoded != messages).any()


def test_viterbi_finds_the_likeliest_of_all_messages():
    messages = (np.arange(512)[:, None] >> np.arange(9) & 1).astype(np.uint8)
    soft = np.random.default_rng(2).standard_normal((200, 30))
    best = (soft @ (1.0 - 2 * convolve(messages)).T).argmax(axis=1)
    assert np.array_equal(viterbi(soft), messages[best])


def test_soft_hamming_agrees_with_komm():
    rng, code = np.random.default_rng(3), CODES["hamming"]
    peer = komm.BlockCode(generator_matrix=code.encode(np.eye(4, dtype=np.uint8)))
    soft = rng.standard_normal((40, 21))
    theirs = komm.ExhaustiveCodewordDecoder(peer, input_type="soft").decode(soft)
    assert np.array_equal(code.decode(soft), theirs)


def test_the_interleaver_never_changes():
    """Stored runs could not be replayed under another. These follow from SplitMix64's outputs."""
    outputs = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F, 0xF88BB8A8724C81EC]
    assert interleaver(4).tolist() == sorted(range(4), key=outputs.__getitem__)


@pytest.mark.parametrize("name", MODULATIONS)
def test_constellations_have_unit_power_and_gray_labels(name):
    points = Constellation(MODULATIONS[name]).points
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    apart = abs(points[:, None] - points) + 9 * np.eye(len(points))
    assert {int(c ^ d).bit_count() for c, d in np.argwhere(apart < apart.min() + 1e-9)} == {1}


@pytest.mark.parametrize("name", MODULATIONS)
@pytest.mark.parametrize("noise", [1e-6, 0.5])
def test_soft_bits_are_the_exact_log_ratios(name, noise):
    rng, constellation = np.random.default_rng(4), Constellation(MODULATIONS[name])
    y, a, b = gaussian(rng, 3, 2, 5)
    points = constellation.points
    ones = np.arange(len(points)) >> np.arange(constellation.bits)[::-1, None] & 1
    for other in (b, None):
        miss = (y[..., None] - a[..., None] * points)[..., None]
        miss = miss if other is None else miss - b[..., None, None] * points
        scores = logsumexp(-(abs(miss) ** 2) / noise, axis=-1)
        exact = [
            logsumexp(scores[..., o == 0], -1) - logsumexp(scores[..., o == 1], -1) for o in ones
        ]
        soft = constellation.soft_bits(y, a, other, noise)
        assert soft == pytest.approx(np.stack(exact, axis=-1).reshape(2, -1), abs=1e-6)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(list(MODULATIONS)), st.sampled_from(list(CODES)), st.integers(0, 40))
def test_any_frame_comes_back_from_under_an_interferer(modulation, code, more):
    modcod = Modcod(Constellation(MODULATIONS[modulation]), CODES[code])
    assert modcod.payload_bits(modcod.least_slots() - modcod.codeword_slots) == 0
    slots = modcod.least_slots() + more * modcod.codeword_slots
    rng = np.random.default_rng(more)
    messages = rng.integers(2, size=(2, 3, modcod.payload_bits(slots)), dtype=np.uint8)
    own, other = modcod.encode(messages, slots)
    a, b = np.exp(1j * rng.uniform(0, 7, (2, 3, slots))) * [[[1]], [[30]]]
    assert messages.size
    assert np.array_equal(modcod.decode_nearest(a * own, a), messages[0])
    assert np.array_equal(modcod.decode_joint(a * own + b * other, a, b, 0.01), messages[0])


def test_the_papers_modcod_is_the_general_one_made_quick():
    quick, rng = HammingBpsk(), np.random.default_rng(5)
    general = Modcod(quick.constellation, quick.code)
    messages, (y, a) = rng.integers(2, size=(9, 40), dtype=np.uint8), gaussian(rng, 2, 9, 70)
    assert np.array_equal(quick.encode(messages, 70), general.encode(messages, 70))
    assert np.array_equal(quick.decode_nearest(y, a), general.decode_nearest(y, a))


def test_no_run_of_the_largest_symbols_clips_the_transmitter():
    """At each sample, the worst run turns every slot's pulse to the same phase."""
    waveform = Waveform(64)
    pulses = [waveform.modulate(np.array([row, row]), (False, False))[0] for row in np.eye(64)]
    assert 0.8 < MAX_SYMBOL * np.abs(pulses).sum(axis=0).max() < 0.98
