"""Choosing the RX gain and measuring the noise floor, with nothing sent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hil.errors import BenchError
from hil.interface.states import OneHot, Weights
from hil.shapes import Array, Real

from ..selectors.base import ALL_OFF
from .background import Background, Ear
from .listening import probes_of, scattered_weights
from .nulls import quietest_states

TONE = "a steady tone that was not sent lies in the signal's band"
TONE_REMEDY = "switch its source off, or try another radio.lo_hz"

_FIRST_RX_GAIN_DB = 50
_GAIN_STEP_DB = 10
_GAIN_ROUNDS = 4
# Enough ADC steps of noise to hide quantisation, and no more, to keep headroom.
_NOISE_STEPS = 6.0
#: The share of the ADC's range that the strongest expected signal may take.
FULL_SCALE_SHARE = 0.6
# The largest I or Q of noise, in its RMS amplitudes.
_NOISE_PEAKS = 5.0
# For a floor that is good to 0.05 dB, and for a quick look that one long burst cannot fill.
_FLOOR_CAPTURES = 16
_LOOK_CAPTURES = 3
# Noise from amplifiers follows each state's loss, which averages to far less than this over a
# weight's four quarter turns. A source does not change under them.
_SOURCE_CONTRAST_DB = 1.5
_EXTRA_LOOKS = 4
_QUIET_STATES = 4
# A weaker tone than the noise around it costs no more than so much noise would.
_MOST_TONE_SHARE = 0.5
# States whose noise is within this are taken to be alike. The measurement is no better.
_EVEN_NOISE = 1.1
# With bursts in nearly every capture, waiting for a clean one is hopeless.
_ALWAYS_BURSTY_SHARE = 0.9


class Surroundings(StrEnum):
    """What the receiver hears besides us and its noise."""

    #: Nothing, or bursts that can be waited out.
    QUIET = "quiet"
    STEADY_SOURCE = "steady source"
    #: The bursts are what is being studied, so a capture that holds some is sound.
    BURSTY_SOURCE = "bursty source"


@dataclass(frozen=True)
class NoiseFloor:
    rx_gain_db: int
    #: In the signal's band, in ADC steps. Records are divided by it.
    amplitude: float
    #: The states that it was measured under, and the least and most noise power under them.
    states: Array
    least: float
    most: float
    surroundings: Surroundings
    #: The power of the sources outside over all inputs, against the noise. None if none is heard.
    source_db: float | None
    #: Under a source: the best nulls on it, and how far their noise lies from the floor. They
    #: agree only if none lets the source through.
    nulls: Array
    disagreement_db: float
    tone_share: float
    #: The same amplitude and power over the whole sampled band, for raw captures.
    wide_amplitude: float
    wide_source_db: float | None
    #: How far that floor lies over the noise with every port off, if it does. It is a lower
    #: bound, because the ADC's own noise counts for more with the ports off.
    through_ports_db: float | None


def measure_noise_floor(ear: Ear, strongest: float, expected: Surroundings | None) -> NoiseFloor:
    """`strongest` is the largest signal of ours to leave room for, in noise amplitudes.

    A source outside is refused if `expected` is quiet. With None, whatever is there is accepted.
    """
    states = ear.sampler.selector.states
    probes = probes_of(states)
    looks = _make_room(ear, probes, with_bursts=expected is Surroundings.BURSTY_SOURCE)
    contrast_db = _source_contrast_db(ear, probes, looks)
    has_source = contrast_db > _SOURCE_CONTRAST_DB
    if has_source and expected is Surroundings.QUIET:
        raise BenchError(
            f"with nothing sent, some weights hear {contrast_db:.0f} dB more than others, so a "
            "source outside the radio is on",
            remedy="switch it off or pad it down. Only a blind experiment and an open bench work "
            "under one",
        )
    surroundings = expected or _surroundings(has_source, looks)
    bursty = surroundings is Surroundings.BURSTY_SOURCE
    nulls = probes[:0]
    if has_source:
        assert isinstance(states, Weights)
        nulls = quietest_states(states, lambda state: ear.listen(state, 1).power)[:_QUIET_STATES]
    floor_states = nulls[:1] if has_source else probes
    # A switch cannot null a tone, and a gain that took it for noise would be far too low.
    open_switch = expected is None and ear.sampler.selector.can_isolate

    def hear_noise() -> float:
        heard = ear.listen(floor_states[0], _LOOK_CAPTURES)
        return heard.wide_noise if open_switch else heard.power

    _choose_gain(ear, hear_noise, strongest, _peak(looks, bursty))

    floors = listen_to_floor(ear, floor_states)
    powers = np.array([heard.power for heard in floors])
    noise = float(powers.mean())
    tone_share = max(heard.tone_share for heard in floors)
    if tone_share > _MOST_TONE_SHARE and expected is Surroundings.QUIET:
        raise BenchError(TONE, remedy=TONE_REMEDY)
    looks = [ear.listen(probe, _LOOK_CAPTURES) for probe in probes] if has_source else floors
    null_powers = [ear.listen(state, _LOOK_CAPTURES).power for state in nulls]
    wide_noise = min(_wide_noise(looks), noise) if has_source else _wide_noise(looks)
    _need_room(ear, math.sqrt(wide_noise if open_switch else noise) * (strongest + _NOISE_PEAKS))
    even = powers.max() < _EVEN_NOISE * powers.min()
    in_band = [heard.mean_power if bursty else heard.power for heard in looks]
    return NoiseFloor(
        rx_gain_db=ear.sampler.receiver.rx_gain_db,
        amplitude=math.sqrt(noise),
        states=floor_states,
        least=1.0 if even else float(powers.min()) / noise,
        most=1.0 if even else float(powers.max()) / noise,
        surroundings=surroundings,
        source_db=_source_db(in_band, noise) if has_source or bursty else None,
        nulls=nulls,
        disagreement_db=max((abs(_db(each / noise)) for each in null_powers), default=0.0),
        tone_share=tone_share,
        wide_amplitude=math.sqrt(wide_noise),
        wide_source_db=_source_db([heard.wide_power for heard in looks], wide_noise),
        through_ports_db=_through_ports_db(ear, wide_noise) if open_switch else None,
    )


def listen_to_floor(ear: Ear, states: Array) -> list[Background]:
    captures = max(math.ceil(_FLOOR_CAPTURES / len(states)), _LOOK_CAPTURES)
    return [ear.listen(state, captures) for state in states]


def _make_room(ear: Ear, probes: Array, with_bursts: bool) -> list[Background]:
    """Lower the RX gain until no state can clip, and return what each probe then hears."""
    receiver = ear.sampler.receiver
    full_scale = receiver.datasheet.adc_range[1]
    fixed_db = receiver.settings.rx_gain_db
    low, high = receiver.rx_gain_range_db
    lowest_db = math.ceil(low)
    gain_db = min(max(_FIRST_RX_GAIN_DB, lowest_db), math.floor(high))
    while True:
        ear.set_gain(gain_db if fixed_db is None else fixed_db)
        looks = [ear.listen(probe, _LOOK_CAPTURES) for probe in probes]
        if _peak(looks, with_bursts) < full_scale or fixed_db is not None or gain_db == lowest_db:
            break
        gain_db = max(gain_db - _GAIN_STEP_DB, lowest_db)
    if max(heard.peak(with_bursts) for heard in looks) >= full_scale:
        raise BenchError(
            f"with nothing sent, the receiver clips at an RX gain of {receiver.rx_gain_db} dB",
            remedy="weaken the signal from outside, or lower radio.rx_gain_db",
        )
    return looks


def _peak(looks: list[Background], with_bursts: bool) -> float:
    """The largest I or Q under any state: a beam collects what the probes share among them."""
    return float(np.linalg.norm([heard.peak(with_bursts) for heard in looks]))


def _source_contrast_db(ear: Ear, probes: Array, looks: list[Background]) -> float:
    """How much the noise depends on the phases between inputs. A switch cannot tell."""
    states = ear.sampler.selector.states
    if not isinstance(states, Weights) or isinstance(states, OneHot):
        return 0.0
    # Several sources can happen to give all the probes the same power.
    extra = scattered_weights(states, _EXTRA_LOOKS)
    heard = [*looks, *(ear.listen(state, _LOOK_CAPTURES) for state in extra)]
    powers: Real = np.array([each.power for each in heard])
    if _db(powers.max() / powers.min()) < _SOURCE_CONTRAST_DB:
        return 0.0
    tried = np.vstack([probes, extra])

    def power_over_turns(weight: Array) -> float:
        turned = states.realise(np.outer(1j ** np.arange(4), weight))
        return float(np.mean([ear.listen(state, _LOOK_CAPTURES).power for state in turned]))

    return _db(power_over_turns(tried[powers.argmax()]) / power_over_turns(tried[powers.argmin()]))


def _surroundings(has_source: bool, looks: list[Background]) -> Surroundings:
    if np.mean([heard.captures_with_bursts for heard in looks]) > _ALWAYS_BURSTY_SHARE:
        return Surroundings.BURSTY_SOURCE
    return Surroundings.STEADY_SOURCE if has_source else Surroundings.QUIET


def _choose_gain(
    ear: Ear, hear_noise: Callable[[], float], strongest: float, peak_steps: float
) -> None:
    """`hear_noise` measures its power. `peak_steps` is the most that now comes from outside."""
    receiver = ear.sampler.receiver
    if receiver.settings.rx_gain_db is not None:
        return
    low, high = receiver.rx_gain_range_db
    room_steps = FULL_SCALE_SHARE * receiver.datasheet.adc_range[1]
    first_db = receiver.rx_gain_db
    for _ in range(_GAIN_ROUNDS):
        noise_steps = math.sqrt(hear_noise())
        outside_steps = peak_steps * 10 ** ((receiver.rx_gain_db - first_db) / 20)
        largest_steps = strongest * noise_steps + outside_steps
        change_db = 2 * _db(min(_NOISE_STEPS / noise_steps, room_steps / largest_steps))
        gain_db = min(max(round(receiver.rx_gain_db + change_db), math.ceil(low)), math.floor(high))
        if abs(change_db) < 1 or gain_db == receiver.rx_gain_db:
            return
        ear.set_gain(gain_db)


def _need_room(ear: Ear, largest_steps: float) -> None:
    receiver = ear.sampler.receiver
    excess_db = 2 * _db(largest_steps / receiver.datasheet.adc_range[1])
    if excess_db > 0:
        raise BenchError(
            f"at an RX gain of {receiver.rx_gain_db} dB, the signal's level would clip the ADC by "
            f"{excess_db:.0f} dB",
            remedy="lower radio.rx_gain_db or that level, and look for a stray signal",
        )


def _wide_noise(looks: list[Background]) -> float:
    powers = np.array([heard.wide_noise for heard in looks])
    return float(powers[powers < 10 ** (_SOURCE_CONTRAST_DB / 10) * powers.min()].mean())


def _through_ports_db(ear: Ear, wide_noise: float) -> float | None:
    excess_db = _db(wide_noise / ear.listen(ALL_OFF, _LOOK_CAPTURES).wide_noise)
    return excess_db if excess_db > _SOURCE_CONTRAST_DB else None


def _source_db(probe_powers: list[float], noise: float) -> float | None:
    """The probes share a source's power among them, and each has the noise."""
    if _db(max(probe_powers) / noise) < _SOURCE_CONTRAST_DB:
        return None
    return _db(sum(max(each / noise - 1, 0) for each in probe_powers))


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
