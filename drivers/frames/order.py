"""The one order in which a bench is set up, for runs, calibrations, the open bench and the doctor.

It goes from no power to the full level, and each step rests only on those before it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hil.errors import SettingError
from hil.interface.states import OneHot, Ports, Weights
from hil.shapes import Array, Complex, power

from ..radios.base import Radio
from ..sampling import Sampler
from ..selectors.base import ALL_OFF
from ..setup.background import Ear
from ..setup.coherence import Coherence, measure_coherence
from ..setup.discards import decide_discards
from ..setup.listening import probes_of, scattered_weights
from ..setup.noise import NoiseFloor, Surroundings, measure_noise_floor
from ..setup.settling import Settling, SettlingTest
from ..setup.thresholds import MEASURABLE_DB, MOST_LEAKAGE_OVER_PATH_DB
from . import leakage
from .capturer import Capturer, Tally
from .carrier import Carrier, Mode, PhaseKeeping
from .limits import LEAST_DISTORTION, MOST_DISTORTION, SLOPE_MARGIN, WIDEST_SPREAD_S, Limits
from .paths import Path, PathFinder, level_db_of, loss_db, only_leakage
from .plan import Leak, Phase, Plan, Prepared
from .reader import Reader
from .retakes import DISTORTION_MARGIN
from .sounder import Sounder
from .waveform import Alignment, Waveform

NOISE_FLOOR = "noise floor"
PHASE = "phase"
SETTLING = "settling"
LEAKAGE = "leakage"
WEIGHTS = "weights"
LEVELS = "levels"

_CHECK_WEIGHTS = 8
# An input 25 dB under the strongest does nothing for a weight.
_IDLE_SHARE = 10 ** (-25 / 20)
# The other sign must fit this many times better before it is believed.
_SIGN_EVIDENCE = 10
# Under a source outside, distortion cannot be told from it. This covers a Pluto at its worst.
_DISTORTION_UNDER_SOURCE = 1e-3


def path_step(transmitter: int) -> str:
    return f"tx{transmitter + 1} path"


class SetUp:
    """`run` takes all the steps. The doctor takes them one by one, and reports on each."""

    def __init__(
        self,
        sampler: Sampler,
        radio: Radio,
        waveform: Waveform,
        plan: Plan,
        floor: NoiseFloor | None = None,
    ) -> None:
        """The radio must be tuned. A `floor` that is given is not measured again."""
        self.plan = plan
        self._sampler = sampler
        self._radio = radio
        self._known_floor = floor
        widest = WIDEST_SPREAD_S * radio.settings.sample_rate_hz
        unknown = waveform.aligned(Alignment(spread=widest))
        reader = Reader(unknown, 1.0, Limits(widest_spread=widest))
        self.capturer = Capturer(sampler, radio, reader, Tally())
        self._carrier = Carrier(self.capturer.capture, sampler.clock, PhaseKeeping())
        self.paths: dict[int, Path] = {}
        self.leaks: dict[int, Leak] = {}
        #: What has been measured so far, as JSON.
        self.figures: dict[str, Any] = {}
        self.floor: NoiseFloor
        self.coherence: Coherence
        self.settling: Settling
        self._measured_db: dict[int, float] = {}
        self._surveys: dict[int, leakage.Survey] = {}
        self._incoherence: str | None = None
        self._weight_error_db: float | None = None
        self._idle_inputs: tuple[int, ...] = ()

    def steps(self) -> dict[str, Callable[[], None]]:
        paths = {path_step(each): partial(self._find_path, each) for each in self.plan.levels_db}
        return {
            NOISE_FLOOR: self._measure_noise,
            **paths,
            PHASE: self._measure_phase,
            SETTLING: self._measure_settling,
            LEAKAGE: self._measure_leakage,
            WEIGHTS: self._check_weights,
            LEVELS: self._set_levels,
        }

    def run(self) -> Prepared:
        for step in self.steps().values():
            step()
        return self.result()

    def result(self) -> Prepared:
        reader = self.capturer.reader
        return Prepared(
            floor=self.floor,
            waveform=reader.waveform,
            limits=reader.limits,
            keeping=self._carrier.keeping,
            isolation=leakage.joint_isolation(self._surveys),
            paths=dict(self.paths),
            measured_db=dict(self._measured_db),
            surveys=dict(self._surveys),
            leaks=dict(self.leaks),
            coherence=self.coherence,
            incoherence=self._incoherence,
            settling=self.settling,
            weight_error_db=self._weight_error_db,
            idle_inputs=self._idle_inputs,
            tally=replace(self.capturer.tally),
            figures=dict(self.figures),
        )

    def lead(self) -> Sounder:
        """The first transmitter that has a path, on the air."""
        self._carrier.forget()
        return Sounder(self.capturer, next(iter(self.paths)))

    def _measure_noise(self) -> None:
        reader = self.capturer.reader
        waveform = reader.waveform
        self.capturer.upload(np.zeros((2, waveform.slots)), (False, False))
        ear = Ear(self._sampler, waveform.samples, waveform.in_band)
        plan = self.plan
        floor = self._known_floor or measure_noise_floor(ear, plan.strongest, plan.surroundings)
        self.floor = floor
        reader.noise_amplitude = floor.amplitude
        reader.limits = replace(
            reader.limits,
            surroundings=floor.surroundings,
            least_noise=floor.least,
            most_noise=floor.most,
        )
        self.figures |= {"rx_gain_db": floor.rx_gain_db, "noise_adc_steps": floor.amplitude}

    def _find_path(self, transmitter: int) -> None:
        reader = self.capturer.reader
        first = not self.paths
        if first:
            reader.align(Alignment(reference=transmitter, spread=reader.limits.widest_spread))
        reader.limits = replace(reader.limits, distortion=MOST_DISTORTION)
        # The probes hear a source outside too, so the path is measured at no less than its level.
        source_db = self.floor.source_db or -math.inf
        target_db = max(self.plan.levels_db[transmitter], MEASURABLE_DB, source_db)
        ceiling_db = min(self.plan.ceiling_db, self._radio.settings.tx_gain_limit_db)
        sounder = Sounder(self.capturer, transmitter)
        finder = PathFinder(sounder, self.plan.probes, self.plan.unmix, ceiling_db, first)
        try:
            self.paths[transmitter] = finder.find(target_db)
            self._measured_db[transmitter] = self.paths[transmitter].level.level_db
        finally:
            self._tighten_guard()

    def _tighten_guard(self) -> None:
        """To the paths as they now are. Noise hides the distortion and spread of a weak one."""
        if not self.paths:
            return
        reader = self.capturer.reader
        limits = reader.limits
        for transmitter, path in self.paths.items():
            slope = SLOPE_MARGIN * min(path.slope, 1.5 * limits.widest_spread)
            limits = limits.with_path(transmitter, path.amplitude * self.plan.largest_gain, slope)
        clearest = self.paths[max(self.paths, key=self._measured_db.__getitem__)]
        distortion = max(DISTORTION_MARGIN * clearest.distortion, LEAST_DISTORTION)
        if limits.surroundings is not Surroundings.QUIET:
            distortion = max(distortion, _DISTORTION_UNDER_SOURCE)
        reader.limits = replace(limits, distortion=min(distortion, MOST_DISTORTION))
        alignment = replace(reader.waveform.alignment, spread=clearest.spread)
        reader.align(alignment)
        self.figures |= {
            "fractional_delay_samples": alignment.delay,
            "distortion_allowed_db": 10 * math.log10(reader.limits.distortion),
            "image_db": clearest.image_db,
            **self._spread_figures(clearest.spread),
        }
        if len(self.paths) > 1:
            self.figures["tx2_delay_samples"] = alignment.skew

    def _spread_figures(self, spread: float) -> dict[str, float | None]:
        """The null's depth is against the beam's peak, for a typical weight that nulls."""
        left = spread**2 * self.capturer.reader.waveform.power_per_slope / len(self.plan.probes)
        nulls = not isinstance(self._sampler.selector.states, Ports | OneHot)
        return {
            "delay_spread_ns": 1e9 * spread / self._radio.settings.sample_rate_hz,
            "spread_null_db": -10 * math.log10(left) if left and nulls else None,
        }

    def _clearest_state(self, sounder: Sounder) -> Array:
        """Under a source outside, that is one which nulls it."""
        loudest = self.paths[sounder.transmitter].loudest
        if not len(self.floor.nulls):
            return loudest
        states = [loudest, *self.floor.nulls]
        heard = [sounder.hear(state) for state in states]
        return np.asarray(states[np.argmax([abs(each.gain) / each.sigma for each in heard])])

    def _measure_phase(self) -> None:
        sounder = self.lead()
        path = self.paths[sounder.transmitter]
        settings = self._radio.settings
        self._state = sounder.settle(self._clearest_state(sounder))
        self.coherence = measure_coherence(
            self._sampler.clock,
            lambda: sounder.hear(self._state),
            rough_offset_hz=self.capturer.reader.waveform.alignment.offset
            * settings.sample_rate_hz,
            spare_db=max(path.level.level_db - self.plan.levels_db[sounder.transmitter], 0),
            paced=self.plan.paced,
        )
        motion_share = self.coherence.motion / path.amplitude
        self.figures |= self.coherence.figures()
        self.figures["room_motion_db"] = 20 * math.log10(motion_share) if motion_share else None
        if fault := self.coherence.fault(settings.max_offset_hz):
            if deeper := self.capturer.deeper_fault():
                raise deeper
            if self.plan.phase is Phase.NEEDED:
                raise fault
            self._incoherence = str(fault)
            return
        still = self.coherence.still
        self._carrier.keeping = PhaseKeeping(
            Mode.STILL if still else Mode.FOLLOWING,
            probes_of(self._sampler.selector.states),
            offset_hz=0.0 if still else self.coherence.offset_hz,
            limit_rad=math.radians(self.coherence.limit_deg),
            jitter_rad=self.coherence.jitter_rad,
            motion_share=motion_share,
            twice=self.coherence.jumps > 0,
        )

    def _measure_settling(self) -> None:
        sounder = self.lead()
        states = (self._unlike(sounder, self._state), self._state)
        motion = 2 * self.coherence.motion  # It may move more than while it was watched.
        test = SettlingTest(self._sampler, sounder.listen, states, self.coherence.still, motion)
        if self.plan.decides_discards:
            self._sampler.discards = decide_discards(self._sampler, test.listen, states)
        self.settling = test.run()
        if self.settling.early and self.plan.needs_settling:
            raise self.settling.refusal()
        self.figures["settled_s"] = self.settling.settled_s
        self.figures["discard_captures"] = self._sampler.discards.count

    def _unlike(self, sounder: Sounder, loud: Array) -> Array:
        """A state that hears the transmitter as little as can be found."""
        selector = self._sampler.selector
        if isinstance(selector.states, Ports | OneHot) and selector.can_isolate:
            return ALL_OFF
        others = [each for each in probes_of(selector.states) if not np.array_equal(each, loud)]
        others = others or [loud]
        return np.asarray(others[np.argmin([abs(sounder.hear(state).gain) for state in others])])

    def _gains_under(self, transmitter: int, states: Sequence[Array]) -> Complex:
        captures = self._carrier.together(states)
        return np.array([capture.gains[transmitter] * capture.turn for capture in captures])

    def _measure_leakage(self) -> None:
        selector = self._sampler.selector
        # Shifters show their leakage only through the phases of several reads.
        if self._incoherence and not isinstance(selector.states, Ports | OneHot):
            return
        for transmitter, path in self.paths.items():
            Sounder(self.capturer, transmitter)
            self._carrier.forget()
            gains_under = partial(self._gains_under, transmitter)
            found = leakage.survey(selector, gains_under, self.plan.probes, transmitter)
            self._surveys[transmitter] = found
            if found.leak:
                self.paths[transmitter] = self._without_leak(transmitter, path, found)

    def _without_leak(self, transmitter: int, path: Path, found: leakage.Survey) -> Path:
        level_of = partial(level_db_of, probes=self.plan.probes, unmix=self.plan.unmix)
        path_db = level_of(found.gains - found.leak)
        leak_db = 20 * math.log10(abs(found.leak))
        leak = Leak(
            loss_db(self.capturer, replace(path.level, level_db=leak_db)), path_db - leak_db
        )
        if leak.depth_db < -MOST_LEAKAGE_OVER_PATH_DB:
            raise only_leakage(transmitter, leak.loss_db)
        self.leaks[transmitter] = leak
        self.figures[f"tx{transmitter + 1}_leakage_loss_db"] = leak.loss_db
        self.figures[f"tx{transmitter + 1}_leakage_null_db"] = leak.depth_db
        # As a difference, so that the level stays that of the slots, and not of the sync word.
        level_db = path.level.level_db + path_db - level_of(found.gains)
        return replace(path, level=replace(path.level, level_db=level_db))

    def _check_weights(self) -> None:
        """How far the gains under some weights miss wᴴh. It refuses a wrong phase sign."""
        states = self._sampler.selector.states
        sign = self.plan.phase_sign
        if sign is None or self._incoherence:
            return
        assert isinstance(states, Weights)
        transmitter = self.lead().transmitter
        weights = np.vstack([states.probes, scattered_weights(states, _CHECK_WEIGHTS)])
        isolation = self._surveys[transmitter].isolation
        extra = list(isolation.states) if isolation else []
        captures = self._carrier.together([*weights, *extra])
        heard = np.array([capture.gains * capture.turn for capture in captures])
        gains = heard[: len(weights), transmitter]
        if isolation:
            gains = gains - isolation.leakage(heard[len(weights) :])[transmitter]
        misfit = _misfit(weights.conj(), gains)
        if _SIGN_EVIDENCE * _misfit(weights, gains) < misfit:
            other = "advance" if sign == "delay" else "delay"
            raise SettingError(
                "shifters.phase_sign", f"is {sign}, but the shifters {other}; set it to {other}"
            )
        sizes = np.abs(np.linalg.lstsq(weights.conj(), gains)[0])
        self._idle_inputs = tuple(np.flatnonzero(sizes < _IDLE_SHARE * sizes.max()).tolist())
        self._weight_error_db = 10 * math.log10(max(misfit, 1e-12))

    def _set_levels(self) -> None:
        """By the attenuators alone."""
        targets_db = {each: self.plan.levels_db[each] for each in self.paths}
        if self.plan.equal_levels:
            limit_db = self._radio.settings.tx_gain_limit_db
            most_db = min(path.level.at_gain(limit_db).level_db for path in self.paths.values())
            targets_db = {each: min(level_db, most_db) for each, level_db in targets_db.items()}
        for transmitter, target_db in targets_db.items():
            path = self.paths[transmitter]
            wanted_db = min(path.level.gain_for(target_db), self.plan.ceiling_db)
            gain_db = self._radio.set_tx_gain(transmitter, wanted_db)
            self.paths[transmitter] = path.at_gain(gain_db)
            self.figures[f"tx{transmitter + 1}_gain_db"] = gain_db
        self._tighten_guard()


def _misfit(applied: Complex, gains: Complex) -> float:
    response = np.linalg.lstsq(applied, gains)[0]
    return float(power(gains - applied @ response)) / max(float(power(gains)), 1e-12)
